"""A Σ that the user already has, checked to be a covariance matrix."""

from typing import Any

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, inverse_root
from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import IOCounters
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.sources import MemoryTiles, SigmaShape, TiledSource
from daskcca.data.view import open_view
from daskcca.errors import InputError, check_count

# How far round-off may take the correlations from symmetric and positive semi-definite.
_SLACK = {"float64": 1e-8, "float32": 1e-4}
_SPECK_VARIANCE = 1e-18  # of the largest; a smaller variance may be round-off alone
_SPECK_CORRELATION = 1e-10  # a real variable has a larger one with something, if only by chance


def _matrix(name: str, given: Any) -> np.ndarray:
    matrix = np.asarray(given)
    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2 or not matrix.size:
        raise InputError(
            f"{name} must be a 2-D matrix of real numbers, not {matrix.dtype}{matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds NaN or infinity. Leave those variables out.")
    return matrix


def _not_a_covariance(why: str) -> InputError:
    return InputError(
        f"The matrices do not form a covariance matrix: {why}. Pass (Σx, Σy, Σxy) in that order, "
        "computed from the same samples and not rounded."
    )


def _checked_variances(joint: Floats, slack: float) -> Floats:
    """The diagonal, with zero for constants. Raises unless ``joint`` is a covariance matrix."""
    variances = joint.diagonal().copy()
    if (variances < 0).any():
        raise _not_a_covariance("a variance is negative")
    if joint[variances == 0].any():
        raise _not_a_covariance("a variable without variance has a covariance")
    scale = inverse_root(variances)
    correlation = joint * scale * scale[:, None]
    if np.abs(correlation - correlation.T).max() > slack:
        raise _not_a_covariance("Σx or Σy is not symmetric")
    try:
        np.linalg.cholesky(correlation + slack * np.eye(len(joint)))
    except np.linalg.LinAlgError:
        raise _not_a_covariance("the joint matrix is not positive semi-definite") from None
    # A constant centred with a rounded mean keeps a speck of variance, and two specks correlate
    # perfectly. Its mark is a correlation of mere round-off with every ordinary variable.
    is_speck = variances < _SPECK_VARIANCE * variances.max()
    closest = np.abs(correlation[:, ~is_speck]).max(axis=1)
    return np.where(is_speck & (closest > 0) & (closest < _SPECK_CORRELATION), 0.0, variances)


def _axes(given: Any) -> list[pd.Index]:
    """The labels of the rows and of the columns; none unless it is a DataFrame."""
    return given.axes if isinstance(given, pd.DataFrame) else [pd.Index([])] * 2


def _check_labels(sxx: Any, syy: Any, sxy: Any) -> None:
    """Raises if they show the features to be mixed up."""
    (x_rows, x), (y_rows, y), (cross_x, cross_y) = map(_axes, (sxx, syy, sxy))
    same_features = [(x_rows, x), (cross_x, x), (y_rows, y), (cross_y, y)]
    if any(set(a) == set(b) and not a.equals(b) for a, b in same_features):
        raise _not_a_covariance("their labels are in different orders")
    if set(cross_x) == set(y) and set(cross_y) == set(x) and set(x) != set(y):
        raise _not_a_covariance("by its labels, sxy has Y in its rows and X in its columns")


def from_matrices(
    sxx: Any, syy: Any, sxy: Any, n_samples: int | None, io: IOCounters
) -> tuple[AdjustedCovariance, DataInfo]:
    """From the blocks Σx (n_x, n_x), Σy (n_y, n_y) and Σxy (n_x, n_y)."""
    x, y, cross = _matrix("sxx", sxx), _matrix("syy", syy), _matrix("sxy", sxy)
    n_x, n_y = cross.shape
    if x.shape != (n_x, n_x) or y.shape != (n_y, n_y):
        raise _not_a_covariance(f"their shapes {x.shape}, {y.shape}, {cross.shape} do not fit")
    _check_labels(sxx, syy, sxy)
    precision = "float32" if np.float32 in (x.dtype, y.dtype, cross.dtype) else "float64"
    joint = np.block([[x, cross], [cross.T, y]]).astype(float)
    variances = _checked_variances(joint, _SLACK[precision])
    if n_samples is not None:
        n_samples = check_count("n_samples", n_samples, 2)
    zeros = np.zeros(len(joint))
    source = TiledSource(
        tiles=MemoryTiles((joint + joint.T) / 2),
        shape=SigmaShape(sizes=(n_x, n_y), precision=precision),
        # With a count of 1, the squares are the variances.
        column_moments=ColumnMoments(count=1, origin=zeros, offset=zeros, squares=variances),
        io=io,
    )
    source.max_rank = n_samples  # not one less, since the matrices need not be centred
    labels = open_view(sxx, "sxx").labels, open_view(syy, "syy").labels
    data_info = DataInfo(labels=labels, n_samples=n_samples, precision=precision)
    return adjusted(source, center=True), data_info
