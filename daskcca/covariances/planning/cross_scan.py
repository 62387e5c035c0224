"""How the on-demand scan of Σxy is cut into tasks."""

from dataclasses import dataclass
from functools import partial
from math import ceil

from daskcca.arrays import spans
from daskcca.covariances.planning.task_sizes import (
    WIDEST_PANEL,
    WORTH_SPLITTING_FLOPS,
    carried_bytes_per_row,
    even_width,
    fit_read_sizes,
    reading_memory,
    sampled_sum,
    too_little_memory,
)
from daskcca.data.samples import ReadSizes, Samples
from daskcca.execution.executor import Executor

STRIP_CELLS = 2**22  # of Σxy, multiplied and scored at a time on demand
_HELD_SHARE = 0.2  # of the memory, for samples; workers also keep copies of each other's blocks


@dataclass(frozen=True)
class CrossScanPlan:
    """Streaming over Σxy in blocks of ``x_panel`` by ``y_panel``, each over all samples."""

    x_panel: int
    y_panel: int
    reading: ReadSizes
    memory: int
    holds_samples: bool

    def n_tasks(self, samples: Samples) -> int:
        return ceil(samples.n_x / self.x_panel) * ceil(samples.n_y / self.y_panel)

    def passes(self, samples: Samples) -> float:
        if self.holds_samples:
            return 1.0
        x = spans(samples.n_x, self.x_panel)
        y = [
            range(samples.n_x + p.start, samples.n_x + p.stop)
            for p in spans(samples.n_y, self.y_panel)
        ]
        cost = partial(samples.read_cost, reading=self.reading)
        return len(y) * sampled_sum(x, cost) + len(x) * sampled_sum(y, cost)


def plan_cross_scan(samples: Samples, executor: Executor, may_hold: bool = True) -> CrossScanPlan:
    holds = may_hold and samples.nbytes <= _HELD_SHARE * executor.total_memory
    itemsize = max(part.matrix.itemsize for part in samples.parts)
    side = WIDEST_PANEL
    big_enough = 2.0 * samples.count * samples.n_x * samples.n_y > WORTH_SPLITTING_FLOPS
    while side >= (64 if holds else 1):
        x_panel = even_width(samples.n_x, min(8 * side, side**2 // min(side, samples.n_y)))
        y_panel = even_width(samples.n_y, min(8 * side, side**2 // min(side, samples.n_x)))
        width = x_panel + y_panel
        carried = 2 * width * itemsize if holds else carried_bytes_per_row(samples, width, executor)
        cells = x_panel * y_panel
        fixed = 2 * 8 * min(cells, STRIP_CELLS) + carried * samples.count * executor.is_remote
        reading = fit_read_sizes(samples, width, executor.task_memory - fixed, 0.5)
        if reading and reading.slab < samples.count:  # sums over slabs need the whole block
            fixed += 8 * cells
            reading = fit_read_sizes(samples, width, executor.task_memory - fixed, 0.5)
        if reading:
            memory = fixed + reading_memory(samples, width, reading, 0.5)
            scan = CrossScanPlan(x_panel, y_panel, reading, memory, holds)
            enough = executor.threads * (4 if holds else 1)  # from disk, more tasks mean more reads
            if scan.n_tasks(samples) >= enough or side <= 512 or not big_enough:
                return scan
        side = side * 3 // 4
    if holds:
        return plan_cross_scan(samples, executor, may_hold=False)
    raise too_little_memory(samples, executor)
