"""CCA on many supports at once, and the effect of adding or swapping a variable in each.

Every array has a leading axis with one entry for each support. For a view with k variables I,
and the other view's variables J, the letters are the paper's: L Lᵀ = Σ[I, I], M = Lx⁻¹ Σxy Ly⁻ᵀ,
ρ is M's top singular value, and a and b are the weights on I and J.

With more than two views, J holds all the others, each whitened alone, and ρ is the top eigenvalue
of K = [[0, M], [Mᵀ, R]]. Eliminating I leaves (MᵀM + ρR) v = ρ² v. A change to I changes only M,
so that matrix takes the place of MᵀM, and all else stays.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.refinement.supports import Supports

# A swap's score divides by the gaps below the top eigenvalue, which may be repeated or zero.
_LEAST_RELATIVE_GAP = 1e-10
_LEAST_SQUARE = 1e-100  # stands in for ρ² = 0, so that quotients stay finite
# A candidate's residual variance is an estimate. The margin keeps it admissible once it is in.
_MARGIN = 2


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
        sigma = supports.columns(supports.members)
        self.whitenings = [
            known.get(at) or Whitening.of(sigma[:, slots, slots], self._round_off)
            for at, slots in enumerate(supports.all_slots)
        ]
        self.own = self.whitenings[view]
        self._i = supports.slots(view)
        has_two_views = supports.pool.problem.has_two_views
        reduced = self._reduce_two(sigma) if has_two_views else self._reduce_more(sigma)
        self._values, self._vectors = np.linalg.eigh(reduced)
        self.top = np.maximum(self._values[:, -1:], _LEAST_SQUARE)  # ρ² as a safe divisor
        v = self._vectors[:, None, :, -1]
        u = v @ self._cross.mT / np.sqrt(self.top)[:, :, None]
        self._weights = np.empty_like(sigma[:, :1])  # a and b, in the members' order
        self._weights[:, :, self._i] = u @ self.own.whitener
        self._weights[:, :, self._j] = v @ self._other
        # ρR rises with ρ too. This makes the scores of different views comparable.
        self._score_unit = None if has_two_views else (1 + u @ u.mT) / 2
        is_sound = reduce(np.logical_and, [own.is_sound for own in self.whitenings])
        self.squares = np.where(is_sound, self._values[:, -1], -np.inf)

    def _reduce_two(self, sigma: Floats) -> Floats:
        """MᵀM, from the members' ``sigma``. Keeps J's slots, its whitener, and M."""
        self._j: slice | Ints = self.supports.slots(1 - self.view)
        self._other = self.whitenings[1 - self.view].whitener
        self._cross = self.own.whitener @ sigma[:, self._i, self._j] @ self._other.mT
        return self._cross.mT @ self._cross

    def _reduce_more(self, sigma: Floats) -> Floats:
        """`_reduce_two` for any number of views: MᵀM + ρR."""
        whitener, between = np.zeros_like(sigma), sigma.copy()
        for own, slots in zip(self.whitenings, self.supports.all_slots, strict=True):
            whitener[:, slots, slots] = own.whitener
            between[:, slots, slots] = 0.0
        whole = whitener @ between @ whitener.mT  # K
        objective = np.linalg.eigvalsh(whole)[:, -1, None, None]
        self._j = j = np.delete(np.arange(sigma.shape[1]), self._i)
        self._other = whitener.take(j, axis=1).take(j, axis=2)
        with_others = whole.take(j, axis=2)
        self._cross = with_others[:, self._i]
        return self._cross.mT @ self._cross + objective * with_others.take(j, axis=1)

    def bounds(self, view: int) -> Floats:
        """Lemma 1's δᵢ for each feature of any view, shape (supports, the view's features).

        δᵢ = (Σxy[i, J] b − ρ Σx[i, I] a)² / dᵢ, where dᵢ is the variance of i that I leaves
        unexplained. It is -inf for the features that cannot be added.
        """
        members, part = self.supports.members, self.supports.pool.views[view]
        rows, slots = self.supports.rows[:, :, part], self.supports.slots(view)
        weights = self._weights.copy()
        weights[:, :, slots] *= -np.sqrt(self.top)[:, :, None]
        bounds = (weights @ rows)[:, 0] ** 2
        whitened = self.whitenings[view].whitener @ rows[:, slots]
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
        new = basis.mT @ self._other @ columns[:, self._j] - cross.mT @ whitened
        lost_top, lost_rest = lost[:, :, -1:], lost[:, :, :-1]
        new_top, new_rest = new[:, -1:], new[:, :-1]

        # r is (new + g · freed) / √(residual + freed²). Expanded, the terms in freed² cancel.
        scores = 2 * lost_top * (freed - lost_rest @ new_rest)
        scores += (1 + np.vecdot(lost_rest, lost_rest))[:, :, None] * new_top
        scores *= new_top
        scores += lost_top**2 * (np.einsum("sjc,sjc->sc", new_rest, new_rest)[:, None] - residual)
        scores /= np.maximum(residual, self._round_off) + freed**2
        if self._score_unit is not None:
            scores /= self._score_unit
        return scores
