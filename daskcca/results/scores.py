"""Scores of new samples, from only the chunks that hold the chosen variables."""

from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats, Ints, as_key, inverse_root
from daskcca.covariances.job import CovarianceOptions, Job
from daskcca.covariances.survey import empty_samples
from daskcca.data.aligned_views import AlignedViews, InputOptions, open_aligned, require_samples
from daskcca.data.alignment import are_comparable
from daskcca.data.confounds import to_table
from daskcca.data.view import View
from daskcca.data.visibility import FileProbe, probes_of
from daskcca.errors import InputError, a_few, warn
from daskcca.execution.executor import active_executor
from daskcca.results.fitted_model import FittedModel, Variates


def _chosen_values(view: View, positions: Ints) -> Any:
    """Shape (samples, positions): NumPy for data in memory, otherwise Dask."""
    pieces, start = [], 0
    order: list[int] = []
    for matrix in view.matrices:
        inside = np.flatnonzero((positions >= start) & (positions < start + matrix.shape[1]))
        if len(own := positions[inside] - start):
            is_lazy = matrix.chunking is not None
            pieces.append(
                matrix.lazy_columns(own) if is_lazy else matrix.array[:, own].astype(float)
            )
            order.extend(inside)
        start += matrix.shape[1]
    values: Any = np.concatenate(pieces, axis=1)
    return (values.rechunk({1: -1}) if isinstance(values, da.Array) else values)[
        :, np.argsort(order)
    ]


class _Scorer:
    """Gives a block's scores, and a last column that is 1 where all its values are missing."""

    def __init__(self, fitted: FittedModel, at: int, probes: tuple[FileProbe, ...]) -> None:
        self._variates: Variates = fitted.variates[at]
        self._center, self._missing = fitted.data_info.center, fitted.data_info.missing
        self._names = fitted.data_info.labels[at].names(self._variates.positions)
        self._view, self._probes = "XY"[at], probes

    def __call__(self, values: Floats) -> Floats:
        for probe in self._probes:
            probe.require()
        gaps = np.isnan(values)
        is_empty = gaps.all(axis=1)
        unusable = np.isinf(values) | (gaps & ~is_empty[:, None] & (self._missing != "mean"))
        if unusable.any():
            names = [self._names[column] for column in np.flatnonzero(unusable.any(axis=0))]
            raise InputError(
                f"{self._view} holds NaN or infinity in the chosen features {a_few(names)}. Fill "
                "them in, or for NaN fit with missing='mean'."
            )
        if self._missing == "mean":
            values = np.where(gaps, self._variates.mean, values)
        scores = (values - self._variates.mean * self._center) @ self._variates.weights
        return np.column_stack([scores, is_empty])


def _flagged_scores(fitted: FittedModel, at: int, view: View) -> Any:
    variates, labels = fitted.variates[at], fitted.data_info.labels[at]
    values = _chosen_values(view, labels.locate(variates.positions, view.labels, view.name))
    scorer = _Scorer(fitted, at, probes_of(view.fields))
    if not isinstance(values, da.Array):
        return scorer(values)
    chunks = values.chunks[0], (variates.weights.shape[1] + 1,)
    return values.map_blocks(scorer, chunks=chunks, meta=np.empty((0, 0)), token="scores")


def _confound_effect(fitted: FittedModel, at: int, values: Floats) -> Floats:
    variates = fitted.variates[at]
    return (values - variates.confound_mean * fitted.data_info.center) @ variates.confound_weights


def require_same_confounds(fitted: FittedModel, confounds: Any) -> None:
    if (known := fitted.data_info.confounds) and confounds is None:
        names = a_few([confound.name for confound in known])
        raise InputError(
            f"The model was fitted with confounds ({names}). Pass confounds= here too."
        )
    if not known and confounds is not None:
        raise InputError("The model was fitted without confounds. Fit it again with them.")


def scores_of(
    fitted: FittedModel, views: list[Any], options: InputOptions, confounds: Any
) -> list[Any]:
    """Of X, or X and Y: each in the same kind of container as its data, on its own labels."""
    require_same_confounds(fitted, confounds)
    labels = fitted.data_info.labels
    opened = [options.open(data, at, features=labels[at]) for at, data in enumerate(views)]
    effects: list[Any] = [0.0, 0.0]
    if confounds is not None:
        for at, values in enumerate(_confounds_by_view(fitted, opened, options, confounds)):
            effects[at] = _confound_effect(fitted, at, values)
    return [
        _like(data, view, _scores(fitted, at, view, data) + effects[at])
        for at, (data, view) in enumerate(zip(views, opened, strict=True))
    ]


