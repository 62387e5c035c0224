"""Sources over a Σ that is already computed, and the cache that every source shares."""

from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Floats, Indices, Ints
from daskcca.covariances.job import IOCounters
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.planning.tiling import WIDEST_TILE
from daskcca.covariances.tiled_cross import TiledCross, Tiles
from daskcca.data.samples import FLOAT_BYTES
from daskcca.execution.tasks import Task, stop_if_cancelled
from daskcca.search.source import ROUND_OFF, Guess, LowRank, Source, ViewPair

CACHE_BYTES = 2**27  # of rows on the driver; the folds of one Σ share as much again
_LEAST_CACHED_ROWS = 16  # however wide they are, so that a search does not fetch each one twice


class SigmaShape(NamedTuple):
    """The sizes of the views, and the precision of the products behind Σ."""

    sizes: tuple[int, ...]
    precision: str


class SampleSource(Source):
    """The centred covariance of some samples, with any confounds as its last columns."""

    def __init__(self, shape: SigmaShape, column_moments: ColumnMoments) -> None:
        self.shape = shape
        self.column_moments = column_moments
        self.sizes = shape.sizes
        self.round_off = ROUND_OFF[shape.precision]
        self.max_rank = column_moments.count - 1
        self._variances = column_moments.variances

    def diagonal(self) -> Floats:
        return self._variances


class SamplePair(ViewPair, SampleSource):
    """Two views of a `SampleSource`. Subclasses give it a quicker way to Σxy than its rows."""

    def __init__(self, whole: SampleSource, first: int, second: int) -> None:
        super().__init__(whole, first, second)
        self.views_in_whole = first, second
        self.shape = whole.shape._replace(sizes=self.sizes)
        self.column_moments = whole.column_moments.part(self.positions)

    def pair(self, first: int, second: int) -> Source:
        return self.whole.pair(self.views_in_whole[first], self.views_in_whole[second])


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


class _OverTiles(SampleSource):
    """A source whose Σxy, for any two views, is read from tiles."""

    @abstractmethod
    def _cross(self, x: slice, y: slice) -> TiledCross:
        """For the views at these joint positions."""

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        return self._cross(*self.views).strengths(scale, term)

    def cross_product(self, view: int, weights: Floats) -> Floats:
        return self._cross(*self.views).cross_product(view, weights)

    def pair(self, first: int, second: int) -> Source:
        if self.is_pair(first, second):
            return self
        return _TiledPair(self, first, second, self._cross(self.views[first], self.views[second]))


class _TiledPair(SamplePair):
    """Reads only the tiles that lie between its two views."""

    def __init__(self, whole: SampleSource, first: int, second: int, cross: TiledCross) -> None:
        super().__init__(whole, first, second)
        self._cross = cross

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        return self._cross.strengths(scale, term)

    def cross_product(self, view: int, weights: Floats) -> Floats:
        return self._cross.cross_product(view, weights)


class TiledSource(CachedSource, _OverTiles):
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

    def _cross(self, x: slice, y: slice) -> TiledCross:
        return TiledCross(parts=[(1.0, self.tiles)], x=x, y=y, io=self.io)


class Pooled(_OverTiles):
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

    def _cross(self, x: slice, y: slice) -> TiledCross:
        parts = [(share, fold.tiles) for share, fold in self._folds]
        spread = LowRank(left=self._spread[:, x], right=self._spread[:, y])
        return TiledCross(parts=parts, x=x, y=y, io=self._io, term=spread)
