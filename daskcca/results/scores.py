"""Scores of new samples: of each view by itself, or of the samples that pair up.

Views go by number, such as 0 for X and 1 for Y; ``at`` is such a number.
"""

from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats, Ints, as_array, as_key, inverse_root
from daskcca.covariances.job import CovarianceOptions, Job
from daskcca.covariances.survey import empty_samples
from daskcca.data.aligned_views import AlignedViews, open_aligned, require_samples
from daskcca.data.common_samples import common_samples
from daskcca.data.confounds import kinds_of, require_same_dates
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.data.graphs.spill import compute_within_memory
from daskcca.data.input_options import InputOptions
from daskcca.data.stacking import unstacked
from daskcca.data.view import View
from daskcca.errors import InputError, a_few, warn
from daskcca.execution.active import active_executor
from daskcca.readers.computed_frame import ComputedFrame
from daskcca.results.confound_effects import (
    confound_effect,
    confounds_by_view,
    unexplained,
    without_confounds,
)
from daskcca.results.fitted_model import FittedModel
from daskcca.results.flagged_scores import flagged_scores, scores_or_nan
from daskcca.results.given_views import all_views
from daskcca.search.connections import mean_correlation
from daskcca.search.source import ROUND_OFF
from daskcca.search.ties import TIE


def require_same_confounds(fitted: FittedModel, confounds: Any) -> None:
    """Raise unless confounds are given exactly if the model was fitted with them."""
    known = fitted.data_info.confounds
    if known and confounds is None:
        names = a_few([confound.name for confound in known])
        raise InputError(
            f"The model was fitted with confounds ({names}). Pass confounds= here too."
        )
    if not known and confounds is not None:
        raise InputError("The model was fitted without confounds. Fit it again with them.")


class _Scored(NamedTuple):
    """One view's input, its opened form, and the scores of its samples: NumPy or Dask."""

    data: Any
    view: View
    scores: Any
    name: str

    def labelled(self, scores: Any) -> Any:
        return _labelled_like(self.data, self.view, scores, self.name)


def _score_each(
    fitted: FittedModel, inputs: dict[int, Any], options: InputOptions, confounds: Any
) -> list[_Scored]:
    require_same_confounds(fitted, confounds)
    *ready, confounds = ready_to_open([*inputs.values()], [confounds], stays_lazy=True)
    inputs = dict(zip(inputs, ready, strict=True))
    labels = fitted.data_info.labels
    views = {at: options.open(data, at, labels[at], fitted.names) for at, data in inputs.items()}
    effects: dict[int, Any] = dict.fromkeys(views, 0.0)
    if confounds is not None:
        known, timed = fitted.data_info.confounds, fitted.data_info.timed_confounds
        by_view = confounds_by_view(known, [*views.values()], options, confounds, timed)
        for (at, view), values in zip(views.items(), by_view, strict=True):
            effects[at] = confound_effect(fitted, at, values)
            if count := np.isnan(values[:, 0]).sum():
                warn(f"{count:,} sample(s) of {view.name} lack confounds, so their scores are NaN.")
    results = []
    for at, data in inputs.items():
        if isinstance(data, np.ndarray) and not isinstance(data, np.memmap):
            _require_finite(fitted, at, views[at])
        scores = scores_or_nan(fitted, at, views[at]) + effects[at]
        results.append(_Scored(data=data, view=views[at], scores=scores, name=fitted.names[at]))
    return results


def scores_of(
    fitted: FittedModel, inputs: dict[int, Any], options: InputOptions, confounds: Any
) -> list[Any]:
    """Of some views, by number: each in the same kind of container as its data, on its labels."""
    return [own.labelled(own.scores) for own in _score_each(fitted, inputs, options, confounds)]


def joined_scores(
    fitted: FittedModel, inputs: dict[int, Any], options: InputOptions, confounds: Any
) -> Any:
    """Some views' scores side by side, for the samples of the first and labelled as those.

    The others' are NaN for a sample that is not in every view. They are lazy if any is.
    """
    first, *others = each = _score_each(fitted, inputs, options, confounds)
    if not others:
        return first.labelled(first.scores)
    rows, _ = common_samples([own.view.axis for own in each], options.align)
    count = first.view.axis.count
    columns = [first.scores]
    for other, own_rows in zip(others, rows[1:], strict=True):
        if len(rows[0]) == count:
            columns.append(other.scores[as_key(own_rows)])
            continue
        partners = np.full(count, -1)
        partners[as_key(rows[0])] = as_array(own_rows)
        columns.append(np.where(partners[:, None] < 0, np.nan, other.scores[partners]))
    joined: Any = np.concatenate(columns, axis=1)
    return first.labelled(joined.rechunk({1: -1}) if isinstance(joined, da.Array) else joined)


