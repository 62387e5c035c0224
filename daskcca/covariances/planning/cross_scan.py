"""How the on-demand cross scan is cut into tasks, and whether the samples are held in memory."""

from dataclasses import dataclass
from functools import partial
from math import ceil

from daskcca.arrays import spans
from daskcca.covariances.cross_maxima import PATCH_CELLS
from daskcca.covariances.planning.task_sizes import (
    WIDEST_PANEL,
    WORTH_SPLITTING_FLOPS,
    carried_bytes_per_row,
    even_width,
    fit_read_sizes,
    read_memory,
    sampled_sum,
    threads_to_cut_for,
    too_little_memory,
)
from daskcca.data.samples import FLOAT_BYTES, ReadSizes, Samples
from daskcca.execution.executor import Executor

_FEW_SAMPLES = 1024  # with up to this many, preparing a panel counts, and wider ones save time
_HELD_SHARE = 0.2  # of the memory, for samples; workers also keep copies of each other's chunks
_HELD_TASKS_A_THREAD = 4  # to even out the load; from disk, more tasks would mean more reads
_SLAB_COPIES = 0.5  # a float32 copy
_MOST_OBLONG = 8  # beside a narrow view, the other's panel grows up to this many times the side
_SIDE_FACTOR = 3 / 4  # from one side that is tried to the next: about half the cells
_LEAST_SPLIT_SIDE = 512  # blocks are not made smaller than this for the sake of threads
_LEAST_HELD_SIDE = 64  # if only smaller blocks fit, the memory is better spent on the tasks


@dataclass(frozen=True)
class CrossScanPlan:
    """Σxy in blocks of ``x_panel`` by ``y_panel``, each computed by one task over all samples."""

    x_panel: int
    y_panel: int
    read_sizes: ReadSizes
    memory: int  # bytes, of one task
    holds_samples: bool

    def panels(self, samples: Samples) -> tuple[list[range], list[range]]:
        """Those of X and those of Y, in joint numbering."""
        n_x = samples.n_x
        of_y = [range(n_x + own.start, n_x + own.stop) for own in spans(samples.n_y, self.y_panel)]
        return spans(n_x, self.x_panel), of_y

    def n_tasks(self, samples: Samples) -> int:
        return ceil(samples.n_x / self.x_panel) * ceil(samples.n_y / self.y_panel)

    def passes(self, samples: Samples) -> float:
        """Over the input, if it is not held: each panel is read once for each of the other view."""
        of_x, of_y = self.panels(samples)
        cost = partial(samples.read_cost, read_sizes=self.read_sizes)
        return len(of_y) * sampled_sum(of_x, cost) + len(of_x) * sampled_sum(of_y, cost)


def scan_operations(samples: Samples) -> float:
    return 2.0 * samples.count * samples.n_x * samples.n_y


def plan_cross_scan(samples: Samples, executor: Executor) -> CrossScanPlan:
    may_hold = samples.nbytes <= _HELD_SHARE * executor.total_memory
    held = _largest_blocks(samples, executor, holds_samples=True) if may_hold else None
    if cross_scan := held or _largest_blocks(samples, executor, holds_samples=False):
        return cross_scan
    raise too_little_memory(samples, executor)


def _largest_blocks(
    samples: Samples, executor: Executor, holds_samples: bool
) -> CrossScanPlan | None:
    """The largest that fit in memory and leave no thread idle. None if none fit."""
    flops = scan_operations(samples)
    threads = threads_to_cut_for(flops, executor)
    enough_tasks = threads * (_HELD_TASKS_A_THREAD if holds_samples else 1)
    side = WIDEST_PANEL * (2 if samples.count <= _FEW_SAMPLES else 1)
    while side >= (_LEAST_HELD_SIDE if holds_samples else 1):
        if cross_scan := _with_side(samples, executor, side, holds_samples):
            is_worth_splitting = flops > WORTH_SPLITTING_FLOPS and side > _LEAST_SPLIT_SIDE
            if cross_scan.n_tasks(samples) >= enough_tasks or not is_worth_splitting:
                return cross_scan
        side = int(side * _SIDE_FACTOR)
    return None


def _with_side(
    samples: Samples, executor: Executor, side: int, holds_samples: bool
) -> CrossScanPlan | None:
    """Blocks of up to ``side``² cells. None if they do not fit in memory."""

    def panel(own: int, other: int) -> int:
        return even_width(own, min(_MOST_OBLONG * side, side**2 // min(side, other)))

    x_panel, y_panel = panel(samples.n_x, samples.n_y), panel(samples.n_y, samples.n_x)
    width, cells = x_panel + y_panel, x_panel * y_panel
    fixed = 2 * FLOAT_BYTES * min(cells, PATCH_CELLS)  # a patch, and the low-rank term added to it
    if executor.is_remote and holds_samples:
        # The held chunks that a worker fetches may stick out of the panels on either side.
        fixed += 2 * samples.count * width * max(matrix.itemsize for matrix in samples.matrices)
    elif executor.is_remote:
        fixed += samples.count * carried_bytes_per_row(samples, width, executor)
    read_sizes = fit_read_sizes(samples, width, executor.task_memory - fixed, _SLAB_COPIES)
    if read_sizes and read_sizes.slab_rows < samples.count:
        fixed += FLOAT_BYTES * cells  # sums over several slabs need the whole block
        read_sizes = fit_read_sizes(samples, width, executor.task_memory - fixed, _SLAB_COPIES)
    if read_sizes is None:
        return None
    return CrossScanPlan(
        x_panel=x_panel,
        y_panel=y_panel,
        read_sizes=read_sizes,
        memory=fixed + read_memory(samples, width, read_sizes, _SLAB_COPIES),
        holds_samples=holds_samples,
    )
