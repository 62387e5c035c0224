"""Searches' access to all of Σ at once, and classical CCA on it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from daskcca.arrays import Floats, Indices, Ints
from daskcca.errors import ResourceError
from daskcca.search.source import X, Y
from daskcca.search.stages import Path, Stage, assemble
from daskcca.search.ties import first_best
from daskcca.search.wrappers import Problem

MAX_DENSE_FEATURES = 8192  # Σ then takes 512 MiB on the driver, and its factors as much again


class Subproblem(NamedTuple):
    """The problem on p of x's variables and q of y's, rescaled to a unit diagonal."""

    indices: tuple[Ints, Ints]  # joint positions, shapes (p,) and (q,)
    scales: tuple[Floats, Floats]  # what each variable was multiplied by
    within: tuple[Floats, Floats]  # Σx and Σy, shapes (p, p) and (q, q)
    cross: Floats  # Σxy, shape (p, q)

    def subset(self, x: Indices, y: Indices) -> "Subproblem":
        """Only some variables, given by their places among the p and the q."""
        i, j = np.asarray(x), np.asarray(y)
        return Subproblem(
            indices=(self.indices[X][i], self.indices[Y][j]),
            scales=(self.scales[X][i], self.scales[Y][j]),
            within=(self.within[X][np.ix_(i, i)], self.within[Y][np.ix_(j, j)]),
            cross=self.cross[np.ix_(i, j)],
        )


def _read_subproblem(problem: Problem, indices: Indices) -> Subproblem:
    joint = np.sort(indices)
    split = int(np.searchsorted(joint, problem.n_x))
    scale = problem.pair_scale[joint]
    matrix = problem.block(joint)
    matrix *= scale
    matrix *= scale[:, None]
    return Subproblem(
        indices=(joint[:split], joint[split:]),
        scales=(scale[:split], scale[split:]),
        within=(matrix[:split, :split], matrix[split:, split:]),
        cross=matrix[:split, split:],
    )


def refuse_oversized(features: int, limit: int, what: str) -> None:
    """Raise if the search named ``what`` has more than ``limit`` features."""
    if features > limit:
        raise ResourceError(
            f"{what} needs all of Σ on the driver and is limited to {limit:,} features, but there "
            f"are {features:,}. Use the forward search with k_x and k_y, or fewer features."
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


def canonical_pairs(problem: Problem, subproblem: Subproblem, count: int) -> list[Path]:
    """Up to ``count`` canonical pairs, each as a one-stage path without collinear variables."""
    x, x_factor = _independent(subproblem.within[X], problem.rank_limit(X), problem.round_off)
    y, y_factor = _independent(subproblem.within[Y], problem.rank_limit(Y), problem.round_off)
    kept = subproblem.subset(x, y)
    half = solve_triangular(y_factor, kept.cross.T, lower=True).T
    whitened_cross = solve_triangular(x_factor, half, lower=True)
    u, values, vt = np.linalg.svd(whitened_cross, full_matrices=False)
    a = solve_triangular(x_factor, u[:, :count], lower=True, trans="T").T * kept.scales[X]
    b = solve_triangular(y_factor, vt[:count].T, lower=True, trans="T").T * kept.scales[Y]
    stages = [Stage(objective=values[at], a=a[at], b=b[at]) for at in range(len(a))]
    pairs = assemble(problem, *kept.indices, stages)
    return [pairs.stage(at) for at in range(len(stages))]


def solve_support(problem: Problem, support: Indices) -> Path:
    """The best weights on these joint positions, as a one-stage path."""
    return canonical_pairs(problem, _read_subproblem(problem, support), 1)[0]
