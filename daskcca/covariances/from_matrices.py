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

_SLACK = {"float64": 1e-8, "float32": 1e-4}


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
    is_speck = variances < 1e-18 * variances.max()
    closest = np.abs(correlation[:, ~is_speck]).max(axis=1)
    return np.where(is_speck & (closest > 0) & (closest < 1e-10), 0.0, variances)


def from_matrices(
    sxx: Any, syy: Any, sxy: Any, n_samples: int | None, io: IOCounters
) -> tuple[AdjustedCovariance, DataInfo]:
    x, y, cross = _matrix("sxx", sxx), _matrix("syy", syy), _matrix("sxy", sxy)
    n_x, n_y = cross.shape
    if x.shape != (n_x, n_x) or y.shape != (n_y, n_y):
        raise _not_a_covariance(f"their shapes {x.shape}, {y.shape}, {cross.shape} do not fit")
    if all(isinstance(given, pd.DataFrame) for given in (sxx, syy, sxy)):
        same = [
            (sxx.index, sxx.columns),
            (sxy.index, sxx.columns),
            (syy.index, syy.columns),
            (sxy.columns, syy.columns),
        ]
        if any(set(a) == set(b) and not a.equals(b) for a, b in same):
            raise _not_a_covariance("their labels are in different orders")
    precision = "float32" if np.float32 in (x.dtype, y.dtype, cross.dtype) else "float64"
    joint = np.block([[x, cross], [cross.T, y]]).astype(float)
    variances, zeros = _checked_variances(joint, _SLACK[precision]), np.zeros(len(joint))
    tiles, shape = MemoryTiles((joint + joint.T) / 2), SigmaShape(n_x, n_y, precision)
    source = TiledSource(tiles, shape, ColumnMoments(1, zeros, zeros, variances), io)
    source.max_rank = None if n_samples is None else check_count("n_samples", n_samples, 2)
    labels = open_view(sxx, "sxx").labels, open_view(syy, "syy").labels
    return adjusted(source, center=True), DataInfo(labels, source.max_rank, precision=precision)
