"""CCA on many supports at once, and the effect of adding or swapping a variable in each.

Every array has a leading axis with one entry for each support. For a view with k variables I,
and the other view's variables J, the letters are the paper's: L Lᵀ = Σ[I, I], M = Lx⁻¹ Σxy Ly⁻ᵀ,
ρ is M's top singular value, and a and b are the weights on I and J.
"""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.refinement.pool import Pool
from daskcca.search.source import X, Y

# A swap's score divides by the gaps below the top eigenvalue, which may be repeated or zero.
_LEAST_RELATIVE_GAP = 1e-10
_LEAST_SQUARE = 1e-100  # stands in for ρ² = 0, so that quotients stay finite
# A candidate's residual variance is an estimate. The margin keeps it admissible once it is in.
_MARGIN = 2


class Supports(NamedTuple):
    """Sets of variables from a pool, all of the same sizes. In each, X's come first."""

    pool: Pool
    members: Ints  # (supports, k_x + k_y)
    rows: Floats  # (supports, k_x + k_y, the pool's features): the members' rows of Σ
    sizes: tuple[int, int]

    @classmethod
    def of(cls, pool: Pool, members: Ints, sizes: tuple[int, int]) -> "Supports":
        return cls(pool=pool, members=members.copy(), rows=pool.rows(members), sizes=sizes)

    def slots(self, view: int) -> slice:
        """Where a view's variables are among the members."""
        return slice(0, self.sizes[X]) if view == X else slice(self.sizes[X], None)

    def take(self, which: Ints) -> "Supports":
        return self._replace(members=self.members[which], rows=self.rows[which])

    def with_variables(self, entering: dict[int, Ints]) -> "Supports":
        """With one more variable each, shape (supports,), for one view or both."""
        by_view = [self.members[:, self.slots(view)] for view in (X, Y)]
        for view, variables in entering.items():
            by_view[view] = np.column_stack([by_view[view], variables])
        x, y = by_view
        return Supports.of(self.pool, np.hstack(by_view), (x.shape[1], y.shape[1]))

    def columns(self, features: Ints) -> Floats:
        """Σ[members, features], for ``features`` of shape (supports, n): (supports, members, n)."""
        count, size, width = self.rows.shape
        row_starts = np.arange(0, self.rows.size, width).reshape(count, size, 1)
        return self.rows.take(row_starts + features[:, None, :])


class Whitening(NamedTuple):
    """The factor of one view's variables."""

    whitener: Floats  # L⁻¹, shape (supports, k, k)
    precision: Floats  # the diagonal of Σ[I, I]⁻¹, shape (supports, k)
    is_sound: np.ndarray  # false where the variables are collinear

    @classmethod
    def of(cls, within: Floats, round_off: float) -> "Whitening":
        try:
            whitener = np.linalg.inv(np.linalg.cholesky(within))
        except np.linalg.LinAlgError:
            # NumPy does not say which one failed. The identity stands in, to keep the shapes.
            is_sound = np.linalg.eigvalsh(within)[:, 0] > round_off
            mended = np.where(is_sound[:, None, None], within, np.eye(within.shape[1]))
            return cls.of(mended, round_off)._replace(is_sound=is_sound)
        precision = np.einsum("sij,sij->sj", whitener, whitener)
        is_sound = precision.max(axis=1) < 1 / round_off
        return cls(whitener=whitener, precision=precision, is_sound=is_sound)


