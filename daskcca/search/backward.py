"""The backward search: from all variables, drop the one that costs least at each stage."""

import numpy as np
from scipy.linalg import solve_triangular

from daskcca.arrays import Floats
from daskcca.errors import InputError
from daskcca.search.dense import full_rank_factor, read_usable
from daskcca.search.problem import Problem
from daskcca.search.secular import exact_losses
from daskcca.search.source import X, Y
from daskcca.search.spectral import dropping, spectrum, top_triple
from daskcca.search.stages import Path, Stage, assemble
from daskcca.search.ties import NO_CHANGE, first_best

MAX_BACKWARD_FEATURES = 4096  # a stage for each feature, and each costs at least features²


def _singular(what: str) -> InputError:
    return InputError(
        f"The backward search needs a non-singular Σ, but {what} is singular: there are collinear "
        "variables, or more features than samples. Use ridge='auto', or direction='forward'."
    )


class _Survivors:
    """The variables not yet dropped, whose joint positions are ``indices``, a list for each view.

    Holds a square whitener T (T Σ Tᵀ = I, for Σ with a unit diagonal) for each view, with a column
    for each survivor, and M = Tx Σxy Tyᵀ, whose top singular value is ``objective``.
    """

    def __init__(self, problem: Problem) -> None:
        usable = read_usable(problem)
        self.indices = [list(indices) for indices in usable.indices]
        self._whiteners = []
        for view, within in enumerate(usable.within):
            factor = full_rank_factor(within, problem.round_off)
            if factor is None or len(within) > problem.rank_limit(view):
                raise _singular(f"Σ{'xy'[view]}")
            self._whiteners.append(solve_triangular(factor, np.eye(len(factor)), lower=True))
        self._scale = problem.pair_scale
        self._cross = self._whiteners[X] @ usable.cross @ self._whiteners[Y].T
        self.objective, *self._directions = top_triple(self._cross)
        if problem.is_perfect(self.objective):
            raise _singular("the joint Σ")

    def weights(self, view: int) -> Floats:
        """The survivors' weights in the data's units, shape (survivors,)."""
        return self._directions[view] @ self._whiteners[view] * self._scale[self.indices[view]]

    def losses(self, view: int, method: str) -> Floats:
        """The fall in ρ² from dropping each survivor, or a bound on it; shape (survivors,)."""
        whitener = self._whiteners[view]
        precision = np.einsum("ij,ij->j", whitener, whitener)
        if method == "bound":  # with the other variate fixed: (ρ aᵢ)² / (Σx⁻¹)ᵢᵢ
            return (self.objective * self._directions[view] @ whitener) ** 2 / precision
        cross = self._cross if view == X else self._cross.T
        _, gaps, basis = spectrum(cross.T @ cross)
        return exact_losses((basis @ cross.T @ whitener) ** 2 / precision, gaps)

    def drop(self, view: int, position: int) -> int:
        """Drop the survivor at this place in its view, and return its joint position."""
        reflected = dropping(self._whiteners[view][:, position])
        self._whiteners[view] = np.delete(reflected(self._whiteners[view]), position, axis=1)
        self._cross = reflected(self._cross) if view == X else reflected(self._cross.T).T
        self._directions[view] = reflected(self._directions[view])
        self.objective, *self._directions = top_triple(self._cross, self._directions[Y])
        return self.indices[view].pop(position)


def backward_path(problem: Problem, sizes: tuple[int, ...], method: str) -> Path:
    """The stages from all usable variables down to ``sizes``, largest first. For two views."""
    state = _Survivors(problem)
    dropped: tuple[list[int], list[int]] = ([], [])
    history = []
    while True:
        weights = np.zeros(problem.n_x + problem.n_y)
        for view in (X, Y):
            weights[state.indices[view]] = state.weights(view)
        counts = len(state.indices[X]), len(state.indices[Y])
        history.append((state.objective, weights, counts))
        if all(count <= size for count, size in zip(counts, sizes, strict=True)):
            break
        losses = [
            state.losses(view, method) if count > sizes[view] else np.full(count, np.inf)
            for view, count in enumerate(counts)
        ]
        cheapest = first_best(-np.concatenate(losses), slack=NO_CHANGE * state.objective**2)
        view = int(cheapest >= counts[X])
        dropped[view].append(state.drop(view, cheapest - view * counts[X]))
    # With the last to go first, every stage's variables are a prefix of the order.
    x, y = (state.indices[view] + dropped[view][::-1] for view in (X, Y))
    stages = [
        Stage(objective=objective, weights=(weights[x[:k_x]], weights[y[:k_y]]))
        for objective, weights, (k_x, k_y) in history
    ]
    return assemble(problem, (x, y), stages)
