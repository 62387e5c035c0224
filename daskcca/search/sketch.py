"""Strengths without the cross scan: a low-rank sketch of Σxy tells which features to score."""

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.problem import Problem
from daskcca.search.source import X, Y
from daskcca.search.ties import TIE, ranking

_RANK = 16  # shared factors that the sketch can tell apart; a pass costs about the same for fewer
_POWER_ITERATIONS = 3  # each is two light passes, and brings out factors of fewer features
_SCORED = 128  # of each view in a round: a batch of rows that costs little beside its pass
_ROUNDS = 3  # the first scores the sketch's features, and each later one their best partners
# At most, on demand. A round reads its features' chunks, and then the samples.
SKETCH_PASSES = 2 * _POWER_ITERATIONS + 2 * _ROUNDS

SKETCH_CAVEAT = (
    "The search started from a sketch (start='sketch'). That finds links which many features "
    "share, but can miss a few linked variables among many unrelated ones. The exact start scans "
    "every pair."
)


def is_scanned_whole(n_x: int, n_y: int) -> bool:
    """Whether the rounds would score all of the narrower view anyway."""
    return min(n_x, n_y) <= _ROUNDS * _SCORED


def sketched_strengths(problem: Problem) -> Floats:
    """Each feature's strongest pair among those scored, shape (features,): a lower bound."""
    scale = problem.pair_scale
    if is_scanned_whole(problem.n_x, problem.n_y):
        return problem.strengths(scale)
    directions = _leading_directions(problem)
    strengths = np.zeros(len(scale))
    is_unscored = scale > 0
    for at in range(_ROUNDS):
        for view, part in enumerate(problem.views):
            scores = np.abs(directions[view]) if at == 0 else strengths[None, part]
            chosen = _best_of_each(scores, is_unscored[part])
            by_chosen, by_other = problem.strengths_of(view, chosen, scale)
            strengths[part][chosen] = by_chosen
            is_unscored[part][chosen] = False
            other = strengths[problem.views[1 - view]]
            np.maximum(other, by_other, out=other)
    return strengths


def _leading_directions(problem: Problem) -> list[Floats]:
    """Near the top singular vectors of the scaled Σxy: for each view, shape (rank, features)."""
    scales = [problem.pair_scale[part] for part in problem.views]
    start = np.random.default_rng(0).standard_normal((_RANK, problem.n_y))
    directions = [start, start]
    for view in (Y, X) * _POWER_ITERATIONS:
        product = problem.cross_product(view, directions[view] * scales[view])
        product *= scales[1 - view]
        directions[1 - view] = _orthonormal(product, problem.round_off)
    return directions


def _orthonormal(vectors: Floats, round_off: float) -> Floats:
    """Gram–Schmidt on the rows, in place. A row that adds only round-off becomes zero.

    Unlike singular vectors, these do not turn with round-off where singular values are equal.
    """
    vectors /= max(vectors.max(), -vectors.min()) or 1.0  # so that no square overflows
    for at, vector in enumerate(vectors):
        before = vector @ vector
        vector -= (vectors[:at] @ vector) @ vectors[:at]
        after = vector @ vector
        vector *= 1 / np.sqrt(after) if after > round_off * before else 0.0
    return vectors


def _best_of_each(scores: Floats, is_open: np.ndarray) -> Ints:
    """Up to `_SCORED` open features, rising: an equal share by each row of ``scores``.

    So a small factor gets its turn beside a large one.
    """
    is_left = is_open.copy()
    rows = [row for row in scores if row.any()] or [scores[0]]
    share = _SCORED // len(rows)
    for row in rows:
        left = np.flatnonzero(is_left)
        if len(left) > share:
            # Sorting is slow, so first drop those that are far from tying with the last to enter.
            own = row[left]
            left = left[own >= np.partition(own, -share)[-share] - 2 * TIE * own.max()]
            left = left[ranking(row[left])[:share]]
        is_left[left] = False
    return np.flatnonzero(is_open & ~is_left)
