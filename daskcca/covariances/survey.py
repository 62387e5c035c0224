"""One pass that finds each column's mean and variance, and where values are missing or infinite."""

from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, spans
from daskcca.covariances.job import Job, SampleDigest, proofs_of
from daskcca.covariances.missing_values import MessageNames, MissingValues
from daskcca.covariances.moments import ColumnMoments, NotFinite, side_by_side
from daskcca.covariances.planning.passes import plan_pass
from daskcca.data.aligned_views import require_samples
from daskcca.data.samples import Cleaning, Samples, Window
from daskcca.errors import InputError

_NONE = np.iinfo(np.intp).max


class _Tally(NamedTuple):
    summary: ColumnMoments  # of the values that are present
    first_gap: Ints  # each column's first row with a NaN
    first_infinity: Ints

    def merged(self, other: "_Tally") -> "_Tally":
        return _Tally(
            self.summary.merged(other.summary),
            np.minimum(self.first_gap, other.first_gap),
            np.minimum(self.first_infinity, other.first_infinity),
        )


def _first_rows(flags: np.ndarray, start: int) -> Ints:
    return np.where(flags.any(axis=0), flags.argmax(axis=0) + start, _NONE)


def _tally(slab: Floats, start: int) -> tuple[_Tally, Ints]:
    """A slab's tally, and its rows that are wholly NaN."""
    rows, width = slab.shape
    first_gap = first_infinity = np.full(width, _NONE)
    counts, origin, empty = np.full(width, rows), slab[0].copy(), np.empty(0, np.intp)
    absent = None
    if not np.isfinite(slab.sum()):
        gaps, absent = np.isnan(slab), ~np.isfinite(slab)
        first_gap, first_infinity = _first_rows(gaps, start), _first_rows(absent & ~gaps, start)
        counts, empty = rows - absent.sum(axis=0), np.flatnonzero(gaps.all(axis=1)) + start
        origin = np.where(counts > 0, slab[absent.argmin(axis=0), np.arange(width)], 0.0)
        np.copyto(slab, origin, where=absent)
    slab -= origin
    offset = slab.sum(axis=0) / np.maximum(counts, 1)
    slab -= offset
    if absent is not None:
        slab[absent] = 0.0
    summary = ColumnMoments(counts, origin, offset, np.einsum("ij,ij->j", slab, slab))
    return _Tally(summary, first_gap, first_infinity), empty


def _survey_window(window: Window) -> tuple[list[_Tally], list[Ints], list[str]]:
    digests: list[str] = []
    tallies: list[_Tally] = []
    empty: list[list[Ints]] = [[] for _ in window.panels]
    done = 0
    with np.errstate(all="ignore"):
        for slabs in window.slabs(digests):
            new, rows = zip(*(_tally(slab, done) for slab in slabs), strict=True)
            tallies = list(map(_Tally.merged, tallies, new)) if tallies else list(new)
            for found, more in zip(empty, rows, strict=True):
                found.append(more)
            done += len(slabs[0])
    return tallies, [np.concatenate(found) for found in empty], digests


def _survey(samples: Samples, job: Job) -> tuple[_Tally, Ints, list[SampleDigest]]:
    """The tally, the samples that are wholly NaN in X or in Y, and proofs of all the values."""
    pass_plan, features = plan_pass(samples, job.executor), samples.n_x + samples.n_y
    groups = []  # each task's panels, cut where one view ends
    for panel in spans(samples.width, pass_plan.panel):
        cuts = sorted(
            {panel.start, panel.stop, *(c for c in (samples.n_x, features) if c in panel)}
        )
        groups.append([range(*ends) for ends in pairwise(cuts)])
    pieces = [(rows, panels) for rows in spans(samples.count, pass_plan.step) for panels in groups]
    tasks = (
        job.task("survey-samples", _survey_window, samples, *p, pass_plan.reading) for p in pieces
    )
    results = job.executor.map("Surveying samples", tasks, len(pieces))
    by_panel: dict[int, _Tally] = {}
    empty: dict[tuple[int, bool], Ints] = {}
    proofs = []
    for (tallies, empty_rows, digests), (rows, panels) in zip(results, pieces, strict=True):
        proofs += proofs_of(rows, panels, digests)
        for panel, tally, found in zip(panels, tallies, empty_rows, strict=True):
            firsts = [np.minimum(first, _NONE - rows.start) + rows.start for first in tally[1:]]
            tally, known = _Tally(tally.summary, *firsts), by_panel.get(panel.start)
            by_panel[panel.start] = tally if known is None else known.merged(tally)
            if panel.start < features:
                key, found = (rows.start, panel.start < samples.n_x), found + rows.start
                empty[key] = np.intersect1d(empty.get(key, found), found)
    summaries, gaps, infinities = zip(*by_panel.values(), strict=True)
    tally = _Tally(side_by_side(summaries), np.concatenate(gaps), np.concatenate(infinities))
    return tally, reduce(np.union1d, empty.values()), proofs


def empty_samples(samples: Samples, job: Job) -> Ints:
    return _survey(samples, job)[1]


class SurveyResult(NamedTuple):
    gaps: MissingValues
    summary: ColumnMoments  # of the samples after cleaning
    proofs: list[SampleDigest]  # of the samples before it


def survey(
    samples: Samples, job: Job, names: MessageNames, drops_samples: bool = True
) -> SurveyResult:
    """Raises for infinities, and for scattered NaNs unless the options say what to do with them."""
    tally, dropped, proofs = _survey(samples, job)
    if (row := int(tally.first_infinity.min())) < _NONE:
        feature = names.features(tally.first_infinity.argmin(keepdims=True))[0]
        raise InputError(
            f"The data holds infinity, first at sample '{names.sample(row)}', feature {feature}. "
            "Replace infinite values, or set them to NaN and choose missing='mean'."
        )
    gaps = MissingValues(dropped if len(dropped) and drops_samples else None)
    kept = gaps.kept(samples.count)
    if gaps.dropped is not None:
        require_samples(len(kept))
        tally = _survey(samples.take(kept), job)[0]
    present, missing = tally.summary.count, job.options.missing
    scattered = (present > 0) & (present < len(kept))
    absent = int((len(kept) - present[scattered]).sum())
    if absent and missing == "error":
        first = np.where(scattered, tally.first_gap, _NONE)
        raise InputError(
            f"The data has {absent:,} missing value(s) (NaN) in {scattered.sum():,} feature(s), "
            f"first at sample '{names.sample(int(kept[first.min()]))}', feature "
            f"{names.features(first.argmin(keepdims=True))[0]}. Choose missing='mean' to fill "
            "them in, or missing='drop-features' to leave those features out."
        )
    left_out = (present == 0) | scattered & (missing == "drop-features")
    for name, view in ("X", left_out[: samples.n_x]), ("Y", left_out[samples.n_x :][: samples.n_y]):
        if len(view) and view.all():
            raise InputError(f"Every feature of {name} has missing values. Try missing='mean'.")
    if samples.cleaning is not None:
        left_out |= samples.cleaning.left_out
    summary = ColumnMoments(len(kept), *np.where(left_out, 0.0, tally.summary.as_array()))
    if not np.isfinite(summary.as_array()).all():
        raise NotFinite
    imputed = absent if missing == "mean" else 0
    if imputed or left_out.any():
        gaps = MissingValues(
            gaps.dropped, Cleaning(left_out, summary.mean if imputed else None), imputed
        )
    return SurveyResult(gaps, summary, proofs)
