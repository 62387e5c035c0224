"""Rows of Σ computed from the samples when a search asks for them. Σ is never stored."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle, product
from typing import Any

import numpy as np

from daskcca.arrays import Floats, Index, Ints, as_key, spans
from daskcca.covariances.job import Job
from daskcca.covariances.moments import ColumnMoments, NotFinite
from daskcca.covariances.on_demand.products import centred_values, row_sums, strongest_pairs
from daskcca.covariances.planning.cross_scan import CrossScanPlan
from daskcca.covariances.planning.passes import ROW_BATCH, plan_row_pass
from daskcca.covariances.sources import CachedSource, SigmaShape, merge_strengths, term_within
from daskcca.data.samples import ReadSizes, Samples
from daskcca.errors import InputError
from daskcca.execution.tasks import Task
from daskcca.search.source import LowRank

_SPECULATION = 128  # likely rows fetched with each miss: they cost little beside the pass itself
_CACHE_BYTES = 2**29  # more than for a stored Σ, since a miss costs a pass
_VARIANCE_SLACK = 100  # times the round-off, by which two sums of the same squares may differ


class OnDemandSource(CachedSource):
    """Each batch of rows, and each cross scan, is a pass over the cleaned ``samples``.

    ``is_unchanged`` tells whether the inputs still are what they were at the survey.
    """

    is_costly = True

    def __init__(
        self,
        samples: Samples,
        column_moments: ColumnMoments,
        cross_scan: CrossScanPlan,
        job: Job,
        is_unchanged: Callable[[], bool] | None = None,
    ) -> None:
        shape = SigmaShape(n_x=samples.n_x, n_y=samples.n_y, precision=job.options.precision)
        super().__init__(shape, column_moments, job.io, _CACHE_BYTES, _SPECULATION)
        self._samples = samples
        self._cross_scan = cross_scan
        self._job = job
        self._is_unchanged = is_unchanged
        self._row_pass = plan_row_pass(samples, job.executor)

    def _task(
        self,
        name: str,
        call: Callable[..., Any],
        rows: range,
        panels: Sequence[Index],
        read_sizes: ReadSizes,
    ) -> Task:
        is_counted = not self._cross_scan.holds_samples
        return self._job.task(name, call, self._samples, rows, panels, read_sizes, is_counted)

    def _end_pass(self, result: Floats) -> Floats:
        """Count the pass, and refuse a result that cannot be trusted."""
        if self._cross_scan.holds_samples:
            self._job.count_passes(1)  # otherwise each task was counted by what it decodes
        if self._is_unchanged is not None and not self._is_unchanged():
            raise _changed()
        if not np.isfinite(result).all():
            raise NotFinite
        return result

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        pairs = list(product(*self._cross_scan.panels(self._samples)))
        blocks = [(as_key(x), as_key(y)) for x, y in pairs]
        every_row = range(self._samples.count)

        def tasks() -> Iterator[Task]:
            for panels, (x, y) in zip(pairs, blocks, strict=True):
                call = partial(
                    strongest_pairs,
                    [self.column_moments.part(x), self.column_moments.part(y)],
                    [scale[x], scale[y]],
                    term_within(term, x, y, self.n_x),
                    self.shape.precision,
                )
                read_sizes = self._cross_scan.read_sizes
                yield self._task("strongest-pairs", call, every_row, panels, read_sizes)

        results = self._job.executor.map("Finding the strongest pairs", tasks(), len(blocks))
        return self._end_pass(merge_strengths(self.n_x + self.n_y, blocks, results))

    def _fetch(self, indices: Ints) -> Floats:
        rows = np.zeros((len(indices), self._samples.width))
        for batch in map(as_key, spans(len(indices), ROW_BATCH)):
            self._add_products(indices[batch], rows[batch])
            self._end_pass(rows[batch])
        rows /= self._samples.count
        # The survey's variances were of the same values, unless something rewrote the input.
        variances = self.diagonal()[indices]
        again = np.where(variances > 0, rows[np.arange(len(indices)), indices], 0.0)
        if not np.allclose(again, variances, rtol=_VARIANCE_SLACK * self.round_off, atol=0):
            raise _changed()
        return rows

    def _add_products(self, chosen: Ints, out: Floats) -> None:
        """One pass that adds the chosen columns' products with all others to ``out``."""
        samples, row_pass = self._samples, self._row_pass
        panels = spans(samples.width, row_pass.panel)
        steps = spans(samples.count, row_pass.step)

        def tasks() -> Iterator[Task]:
            for rows in steps:
                left = chosen if len(panels) == 1 else self._centred(chosen, rows, panels)
                for panel in panels:
                    moments = self.column_moments.part(as_key(panel))
                    call = partial(row_sums, moments, self.shape.precision, left)
                    yield self._task("cov-rows", call, rows, [panel], row_pass.read_sizes)

        results = self._job.executor.map("Computing rows of Σ", tasks(), len(steps) * len(panels))
        for sums, panel in zip(results, cycle(panels)):
            out[:, as_key(panel)] += sums

    def _centred(self, chosen: Ints, rows: range, panels: list[range]) -> Floats:
        """The chosen columns, shape (rows, chosen): read once, not once by every panel's task."""
        tasks = []
        for panel in panels:
            if len(own := chosen[(chosen >= panel.start) & (chosen < panel.stop)]):
                call = partial(centred_values, self.column_moments.part(own))
                read_sizes = self._row_pass.read_sizes
                tasks.append(self._task("gather-columns", call, rows, [own], read_sizes))
        return np.hstack(list(self._job.executor.map(None, tasks, len(tasks))))


def _changed() -> InputError:
    return InputError(
        "The input changed after the covariance was opened, so its rows would mix old and new "
        "values. Call daskcca.covariance again."
    )
