"""The chosen variables and their incremental Cholesky factors: the state of a forward search."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.problem import Problem
from daskcca.search.secular import best_bordered_gains, best_exact_gains
from daskcca.search.source import X, Y, side_by_side
from daskcca.search.spectral import (
    directions_and_shares,
    joined,
    spectrum,
    top_eigenpair,
    top_triple,
)
from daskcca.search.stages import Stage


class ActiveSet:
    """The variables chosen so far, with factors that make adding one cheap.

    For each view, with k variables chosen, L Lᵀ = Σ[chosen, chosen]. It holds L⁻¹ and
    W = L⁻¹ Σ[chosen, :], and for each connected pair of views M = Lx⁻¹ Σxy Ly⁻ᵀ. With two views,
    M's top singular value ρ is ``objective``, and its singular vectors are the views' directions.
    With more, they come from the top eigenpair of K, which joins every M. Call `solve` after `add`.

    ``chosen`` lists each view's joint positions in order of entry, up to ``limits`` of them.
    """

    def __init__(self, problem: Problem, sizes: Sequence[int]) -> None:
        self.problem = problem
        self.limits = [min(size, problem.rank_limit(view)) for view, size in enumerate(sizes)]
        self.chosen: list[list[int]] = [[] for _ in sizes]
        self.objective = 0.0
        self._views = range(len(sizes))
        self._neighbours = [np.flatnonzero(row).tolist() for row in problem.connections]
        # Each feature's variance that its view's chosen variables leave unexplained.
        self._residual = problem.diagonal().copy()
        self._floor = problem.round_off * problem.diagonal()
        self._whitened = [np.empty((size, len(self._residual))) for size in self.limits]
        self._inverse = [np.zeros((size, size)) for size in self.limits]
        self._cross = {(a, b): np.zeros((self.limits[a], self.limits[b])) for a, b in problem.pairs}
        self._direction = [np.zeros(size) for size in self.limits]

    def whitened(self, view: int) -> Floats:
        """W, shape (k, features)."""
        return self._whitened[view][: len(self.chosen[view])]

    def inverse(self, view: int) -> Floats:
        """L⁻¹, shape (k, k), with a column for each chosen variable."""
        size = len(self.chosen[view])
        return self._inverse[view][:size, :size]

    def direction(self, view: int) -> Floats:
        """The view's singular vector of M, or its part of K's eigenvector; shape (k,)."""
        return self._direction[view][: len(self.chosen[view])]

    def cross(self, view: int, other: int) -> Floats:
        """M of two connected views, shape (this view's k, the other's k)."""
        cross = self._cross[view, other] if view < other else self._cross[other, view].T
        return cross[: len(self.chosen[view]), : len(self.chosen[other])]

    def add(self, index: int, row: Floats) -> None:
        """Extend the factors by one admissible variable, given its row of Σ, shape (features,)."""
        view = self.problem.view_of(index)
        part = self.problem.views[view]
        size = len(self.chosen[view])
        whitened = self.whitened(view)
        known = whitened[:, index].copy()
        pivot = np.sqrt(self._residual[index])
        new_crosses = {
            other: (self.whitened(other)[:, index] - known @ self.cross(view, other)) / pivot
            for other in self._neighbours[view]
        }
        new_whitened = (row - known @ whitened) / pivot

        self._whitened[view][size] = new_whitened
        self._inverse[view][size, :size] = -(known @ self.inverse(view)) / pivot
        self._inverse[view][size, size] = 1 / pivot
        self._residual[part] -= new_whitened[part] ** 2
        self._residual[index] = 0.0
        self.chosen[view].append(index)
        for other, new_cross in new_crosses.items():
            self.cross(view, other)[size] = new_cross

    def solve(self) -> None:
        """Bring the objective and the directions up to date."""
        # Past a correlation of 1 the top vector is not unique, and round-off would pick one.
        if self.problem.is_perfect(self.objective):
            return
        if self.problem.has_two_views:
            self.objective, u, v = top_triple(self.cross(X, Y), self.direction(Y))
            self.direction(X)[:], self.direction(Y)[:] = u, v
            return
        near = np.concatenate([self.direction(view) for view in self._views])
        self.objective, vector = top_eigenpair(self._joined(), near)
        for view, slots in enumerate(self._slots()):
            self.direction(view)[:] = vector[slots]

    def _joined(self) -> Floats:
        """K, with a row and a column for each chosen variable."""
        crosses = {pair: self.cross(*pair) for pair in self.problem.pairs}
        return joined(crosses, [len(own) for own in self.chosen])

    def _slots(self) -> tuple[slice, ...]:
        """Where each view's variables are in K."""
        return side_by_side([len(own) for own in self.chosen])

    def stage(self) -> Stage:
        """The present answer. Every view must have a variable."""
        directions, shares = [self.direction(view) for view in self._views], None
        if not self.problem.has_two_views:
            directions, shares = directions_and_shares(directions)
        weights = [direction @ self.inverse(view) for view, direction in enumerate(directions)]
        return Stage(objective=self.objective, weights=weights, shares=shares)

    def admissible(self, view: int) -> np.ndarray:
        """Which of the view's variables are neither constant nor collinear with those chosen."""
        part = self.problem.views[view]
        return self._residual[part] > self._floor[part]

    def gains(self, method: str) -> Floats:
        """The rise in ρ² from adding each feature, shape (features,); -inf where it cannot be.

        "bound" gives Lemma 1's lower bound, and "exact" the true rise for the best candidates.
        While a view has no variable, only such views may gain one.
        """
        gains = np.full(len(self._residual), -np.inf)
        empty = [view for view in self._views if not self.chosen[view]]
        is_perfect = self.problem.is_perfect(self.objective)
        needs_joint = method == "exact" and not (is_perfect or self.problem.has_two_views)
        joint_spectrum = spectrum(self._joined()) if needs_joint else None
        for view in empty or self._views:
            if len(self.chosen[view]) == self.limits[view]:
                continue
            part, usable = self.problem.views[view], self.admissible(view)
            if not usable.any():
                continue
            residual = self._residual[part][usable]
            if is_perfect:
                gains[part][usable] = 0.0
            elif method == "bound":
                gains[part][usable] = self._leftover(view)[usable] ** 2 / residual
            elif joint_spectrum is None:
                cross = self.cross(view, 1 - view)
                top, gaps, basis = spectrum(cross.T @ cross)
                squares = self._new_rows(view, 1 - view, basis)[:, usable] ** 2 / residual
                gains[part][usable] = best_exact_gains(squares, gaps, top)
            else:
                top, gaps, basis = joint_spectrum
                squares = self._new_columns(view, basis)[:, usable] ** 2 / residual
                gains[part][usable] = best_bordered_gains(squares, gaps, max(top, 0.0))
        return gains

    def _leftover(self, view: int) -> Floats:
        """C[i, I] w − ρ D[i, I] w, whose square over the residual variance is Lemma 1's δᵢ.

        For two views that is Σxy[i, J] b − ρ Σx[i, I] a.
        """
        part = self.problem.views[view]

        def with_variate(of: int) -> Floats:
            return self.direction(of) @ self.whitened(of)[:, part]

        with_others = reduce(np.add, map(with_variate, self._neighbours[view]))
        return with_others - self.objective * with_variate(view)

    def _new_rows(self, view: int, other: int, basis: Floats) -> Floats:
        """The row that each candidate would append to M, in ``basis``, times √(its residual).

        ``basis`` has shape (any, the other view's k), and the result (as many, this view's
        features): each such row stands as a column.
        """
        part = self.problem.views[view]
        known = (basis @ self.cross(view, other).T) @ self.whitened(view)[:, part]
        return basis @ self.whitened(other)[:, part] - known

    def _new_columns(self, view: int, basis: Floats) -> Floats:
        """`_new_rows` for K, whose new column holds the new row of each of the view's M."""
        slots, others = self._slots(), self._neighbours[view]
        return reduce(np.add, (self._new_rows(view, at, basis[:, slots[at]]) for at in others))
