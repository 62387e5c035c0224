"""Work on the Σxy of two views, block by block, where the whole of Σ is already computed."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.job import IOCounters
from daskcca.covariances.scan_progress import ScanProgress
from daskcca.data.samples import FLOAT_BYTES
from daskcca.execution.tasks import Task
from daskcca.search.source import LowRank, X, Y, block_strengths

CrossBlock = tuple[slice, slice]  # rows and columns of Σxy, each counted from the start of its view


class Tiles(Protocol):
    """A whole Σ, in memory or in a store."""

    @property
    def tile(self) -> int:
        """The side of the blocks that are best read at once."""

    def rows(self, indices: Ints, io: IOCounters) -> Floats:
        """For distinct indices in rising order; shape (len(indices), columns)."""

    def block(self, rows: slice, columns: slice) -> Floats:
        """Values that the caller must leave unchanged."""

    def run_cross_scan(self, tasks: list[Task], nbytes: int, io: IOCounters) -> Sequence[Any]:
        """Run tasks that read ``nbytes`` of blocks in all, wherever that is best done."""


def within(view: slice, columns: slice | range) -> slice:
    """Joint positions, counted from the start of their view."""
    return slice(columns.start - view.start, columns.stop - view.start)


class TiledCross(NamedTuple):
    """Σxy of a weighted mean of matrices, which is worked on with one task for each tile.

    ``x`` and ``y`` are the joint positions of the two views. ``term`` is added to the mean.
    """

    parts: list[tuple[float, Tiles]]
    x: slice
    y: slice
    io: IOCounters
    term: LowRank | None = None

    @property
    def sizes(self) -> tuple[int, int]:
        return self.x.stop - self.x.start, self.y.stop - self.y.start

    def strengths(self, scale: Floats, term: LowRank | None) -> Floats:
        term = term if self.term is None else self.term.plus(term)
        x_scale, y_scale = np.split(scale, [self.sizes[X]])
        blocks = self._blocks()
        calls = [
            partial(
                block_strengths,
                x_scale=x_scale[x],
                y_scale=y_scale[y],
                term=term and term.part(x, y),
            )
            for x, y in blocks
        ]
        progress = ScanProgress(self.sizes)
        for maxima, (x, y) in zip(self._run("strongest-pairs", calls), blocks, strict=True):
            progress.add(x, y, maxima)
        return progress.strengths

    def cross_product(self, view: int, weights: Floats) -> Floats:
        blocks = self._blocks()
        calls = [partial(_weigh, view, weights[:, block[view]]) for block in blocks]
        total = np.zeros((len(weights), self.sizes[1 - view]))
        for block, found in zip(blocks, self._run("sketch", calls), strict=True):
            total[:, block[1 - view]] += found
        if self.term is not None:
            own, other = self.term.seen_from(view)
            total += (weights @ own.T) @ other
        return total

    def _joint_blocks(self) -> list[tuple[slice, slice]]:
        tile = self.parts[0][1].tile

        def cut_at_tiles(view: slice) -> list[slice]:
            starts = range(view.start - view.start % tile, view.stop, tile)
            return [slice(max(at, view.start), min(at + tile, view.stop)) for at in starts]

        return list(product(cut_at_tiles(self.x), cut_at_tiles(self.y)))

    def _blocks(self) -> list[CrossBlock]:
        return [(within(self.x, x), within(self.y, y)) for x, y in self._joint_blocks()]

    def _run(self, name: str, calls: Sequence[Callable[[Floats], Any]]) -> Sequence[Any]:
        """Each call's result on its block."""
        tasks = [
            Task(name, partial(_on_block, self.parts, x, y, call))
            for (x, y), call in zip(self._joint_blocks(), calls, strict=True)
        ]
        nbytes = FLOAT_BYTES * self.sizes[X] * self.sizes[Y] * len(self.parts)
        return self.parts[0][1].run_cross_scan(tasks, nbytes, self.io)


def _on_block(
    parts: list[tuple[float, Tiles]], x: slice, y: slice, call: Callable[[Floats], Any]
) -> Any:
    if len(parts) == 1:
        return call(parts[0][1].block(x, y))
    return call(reduce(np.add, (weight * tiles.block(x, y) for weight, tiles in parts)))


def _weigh(view: int, weights: Floats, cross: Floats) -> Floats:
    return weights @ (cross if view == X else cross.T)
