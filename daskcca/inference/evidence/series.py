"""The samples as one or more series, and a view's residuals along them."""

from collections.abc import Iterator

import numpy as np

from daskcca.arrays import Floats, Ints, inverse_root
from daskcca.search.source import ROUND_OFF


def orthonormal(columns: Floats) -> Floats:
    """A basis (samples, rank) of columns whose lengths are at most about 1."""
    basis, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, singular_values**2 > ROUND_OFF["float64"]]


class Series:
    """The series laid end to end. A *place* is a position in that sequence.

    ``members`` are the rows of each series, in order. ``confounds`` is an orthonormal basis with a
    row for each sample.
    """

    def __init__(self, members: list[Ints], confounds: Floats) -> None:
        self.members = members
        self.rows = np.concatenate(members)
        self.lengths = np.array([len(rows) for rows in members])
        self._starts = np.cumsum(self.lengths) - self.lengths
        self._series_of = np.repeat(np.arange(len(members)), self.lengths)
        self.confounds = orthonormal(self._demeaned(confounds))
        self.freedom = len(self.rows) - len(members) - self.confounds.shape[1]

    def places(self) -> Iterator[slice]:
        """Of each series."""
        return map(slice, self._starts, self._starts + self.lengths)

    def _demeaned(self, values: Floats) -> Floats:
        ordered = values[self.rows]
        means = np.add.reduceat(ordered, self._starts) / self.lengths[:, None]
        for place, mean in zip(self.places(), means, strict=True):
            ordered[place] -= mean
        return ordered

    def residuals(self, values: Floats) -> Floats:
        """By place, with variance 1, and without the confounds and the mean of each series.

        ``values`` are centred. Columns of which nothing is left are dropped.
        """
        before = np.einsum("ij,ij->j", values, values)
        residuals = self._demeaned(values)
        if self.confounds.size:
            residuals -= self.confounds @ (self.confounds.T @ residuals)
        squares = np.einsum("ij,ij->j", residuals, residuals)
        residuals *= inverse_root(squares / max(1, self.freedom))
        varies = squares > ROUND_OFF["float64"] * before
        return residuals if varies.all() else residuals[:, varies]

    def pairs(self, lag: int) -> tuple[Floats, Floats]:
        """For each place with the one ``lag`` later: 1 if they are of one series, else 0; and the
        mean product of their residuals if the samples are independent."""
        are_paired = (self._series_of[lag:] == self._series_of[:-lag]).astype(float)
        shared = np.einsum("ij,ij->i", self.confounds[lag:], self.confounds[:-lag])
        return are_paired, -are_paired * (shared + 1 / self.lengths[self._series_of[lag:]])
