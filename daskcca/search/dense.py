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

MAX_DENSE_FEATURES = 8192


class Block(NamedTuple):
    """Some variables' part of the problem, rescaled to a unit diagonal. Pairs are by view."""

    indices: tuple[Ints, Ints]
    scales: tuple[Floats, Floats]
    within: tuple[Floats, Floats]
    cross: Floats

    def subset(self, x: Indices, y: Indices) -> "Block":
        i, j = np.asarray(x), np.asarray(y)
        return Block(
            (self.indices[X][i], self.indices[Y][j]),
            (self.scales[X][i], self.scales[Y][j]),
            (self.within[X][np.ix_(i, i)], self.within[Y][np.ix_(j, j)]),
            self.cross[np.ix_(i, j)],
        )


def read_block(problem: Problem, indices: Indices) -> Block:
    joint = np.sort(indices)
    split, scale = int(np.searchsorted(joint, problem.n_x)), problem.pair_scale[joint]
    matrix = problem.block(joint)
    matrix *= scale
    matrix *= scale[:, None]
    return Block(
        (joint[:split], joint[split:]),
        (scale[:split], scale[split:]),
        (matrix[:split, :split], matrix[split:, split:]),
        matrix[:split, split:],
    )


def refuse_oversized(features: int, limit: int, what: str) -> None:
    if features > limit:
        raise ResourceError(
            f"{what} needs all of Σ on the driver and is limited to {limit:,} features, but there "
            f"are {features:,}. Use the forward search with k_x and k_y, or fewer features."
        )


def read_usable(problem: Problem) -> Block:
    return read_block(problem, np.flatnonzero(problem.diagonal()))


def full_rank_factor(matrix: Floats, round_off: float) -> Floats | None:
    """The Cholesky factor of a matrix with unit diagonal, or None if it is singular."""
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    return factor if factor.diagonal().min() ** 2 > round_off else None


def _independent(matrix: Floats, limit: int, round_off: float) -> tuple[Indices, Floats]:
    """A largest set of independent variables, and its Cholesky factor."""
    if len(matrix) <= limit and (factor := full_rank_factor(matrix, round_off)) is not None:
        return np.arange(len(matrix)), factor
    kept: list[int] = []
    whitened, residual = np.empty((limit, len(matrix))), np.ones(len(matrix))
    while len(kept) < limit and residual.max() > round_off:
        pivot, done = first_best(residual), whitened[: len(kept)]
        whitened[len(kept)] = new = (matrix[pivot] - done[:, pivot] @ done) / residual[pivot] ** 0.5
        residual -= new**2
        kept.append(pivot)
    return kept, np.tril(whitened[: len(kept), kept].T)


def canonical_pairs(problem: Problem, block: Block, count: int) -> list[Path]:
    """The first ``count`` canonical pairs of a block, each as a one-stage path."""
    (x, x_factor), (y, y_factor) = (
        _independent(block.within[view], problem.rank_limit(view), problem.round_off)
        for view in (X, Y)
    )
    block = block.subset(x, y)
    half = solve_triangular(y_factor, block.cross.T, lower=True).T
    u, values, vt = np.linalg.svd(solve_triangular(x_factor, half, lower=True), full_matrices=False)
    a = solve_triangular(x_factor, u[:, :count], lower=True, trans="T").T * block.scales[X]
    b = solve_triangular(y_factor, vt[:count].T, lower=True, trans="T").T * block.scales[Y]
    pairs = assemble(problem, *block.indices, [Stage(*s) for s in zip(values, a, b, strict=False)])
    return [pairs.stage(at) for at in range(len(a))]


def solve_support(problem: Problem, support: Indices) -> Path:
    return canonical_pairs(problem, read_block(problem, support), 1)[0]
