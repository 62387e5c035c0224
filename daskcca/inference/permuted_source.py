"""Σ with the samples of some views in other orders. What lies within a view is computed once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from daskcca.arrays import Floats, Indices, Ints
from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.concentration import Standardiser
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.sources import SigmaShape
from daskcca.execution.tasks import stop_if_cancelled
from daskcca.inference.pair_of_values import OverValues, PairOfValues, RememberedScan
from daskcca.search.source import Guess, Source, side_by_side

_KEPT_CELLS = 2**23  # 64 MiB: the most of Σ between views, and of unchanged rows, that a task keeps


def _centred(values: Floats) -> tuple[Floats, ColumnMoments]:
    """Missing values become their column's mean, which no permutation changes."""
    is_missing = np.isnan(values)
    origin = values[is_missing.argmin(axis=0), np.arange(values.shape[1])]
    centred = np.where(is_missing, 0.0, values - origin)
    offset = centred.sum(axis=0) / (~is_missing).sum(axis=0)
    centred -= offset
    centred[is_missing] = 0.0
    squares = np.einsum("ij,ij->j", centred, centred)
    return centred, ColumnMoments(count=len(values), origin=origin, offset=offset, squares=squares)


class PermutableSamples:
    """The samples, with the ``moved`` views as residuals on any confounds (Freedman and Lane).

    ``values`` and ``centred`` have shape (samples, features + confounds). ``moving`` are the
    columns of those views, and ``slopes`` has shape (confounds, those columns).
    """

    def __init__(self, shape: SigmaShape, center: bool, values: Floats, moved: range) -> None:
        self.shape, self.moved = shape, moved
        self.views = side_by_side(shape.sizes)
        self.moving = moving = slice(self.views[moved[0]].start, self.views[moved[-1]].stop)
        self.confounds = slice(sum(shape.sizes), None)
        self.centred, self.moments = _centred(values)
        self.slopes = np.zeros((0, moving.stop - moving.start))
        if values.shape[1] > self.confounds.start:
            sigma = adjusted(PermutedSource(self, self.own_orders(), Unchanged()), center)
            self.slopes = sigma.slopes[:, moving]
            filled = self.centred + (0 if center else self.moments.mean)
            filled[:, moving] -= filled[:, self.confounds] @ self.slopes
            filled[:, moving] *= sigma.source.diagonal()[moving] > 0
            self.centred, self.moments = _centred(filled)

    def own_orders(self) -> list[Ints]:
        """The shuffle that changes nothing."""
        return [np.arange(len(self.centred))] * len(self.moved)


@dataclass
class Unchanged:
    """What all permutations of the same samples share."""

    row_parts: dict[int, Floats] = field(default_factory=dict)  # those within the row's own side
    scans: dict[tuple[int, int], RememberedScan] = field(default_factory=dict)  # of fixed views


class PermutedSource(OverValues):
    """The Σ of one permutation, with one of ``orders`` for each view that moves.

    Columns that keep their order against each other are a *side*. Side 0 has the confounds and the
    views that stay, and each view that moves is a side of its own.
    """

    def __init__(
        self, data: PermutableSamples, orders: Sequence[Ints], unchanged: Unchanged
    ) -> None:
        super().__init__(data.shape, data.moments)
        self._data, self._values, self._unchanged = data, data.centred, unchanged
        moved = [data.views[view] for view in data.moved]
        fixed = np.r_[: data.moving.start, data.moving.stop : data.centred.shape[1]]
        self._sides: list[Ints | slice] = [fixed, *moved]
        self._moved = {
            side: data.centred[order, view]
            for side, (order, view) in enumerate(zip(orders, moved, strict=True), 1)
        }
        widths = [len(fixed), *(self.sizes[view] for view in data.moved)]
        pairs = list(combinations(range(len(widths)), 2))
        self._crosses: dict[tuple[int, int], Floats] = {}  # by two sides, in either order
        if sum(widths[first] * widths[second] for first, second in pairs) <= _KEPT_CELLS:
            for first, second in pairs:
                cross = self._with_side(first, self._moved[second])
                self._crosses[first, second], self._crosses[second, first] = cross, cross.T

    def _with_side(self, side: int, columns: Floats) -> Floats:
        """The covariance of each of a side's columns with these, (samples,) or (samples, any)."""
        if side:
            return self._moved[side].T @ columns / len(columns)
        moving = self._data.moving
        before, after = self._values[:, : moving.start], self._values[:, moving.stop :]
        return np.concatenate([before.T @ columns, after.T @ columns]) / len(columns)

    def _locate(self, index: int) -> tuple[int, int]:
        """A column's side, and its place among the columns of that side."""
        moving = self._data.moving
        if index < moving.start:
            return 0, index
        if index >= moving.stop:
            return 0, index - (moving.stop - moving.start)
        view = self.view_of(index)
        return 1 + self._data.moved.index(view), index - self.views[view].start

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        stop_if_cancelled()
        rows = np.empty((len(indices), self._values.shape[1]))
        for row, index in zip(rows, map(int, indices), strict=True):
            own, place = self._locate(index)
            for side, columns in enumerate(self._sides):
                if side == own:
                    row[columns] = self._unchanged_part(index, own)
                elif self._crosses:
                    row[columns] = self._crosses[own, side][place]
                else:
                    column = self._moved[own][:, place] if own else self._values[:, index]
                    row[columns] = self._with_side(side, column.copy())
        return rows

    def _unchanged_part(self, index: int, side: int) -> Floats:
        """A column's covariance with those on its own side."""
        values, known = self._values, self._unchanged.row_parts
        if index not in known:
            if len(known) * values.shape[1] > _KEPT_CELLS:
                known.clear()
            column = values[:, index].copy()
            if side:
                known[index] = column @ values[:, self._sides[side]] / len(values)
            else:
                known[index] = self._with_side(0, column)
        return known[index]

    def pair(self, first: int, second: int) -> Source:
        if self.is_pair(first, second):
            return self
        scan = None
        if first not in self._data.moved and second not in self._data.moved:
            scan = self._unchanged.scans.setdefault((first, second), RememberedScan())
        return PairOfValues(self, first, second, scan)

    def view_values(self, view: int) -> Floats:
        side, _ = self._locate(self.views[view].start)
        return self._moved[side] if side else self._values[:, self.views[view]]

    def known_cross(self, first: int, second: int) -> Floats | None:
        (own, top), (other, left) = (self._locate(self.views[at].start) for at in (first, second))
        if (cross := self._crosses.get((own, other))) is None:
            return None
        return cross[top : top + self.sizes[first], left : left + self.sizes[second]]

    def concentrations(self, sigma: AdjustedCovariance, center: bool) -> Floats:
        """Those that a fit to the shuffled samples would measure. ``sigma`` is made from this."""
        standardiser = Standardiser.of(sigma, origin=-sigma.mean * (not center))
        confounds = self._values[:, self._data.confounds]
        by_view = [
            standardiser.part(features).fourth_powers(self.view_values(view), confounds)
            for view, features in enumerate(self.views)
        ]
        return np.concatenate(by_view) / len(self._values) ** 2
