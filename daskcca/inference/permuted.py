"""Σ with the samples of Y in another order. Σx, Σy and the means stay, and are computed once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, as_key, grouped, spans
from daskcca.covariances.adjusted import adjusted
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.sources import SampleSource, SigmaShape, merge_strengths, scoring
from daskcca.search.source import Guess, LowRank

_TILE = 2048
_KEPT_CELLS = 2**23


@dataclass(frozen=True)
class Shuffle:
    """Which orders are allowed: within groups, and with runs of ``block_size`` kept whole."""

    count: int
    groups: Ints | None
    block_size: int

    def _members(self) -> list[Ints]:
        return [np.arange(self.count)] if self.groups is None else grouped(self.groups)

    @property
    def most_units(self) -> int:
        return max(-(-len(rows) // self.block_size) for rows in self._members())

    def draw(self, generator: np.random.Generator) -> Ints:
        order = np.arange(self.count)
        for rows in self._members():
            block = np.arange(len(rows)) // self.block_size
            order[rows] = rows[
                np.argsort(generator.permutation(block[-1] + 1)[block], kind="stable")
            ]
        return order


def _centred(values: Floats) -> tuple[Floats, ColumnMoments]:
    """Missing values become their column's mean, which no permutation changes."""
    gaps = np.isnan(values)
    origin = values[gaps.argmin(axis=0), np.arange(values.shape[1])]
    centred = np.where(gaps, 0.0, values - origin)
    offset = centred.sum(axis=0) / (~gaps).sum(axis=0)
    centred -= offset
    centred[gaps] = 0.0
    return centred, ColumnMoments(
        len(values), origin, offset, np.einsum("ij,ij->j", centred, centred)
    )


class Permutable:
    """The samples, with Y replaced by its residuals on any confounds (Freedman and Lane)."""

    def __init__(self, shape: SigmaShape, center: bool, values: Floats) -> None:
        self.shape, self.y = shape, slice(shape.n_x, shape.n_x + shape.n_y)
        self.centred, self.summary = _centred(values)
        self.y_slopes = np.zeros((0, shape.n_y))
        if values.shape[1] > self.y.stop:
            sigma = adjusted(Permuted(self, np.arange(len(values)), {}), center)
            self.y_slopes = sigma.slopes[:, self.y]
            filled = self.centred + (0 if center else self.summary.mean)
            filled[:, self.y] -= filled[:, self.y.stop :] @ self.y_slopes
            filled[:, self.y] *= sigma.source.diagonal()[self.y] > 0
            self.centred, self.summary = _centred(filled)


class Permuted(SampleSource):
    """``unchanged`` caches, across permutations, the part of each row that they all share."""

    def __init__(self, data: Permutable, order: Ints, unchanged: dict[int, Floats]) -> None:
        super().__init__(data.shape, data.summary)
        self._y, self._unchanged, self._values = data.y, unchanged, data.centred
        self._moved = data.centred[order, data.y]
        self._fixed = np.r_[: data.y.start, data.y.stop : data.centred.shape[1]]
        self._cross: Floats | None = None
        if len(self._fixed) * self.n_y <= _KEPT_CELLS:
            self._cross = self._with_fixed(self._moved)

    def _with_fixed(self, columns: Floats) -> Floats:
        before, after = self._values[:, : self._y.start], self._values[:, self._y.stop :]
        return np.concatenate([before.T @ columns, after.T @ columns]) / len(columns)

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        return np.array([self._row(int(index)) for index in indices])

    def _row(self, index: int) -> Floats:
        y, values, cross = self._y, self._values, self._cross
        is_y = y.start <= index < y.stop
        if index not in self._unchanged:
            if len(self._unchanged) * values.shape[1] > _KEPT_CELLS:
                self._unchanged.clear()
            column = values[:, index].copy()
            self._unchanged[index] = (
                column @ values[:, y] / len(values) if is_y else self._with_fixed(column)
            )
        row = np.empty(values.shape[1])
        if is_y:
            own = index - y.start
            row[y] = self._unchanged[index]
            row[self._fixed] = (
                self._with_fixed(self._moved[:, own].copy()) if cross is None else cross[:, own]
            )
        else:
            row[self._fixed] = self._unchanged[index]
            at = index if index < y.start else index - self.n_y
            row[y] = values[:, index] @ self._moved / len(values) if cross is None else cross[at]
        return row

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        tiles = [
            (as_key(x), as_key(y)) for x in spans(self.n_x, _TILE) for y in spans(self.n_y, _TILE)
        ]
        blocks = [(x, slice(self.n_x + y.start, self.n_x + y.stop)) for x, y in tiles]

        def scored() -> Iterator[tuple[Floats, Floats]]:
            for (x, y), block in zip(tiles, blocks, strict=True):
                if self._cross is None:
                    cross = self._values[:, x].T @ self._moved[:, y] / len(self._values)
                else:
                    cross = self._cross[x, y]
                yield scoring(*block, self.n_x, scale, term)(cross)

        return merge_strengths(self.n_x + self.n_y, blocks, scored())
