"""One pass that finds each column's mean and variance, and where values are missing or infinite."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from itertools import pairwise, product
from typing import NamedTuple, TypeVar

import numpy as np

from daskcca.arrays import Index, Ints, as_key, spans
from daskcca.covariances.calls import holds_calls
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import REMEDY, MessageNames, MissingValues
from daskcca.covariances.moments import ColumnMoments, NotFinite
from daskcca.covariances.planning.passes import pass_panels, plan_survey
from daskcca.covariances.sample_digests import SampleDigest, sample_digests_of
from daskcca.covariances.sparse.tally import tally_sparse_window
from daskcca.covariances.tally import NO_ROW, Tally, survey_window, tally_window
from daskcca.data.aligned_views import require_samples
from daskcca.data.samples import Cleaning, Samples
from daskcca.data.view_names import default_names, names_in_messages
from daskcca.errors import InputError
from daskcca.execution.tasks import Task

Result = TypeVar("Result")


class SurveyResult(NamedTuple):
    """What is to be done about missing values, and what the samples are like."""

    missing_values: MissingValues
    column_moments: ColumnMoments  # of the samples after cleaning
    sample_digests: list[SampleDigest]  # of the samples before it


class _Findings(NamedTuple):
    """What one pass saw."""

    tally: Tally  # of all the columns
    empty_samples: Ints  # those that are wholly NaN in any view
    sample_digests: list[SampleDigest]


def with_survey_if_needed(
    compute: Callable[[SurveyResult | None], Result],
    samples: Samples,
    job: Job,
    names: MessageNames,
    drops_samples: bool = True,
    surveys_first: bool = False,
) -> Result:
    """``compute(None)``; and if that meets a missing value, ``compute`` anew after a survey.

    Most data is complete, and then one pass is enough. Where missing values are likely,
    ``surveys_first`` makes sure that no products are thrown away.
    """
    if not surveys_first:
        with suppress(NotFinite):
            return compute(None)
    return compute(survey(samples, job, names, drops_samples))


def survey(
    samples: Samples, job: Job, names: MessageNames, drops_samples: bool = True
) -> SurveyResult:
    """Raises for infinities, and for scattered NaNs unless the options say what to do with them.

    With ``drops_samples``, those that are wholly NaN in a view are left out.
    """
    tally, dropped, sample_digests = look_at_kept(samples, job, names, drops_samples)
    kept = MissingValues(dropped=dropped).kept(samples.count)
    left_out, imputed = _treat_scattered(tally, kept, job.options.missing, names)
    require_features(left_out, samples, names)
    if samples.cleaning is not None:
        left_out |= samples.cleaning.left_out
    cleaned = np.where(left_out, 0.0, tally.column_moments.as_array())
    if not np.isfinite(cleaned).all():
        raise NotFinite
    column_moments = ColumnMoments.from_array(len(kept), cleaned)
    cleaning = None
    if imputed or left_out.any():
        cleaning = Cleaning(left_out=left_out, fill=column_moments.mean if imputed else None)
    return SurveyResult(
        missing_values=MissingValues(dropped=dropped, cleaning=cleaning, imputed=imputed),
        column_moments=column_moments,
        sample_digests=sample_digests,
    )


def look_at_kept(
    samples: Samples,
    job: Job,
    names: MessageNames,
    drops_samples: bool = True,
    is_batch: bool = False,
) -> tuple[Tally, Ints | None, list[SampleDigest]]:
    """The tally of the samples that stay, any that are dropped, and the digests of them all."""
    tally, empty, sample_digests = _look(samples, job)
    _refuse_infinity(tally, names)
    if not len(empty) or not drops_samples:
        return tally, None, sample_digests
    kept = MissingValues(dropped=empty).kept(samples.count)
    require_samples(len(kept), is_batch)
    return _look(samples.take(kept), job).tally, empty, sample_digests


def empty_samples(samples: Samples, job: Job) -> Ints:
    """The rows that are wholly NaN in any view."""
    return _look(samples, job).empty_samples


def _look(samples: Samples, job: Job) -> _Findings:
    """Run the pass, and put the tasks' results together."""
    pass_plan = plan_survey(samples, job.executor)
    uncut = pass_panels(samples, slice(0, samples.width), pass_plan.panel)
    # Only a user's store ever compares digests, for which calls and sparse values are made dense.
    has_digests = job.options.store is not None or not (holds_calls(samples) or samples.is_sparse)
    look, parts = survey_window if has_digests else tally_window, list(samples.views)
    if samples.is_sparse and not has_digests:
        look = tally_sparse_window
        parts += [as_key(place) for place, _ in samples.placed()]
    panel_groups = [_cut_at_ends(panel, parts) for panel in uncut]
    windows = list(product(spans(samples.count, pass_plan.step), panel_groups))

    def task(rows: range, panels: list[range]) -> Task:
        call = partial(look, rows.start)
        return job.task("survey-samples", call, samples, rows, panels, pass_plan.read_sizes)

    tasks = (task(rows, panels) for rows, panels in windows)
    results = job.executor.map("Surveying samples", tasks, len(windows))
    tallies: dict[range, Tally] = {}  # by panel
    empty: dict[tuple[range, int], Ints] = {}  # by step and view: rows empty in every panel so far
    sample_digests = []
    for by_panel, (rows, panels) in zip(results, windows, strict=True):
        sample_digests += sample_digests_of(rows, panels, [found.digest for found in by_panel])
        for panel, (tally, empty_rows, _) in zip(panels, by_panel, strict=True):
            tallies[panel] = tallies[panel].merged(tally) if panel in tallies else tally
            if panel.start < samples.n_features:
                key = rows, samples.view_of(panel.start)
                empty[key] = np.intersect1d(empty.get(key, empty_rows), empty_rows)
    whole = Tally(
        column_moments=ColumnMoments.of_panels(
            [tally.column_moments for tally in tallies.values()]
        ),
        first_missing=np.concatenate([tally.first_missing for tally in tallies.values()]),
        first_infinity=np.concatenate([tally.first_infinity for tally in tallies.values()]),
    )
    return _Findings(
        tally=whole,
        empty_samples=reduce(np.union1d, empty.values()),
        sample_digests=sample_digests if has_digests else [],
    )


