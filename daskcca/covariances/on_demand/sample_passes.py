"""The passes over the samples that Σ on demand is made from, cut into tasks.

Chosen columns and running sums stay on the workers, so what the driver receives does not grow with
the samples. Columns are joint positions in rising order.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from daskcca.arrays import Floats, Index, Ints, as_key, spans
from daskcca.covariances.calls import holds_calls
from daskcca.covariances.job import Job
from daskcca.covariances.moments import ColumnMoments, NotFinite
from daskcca.covariances.on_demand import products
from daskcca.covariances.on_demand.between_workers import Kept, joined, summed
from daskcca.covariances.planning.cross_scan import CrossScanPlan
from daskcca.covariances.planning.passes import (
    PassPlan,
    gathered_together,
    largest_batch,
    pass_panels,
    plan_block,
    plan_row_pass,
    plan_sparse_block,
)
from daskcca.covariances.scan_progress import ScanProgress
from daskcca.covariances.tiled_cross import within
from daskcca.data.samples import ReadSizes, Samples
from daskcca.execution.tasks import Task
from daskcca.search.source import LowRank, X, Y

_FLOAT32_DEPTH = 1024  # rows of a float32 slab among several; the error bound grows with them

ByPanel = Iterator[tuple[range, Any]]  # each panel, and the result for it


class SamplePasses:
    """Products of the cleaned and centred ``samples``, divided by their number."""

    def __init__(
        self, samples: Samples, column_moments: ColumnMoments, cross_scan: CrossScanPlan, job: Job
    ) -> None:
        self._samples = samples
        self._moments = column_moments
        self._cross_scan = cross_scan
        self._job = job
        self._precision = job.options.precision
        self._row_passes = {job.executor.expected_threads: plan_row_pass(samples, job.executor)}
        self._everything = slice(0, samples.width)
        self.is_sparse = samples.is_sparse
        self.largest_batch = largest_batch(samples, job.executor)  # for `scored_rows`

    @property
    def _row_pass(self) -> PassPlan:
        """Planned again when workers have joined."""
        executor = self._job.executor
        if (threads := executor.expected_threads) not in self._row_passes:
            self._row_passes[threads] = plan_row_pass(self._samples, executor)
        return self._row_passes[threads]

    @property
    def float32_depth(self) -> int:
        """The most samples whose products a float32 scan sums in float32."""
        slab_rows, count = self._cross_scan.read_sizes.slab_rows, self._samples.count
        return count if count <= slab_rows else min(slab_rows, _FLOAT32_DEPTH)

    def scan(
        self,
        scale: Floats,
        term: LowRank | None,
        precision: str,
        views: tuple[int, int] = (X, Y),
        progress: ScanProgress | None = None,
    ) -> Floats:
        """The strengths of two ``views`` as x and y, with one task for each block of their Σxy.

        It goes on from ``progress``, if it is given.
        """
        samples, read_sizes = self._samples, self._cross_scan.read_sizes
        if precision == "float32":
            read_sizes = read_sizes._replace(slab_rows=self.float32_depth)
        sizes = [samples.sizes[view] for view in views]
        x_place, y_place = (samples.views[view] for view in views)
        x_scale, y_scale = np.split(scale, [sizes[X]])
        progress = progress or ScanProgress(sizes)
        every = list(product(*(self._cross_scan.panels(samples, view) for view in views)))
        pairs = [
            (x, y) for x, y in every if not progress.covers(within(x_place, x), within(y_place, y))
        ]
        if not pairs:
            return progress.strengths
        blocks = [(within(x_place, x), within(y_place, y)) for x, y in pairs]

        def tasks() -> Iterator[Task]:
            for panels, (x, y) in zip(pairs, blocks, strict=True):
                call = partial(
                    products.strongest_pairs,
                    [self._moments.part(as_key(panel)) for panel in panels],
                    [x_scale[x], y_scale[y]],
                    term and term.part(x, y),
                    precision,
                )
                yield self._task("strongest-pairs", call, range(samples.count), panels, read_sizes)

        results = self._job.executor.map("Finding the strongest pairs", tasks(), len(blocks))
        for maxima, (x, y) in zip(results, blocks, strict=True):
            progress.add(x, y, maxima)
        self._count_held(samples.width * sum(sizes) / samples.n_features * len(pairs) / len(every))
        if not np.isfinite(progress.strengths).all():
            raise NotFinite
        return progress.strengths

    def rows(self, chosen: Ints) -> ByPanel:
        """Up to `ROW_BATCH` rows of Σ, in pieces of shape (chosen, panel)."""
        plan, title = self._row_pass, "Computing rows of Σ"
        if plan.panel < self._samples.width or holds_calls(self._samples):
            return self._products(title, plan, self._everything, partial(self._gather, chosen))
        return self._products(title, plan, self._everything, chosen)

    def scored_rows(
        self, chosen: Ints, columns: slice, scoring: Callable[[range], Callable[[Floats], Any]]
    ) -> ByPanel:
        """``scoring(panel)`` of Σ[chosen, panel], worked out where that is, over ``columns``."""
        plan = plan_row_pass(self._samples, self._job.executor, len(chosen))
        gather = partial(self._gather, chosen)
        return self._products("Scoring strong features", plan, columns, gather, scoring)

    def weighted_rows(self, weights: Floats, own: slice, columns: slice) -> ByPanel:
        """``weights @ Σ[own, panel]`` over ``columns``, by way of the samples' combinations."""
        self._count_held(own.stop - own.start)
        combine = partial(self._combine, weights, own)
        return self._products("Sketching Σxy", self._row_pass, columns, combine)

    def block(self, chosen: Ints) -> Floats:
        """Σ[chosen, chosen], from those columns alone."""
        if (plan := plan_sparse_block(self._samples, self._job.executor, chosen)) is not None:
            return self._sparse_block(chosen, plan)
        count, executor = self._samples.count, self._job.executor
        side, step = plan_block(self._samples, executor, len(chosen))
        parts = list(combinations_with_replacement(map(as_key, spans(len(chosen), side)), 2))
        steps = spans(count, step)

        def tasks() -> Iterator[Task]:
            for rows in steps:
                values, needs = self._gather(chosen, rows)
                for part in parts:
                    call = partial(
                        products.block_covariances, values, *part, self._precision, count
                    )
                    yield Task("cov-block", call, needs)

        as_they_are = [np.asarray] * len(parts)
        results = summed(executor, "Computing a block of Σ", tasks(), len(steps), as_they_are)
        block = np.empty((len(chosen), len(chosen)))
        for found, (top, left) in zip(results, parts, strict=True):
            block[top, left], block[left, top] = found, found.T
        self._count_held(len(chosen))
        return block

    def _sparse_block(self, chosen: Ints, plan: PassPlan) -> Floats:
        """Each task reads and multiplies all the columns, which gathering would make dense."""
        call = partial(products.sparse_block_covariances, self._moments.part(chosen))
        steps = spans(self._samples.count, plan.step)
        tasks = (self._task("cov-block", call, rows, [chosen], plan.read_sizes) for rows in steps)
        title = "Computing a block of Σ"
        (block,) = summed(self._job.executor, title, tasks, len(steps), [np.asarray])
        self._count_held(len(chosen))
        return np.array(block)

    def _products(
        self,
        title: str,
        plan: PassPlan,
        columns: slice,
        variables: Ints | Callable[[range], Kept],
        finishing: Callable[[range], Callable[[Floats], Any]] = lambda _: np.asarray,
    ) -> ByPanel:
        """The covariances of some variables with each panel of ``columns``.

        ``variables`` gives their values in a step. Where one task reads all the columns, it may be
        their positions instead.
        """
        samples = self._samples
        panels = [range(samples.width)]
        if callable(variables):
            panels = pass_panels(samples, columns, plan.panel)
        steps = spans(samples.count, plan.step)

        def tasks() -> Iterator[Task]:
            for rows in steps:
                chosen, needs = variables(rows) if callable(variables) else (variables, ())
                for panel in panels:
                    moments = self._moments.part(as_key(panel))
                    call = partial(products.panel_covariances, moments, self._precision, chosen)
                    task = self._task("cov-rows", call, rows, [panel], plan.read_sizes)
                    yield task._replace(needs=[*task.needs, *needs])

        finishes = [finishing(panel) for panel in panels]
        results = summed(self._job.executor, title, tasks(), len(steps), finishes)
        self._count_held(columns.stop - columns.start)
        return zip(panels, results, strict=True)

    def _gather(self, chosen: Ints, rows: range) -> Kept:
        """The chosen columns, shape (rows, chosen): read once, not once by every panel's task."""
        plan, tasks = self._row_pass, []
        for own in gathered_together(self._samples, chosen, plan.panel):
            call = partial(products.centred_values, self._moments.part(own))
            tasks.append(self._task("gather-columns", call, rows, [own], plan.read_sizes))
        return joined(self._job.executor, tasks, np.hstack)

    def _combine(self, weights: Floats, own: slice, rows: range) -> Kept:
        """The combinations of the columns ``own``, shape (rows, len(weights))."""
        plan, tasks = self._row_pass, []
        for panel in pass_panels(self._samples, own, plan.panel):
            moments = self._moments.part(as_key(panel))
            call = partial(products.combinations, moments, weights[:, within(own, panel)])
            tasks.append(self._task("combine-columns", call, rows, [panel], plan.read_sizes))
        return joined(self._job.executor, tasks, sum)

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

    def _count_held(self, n_columns: float) -> None:
        """Samples in memory count by the columns used, and others by what each task decodes."""
        if self._cross_scan.holds_samples:
            self._job.count_passes(n_columns / self._samples.width)
