"""How far a cross scan has come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.source import Maxima


class Frontier(NamedTuple):
    """Σxy is done above the row ``top``, and from there to ``bottom`` left of the column ``right``.

    That holds however it was cut into blocks. Stores hold it as a list, in this order.
    """

    top: int = 0
    bottom: int = 0
    right: int = 0


class ScanProgress:
    """The strengths so far, shape (n_x + n_y,). Blocks are added row by row."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._n_x, self._n_y = sizes
        self.strengths: Floats = np.zeros(sum(sizes))
        self.frontier = Frontier()

    @property
    def share(self) -> float:
        """Of Σxy that is done."""
        top, bottom, right = self.frontier
        return (top * self._n_y + (bottom - top) * right) / (self._n_x * self._n_y)

    def covers(self, x: slice, y: slice) -> bool:
        top, bottom, right = self.frontier
        return x.stop <= top or (x.stop <= bottom and y.stop <= right)

    def add(self, x: slice, y: slice, maxima: Maxima) -> None:
        """The first block that is not covered. A maximum may take in some cells twice."""
        by_x, by_y = np.split(self.strengths, [self._n_x])
        np.maximum(by_x[x], maxima[0], out=by_x[x])
        np.maximum(by_y[y], maxima[1], out=by_y[y])
        self.frontier = Frontier(top=x.start, bottom=x.stop, right=y.stop)