def _confounds_by_view(
    fitted: FittedModel, views: list[View], options: InputOptions, confounds: Any
) -> list[Floats]:
    """As in a fit, rows without labels of their own are those of X."""
    known, whole = fitted.data_info.confounds, [(view, range(view.count)) for view in views]
    if options.align == "position":
        return [options.confound_values(confounds, whole, known)[1]] * len(views)
    table, own = to_table(confounds, "confounds", options.storage_options)
    if (labels := views[0].sample_labels) is not None and len(table) == len(labels):
        if not are_comparable(labels, own):
            confounds = table.set_axis(labels)
    is_x_bare = labels is None and len(views) == 2  # then the views pair by position
    by_view = [whole, whole] if is_x_bare else [[view] for view in whole]
    return [options.confound_values(confounds, among, known)[1] for among in by_view]


def _scores(fitted: FittedModel, at: int, view: View, data: Any) -> Any:
    if isinstance(data, np.ndarray) and not isinstance(data, np.memmap):
        _require_finite(view, fitted, at)
    flagged = _flagged_scores(fitted, at, view)
    is_empty = flagged[:, -1] > 0
    if all(matrix.chunking is None for matrix in view.matrices):
        rows = np.flatnonzero(is_empty)  # other values at hand can show that the sample exists
        is_empty[rows] = np.hstack([np.isnan(m.array[rows]) for m in view.matrices]).all(axis=1)
    return np.where(is_empty[:, None], np.nan, flagged[:, :-1])


def _like(data: Any, view: View, scores: Any) -> Any:
    components = pd.RangeIndex(scores.shape[1], name="component")
    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(scores, data.index, components)
    if not isinstance(data, xr.DataArray | xr.Dataset) and not view.sample_coords.coords:
        return scores
    dims, name = (view.sample_dim, "component"), f"{view.name.lower()}_scores"
    labelled = xr.DataArray(scores, view.sample_coords.coords, dims, name)
    return labelled.assign_coords(component=components.to_numpy())


def _require_finite(view: View, fitted: FittedModel, at: int) -> None:
    """A plain array is checked whole, as scikit-learn's estimators do."""
    values, data_info = view.matrices[0].array, fitted.data_info
    if values.dtype.kind != "f" or data_info.missing != "error" or np.isfinite(values.sum()):
        return
    unusable = ~np.isfinite(values) & ~np.isnan(values).all(axis=1, keepdims=True)
    columns = np.flatnonzero(unusable.any(axis=0))
    if len(columns := np.setdiff1d(columns, data_info.left_out - at * data_info.labels[0].size)):
        raise InputError(
            f"{view.name} holds NaN or infinity in the features {a_few(columns)}. Fill them in, "
            "or for NaN fit with missing='mean'."
        )


def paired_scores(
    fitted: FittedModel, x: Any, y: Any, options: InputOptions, confounds: Any
) -> tuple[Floats, Floats, AlignedViews, Ints]:
    """Both views' scores for the samples that pair up, and those samples' rows in the pairing."""
    require_same_confounds(fitted, confounds)
    data_info = fitted.data_info
    aligned = open_aligned(x, y, options, confounds, data_info.confounds, data_info.labels)
    flagged = dask.compute(*(_flagged_scores(fitted, at, v) for at, v in enumerate(aligned.views)))
    flagged = [values[as_key(rows)] for values, rows in zip(flagged, aligned.rows, strict=True)]
    dropped = np.flatnonzero(flagged[0][:, -1] + flagged[1][:, -1])
    if len(dropped) and data_info.missing == "mean":  # only samples with no value at all go
        job = Job(CovarianceOptions(), active_executor())
        dropped = dropped[empty_samples(aligned.samples.take(dropped), job)]
    if len(dropped):
        warn(f"Left out {len(dropped):,} sample(s) whose chosen variables are all missing.")
    kept = np.delete(np.arange(aligned.samples.count), dropped)
    require_samples(len(kept))
    scores = [values[kept, :-1] for values in flagged]
    if (values := aligned.confound_values) is not None:
        scores = [s + _confound_effect(fitted, at, values[kept]) for at, s in enumerate(scores)]
    return scores[0], scores[1], aligned, kept


def unit_columns(scores: Floats, center: bool) -> Floats:
    """Columns whose products sum to their correlation; zero where a column is constant."""
    if center:
        scores = scores - scores[0]
        scores -= scores.mean(axis=0)
    return scores * inverse_root((scores**2).sum(axis=0))
