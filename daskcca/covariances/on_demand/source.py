"""Rows of Σ computed from the samples when a search asks for them. Σ is never stored."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from daskcca.arrays import Floats, Ints, as_key, spans
from daskcca.covariances.job import Job
from daskcca.covariances.moments import ColumnMoments, NotFinite, narrowed
from daskcca.covariances.planning.cross_scan import STRIP_CELLS, CrossScanPlan
from daskcca.covariances.planning.passes import plan_pass
from daskcca.covariances.sources import CachedSource, SigmaShape, merge_strengths
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.errors import InputError
from daskcca.execution.tasks import Task
from daskcca.search.source import LowRank

_SPECULATION = 128
_CACHE_BYTES = 2**29
_BATCH = 256
_GATHER_ROWS = 2**15


def _cross_strips(
    summaries: list[ColumnMoments], scales: list[Floats], precision: str, window: Window
) -> Iterator[tuple[slice, np.ndarray]]:
    """A block of scaled Σxy, some rows at a time. Scaling the samples is the cheaper way."""
    height, width = map(len, scales)
    strips = [as_key(rows) for rows in spans(height, max(1, STRIP_CELLS // width))]
    total = np.zeros((height, width)) if window.rows > window.reading.slab else None
    for slabs in window.slabs():
        for summary, scale, slab in zip(summaries, scales, slabs, strict=True):
            np.multiply(summary.centre(slab), scale / np.sqrt(window.rows), out=slab)
        left, right = narrowed(slabs, precision)
        scratch = np.empty((strips[0].stop, width), left.dtype)
        for rows in strips:
            strip = np.matmul(left[:, rows].T, right, out=scratch[: rows.stop - rows.start])
            if total is None:
                yield rows, strip
            else:
                total[rows] += strip
    if total is not None:
        yield from ((rows, total[rows]) for rows in strips)


def _score(
    summaries: list[ColumnMoments],
    scales: list[Floats],
    term: LowRank | None,
    precision: str,
    window: Window,
) -> tuple[Floats, Floats]:
    by_x, by_y = (np.zeros(len(scale)) for scale in scales)
    term = term and LowRank(term.left * scales[0], term.right * scales[1])
    for rows, strip in _cross_strips(summaries, scales, precision, window):
        if term is not None:
            strip += term.left[:, rows].T @ term.right
        np.abs(strip, out=strip)
        by_x[rows] = strip.max(axis=1)
        np.maximum(by_y, strip.max(axis=0), out=by_y)
    return by_x, by_y


def _gather(summary: ColumnMoments, window: Window) -> Floats:
    return summary.centre(window.whole())


def _rows(summary: ColumnMoments, precision: str, chosen: np.ndarray, window: Window) -> Floats:
    """``chosen`` is the centred values of the chosen columns, or their positions in the window."""
    total, done = np.zeros((chosen.shape[-1], len(summary.origin))), 0
    for (slab,) in window.slabs():
        summary.centre(slab)
        left = slab[:, chosen] if chosen.ndim == 1 else chosen[done : done + len(slab)]
        left, right = narrowed([left, slab], precision)
        total += left.T @ right
        done += len(slab)
    return total


class OnDemandSource(CachedSource):
    """``is_unchanged`` tells whether the inputs still are what they were at the survey."""

    def __init__(
        self,
        samples: Samples,
        summary: ColumnMoments,
        scan: CrossScanPlan,
        job: Job,
        is_unchanged: Callable[[], bool] = lambda: True,
    ) -> None:
        shape = SigmaShape(samples.n_x, samples.n_y, job.options.precision)
        super().__init__(shape, summary, job.io, _CACHE_BYTES, _SPECULATION)
        self._samples, self._scan, self._job = samples, scan, job
        self._is_unchanged = is_unchanged
        self._pass_plan = plan_pass(samples, job.executor, column_bytes=2 * 8 * _BATCH)

    def _task(
        self, name: str, call: Callable, rows: range, panels: list, reading: ReadSizes
    ) -> Task:
        is_counted = not self._scan.holds_samples
        return self._job.task(name, call, self._samples, rows, panels, reading, is_counted)

    def _end_pass(self, result: Floats) -> Floats:
        self._job.count_passes(self._scan.holds_samples)
        if not self._is_unchanged():
            raise _changed()
        if not np.isfinite(result).all():
            raise NotFinite
        return result

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        count, scan = self._samples.count, self._scan
        xs = [as_key(panel) for panel in spans(self.n_x, scan.x_panel)]
        ys = [slice(self.n_x + p.start, self.n_x + p.stop) for p in spans(self.n_y, scan.y_panel)]
        blocks = [(x, y) for x in xs for y in ys]

        def task(x: slice, y: slice) -> Task:
            summaries = [self.summary.part(x), self.summary.part(y)]
            own = term and term.part(x, slice(y.start - self.n_x, y.stop - self.n_x))
            call = partial(_score, summaries, [scale[x], scale[y]], own, self.shape.precision)
            panels = [range(part.start, part.stop) for part in (x, y)]
            return self._task("strongest-pairs", call, range(count), panels, scan.reading)

        tasks = (task(*block) for block in blocks)
        results = self._job.executor.map("Finding the strongest pairs", tasks, len(blocks))
        return self._end_pass(merge_strengths(self.n_x + self.n_y, blocks, results))

    def _fetch(self, indices: Ints) -> Floats:
        rows = np.zeros((len(indices), self._samples.width))
        for batch in map(as_key, spans(len(indices), _BATCH)):
            self._add_products(indices[batch], rows[batch])
            self._end_pass(rows[batch])
        rows /= self._samples.count
        # The survey's variances were of the same values, unless something rewrote the input.
        variances = self.diagonal()[indices]
        again = np.where(variances > 0, rows[np.arange(len(indices)), indices], 0.0)
        if not np.allclose(again, variances, rtol=100 * self.round_off, atol=0):
            raise _changed()
        return rows

    def _add_products(self, chosen: Ints, out: Floats) -> None:
        samples, pass_plan = self._samples, self._pass_plan
        panels = spans(samples.width, pass_plan.panel)
        if len(panels) > 1:
            most = max(1, _GATHER_ROWS // samples.chunk_rows) * samples.chunk_rows
            pass_plan = replace(pass_plan, step=min(pass_plan.step, most))
        steps = spans(samples.count, pass_plan.step)

        def tasks(rows: range) -> list[Task]:
            left = chosen if len(panels) == 1 else self._centred(chosen, rows, panels)
            calls = [
                partial(_rows, self.summary.part(as_key(p)), self.shape.precision, left)
                for p in panels
            ]
            return [
                self._task("cov-rows", call, rows, [panel], pass_plan.reading)
                for call, panel in zip(calls, panels, strict=True)
            ]

        every = (task for rows in steps for task in tasks(rows))
        results = self._job.executor.map("Computing rows of Σ", every, len(steps) * len(panels))
        for done, result in enumerate(results):
            out[:, as_key(panels[done % len(panels)])] += result

    def _centred(self, chosen: Ints, rows: range, panels: list[range]) -> Floats:
        """The chosen columns, read once here rather than once by every panel's task."""
        groups = [
            own for p in panels if len(own := chosen[(chosen >= p.start) & (chosen < p.stop)])
        ]
        reading = self._pass_plan.reading
        tasks = [
            self._task(
                "gather-columns", partial(_gather, self.summary.part(own)), rows, [own], reading
            )
            for own in groups
        ]
        return np.hstack(list(self._job.executor.map(None, tasks, len(tasks))))


def _changed() -> InputError:
    return InputError(
        "The input changed after the covariance was opened, so its rows would mix old and new "
        "values. Call daskcca.covariance again."
    )
