"""Sources over a Σ that is already computed, and the cache that every source shares."""

from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from daskcca.arrays import Floats, Indices, Ints
from daskcca.covariances.job import IOCounters
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.planning.tiling import WIDEST_TILE
from daskcca.data.samples import FLOAT_BYTES
from daskcca.execution.tasks import Task, stop_if_cancelled
from daskcca.search.source import ROUND_OFF, Guess, LowRank, Maxima, Source, X, block_strengths

CACHE_BYTES = 2**27  # of rows on the driver; the folds of one Σ share as much again
_LEAST_CACHED_ROWS = 16  # however wide they are, so that a search does not fetch each one twice


class SigmaShape(NamedTuple):
    """The sizes of the two views, and the precision of the products behind Σ."""

    n_x: int
    n_y: int
    precision: str


class SampleSource(Source):
    """The centred covariance of some samples, with any confounds as columns after y."""

    def __init__(self, shape: SigmaShape, column_moments: ColumnMoments) -> None:
        self.shape = shape
        self.column_moments = column_moments
        self.sizes = shape.n_x, shape.n_y
        self.round_off = ROUND_OFF[shape.precision]
        self.max_rank = column_moments.count - 1
        self._variances = column_moments.variances

    def diagonal(self) -> Floats:
        return self._variances