def _labelled_like(data: Any, view: View, scores: Any, name: str) -> Any:
    """Scores as a DataFrame for pandas, a DataArray for other labelled data, else as they are."""
    components = pd.RangeIndex(scores.shape[1], name="component")
    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(scores, index=data.index, columns=components)
    if not isinstance(data, xr.DataArray | xr.Dataset) and not view.axis.coords.coords:
        return scores
    if isinstance(data, ComputedFrame) and data.is_numbered and len(view.axis.coords.coords) == 1:
        return scores  # row numbers are no labels
    labelled = xr.DataArray(
        scores,
        coords=view.axis.coords.coords,
        dims=(view.sample_dim, "component"),
        name=f"{name}_scores",
    )
    return unstacked(labelled.assign_coords(component=components.to_numpy()), view.axis)


def _require_finite(fitted: FittedModel, at: int, view: View) -> None:
    """A plain array is checked whole, as scikit-learn's estimators do."""
    values, data_info = view.matrices[0].array, fitted.data_info
    if values.dtype.kind != "f" or data_info.missing != "error" or np.isfinite(values.sum()):
        return
    unusable = ~np.isfinite(values) & ~np.isnan(values).all(axis=1, keepdims=True)
    columns = np.setdiff1d(np.flatnonzero(unusable.any(axis=0)), fitted.left_out(at))
    if len(columns):
        raise InputError(
            f"{view.name} holds NaN or infinity in the features {a_few(columns)}. Fill them in, "
            "or for NaN fit with missing='mean'."
        )


class PairedScores(NamedTuple):
    """Every view's scores for the samples that pair up and have values."""

    by_view: list[Floats]  # each (kept, components)
    varies: list[np.ndarray]  # each (components,): whether they did before the confounds went
    connections: Floats  # (views, views)
    aligned: AlignedViews
    kept: Ints  # rows of ``aligned``
    center: bool

    def pair_correlations(self) -> Floats:
        """Signed, shape (components, views, views)."""
        # Of constant variables only the confounds' effect is left, which would pass for a link.
        scores = [own * varies for own, varies in zip(self.by_view, self.varies, strict=True)]
        units = np.stack([unit_columns(own, self.center).T for own in scores], axis=1)
        return units @ units.mT

    def correlations(self) -> Floats:
        """The mean over the connected pairs, shape (components,)."""
        return mean_correlation(self.pair_correlations(), self.connections)

    def look_like_training(self, fitted: FittedModel) -> bool:
        """Whether they give the model's own correlations, up to the round-off of its Σ."""
        tolerance = max(TIE, ROUND_OFF[fitted.data_info.precision])
        return np.allclose(self.correlations(), fitted.correlations, rtol=tolerance, atol=0)


def paired_scores(
    fitted: FittedModel, x: Any, y: Any, options: InputOptions, confounds: Any
) -> PairedScores:
    """Pair the views as a fit would, and compute their scores. Named views are all in ``x``."""
    inputs = all_views(fitted, x, y)
    require_same_confounds(fitted, confounds)
    data_info = fitted.data_info
    may_read_again = data_info.missing == "mean"
    *ready, confounds = ready_to_open([*inputs.values()], [confounds], is_used_twice=may_read_again)
    inputs = dict(zip(inputs, ready, strict=True))
    aligned = open_aligned(inputs, options, confounds, data_info.confounds, data_info.labels)
    kinds = kinds_of(aligned.confounds, aligned.confound_kinds)
    require_same_dates(data_info.timed_confounds, kinds, may_shift=data_info.center)
    lazy = [flagged_scores(fitted, at, view) for at, view in enumerate(aligned.views)]
    flagged = [
        values[as_key(rows)]
        for values, rows in zip(compute_within_memory(*lazy), aligned.rows, strict=True)
    ]
    dropped = np.flatnonzero(sum(values[:, -1] for values in flagged))
    if len(dropped) and data_info.missing == "mean":  # only samples with no value at all go
        job = Job(CovarianceOptions(), active_executor())
        dropped = dropped[empty_samples(aligned.samples.take(dropped), job)]
    if len(dropped):
        warn(f"Left out {len(dropped):,} sample(s) whose chosen variables are all missing.")
    kept = np.delete(np.arange(aligned.samples.count), dropped)
    require_samples(len(kept))
    scores = [values[kept, :-1] for values in flagged]
    varies = [unexplained(own, own[0] * data_info.center).any(axis=0) for own in scores]
    if aligned.confound_values is not None:
        scores = without_confounds(fitted, scores, aligned.confounds, aligned.confound_values[kept])
    return PairedScores(
        by_view=scores,
        varies=varies,
        connections=fitted.connections,
        aligned=aligned,
        kept=kept,
        center=data_info.center,
    )


def unit_columns(scores: Floats, center: bool) -> Floats:
    """Columns whose products sum to their correlation; zero where a column is constant."""
    if center:
        scores = scores - scores[0]  # so that a constant column becomes exactly zero
        scores -= scores.mean(axis=0)
    return scores * inverse_root((scores**2).sum(axis=0))
