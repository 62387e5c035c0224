"""The chosen variables and their incremental Cholesky factors: the state of a forward search."""

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.source import X, Y
from daskcca.search.spectral import best_exact_gains, spectrum, top_triple, without
from daskcca.search.wrappers import Problem


class ActiveSet:
    """Holds L⁻¹ and W = L⁻¹ Σ[chosen, :] a view, M = Lx⁻¹ Σxy Ly⁻ᵀ, and its top singular triple."""

    def __init__(self, problem: Problem, sizes: tuple[int, int]) -> None:
        self.problem = problem
        self.limits = [min(sizes[view], problem.rank_limit(view)) for view in (X, Y)]
        self.chosen: tuple[list[int], list[int]] = ([], [])
        self.objective = 0.0
        self._residual = problem.diagonal().copy()
        self._floor = problem.round_off * problem.diagonal()
        self._whitened = [np.empty((size, len(self._residual))) for size in self.limits]
        self._inverse = [np.zeros((size, size)) for size in self.limits]
        self._cross = np.zeros(self.limits)
        self._direction = [np.zeros(size) for size in self.limits]

    def whitened(self, view: int) -> Floats:
        return self._whitened[view][: len(self.chosen[view])]

    def inverse(self, view: int) -> Floats:
        size = len(self.chosen[view])
        return self._inverse[view][:size, :size]

    def direction(self, view: int) -> Floats:
        return self._direction[view][: len(self.chosen[view])]

    def cross(self, view: int) -> Floats:
        """M, with a row for each of this view's variables."""
        cross = self._cross[: len(self.chosen[X]), : len(self.chosen[Y])]
        return cross if view == X else cross.T

    def add(self, index: int, row: Floats) -> None:
        view = int(index >= self.problem.n_x)
        size, part, whitened = len(self.chosen[view]), self.problem.views[view], self.whitened(view)
        known, pivot = whitened[:, index].copy(), np.sqrt(self._residual[index])
        new_cross = (self.whitened(1 - view)[:, index] - known @ self.cross(view)) / pivot
        self._whitened[view][size] = new = (row - known @ whitened) / pivot
        self._inverse[view][size, :size] = -(known @ self.inverse(view)) / pivot
        self._inverse[view][:size, size], self._inverse[view][size, size] = 0.0, 1 / pivot
        self._residual[part] -= new[part] ** 2
        self._residual[index] = 0.0
        self._direction[view][size] = 0.0
        self.chosen[view].append(index)
        self.cross(view)[size] = new_cross

    def remove(self, index: int) -> None:
        """Reflect the variable's own direction out of the factors; no row of Σ is needed."""
        view = int(index >= self.problem.n_x)
        position, part = self.chosen[view].index(index), self.problem.views[view]
        own = self.inverse(view)[:, position]
        self._residual[part] += (own @ self.whitened(view)[:, part]) ** 2 / (own @ own)
        inverse = np.delete(self.inverse(view), position, axis=1)
        held = self.whitened(view), self.cross(view), self.direction(view), inverse
        whitened, cross, direction, inverse = map(without(own), held)
        del self.chosen[view][position]
        self.whitened(view)[:], self.cross(view)[:] = whitened, cross
        self.direction(view)[:], self.inverse(view)[:] = direction, inverse
        self._residual[self.chosen[view]] = 0.0
        self.objective = 0.0

    def solve(self) -> None:
        # Past a correlation of 1 the top vector is not unique, and round-off would pick one.
        if not self.problem.is_perfect(self.objective):
            self.objective, u, v = top_triple(self.cross(X), self.direction(Y))
            self.direction(X)[:], self.direction(Y)[:] = u, v

    def weights(self, view: int) -> Floats:
        return self.direction(view) @ self.inverse(view)

    def admissible(self, view: int) -> np.ndarray:
        """Which of the view's variables are neither constant nor collinear with those chosen."""
        part = self.problem.views[view]
        return self._residual[part] > self._floor[part]

    def gains(self, method: str, barred: list[int] | None = None) -> Floats:
        """The rise in ρ² from adding each feature; -inf where it cannot be added."""
        gains = np.full(len(self._residual), -np.inf)
        for view, part in enumerate(self.problem.views):
            if len(self.chosen[view]) == self.limits[view]:
                continue
            usable = self.admissible(view)
            usable[[i - part.start for i in barred or () if part.start <= i < part.stop]] = False
            if not usable.any():
                continue
            if self.problem.is_perfect(self.objective):
                gains[part][usable] = 0.0
            elif method == "bound":
                gains[part][usable] = (
                    self._leftover(view)[usable] ** 2 / self._residual[part][usable]
                )
            else:
                top, gaps, basis = spectrum(self.cross(view))
                squares = self._new_rows(view, basis)[:, usable] ** 2 / self._residual[part][usable]
                gains[part][usable] = best_exact_gains(squares, gaps, top)
        return gains

    def _leftover(self, view: int) -> Floats:
        """Σxy[i, J] b − ρ Σx[i, I] a, whose square over the residual variance is Lemma 1's δᵢ."""
        part = self.problem.views[view]
        with_other = self.direction(1 - view) @ self.whitened(1 - view)[:, part]
        return with_other - self.objective * (self.direction(view) @ self.whitened(view)[:, part])

    def _new_rows(self, view: int, basis: Floats) -> Floats:
        """The row that each candidate would append to M, in ``basis``, times √(its residual)."""
        part = self.problem.views[view]
        known = (basis @ self.cross(view).T) @ self.whitened(view)[:, part]
        return basis @ self.whitened(1 - view)[:, part] - known

    def swap_scores(self, view: int) -> Floats:
        """Scores of replacing chosen[view][s] by candidate i, shape (k, candidates).

        A score is positive exactly when the swap raises ρ, and is about the rise in ρ². The swap
        turns MᵀM into MᵀM − ggᵀ + rrᵀ; the score is its secular function at the present ρ².
        """
        part = self.problem.views[view]
        top, gaps, basis = spectrum(self.cross(view))
        own = self.inverse(view).T  # row s is what only chosen[s] contributes
        own = own / np.linalg.norm(own, axis=1, keepdims=True)
        freed = own @ self.whitened(view)[:, part]
        lost, new = own @ self.cross(view) @ basis.T, self._new_rows(view, basis)
        softness = 1 / np.maximum(gaps[1:], max(1e-10 * top, 1e-150))
        lost_top, lost_rest, new_top, new_rest = lost[:, :1], lost[:, 1:], new[0], new[1:]
        scores = (new_top + lost_top * freed) ** 2
        scores -= (2 * lost_top * lost_rest * softness) @ new_rest * new_top
        scores += np.column_stack([lost_top**2, lost_rest**2 @ softness]) @ np.vstack(
            [softness @ new_rest**2, new_top**2]
        )
        residual = self._residual[part] + freed**2
        barred = residual <= 2 * self._floor[part]
        barred[:, self._floor[part] == 0] = True
        barred[:, np.subtract(self.chosen[view], part.start)] = True
        residual[barred] = 1.0
        scores = scores / residual - lost_top**2
        scores[barred] = -np.inf
        return scores