class CachedSource(SampleSource):
    """Keeps recent rows, and fetches ``speculation`` likely ones along with each miss."""

    def __init__(
        self,
        shape: SigmaShape,
        column_moments: ColumnMoments,
        io: IOCounters,
        cache_bytes: int,
        speculation: int = 0,
    ) -> None:
        super().__init__(shape, column_moments)
        self.io = io
        row_bytes = FLOAT_BYTES * len(self._variances)
        self._capacity = max(_LEAST_CACHED_ROWS, cache_bytes // row_bytes)
        self._speculation = min(speculation, self._capacity // 2)
        # Rows that were asked for, and rows that were only guessed. The first of each go first.
        self._used: OrderedDict[int, Floats] = OrderedDict()
        self._guessed: OrderedDict[int, Floats] = OrderedDict()
        self._kept: dict[int, Floats] = {}  # these outlast their place in the other two

    @abstractmethod
    def _fetch(self, indices: Ints) -> list[Floats]:
        """Rows for distinct, rising indices. Each is its own array, so that it can be freed."""

    def holds(self, index: int) -> bool:
        return index in self._used or index in self._guessed or index in self._kept

    def keep(self, indices: Indices) -> None:
        if self.is_costly:
            self._kept = dict(zip(map(int, indices), self._shared_rows(indices), strict=True))

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        return np.array(self._shared_rows(indices, guess)).reshape(-1, len(self._variances))

    def _shared_rows(self, indices: Indices, guess: Guess | None = None) -> list[Floats]:
        """The cache's own arrays."""
        stop_if_cancelled()  # so that a search within a task ends soon after an interrupt
        wanted = [int(index) for index in indices]
        if absent := {index for index in wanted if not self.holds(index)}:
            self._load(absent, guess)
        for index in wanted:
            if index in self._used:
                self._used.move_to_end(index)
            else:
                is_guessed = index in self._guessed
                self._used[index] = self._guessed.pop(index) if is_guessed else self._kept[index]
        rows = [self._used[index] for index in wanted]
        while len(self._used) + len(self._guessed) > self._capacity:
            is_spare = len(self._guessed) > self._speculation or not self._used
            (self._guessed if is_spare else self._used).popitem(last=False)
        return rows

    def _load(self, absent: set[int], guess: Guess | None) -> None:
        """Fetch the absent rows, and the likeliest of those not yet held, in one batch."""
        likely = [int(i) for i in guess(self._capacity)] if guess and self._speculation else []
        extra = [index for index in likely if not self.holds(index)][: self._speculation]
        batch = sorted({*absent, *extra})
        fetched = self._fetch(np.array(batch, dtype=np.intp))
        self._guessed.update(zip(batch, fetched, strict=True))
        self.io.rows_fetched += len(batch)
        # The least likely go first, not the oldest: an old guess is often still among the best.
        for index in reversed(likely):
            if index in self._guessed:
                self._guessed.move_to_end(index)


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


class MemoryTiles:
    """`Tiles` over a matrix on the driver."""

    tile = WIDEST_TILE

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    def rows(self, indices: Ints, io: IOCounters) -> Floats:
        return self.matrix[indices]

    def block(self, rows: slice, columns: slice) -> Floats:
        return self.matrix[rows, columns]

    def run_cross_scan(self, tasks: list[Task], nbytes: int, io: IOCounters) -> Sequence[Any]:
        return [task.call() for task in tasks]


def merge_strengths(
    size: int, blocks: Sequence[tuple[slice, slice]], results: Iterable[Maxima]
) -> Floats:
    """Each feature's largest over all the blocks, shape (size,). Slices are in joint numbering."""
    strengths = np.zeros(size)
    for maxima, block in zip(results, blocks, strict=True):
        for features, values in zip(block, maxima, strict=True):
            np.maximum(strengths[features], values, out=strengths[features])
    return strengths


def within(view: slice, columns: slice | range) -> slice:
    """Joint positions, counted from the start of their view."""
    return slice(columns.start - view.start, columns.stop - view.start)


def term_within(term: LowRank | None, x: slice, y: slice, n_x: int) -> LowRank | None:
    """The part of ``term`` on one block of Σxy. ``y`` is in joint numbering."""
    return term and term.part(x, slice(y.start - n_x, y.stop - n_x))


def scoring(
    x: slice, y: slice, n_x: int, scale: Floats, term: LowRank | None
) -> Callable[[Floats], Maxima]:
    """Scores one block of Σxy. ``y`` is in joint numbering."""
    own_term = term_within(term, x, y, n_x)
    return partial(block_strengths, x_scale=scale[x], y_scale=scale[y], term=own_term)


class _WeightedTiles(NamedTuple):
    """Σxy of a weighted mean of matrices, which is worked on with one task for each tile."""

    parts: list[tuple[float, Tiles]]
    views: tuple[slice, ...]
    io: IOCounters

    def strengths(self, scale: Floats, term: LowRank | None) -> Floats:
        blocks, n_x = self._blocks(), self.views[X].stop
        calls = [scoring(x, y, n_x, scale, term) for x, y in blocks]
        return merge_strengths(len(scale), blocks, self._run("strongest-pairs", calls))

    def cross_product(self, view: int, weights: Floats) -> Floats:
        own, other = self.views[view], self.views[1 - view]
        blocks = self._blocks()
        calls = [partial(_weigh, view, weights[:, within(own, block[view])]) for block in blocks]
        total = np.zeros((len(weights), other.stop - other.start))
        for block, found in zip(blocks, self._run("sketch", calls), strict=True):
            total[:, within(other, block[1 - view])] += found
        return total

    def _blocks(self) -> list[tuple[slice, slice]]:
        tile = self.parts[0][1].tile

        def cut_at_tiles(view: slice) -> list[slice]:
            starts = range(view.start - view.start % tile, view.stop, tile)
            return [slice(max(at, view.start), min(at + tile, view.stop)) for at in starts]

        return list(product(cut_at_tiles(self.views[0]), cut_at_tiles(self.views[1])))

    def _run(self, name: str, calls: Sequence[Callable[[Floats], Any]]) -> Sequence[Any]:
        """Each call's result on its block."""
        tasks = [
            Task(name, partial(_on_block, self.parts, x, y, call))
            for (x, y), call in zip(self._blocks(), calls, strict=True)
        ]
        x, y = self.views
        nbytes = FLOAT_BYTES * x.stop * (y.stop - y.start) * len(self.parts)
        return self.parts[0][1].run_cross_scan(tasks, nbytes, self.io)


def _on_block(
    parts: list[tuple[float, Tiles]], x: slice, y: slice, call: Callable[[Floats], Any]
) -> Any:
    if len(parts) == 1:
        return call(parts[0][1].block(x, y))
    return call(reduce(np.add, (weight * tiles.block(x, y) for weight, tiles in parts)))


def _weigh(view: int, weights: Floats, cross: Floats) -> Floats:
    return weights @ (cross if view == X else cross.T)


class TiledSource(CachedSource):
    """Serves a Σ that is already computed."""

    def __init__(
        self,
        tiles: Tiles,
        shape: SigmaShape,
        column_moments: ColumnMoments,
        io: IOCounters,
        cache_bytes: int = CACHE_BYTES,
    ) -> None:
        super().__init__(shape, column_moments, io, cache_bytes)
        self.tiles = tiles

    def _fetch(self, indices: Ints) -> list[Floats]:
        return [row.copy() for row in self.tiles.rows(indices, self.io)]

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        return self._cross().strengths(scale, term)

    def cross_product(self, view: int, weights: Floats) -> Floats:
        return self._cross().cross_product(view, weights)

    def _cross(self) -> _WeightedTiles:
        return _WeightedTiles(parts=[(1.0, self.tiles)], views=self.views, io=self.io)


class Pooled(SampleSource):
    """Several folds together: their weighted mean, plus the spread of their means.

    Merging, and never subtracting, keeps even the round-off of other folds out.
    """

    def __init__(self, folds: Sequence[TiledSource]) -> None:
        total = reduce(ColumnMoments.merged, (fold.column_moments for fold in folds))
        super().__init__(folds[0].shape, total)
        self._io = folds[0].io
        self._folds = [
            (count / total.count, fold) for fold in folds if (count := fold.column_moments.count)
        ]
        # Shape (folds, columns); spread.T @ spread is the covariance of the folds' means.
        self._spread = np.array(
            [np.sqrt(share) * total.distance_to(f.column_moments) for share, f in self._folds]
        )

    def holds(self, index: int) -> bool:
        return all(fold.holds(index) for _, fold in self._folds)

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        rows = self._spread[:, np.asarray(indices)].T @ self._spread
        for share, fold in self._folds:
            rows += share * fold.rows(indices)
        return rows

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        x, y = self.views
        spread = LowRank(left=self._spread[:, x], right=self._spread[:, y])
        return self._cross().strengths(scale, spread.plus(term))

    def cross_product(self, view: int, weights: Floats) -> Floats:
        own, other = (self._spread[:, self.views[at]] for at in (view, 1 - view))
        return self._cross().cross_product(view, weights) + (weights @ own.T) @ other

    def _cross(self) -> _WeightedTiles:
        parts = [(share, fold.tiles) for share, fold in self._folds]
        return _WeightedTiles(parts=parts, views=self.views, io=self._io)
