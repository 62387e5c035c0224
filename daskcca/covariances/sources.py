"""Sources over a Σ that is already computed, and the cache that every source shares."""

from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from functools import partial, reduce
from typing import NamedTuple, Protocol

import numpy as np

from daskcca.arrays import Floats, Indices, Ints
from daskcca.covariances.job import IOCounters
from daskcca.covariances.moments import ColumnMoments
from daskcca.execution.tasks import Task
from daskcca.search.source import ROUND_OFF, Guess, LowRank, Source, block_strengths
from daskcca.search.wrappers import Wrapper

CACHE_BYTES = 2**27


class SigmaShape(NamedTuple):
    n_x: int
    n_y: int
    precision: str


class SampleSource(Source):
    """The centred covariance of some samples, with any confounds as columns after y."""

    def __init__(self, shape: SigmaShape, summary: ColumnMoments) -> None:
        self.shape, self.summary = shape, summary
        self.n_x, self.n_y, self.round_off = shape.n_x, shape.n_y, ROUND_OFF[shape.precision]
        self.max_rank = summary.count - 1
        self._variances = summary.variances

    def diagonal(self) -> Floats:
        return self._variances


class CachedSource(SampleSource):
    """Keeps recent rows, and fetches ``speculation`` likely ones along with each miss."""

    def __init__(
        self,
        shape: SigmaShape,
        summary: ColumnMoments,
        io: IOCounters,
        cache_bytes: int,
        speculation: int = 0,
    ) -> None:
        super().__init__(shape, summary)
        self.io, self._capacity = io, max(16, cache_bytes // (8 * len(self._variances)))
        self._speculation = min(speculation, self._capacity // 2)
        self._used: OrderedDict[int, Floats] = OrderedDict()
        self._guessed: OrderedDict[int, Floats] = OrderedDict()

    @abstractmethod
    def _fetch(self, indices: Ints) -> Floats:
        """Rows for distinct indices in rising order."""

    def holds(self, index: int) -> bool:
        return index in self._used or index in self._guessed

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        wanted = [int(index) for index in indices]
        if absent := {index for index in wanted if not self.holds(index)}:
            self._load(absent, guess)
        out = np.empty((len(wanted), len(self._variances)))
        for at, index in enumerate(wanted):
            holder = self._used if index in self._used else self._guessed
            out[at] = self._used[index] = holder.pop(index)
        while len(self._used) + len(self._guessed) > self._capacity:
            is_spare = len(self._guessed) > self._speculation or not self._used
            (self._guessed if is_spare else self._used).popitem(last=False)
        return out

    def _load(self, absent: set[int], guess: Guess | None) -> None:
        likely = [int(i) for i in guess(self._capacity)] if guess and self._speculation else []
        extra = [index for index in likely if not self.holds(index)][: self._speculation]
        batch = sorted({*absent, *extra})
        fetched = self._fetch(np.array(batch, dtype=np.intp))
        self._guessed.update((i, row.copy()) for i, row in zip(batch, fetched, strict=True))
        self.io.rows_fetched += len(batch)
        # The least likely go first, not the oldest: an old guess is often still among the best.
        for index in reversed(likely):
            if index in self._guessed:
                self._guessed.move_to_end(index)


class Tiles(Protocol):
    """A whole Σ, in memory or in a store."""

    def rows(self, indices: Ints, io: IOCounters) -> Floats: ...

    def block(self, rows: slice, columns: slice) -> Floats: ...

    def scan(
        self, calls: list[Task], nbytes: int, io: IOCounters
    ) -> Sequence[tuple[Floats, Floats]]:
        """Run tasks that read blocks, wherever that is best done."""

    @property
    def tile(self) -> int: ...


class MemoryTiles:
    tile = 2048

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    def rows(self, indices: Ints, io: IOCounters) -> Floats:
        return self.matrix[indices]

    def block(self, rows: slice, columns: slice) -> Floats:
        return self.matrix[rows, columns]

    def scan(self, calls: list[Task], nbytes: int, io: IOCounters) -> list[tuple[Floats, Floats]]:
        return [task.call() for task in calls]


def merge_strengths(
    size: int, blocks: Sequence[tuple[slice, slice]], results: Iterable[tuple[Floats, Floats]]
) -> Floats:
    strengths = np.zeros(size)
    for maxima, parts in zip(results, blocks, strict=True):
        for part, values in zip(parts, maxima, strict=True):
            np.maximum(strengths[part], values, out=strengths[part])
    return strengths


def scoring(
    x: slice, y: slice, n_x: int, scale: Floats, term: LowRank | None
) -> "partial[tuple[Floats, Floats]]":
    """Scores one block of Σxy. ``y`` is in joint numbering."""
    own = term and term.part(x, slice(y.start - n_x, y.stop - n_x))
    return partial(block_strengths, x_scale=scale[x], y_scale=scale[y], term=own)


def _score_tiles(
    weighted: list[tuple[float, Tiles]], x: slice, y: slice, score: "partial[tuple[Floats, Floats]]"
) -> tuple[Floats, Floats]:
    if len(weighted) == 1:
        return score(weighted[0][1].block(x, y))
    return score(reduce(np.add, (weight * tiles.block(x, y) for weight, tiles in weighted)))


def _scan(
    source: SampleSource,
    weighted: list[tuple[float, Tiles]],
    io: IOCounters,
    scale: Floats,
    term: LowRank | None,
) -> Floats:
    first = weighted[0][1]

    def cut(view: slice) -> list[slice]:
        starts = range(view.start - view.start % first.tile, view.stop, first.tile)
        return [slice(max(at, view.start), min(at + first.tile, view.stop)) for at in starts]

    blocks = [(x, y) for x in cut(source.views[0]) for y in cut(source.views[1])]
    tasks = [
        Task(
            "strongest-pairs",
            partial(_score_tiles, weighted, x, y, scoring(x, y, source.n_x, scale, term)),
        )
        for x, y in blocks
    ]
    results = first.scan(tasks, 8 * source.n_x * source.n_y * len(weighted), io)
    return merge_strengths(source.n_x + source.n_y, blocks, results)


class TiledSource(CachedSource):
    def __init__(
        self,
        tiles: Tiles,
        shape: SigmaShape,
        summary: ColumnMoments,
        io: IOCounters,
        cache_bytes: int = CACHE_BYTES,
    ) -> None:
        super().__init__(shape, summary, io, cache_bytes)
        self.tiles = tiles

    def _fetch(self, indices: Ints) -> Floats:
        return self.tiles.rows(indices, self.io)

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        return _scan(self, [(1.0, self.tiles)], self.io, scale, term)


class Pooled(SampleSource):
    """Several folds together: their weighted mean, plus the spread of their means.

    Merging, and never subtracting, keeps even the round-off of other folds out.
    """

    def __init__(self, folds: Sequence[TiledSource]) -> None:
        super().__init__(folds[0].shape, reduce(ColumnMoments.merged, (f.summary for f in folds)))
        self._folds = [(f.summary.count / self.summary.count, f) for f in folds if f.summary.count]
        self._spread = np.array(
            [np.sqrt(w) * self.summary.distance_to(f.summary) for w, f in self._folds]
        )

    def holds(self, index: int) -> bool:
        return all(fold.holds(index) for _, fold in self._folds)

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        rows = self._spread[:, np.asarray(indices)].T @ self._spread
        for weight, fold in self._folds:
            rows += weight * fold.rows(indices)
        return rows

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        spread = LowRank(*(self._spread[:, view] for view in self.views)).plus(term)
        weighted = [(weight, fold.tiles) for weight, fold in self._folds]
        return _scan(self, weighted, self._folds[0][1].io, scale, spread)


class Remembered(Wrapper):
    """Spares a scan when the strengths are known for scales that differ by a factor a view."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner)
        self._known: list[tuple[Floats, Floats]] = []

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        if term is not None:
            return self.inner.strengths(scale, term)
        shape, size = self._split(scale)
        for known_shape, strengths in self._known:
            if np.allclose(shape, known_shape, rtol=1e-13, atol=0):
                return strengths * size
        strengths = self.inner.strengths(scale)
        self.remember(scale, strengths)
        return strengths

    def remember(self, scale: Floats, strengths: Floats) -> None:
        shape, size = self._split(scale)
        self._known = [*self._known[-7:], (shape, strengths / size)]

    def _split(self, scale: Floats) -> tuple[Floats, float]:
        peaks = [float(scale[view].max()) or 1.0 for view in self.views]
        return scale / np.repeat(peaks, [self.n_x, self.n_y]), peaks[0] * peaks[1]
