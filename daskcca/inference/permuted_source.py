"""Σ with the samples of Y in another order. Σx, Σy and the means stay, and are computed once."""

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, as_key, spans
from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.concentration import Standardiser
from daskcca.covariances.cross_maxima import cross_maxima
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.screening import screened_strengths
from daskcca.covariances.sources import SampleSource, SigmaShape
from daskcca.execution.tasks import stop_if_cancelled
from daskcca.search.source import Guess, LowRank, X, Y, block_strengths

_BLOCK_SIDE = 2048  # of the pieces of Σxy that are scored: 32 MiB each
_KEPT_CELLS = 2**23  # 64 MiB: the most of Σxy, and of unchanged rows, that a task keeps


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
    """The samples, with Y replaced by its residuals on any confounds (Freedman and Lane).

    ``values`` and ``centred`` have shape (samples, x + y + confounds), and ``y_slopes`` has shape
    (confounds, y).
    """

    def __init__(self, shape: SigmaShape, center: bool, values: Floats) -> None:
        self.shape = shape
        n_x, n_y = shape.sizes
        self.y = slice(n_x, n_x + n_y)
        self.centred, self.moments = _centred(values)
        self.y_slopes = np.zeros((0, n_y))
        if values.shape[1] > self.y.stop:
            sigma = adjusted(PermutedSource(self, np.arange(len(values)), {}), center)
            self.y_slopes = sigma.slopes[:, self.y]
            filled = self.centred + (0 if center else self.moments.mean)
            filled[:, self.y] -= filled[:, self.y.stop :] @ self.y_slopes
            filled[:, self.y] *= sigma.source.diagonal()[self.y] > 0
            self.centred, self.moments = _centred(filled)


class PermutedSource(SampleSource):
    """The Σ of one permutation. The columns of X and of the confounds are "fixed"; Y's move.

    ``unchanged`` caches, across permutations, the part of each row that they all share.
    """

    def __init__(self, data: PermutableSamples, order: Ints, unchanged: dict[int, Floats]) -> None:
        super().__init__(data.shape, data.moments)
        self._values = data.centred
        self._y = data.y
        self._fixed = np.r_[: data.y.start, data.y.stop : data.centred.shape[1]]
        self._moved = data.centred[order, data.y]
        self._unchanged = unchanged
        self._cross: Floats | None = None  # (fixed, y)
        if len(self._fixed) * self.n_y <= _KEPT_CELLS:
            self._cross = self._with_fixed(self._moved)

    def _with_fixed(self, columns: Floats) -> Floats:
        """The covariance of each fixed column with these, (samples,) or (samples, columns)."""
        before, after = self._values[:, : self._y.start], self._values[:, self._y.stop :]
        return np.concatenate([before.T @ columns, after.T @ columns]) / len(columns)

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        stop_if_cancelled()
        rows = np.empty((len(indices), self._values.shape[1]))
        for row, index in zip(rows, map(int, indices), strict=True):
            if self._is_in_y(index):
                row[self._y] = self._unchanged_part(index)
                row[self._fixed] = self._y_with_fixed(index - self._y.start)
            else:
                row[self._fixed] = self._unchanged_part(index)
                row[self._y] = self._fixed_with_y(index)
        return rows

    def _is_in_y(self, index: int) -> bool:
        return self._y.start <= index < self._y.stop

    def _unchanged_part(self, index: int) -> Floats:
        """A column's covariance with those on its own side of the permutation."""
        values = self._values
        if index not in self._unchanged:
            if len(self._unchanged) * values.shape[1] > _KEPT_CELLS:
                self._unchanged.clear()
            column = values[:, index].copy()
            if self._is_in_y(index):
                self._unchanged[index] = column @ values[:, self._y] / len(values)
            else:
                self._unchanged[index] = self._with_fixed(column)
        return self._unchanged[index]

    def _y_with_fixed(self, position: int) -> Floats:
        if self._cross is None:
            return self._with_fixed(self._moved[:, position].copy())
        return self._cross[:, position]

    def _fixed_with_y(self, index: int) -> Floats:
        if self._cross is None:
            return self._values[:, index] @ self._moved / len(self._values)
        return self._cross[index if index < self._y.start else index - self.n_y]

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        if self._cross is None:
            return screened_strengths(self, self._scan, len(self._values), scale, term)
        x, y = self.views
        return np.concatenate(block_strengths(self._cross[x], scale[x], scale[y], term))

    def _scan(self, scale: Floats, term: LowRank | None, precision: str) -> Floats:
        in_x, in_y = self.views
        term = term and LowRank(left=term.left * scale[in_x], right=term.right * scale[in_y])
        factors = scale / np.sqrt(len(self._values))
        strengths = np.zeros(len(scale))
        by_x, by_y = strengths[in_x], strengths[in_y]
        for x in map(as_key, spans(self.n_x, _BLOCK_SIDE)):
            left = (self._values[:, x] * factors[x]).astype(precision, copy=False)
            for y in map(as_key, spans(self.n_y, _BLOCK_SIDE)):
                stop_if_cancelled()
                right = (self._moved[:, y] * factors[in_y][y]).astype(precision, copy=False)
                found = cross_maxima([(left, right)], True, term and term.part(x, y))
                by_x[x], by_y[y] = np.maximum(by_x[x], found[X]), np.maximum(by_y[y], found[Y])
        return strengths

    def _cross_rows(self, view: int, chosen: Ints) -> Floats:
        own, other = self._view_values(view), self._view_values(1 - view)
        return (own[:, chosen].T / len(own)) @ other

    def cross_product(self, view: int, weights: Floats) -> Floats:
        own, other = self._view_values(view), self._view_values(1 - view)
        return (weights @ own.T / len(own)) @ other

    def concentrations(self, sigma: AdjustedCovariance, center: bool) -> Floats:
        """Those that a fit to the shuffled samples would measure. ``sigma`` is made from this."""
        standardiser = Standardiser.of(sigma, origin=-sigma.mean * (not center))
        confounds = self._values[:, self._y.stop :]
        by_view = [
            standardiser.part(features).fourth_powers(self._view_values(view), confounds)
            for view, features in enumerate(self.views)
        ]
        return np.concatenate(by_view) / len(self._values) ** 2

    def _view_values(self, view: int) -> Floats:
        return self._values[:, : self.n_x] if view == X else self._moved
