"""The chosen variables and their incremental Cholesky factors: the state of a forward search."""

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.source import X, Y
from daskcca.search.spectral import best_exact_gains, spectrum, top_triple
from daskcca.search.wrappers import Problem


class ActiveSet:
    """The variables chosen so far, with factors that make adding one cheap.

    For each view, with k variables chosen, L Lᵀ = Σ[chosen, chosen]. It holds L⁻¹ and
    W = L⁻¹ Σ[chosen, :], and across the views M = Lx⁻¹ Σxy Ly⁻ᵀ. M's top singular value ρ is
    ``objective``, and its singular vectors are the views' directions. Call `solve` after `add`.

    ``chosen`` lists each view's joint positions in order of entry, up to ``limits`` of them.
    """

    def __init__(self, problem: Problem, sizes: tuple[int, int]) -> None:
        self.problem = problem
        self.limits = [min(sizes[view], problem.rank_limit(view)) for view in (X, Y)]
        self.chosen: tuple[list[int], list[int]] = ([], [])
        self.objective = 0.0
        # Each feature's variance that its view's chosen variables leave unexplained.
        self._residual = problem.diagonal().copy()
        self._floor = problem.round_off * problem.diagonal()
        self._whitened = [np.empty((size, len(self._residual))) for size in self.limits]
        self._inverse = [np.zeros((size, size)) for size in self.limits]
        self._cross = np.zeros(self.limits)
        self._direction = [np.zeros(size) for size in self.limits]

    def whitened(self, view: int) -> Floats:
        """W, shape (k, features)."""
        return self._whitened[view][: len(self.chosen[view])]

    def inverse(self, view: int) -> Floats:
        """L⁻¹, shape (k, k), with a column for each chosen variable."""
        size = len(self.chosen[view])
        return self._inverse[view][:size, :size]

    def direction(self, view: int) -> Floats:
        """The view's top singular vector of M, shape (k,)."""
        return self._direction[view][: len(self.chosen[view])]

    def cross(self, view: int) -> Floats:
        """M, or its transpose: shape (this view's k, the other's k)."""
        cross = self._cross[: len(self.chosen[X]), : len(self.chosen[Y])]
        return cross if view == X else cross.T

    def add(self, index: int, row: Floats) -> None:
        """Extend the factors by one admissible variable, given its row of Σ, shape (features,)."""
        view = self.problem.view_of(index)
        part = self.problem.views[view]
        size = len(self.chosen[view])
        whitened = self.whitened(view)
        known = whitened[:, index].copy()
        pivot = np.sqrt(self._residual[index])
        new_cross = (self.whitened(1 - view)[:, index] - known @ self.cross(view)) / pivot
        new_whitened = (row - known @ whitened) / pivot

        self._whitened[view][size] = new_whitened
        self._inverse[view][size, :size] = -(known @ self.inverse(view)) / pivot
        self._inverse[view][size, size] = 1 / pivot
        self._residual[part] -= new_whitened[part] ** 2
        self._residual[index] = 0.0
        self.chosen[view].append(index)
        self.cross(view)[size] = new_cross

    def solve(self) -> None:
        """Bring the objective and the directions up to date."""
        # Past a correlation of 1 the top vector is not unique, and round-off would pick one.
        if not self.problem.is_perfect(self.objective):
            self.objective, u, v = top_triple(self.cross(X), self.direction(Y))
            self.direction(X)[:], self.direction(Y)[:] = u, v

    def weights(self, view: int) -> Floats:
        """The weights of the chosen variables, shape (k,)."""
        return self.direction(view) @ self.inverse(view)

    def admissible(self, view: int) -> np.ndarray:
        """Which of the view's variables are neither constant nor collinear with those chosen."""
        part = self.problem.views[view]
        return self._residual[part] > self._floor[part]

    def gains(self, method: str) -> Floats:
        """The rise in ρ² from adding each feature, shape (features,); -inf where it cannot be.

        "bound" gives Lemma 1's lower bound, and "exact" the true rise for the best candidates.
        """
        gains = np.full(len(self._residual), -np.inf)
        for view, part in enumerate(self.problem.views):
            if len(self.chosen[view]) == self.limits[view]:
                continue
            usable = self.admissible(view)
            if not usable.any():
                continue
            residual = self._residual[part][usable]
            if self.problem.is_perfect(self.objective):
                gains[part][usable] = 0.0
            elif method == "bound":
                gains[part][usable] = self._leftover(view)[usable] ** 2 / residual
            else:
                top, gaps, basis = spectrum(self.cross(view))
                squares = self._new_rows(view, basis)[:, usable] ** 2 / residual
                gains[part][usable] = best_exact_gains(squares, gaps, top)
        return gains

    def _leftover(self, view: int) -> Floats:
        """Σxy[i, J] b − ρ Σx[i, I] a, whose square over the residual variance is Lemma 1's δᵢ."""
        part = self.problem.views[view]
        with_other = self.direction(1 - view) @ self.whitened(1 - view)[:, part]
        return with_other - self.objective * (self.direction(view) @ self.whitened(view)[:, part])

    def _new_rows(self, view: int, basis: Floats) -> Floats:
        """The row that each candidate would append to M, in ``basis``, times √(its residual).

        Shape (the other view's k, this view's features): each such row stands as a column.
        """
        part = self.problem.views[view]
        known = (basis @ self.cross(view).T) @ self.whitened(view)[:, part]
        return basis @ self.whitened(1 - view)[:, part] - known
