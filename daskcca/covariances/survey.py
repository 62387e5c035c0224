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
from daskcca.covariances.tally import NO_ROW, Tally, tally_window, tally_with_digests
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


class KeptSamples(NamedTuple):
    """What the samples that stay hold, before anything is done about their missing values."""

    rows: Index
    tally: Tally  # its rows are positions in ``rows``
    dropped: Ints | None  # the other samples, if there are any
    sample_digests: list[SampleDigest]  # of them all

    def count_missing(self, columns: np.ndarray) -> int:
        """In the columns that these booleans mark."""
        return int((len(self.rows) - self.tally.column_moments.count[columns]).sum())

    def first_missing(self, columns: np.ndarray, names: MessageNames) -> str:
        """Where the first of those is, in words."""
        first = np.where(columns, self.tally.first_missing, NO_ROW)
        (feature,) = names.features(first.argmin(keepdims=True))
        return f"first at sample '{names.sample(int(self.rows[first.min()]))}', feature {feature}"

    def treated(
        self, left_out: np.ndarray, imputed: int, earlier: ColumnMoments | None = None
    ) -> SurveyResult:
        """With these columns left out. Any ``earlier`` samples count in the means for filling."""
        present = self.tally.column_moments
        cleaned = np.where(left_out, 0.0, present.as_array())
        if not np.isfinite(cleaned).all():
            raise NotFinite
        cleaning = Cleaning(left_out=left_out) if left_out.any() else None
        if imputed:
            means = (present if earlier is None else earlier.merged(present)).mean
            cleaning = Cleaning(left_out=left_out, fill=np.where(left_out, 0.0, means))
        return SurveyResult(
            missing_values=MissingValues(dropped=self.dropped, cleaning=cleaning, imputed=imputed),
            column_moments=ColumnMoments.from_array(len(self.rows), cleaned),
            sample_digests=self.sample_digests,
        )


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
    kept, missing = look_at_kept(samples, job, names, drops_samples), job.options.missing
    present = kept.tally.column_moments.count
    is_scattered = (present > 0) & (present < len(kept.rows))
    n_missing = kept.count_missing(is_scattered)
    if n_missing and missing == "error":
        raise InputError(
            f"The data has {n_missing:,} missing value(s) (NaN) in {is_scattered.sum():,} "
            f"feature(s), {kept.first_missing(is_scattered, names)}. {REMEDY}"
        )
    left_out = present == 0
    if missing == "drop-features":
        left_out |= is_scattered
    require_features(left_out, samples, names)
    if samples.cleaning is not None:
        left_out |= samples.cleaning.left_out
    return kept.treated(left_out, imputed=n_missing if missing == "mean" else 0)


def look_at_kept(
    samples: Samples,
    job: Job,
    names: MessageNames,
    drops_samples: bool = True,
    is_batch: bool = False,
) -> KeptSamples:
    """Takes a second pass if any samples are dropped. Raises for infinities."""
    tally, empty, sample_digests = _look(samples, job)
    _refuse_infinity(tally, names)
    dropped = empty if len(empty) and drops_samples else None
    rows = MissingValues(dropped=dropped).kept(samples.count)
    if dropped is not None:
        require_samples(len(rows), is_batch)
        tally = _look(samples.take(rows), job).tally
    return KeptSamples(rows=rows, tally=tally, dropped=dropped, sample_digests=sample_digests)


def empty_samples(samples: Samples, job: Job) -> Ints:
    """The rows that are wholly NaN in any view."""
    return _look(samples, job).empty_samples


def _look(samples: Samples, job: Job) -> _Findings:
    """Run the pass, and put the tasks' results together."""
    pass_plan = plan_survey(samples, job.executor)
    uncut = pass_panels(samples, slice(0, samples.width), pass_plan.panel)
    # Only a user's store ever compares digests, for which calls and sparse values are made dense.
    has_digests = job.options.store is not None or not (holds_calls(samples) or samples.is_sparse)
    look = tally_with_digests if has_digests else tally_window
    parts = list(samples.views)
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


def require_features(left_out: np.ndarray, samples: Samples, names: MessageNames) -> None:
    views = names.views or names_in_messages(default_names(len(samples.sizes)))
    for name, view in zip(views, samples.views, strict=True):
        if view.stop > view.start and left_out[view].all():
            raise InputError(f"Every feature of {name} has missing values. Try missing='mean'.")
