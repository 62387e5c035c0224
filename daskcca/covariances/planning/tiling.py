"""How a whole Σ is cut into blocks and tiles, and its samples into steps and lanes.

``n_matrices`` is how many copies of Σ are summed at once: one, and one more for each fold.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from math import ceil, inf

from daskcca.arrays import spans
from daskcca.covariances.planning.task_sizes import (
    STEP_CELLS,
    WIDEST_PANEL,
    WORTH_SPLITTING_FLOPS,
    carried_bytes_per_row,
    even_width,
    fit_read_sizes,
    read_memory,
    round_up,
    sampled_sum,
    step_rows,
    threads_to_cut_for,
    too_little_memory,
)
from daskcca.covariances.summing.block import Block
from daskcca.data.samples import FLOAT_BYTES, ReadSizes, Samples
from daskcca.execution.executor import Executor

BAND = 8  # rows of Σ in an inner chunk of the store: the least that fetching one row reads
WIDEST_TILE = 2048  # 32 MiB a shard; and far from the widths at which OpenBLAS can crash
_SCRATCH_TILES = 3  # a slab's product, and a finished tile with its encoded copy

_STEP_FLOPS = 2.5e11  # some seconds on one core
_STEPS_WANTED = 16  # so that an interruption loses a small share of even a short job
_LEAST_STEP_CELLS = 2**19  # so that a step's work outweighs its scheduling
_LEAST_STEP_ROWS_A_COLUMN = 4  # so that a step's products outweigh its checkpoint
_LEAST_SHARED_ROWS = 1024  # steps are not made shorter than this for the sake of threads
_STEPS_A_LONG_LANE = 8  # from here on, a spare lane repays its share of the merge
_CHEAP_STEP_ROWS_A_COLUMN = 32  # beside a step this long, a checkpoint costs next to nothing
_STEPS_AN_EXPECTED_THREAD = 4  # so that most of the steps are still to come when workers join

_NARROWEST_PANEL = 4 * BAND  # if even this does not fit, the job is refused
_LEAST_SPLIT_PANEL = 1024  # panels are not made narrower than this for the sake of threads
_WORTH_MORE_PASSES_FLOPS = 50 * WORTH_SPLITTING_FLOPS  # then busy threads repay reading again
_PANELS_GROWTH = 1.2  # from one number of panels that is tried to the next


@dataclass(frozen=True)
class Tiling:
    """How Σ is computed. The field names are part of the store's format.

    Attributes
    ----------
    width, count
        The columns and the samples.
    tile, panel
        The side of a tile, and of a block, which is a whole number of tiles.
    step, lanes
        The samples that one task adds to a block, and the chains of such tasks for each block.
        Lanes are split further when workers join.
    """

    width: int
    count: int
    tile: int
    panel: int
    step: int
    lanes: int

    def blocks(self) -> Iterator[Block]:
        """Those on the diagonal first: between them they see every value, good or bad."""
        panels = spans(self.width, self.panel)
        for panel in panels:
            yield Block(rows=panel, columns=panel, tile=self.tile)
        for at, rows in enumerate(panels):
            for columns in panels[at + 1 :]:
                yield Block(rows=rows, columns=columns, tile=self.tile)

    @property
    def n_panels(self) -> int:
        return ceil(self.width / self.panel)

    @property
    def n_blocks(self) -> int:
        """On and above the diagonal."""
        return self.n_panels * (self.n_panels + 1) // 2

    @property
    def n_tiles(self) -> int:
        """On and above the diagonal."""
        side = ceil(self.width / self.tile)
        return side * (side + 1) // 2

    @property
    def steps(self) -> list[range]:
        return spans(self.count, self.step)

    @property
    def has_checkpoints(self) -> bool:
        return self.step < self.count

    @property
    def n_steps(self) -> int:
        return ceil(self.count / self.step)

    @property
    def planned_lanes(self) -> list[range]:
        """The numbers of each lane's steps, before any lane is split."""
        cuts = [self.n_steps * lane // self.lanes for lane in range(self.lanes + 1)]
        return [range(first, end) for first, end in pairwise(cuts)]

    @property
    def tasks_a_block(self) -> int:
        """Its steps, and a merge if it has several lanes."""
        return self.n_steps + (self.lanes > 1)

    @property
    def window_width(self) -> int:
        """The most columns that a task reads."""
        return min(self.width, 2 * self.panel)

    @property
    def block_bytes(self) -> int:
        """Of the largest block's sums. A lone block keeps no tiles below the diagonal."""
        side = min(self.panel, self.width)
        mean_height = side if self.n_panels > 1 else (side + min(self.tile, side)) // 2
        return FLOAT_BYTES * side * mean_height

    def read_sizes(self, samples: Samples, n_matrices: int, executor: Executor) -> ReadSizes | None:
        """None if a task does not fit in memory."""
        spare = executor.task_memory - self._fixed_memory(samples, n_matrices, executor)
        return fit_read_sizes(samples, self.window_width, spare, _slab_copies(n_matrices))

    def memory(
        self, samples: Samples, n_matrices: int, executor: Executor, read_sizes: ReadSizes
    ) -> int:
        """Bytes, of one task."""
        reads = read_memory(samples, self.window_width, read_sizes, _slab_copies(n_matrices))
        return self._fixed_memory(samples, n_matrices, executor) + reads

    def _fixed_memory(self, samples: Samples, n_matrices: int, executor: Executor) -> int:
        """What a task needs however it reads."""
        sums = n_matrices * self.block_bytes
        checkpoint = sums if self.has_checkpoints else 0  # on its way in or out
        scratch = _SCRATCH_TILES * FLOAT_BYTES * min(self.tile, self.width) ** 2
        carried = self.step * carried_bytes_per_row(samples, self.window_width, executor)
        return sums + checkpoint + scratch + carried

    def passes(self, samples: Samples, read_sizes: ReadSizes) -> float:
        """Over the input: each panel is read once for every block in its row and column."""
        panels = spans(self.width, self.panel)
        return len(panels) * sampled_sum(panels, partial(samples.read_cost, read_sizes=read_sizes))


def _slab_copies(n_matrices: int) -> float:
    float32_copy = 0.5
    rows_of_one_fold = 1 if n_matrices > 1 else 0
    return float32_copy + rows_of_one_fold


def plan_tiling(samples: Samples, n_matrices: int, executor: Executor) -> tuple[Tiling, ReadSizes]:
    """The tiling with the fewest passes, among those that fit and leave no thread idle."""
    best, fewest_passes = None, inf
    flops = samples.count * samples.width**2
    is_long = flops > _WORTH_MORE_PASSES_FLOPS
    threads = threads_to_cut_for(flops, executor)
    n_panels = ceil(samples.width / WIDEST_PANEL)
    while n_panels < fewest_passes:  # each panel costs at least a pass
        tiling = _with_panels(samples, n_panels, threads, executor)
        leaves_threads_idle = tiling.n_blocks * tiling.n_steps < threads
        is_too_coarse = is_long and leaves_threads_idle and tiling.panel > _LEAST_SPLIT_PANEL
        if not is_too_coarse and (read_sizes := tiling.read_sizes(samples, n_matrices, executor)):
            if (passes := tiling.passes(samples, read_sizes)) < fewest_passes:
                best, fewest_passes = (tiling, read_sizes), passes
        if tiling.panel <= _NARROWEST_PANEL:
            break
        n_panels = max(n_panels + 1, int(n_panels * _PANELS_GROWTH))
    if best is None:
        raise too_little_memory(samples, executor)
    return best


def _with_panels(samples: Samples, n_panels: int, threads: int, executor: Executor) -> Tiling:
    """A tiling with about this many panels and steps for these threads, fitting memory or not."""
    side = ceil(samples.width / n_panels)
    tile = round_up(even_width(side, WIDEST_TILE), BAND)
    in_one_step = Tiling(
        width=samples.width,
        count=samples.count,
        tile=tile,
        panel=round_up(side, tile),
        step=samples.count,
        lanes=1,
    )
    lanes = ceil(executor.threads / in_one_step.n_blocks)  # the fewest that leave no thread idle
    wanted = _wanted_step(in_one_step, side, ceil(threads / in_one_step.n_blocks))
    if executor.expected_threads > executor.threads:
        wanted = min(wanted, _step_for_growth(in_one_step, side, executor.expected_threads))
    step = step_rows(samples, in_one_step.window_width, wanted, executor)
    n_steps = ceil(samples.count / step)
    # With a spare lane, a thread has its next task at hand. But each adds to the final merge.
    if lanes > 1 and n_steps >= _STEPS_A_LONG_LANE * lanes:
        lanes *= 2
    return replace(in_one_step, step=step, lanes=min(lanes, n_steps))


def _wanted_step(tiling: Tiling, side: int, lanes: int) -> float:
    """Long enough to pay for a checkpoint; short enough to lose little and to keep threads busy."""
    flops_a_row = 2 * tiling.block_bytes / FLOAT_BYTES  # a product and a sum for each cell
    width = tiling.window_width
    most = min(_STEP_FLOPS / flops_a_row, STEP_CELLS / width, tiling.count / _STEPS_WANTED)
    least = max(_LEAST_STEP_ROWS_A_COLUMN * side, _LEAST_STEP_CELLS / width)
    wanted = max(most, least)
    if flops_a_row * tiling.count > WORTH_SPLITTING_FLOPS:
        wanted = min(wanted, max(tiling.count / lanes, _LEAST_SHARED_ROWS))
    return wanted


def _step_for_growth(tiling: Tiling, side: int, threads: int) -> float:
    """Short enough to share among threads that join, as far as that costs nothing."""
    shared = tiling.count * tiling.n_blocks / (_STEPS_AN_EXPECTED_THREAD * threads)
    return max(shared, _CHEAP_STEP_ROWS_A_COLUMN * side, _LEAST_STEP_CELLS / tiling.window_width)