class Solutions:
    """The best weights on each support, made ready for changing the variables of one ``view``.

    ``squares`` holds each ρ², and -inf for a support whose variables are collinear. ``known``
    holds any whitenings that need not be computed again, by view.
    """

    def __init__(
        self, supports: Supports, view: int, known: dict[int, Whitening] | None = None
    ) -> None:
        known = known or {}
        self.supports = supports
        self.view = view
        self._round_off = supports.pool.problem.round_off
        self._i, self._j = i, j = supports.slots(view), supports.slots(1 - view)
        sigma = supports.columns(supports.members)
        self.own = known.get(view) or Whitening.of(sigma[:, i, i], self._round_off)
        self.other = known.get(1 - view) or Whitening.of(sigma[:, j, j], self._round_off)
        self._cross = self.own.whitener @ sigma[:, i, j] @ self.other.whitener.mT  # M
        self._values, self._vectors = np.linalg.eigh(self._cross.mT @ self._cross)
        self.top = np.maximum(self._values[:, -1:], _LEAST_SQUARE)  # ρ² as a safe divisor
        v = self._vectors[:, None, :, -1]
        u = v @ self._cross.mT / np.sqrt(self.top)[:, :, None]
        self._weights = np.empty_like(sigma[:, :1])  # a and b, in the members' order
        self._weights[:, :, i] = u @ self.own.whitener
        self._weights[:, :, j] = v @ self.other.whitener
        is_sound = self.own.is_sound & self.other.is_sound
        self.squares = np.where(is_sound, self._values[:, -1], -np.inf)

    def bounds(self, view: int) -> Floats:
        """Lemma 1's δᵢ for each feature of either view, shape (supports, the view's features).

        δᵢ = (Σxy[i, J] b − ρ Σx[i, I] a)² / dᵢ, where dᵢ is the variance of i that I leaves
        unexplained. It is -inf for the features that cannot be added.
        """
        members, part = self.supports.members, self.supports.pool.views[view]
        rows, slots = self.supports.rows[:, :, part], self.supports.slots(view)
        weights = self._weights.copy()
        weights[:, :, slots] *= -np.sqrt(self.top)[:, :, None]
        bounds = (weights @ rows)[:, 0] ** 2
        whitened = (self.own if view == self.view else self.other).whitener @ rows[:, slots]
        residual = 1 - np.einsum("skf,skf->sf", whitened, whitened)
        residual[np.arange(len(members))[:, None], members[:, slots] - part.start] = 0.0
        is_barred = residual <= _MARGIN * self._round_off
        residual[is_barred] = 1.0
        bounds /= residual
        bounds[is_barred] = -np.inf
        return bounds

    def swap_scores(self, candidates: Ints) -> Floats:
        """Of replacing each of the view's variables by each candidate: (supports, k, candidates).

        A score is positive exactly when the swap raises ρ, and is about the rise in ρ². The swap
        turns MᵀM into MᵀM − ggᵀ + rrᵀ; the score is its secular function at the present ρ².
        """
        # The eigenvectors of MᵀM: the top one last, and the others divided by √(their gap).
        gaps = np.maximum(self.top - self._values, _LEAST_RELATIVE_GAP * self.top)
        gaps[:, -1] = 1.0
        basis = self._vectors / np.sqrt(gaps)[:, None, :]
        cross = self._cross @ basis

        columns = self.supports.columns(candidates)
        whitened = self.own.whitener @ columns[:, self._i]
        residual = 1 - np.einsum("skc,skc->sc", whitened, whitened)[:, None, :]
        alone = self.own.whitener.mT / np.sqrt(self.own.precision)[:, :, None]
        lost = alone @ cross  # g: what only the leaving variable contributes
        freed = alone @ whitened  # the part of each candidate that only it explained
        new = basis.mT @ self.other.whitener @ columns[:, self._j] - cross.mT @ whitened
        lost_top, lost_rest = lost[:, :, -1:], lost[:, :, :-1]
        new_top, new_rest = new[:, -1:], new[:, :-1]

        # r is (new + g · freed) / √(residual + freed²). Expanded, the terms in freed² cancel.
        scores = 2 * lost_top * (freed - lost_rest @ new_rest)
        scores += (1 + np.vecdot(lost_rest, lost_rest))[:, :, None] * new_top
        scores *= new_top
        scores += lost_top**2 * (np.einsum("sjc,sjc->sc", new_rest, new_rest)[:, None] - residual)
        scores /= np.maximum(residual, self._round_off) + freed**2
        return scores