def _cut_at_ends(panel: range, parts: list[slice]) -> list[range]:
    """The panel, cut where any of these parts of the columns ends."""
    ends = [part.stop for part in parts if part.stop in panel]
    cuts = sorted({panel.start, *ends, panel.stop})
    return [range(start, stop) for start, stop in pairwise(cuts)]


def _refuse_infinity(tally: Tally, names: MessageNames) -> None:
    if (row := int(tally.first_infinity.min())) < NO_ROW:
        (feature,) = names.features(tally.first_infinity.argmin(keepdims=True))
        raise InputError(
            f"The data holds infinity, first at sample '{names.sample(row)}', feature {feature}. "
            "Replace infinite values, or set them to NaN and choose missing='mean'."
        )


def _treat_scattered(
    tally: Tally, kept: Index, missing: str, names: MessageNames
) -> tuple[np.ndarray, int]:
    """Which columns are left out, and how many values are imputed. ``tally`` is of ``kept``."""
    present = tally.column_moments.count
    is_scattered = (present > 0) & (present < len(kept))
    n_missing = int((len(kept) - present[is_scattered]).sum())
    if n_missing and missing == "error":
        first = np.where(is_scattered, tally.first_missing, NO_ROW)
        (feature,) = names.features(first.argmin(keepdims=True))
        raise InputError(
            f"The data has {n_missing:,} missing value(s) (NaN) in {is_scattered.sum():,} "
            f"feature(s), first at sample '{names.sample(int(kept[first.min()]))}', feature "
            f"{feature}. {REMEDY}"
        )
    left_out = present == 0
    if missing == "drop-features":
        left_out |= is_scattered
    return left_out, n_missing if missing == "mean" else 0


def require_features(left_out: np.ndarray, samples: Samples, names: MessageNames) -> None:
    views = names.views or names_in_messages(default_names(len(samples.sizes)))
    for name, view in zip(views, samples.views, strict=True):
        if view.stop > view.start and left_out[view].all():
            raise InputError(f"Every feature of {name} has missing values. Try missing='mean'.")
