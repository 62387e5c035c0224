"""How the on-demand cross scan is cut into tasks, and whether the samples are held in memory."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from math import ceil

from daskcca.arrays import spans
from daskcca.covariances.cross_maxima import PATCH_CELLS
from daskcca.covariances.planning.passes import largest_batch, plan_row_pass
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
    """The Σxy of any two views in blocks, each computed by one task over all samples."""

    widths: tuple[int, ...]  # of each view's panels; a block is one panel by another
    read_sizes: ReadSizes
    memory: int  # bytes, of one task
    holds_samples: bool

    def panels(self, samples: Samples, view: int) -> list[range]:
        """Those of one view, in joint numbering."""
        start = samples.views[view].start
        own = spans(samples.sizes[view], self.widths[view])
        return [range(start + panel.start, start + panel.stop) for panel in own]

    def tasks_by_pair(self, samples: Samples) -> list[int]:
        """The blocks of each pair of views."""
        counts = [ceil(n / width) for n, width in zip(samples.sizes, self.widths, strict=True)]
        return [of_x * of_y for of_x, of_y in combinations(counts, 2)]

    def n_tasks(self, samples: Samples) -> int:
        """To scan every pair of views."""
        return sum(self.tasks_by_pair(samples))

    def passes(self, samples: Samples) -> float:
        """Over the input, if it is not held: a panel is read once for each of the other views'."""
        by_view = [self.panels(samples, view) for view in range(len(self.widths))]
        n_panels = sum(map(len, by_view))
        cost = partial(samples.read_cost, read_sizes=self.read_sizes)
        return sum((n_panels - len(own)) * sampled_sum(own, cost) for own in by_view)


def largest_block(widths: tuple[int, ...]) -> tuple[int, int]:
    """Its rows and columns, from the width of each view's panels."""
    return max(combinations(widths, 2), key=sum)


def scan_operations(samples: Samples) -> float:
    """To scan every pair of views."""
    return 2.0 * samples.count * sum(n_x * n_y for n_x, n_y in combinations(samples.sizes, 2))


def plan_cross_scan(samples: Samples, executor: Executor) -> CrossScanPlan:
    may_hold = samples.nbytes <= _HELD_SHARE * executor.total_memory
    # A .bed file gives any variants sooner than a copy of them would, at a sixteenth of the size.
    picked = sum(len(matrix.columns) for matrix in samples.matrices if matrix.picks_cells)
    may_hold &= 2 * picked < samples.width
    if samples.is_sparse:
        return _by_rows(samples, executor, may_hold)
    held = _largest_blocks(samples, executor, holds_samples=True) if may_hold else None
    if cross_scan := held or _largest_blocks(samples, executor, holds_samples=False):
        return cross_scan
    raise too_little_memory(samples, executor)


def _by_rows(samples: Samples, executor: Executor, holds_samples: bool) -> CrossScanPlan:
    """Sparse samples are scanned by row passes, each for a batch of the narrower view."""
    batch = min(sorted(samples.sizes)[-2], largest_batch(samples, executor))
    row_pass = plan_row_pass(samples, executor, batch)
    widths = [min(size, batch) for size in samples.sizes]
    widest = samples.sizes.index(max(samples.sizes))
    widths[widest] = min(samples.sizes[widest], row_pass.panel)
    return CrossScanPlan(
        widths=tuple(widths),
        read_sizes=row_pass.read_sizes,
        memory=row_pass.memory,
        holds_samples=holds_samples,
    )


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
            if max(cross_scan.tasks_by_pair(samples)) >= enough_tasks or not is_worth_splitting:
                return cross_scan
        side = int(side * _SIDE_FACTOR)
    return None


def _with_side(
    samples: Samples, executor: Executor, side: int, holds_samples: bool
) -> CrossScanPlan | None:
    """Blocks of up to ``side``² cells. None if they do not fit in memory."""

    def panel(view: int, size: int) -> int:
        other = max(n for at, n in enumerate(samples.sizes) if at != view)
        return even_width(size, min(_MOST_OBLONG * side, side**2 // min(side, other)))

    widths = tuple(panel(view, size) for view, size in enumerate(samples.sizes))
    x_panel, y_panel = largest_block(widths)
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
        widths=widths,
        read_sizes=read_sizes,
        memory=fixed + read_memory(samples, width, read_sizes, _SLAB_COPIES),
        holds_samples=holds_samples,
    )
