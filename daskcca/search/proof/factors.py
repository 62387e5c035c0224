"""Cholesky factors of many principal submatrices at once, extended a variable at a time.

A submatrix is positive definite if all its pivots are positive. After one that is not, the later
ones are NaN or -inf. So callers ask whether a pivot is positive, and never whether it is negative.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints


class Factors(NamedTuple):
    """What eliminating some variables F does to the rest of one matrix M, for each node."""

    rows: Floats  # (nodes, eliminated, variables): L⁻¹ M[F, :], where L Lᵀ = M[F, F]
    pivots: Floats  # (nodes, variables): the diagonal of the Schur complement

    @classmethod
    def untouched(cls, diagonal: Floats) -> "Factors":
        """One node, with nothing eliminated."""
        return cls(rows=np.empty((1, 0, len(diagonal))), pivots=diagonal[None])

    @classmethod
    def joined(cls, parts: Sequence["Factors"]) -> "Factors":
        rows, pivots = map(np.concatenate, zip(*parts, strict=True))
        return cls(rows=rows, pivots=pivots)

    def take(self, nodes: Ints | slice) -> "Factors":
        return Factors(rows=self.rows[nodes], pivots=self.pivots[nodes])

    def columns(self, variables: slice) -> "Factors":
        return Factors(rows=self.rows[:, :, variables], pivots=self.pivots[:, variables])

    def next_row(self, matrix: Floats, entering: Ints) -> Floats:
        """The row that each node's ``entering`` variable adds, shape (nodes, variables)."""
        each = np.arange(len(entering))
        known = self.rows[each, :, entering]
        row = matrix[entering]
        row -= (known[:, None, :] @ self.rows)[:, 0]
        row /= np.sqrt(self.pivots[each, entering])[:, None]
        return row

    def extended(self, matrix: Floats, entering: Ints) -> "Factors":
        """With one more variable eliminated in each node."""
        row = self.next_row(matrix, entering)
        rows = np.concatenate([self.rows, row[:, None]], axis=1)
        return Factors(rows=rows, pivots=self.pivots - row**2)


class GrowingFactors:
    """A copy of some `Factors`, with room to extend it in place ``steps`` times."""

    def __init__(self, matrix: Floats, start: Factors, steps: int) -> None:
        n_nodes, self._count, width = start.rows.shape
        self._matrix = matrix
        self._rows = np.empty((n_nodes, self._count + steps, width))
        self._rows[:, : self._count] = start.rows
        self.pivots = start.pivots.copy()

    def extend(self, entering: Ints) -> None:
        so_far = Factors(rows=self._rows[:, : self._count], pivots=self.pivots)
        self._rows[:, self._count] = row = so_far.next_row(self._matrix, entering)
        self.pivots -= row**2
        self._count += 1
