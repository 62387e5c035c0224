"""How a whole Σ is cut into blocks and tiles, and its samples into steps and lanes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil

from daskcca.arrays import spans
from daskcca.covariances.moments import Block
from daskcca.covariances.planning.task_sizes import (
    STEP_CELLS,
    WIDEST_PANEL,
    WORTH_SPLITTING_FLOPS,
    carried_bytes_per_row,
    even_width,
    fit_read_sizes,
    round_up,
    sampled_sum,
    step_rows,
    too_little_memory,
)
from daskcca.data.samples import ReadSizes, Samples
from daskcca.execution.executor import Executor

BAND = 8  # rows of Σ in an inner chunk of the store
_TILE = 2048
_STEP_FLOPS = 2.5e11  # some seconds on one core
_LEAST_STEP_CELLS = 2**19


@dataclass(frozen=True)
class Tiling:
    """Σ in blocks of ``panel`` columns a side; the samples in steps, shared among ``lanes``."""

    width: int
    count: int
    tile: int
    panel: int
    step: int
    lanes: int

    def blocks(self) -> Iterator[Block]:
        """Those on the diagonal first: between them they see every value, good or bad."""
        panels = spans(self.width, self.panel)
        yield from (Block(panel, panel, self.tile) for panel in panels)
        for at, rows in enumerate(panels):
            yield from (Block(rows, columns, self.tile) for columns in panels[at + 1 :])

    @property
    def n_panels(self) -> int:
        return ceil(self.width / self.panel)

    @property
    def n_blocks(self) -> int:
        return self.n_panels * (self.n_panels + 1) // 2

    @property
    def steps(self) -> list[range]:
        return spans(self.count, self.step)

    def lane_steps(self) -> list[list[range]]:
        steps = self.steps
        cuts = [len(steps) * lane // self.lanes for lane in range(self.lanes + 1)]
        return [steps[cuts[lane] : cuts[lane + 1]] for lane in range(self.lanes)]

    @property
    def n_tasks(self) -> int:
        return self.n_blocks * (len(self.steps) + (self.lanes > 1))

    @property
    def read_width(self) -> int:
        return min(self.width, 2 * self.panel)

    @property
    def block_bytes(self) -> int:
        side = min(self.panel, self.width)
        return 8 * side * (side if self.n_panels > 1 else (side + min(self.tile, side)) // 2)

    def fixed_memory(self, matrices: int) -> int:
        """The sums, a checkpoint on its way in or out, and a few tiles of scratch."""
        checkpoint = 2 if self.step < self.count else 1
        return checkpoint * matrices * self.block_bytes + 3 * 8 * min(self.tile, self.width) ** 2

    def reading(self, samples: Samples, matrices: int, executor: Executor) -> ReadSizes | None:
        spare = executor.task_memory - self.fixed_memory(matrices) - self.carried(samples, executor)
        return fit_read_sizes(samples, self.read_width, spare, slab_copies(matrices))

    def carried(self, samples: Samples, executor: Executor) -> int:
        return self.step * carried_bytes_per_row(samples, self.read_width, executor)

    def passes(self, samples: Samples, reading: ReadSizes) -> float:
        panels = spans(self.width, self.panel)
        return len(panels) * sampled_sum(panels, partial(samples.read_cost, reading=reading))


def slab_copies(matrices: int) -> float:
    return 0.5 if matrices == 1 else 1.5  # a float32 copy, and one fold's rows


def _tiling(samples: Samples, n_panels: int, executor: Executor) -> Tiling:
    side = ceil(samples.width / n_panels)
    tile = round_up(even_width(side, _TILE), BAND)
    panel = tile * ceil(side / tile)
    shape = Tiling(samples.width, samples.count, tile, panel, samples.count, 1)
    flops_per_row = shape.block_bytes / 4
    # Long enough to pay for a checkpoint; short enough to lose little and to keep threads busy.
    least = max(4 * side, _LEAST_STEP_CELLS / shape.read_width)
    wanted = min(_STEP_FLOPS / flops_per_row, STEP_CELLS / shape.read_width, samples.count / 16)
    wanted = max(wanted, least)
    if flops_per_row * samples.count > WORTH_SPLITTING_FLOPS:
        fair_share = samples.count / ceil(executor.threads / shape.n_blocks)
        wanted = min(wanted, max(fair_share, 1024))
    step = step_rows(samples, shape.read_width, wanted, executor)
    steps, needed = ceil(samples.count / step), ceil(executor.threads / shape.n_blocks)
    # Each lane adds to the final merge, so only a long job gets spare ones for workers that join.
    lanes = min(
        steps, 2 * needed if steps >= 8 * needed and shape.n_blocks < executor.threads else needed
    )
    return Tiling(samples.width, samples.count, tile, panel, step, lanes)


def plan_tiling(samples: Samples, matrices: int, executor: Executor) -> tuple[Tiling, ReadSizes]:
    """The tiling with the fewest passes among those that fit. ``matrices`` counts folds too."""
    best: tuple[float, Tiling, ReadSizes] | None = None
    n_panels = ceil(samples.width / WIDEST_PANEL)
    worth_splitting = samples.count * samples.width**2 > 50 * WORTH_SPLITTING_FLOPS
    while best is None or n_panels < best[0]:
        tiling = _tiling(samples, n_panels, executor)
        is_last = tiling.panel <= 4 * BAND
        idle = tiling.n_blocks * tiling.lanes < executor.threads and tiling.panel > 1024
        if not (idle and worth_splitting) and (
            reading := tiling.reading(samples, matrices, executor)
        ):
            passes = tiling.passes(samples, reading)
            if best is None or passes < best[0]:
                best = passes, tiling, reading
        if is_last:
            break
        n_panels = max(n_panels + 1, int(n_panels * 1.2))
    if best is None:
        raise too_little_memory(samples, executor)
    return best[1], best[2]
