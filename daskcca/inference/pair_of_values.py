"""The Σxy of two views, worked out from centred samples that are at hand."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from daskcca.arrays import Floats, Ints, as_key, spans
from daskcca.covariances.cross_maxima import cross_maxima
from daskcca.covariances.screening import screened_strengths
from daskcca.covariances.sources import SamplePair, SampleSource
from daskcca.execution.tasks import stop_if_cancelled
from daskcca.search.source import LowRank, X, Y, block_strengths

_BLOCK_SIDE = 2048  # of the pieces of Σxy that are scored: 32 MiB each


class OverValues(SampleSource):
    """A source whose Σxy comes from its views' values."""

    @abstractmethod
    def view_values(self, view: int) -> Floats:
        """Centred, shape (samples, the view's features)."""

    @abstractmethod
    def known_cross(self, first: int, second: int) -> Floats | None:
        """The block of Σ between two views, if it is kept."""

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        if (cross := self.known_cross(X, Y)) is None:
            return screened_strengths(self, self._scan, self.column_moments.count, scale, term)
        x, y = self.views
        return np.concatenate(block_strengths(cross, scale[x], scale[y], term))

    def _scan(self, scale: Floats, term: LowRank | None, precision: str) -> Floats:
        in_x, in_y = self.views
        x_values, y_values = self.view_values(X), self.view_values(Y)
        term = term and LowRank(left=term.left * scale[in_x], right=term.right * scale[in_y])
        factors = scale / np.sqrt(len(x_values))
        strengths = np.zeros(len(scale))
        by_x, by_y = strengths[in_x], strengths[in_y]
        for x in map(as_key, spans(self.n_x, _BLOCK_SIDE)):
            left = (x_values[:, x] * factors[x]).astype(precision, copy=False)
            for y in map(as_key, spans(self.n_y, _BLOCK_SIDE)):
                stop_if_cancelled()
                right = (y_values[:, y] * factors[in_y][y]).astype(precision, copy=False)
                found = cross_maxima([(left, right)], True, term and term.part(x, y))
                by_x[x], by_y[y] = np.maximum(by_x[x], found[X]), np.maximum(by_y[y], found[Y])
        return strengths

    def _cross_rows(self, view: int, chosen: Ints) -> Floats:
        own, other = self.view_values(view), self.view_values(1 - view)
        return (own[:, chosen].T / len(own)) @ other

    def cross_product(self, view: int, weights: Floats) -> Floats:
        own, other = self.view_values(view), self.view_values(1 - view)
        return (weights @ own.T / len(own)) @ other


class RememberedScan:
    """The first strengths of two views that no shuffle moves. Every draw asks for them again."""

    def __init__(self) -> None:
        self._question: list[bytes] | None = None
        self._answer = np.empty(0)

    def strengths(self, scale: Floats, term: LowRank | None, scan: Callable[[], Floats]) -> Floats:
        question = [values.tobytes() for values in (scale, *(term or ()))]
        if self._question is None:
            self._question, self._answer = question, scan()
        return self._answer.copy() if question == self._question else scan()


class PairOfValues(OverValues, SamplePair):
    """Two views of ``whole``. They have a ``remembered`` scan if neither moves."""

    whole: OverValues

    def __init__(
        self, whole: OverValues, first: int, second: int, remembered: RememberedScan | None
    ) -> None:
        super().__init__(whole, first, second)
        self._remembered = remembered

    def view_values(self, view: int) -> Floats:
        return self.whole.view_values(self.views_in_whole[view])

    def known_cross(self, first: int, second: int) -> Floats | None:
        return self.whole.known_cross(self.views_in_whole[first], self.views_in_whole[second])

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        scan = partial(super().strengths, scale, term)
        return self._remembered.strengths(scale, term, scan) if self._remembered else scan()
