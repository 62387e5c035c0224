"""Searches' access to all of Σ at once, and classical CCA on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from daskcca.arrays import Floats, Indices, Ints
from daskcca.errors import ResourceError
from daskcca.search.connections import Pair
from daskcca.search.problem import Problem
from daskcca.search.source import X, Y, side_by_side
from daskcca.search.spectral import directions_and_shares, joined, top_eigenpair
from daskcca.search.stages import Path, Stage, assemble
from daskcca.search.ties import first_best
from daskcca.search.wording import Wording

MAX_DENSE_FEATURES = 8192  # Σ then takes 512 MiB on the driver, and its factors as much again


class Subproblem(NamedTuple):
    """The problem on some variables of each view, rescaled to a unit diagonal."""

    indices: tuple[Ints, ...]  # joint positions
    scales: tuple[Floats, ...]  # what each variable was multiplied by
    within: tuple[Floats, ...]  # Σx, Σy and so on
    crosses: dict[Pair, Floats]  # of the connected views; (p, q) where they have p and q variables

    @property
    def cross(self) -> Floats:
        """Σxy."""
        return self.crosses[X, Y]

    def subset(self, by_view: Sequence[Indices]) -> "Subproblem":
        """Only some variables, given by their places in each view."""
        at = [np.asarray(places) for places in by_view]
        return Subproblem(
            indices=tuple(own[i] for own, i in zip(self.indices, at, strict=True)),
            scales=tuple(own[i] for own, i in zip(self.scales, at, strict=True)),
            within=tuple(own[np.ix_(i, i)] for own, i in zip(self.within, at, strict=True)),
            crosses={(a, b): own[np.ix_(at[a], at[b])] for (a, b), own in self.crosses.items()},
        )


def _read_subproblem(problem: Problem, indices: Indices) -> Subproblem:
    joint = np.sort(indices)
    parts = side_by_side(problem.counts_in(joint))
    scale = problem.pair_scale[joint]
    matrix = problem.block(joint)
    matrix *= scale
    matrix *= scale[:, None]
    return Subproblem(
        indices=tuple(joint[part] for part in parts),
        scales=tuple(scale[part] for part in parts),
        within=tuple(matrix[part, part] for part in parts),
        crosses={(a, b): matrix[parts[a], parts[b]] for a, b in problem.pairs},
    )


def refuse_oversized(features: int, limit: int, what: str, wording: Wording) -> None:
    """Raise if the search named ``what`` has more than ``limit`` features."""
    if features > limit:
        raise ResourceError(
            f"{what} needs all of Σ on the driver and is limited to {limit:,} features, but there "
            f"are {features:,}. Use the forward search with {wording.all_sizes}, or fewer features."
        )


def read_usable(problem: Problem) -> Subproblem:
    """The problem on every variable that may be chosen."""
    return _read_subproblem(problem, np.flatnonzero(problem.diagonal()))


def full_rank_factor(matrix: Floats, round_off: float) -> Floats | None:
    """The Cholesky factor of a matrix with unit diagonal, or None if it is singular."""
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    return factor if factor.diagonal().min() ** 2 > round_off else None


def _independent(matrix: Floats, limit: int, round_off: float) -> tuple[Indices, Floats]:
    """A largest set of independent variables, up to ``limit``, and its Cholesky factor."""
    if len(matrix) <= limit and (factor := full_rank_factor(matrix, round_off)) is not None:
        return np.arange(len(matrix)), factor
    kept: list[int] = []
    whitened = np.empty((limit, len(matrix)))
    residual = np.ones(len(matrix))
    while len(kept) < limit and residual.max() > round_off:
        pivot = first_best(residual)
        done = whitened[: len(kept)]
        new = (matrix[pivot] - done[:, pivot] @ done) / residual[pivot] ** 0.5
        whitened[len(kept)] = new
        residual -= new**2
        kept.append(pivot)
    return kept, np.tril(whitened[: len(kept), kept].T)


def canonical_variates(problem: Problem, subproblem: Subproblem, count: int) -> list[Path]:
    """Up to ``count`` components, each as a one-stage path without collinear variables.

    One decomposition gives all those of two views, but only the first of more.
    """
    independent = [
        _independent(within, problem.rank_limit(view), problem.round_off)
        for view, within in enumerate(subproblem.within)
    ]
    kept = subproblem.subset([places for places, _ in independent])
    factors = [factor for _, factor in independent]
    crosses = {}
    for (a, b), cross in kept.crosses.items():
        half = solve_triangular(factors[b], cross.T, lower=True).T
        crosses[a, b] = solve_triangular(factors[a], half, lower=True)
    if problem.has_two_views:
        u, values, vt = np.linalg.svd(crosses[X, Y], full_matrices=False)
        columns, shares = [u[:, :count], vt[:count].T], None
    else:
        sizes = [len(factor) for factor in factors]
        top, vector = top_eigenpair(joined(crosses, sizes), near=np.zeros(sum(sizes)))
        directions, shares = directions_and_shares([vector[at] for at in side_by_side(sizes)])
        values, columns = np.array([top]), [direction[:, None] for direction in directions]
    weights = [
        solve_triangular(factor, own, lower=True, trans="T").T * scale
        for factor, own, scale in zip(factors, columns, kept.scales, strict=True)
    ]
    stages = [
        Stage(objective=value, weights=[own[at] for own in weights], shares=shares)
        for at, value in enumerate(values[:count])
    ]
    components = assemble(problem, kept.indices, stages)
    return [components.stage(at) for at in range(len(stages))]


def solve_support(problem: Problem, support: Indices) -> Path:
    """The best weights on these joint positions, as a one-stage path."""
    return canonical_variates(problem, _read_subproblem(problem, support), 1)[0]
