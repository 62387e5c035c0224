"""The two moves of a refinement, for many supports at once: add a variable, or swap one."""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.refinement.solutions import Solutions
from daskcca.search.refinement.supports import Supports
from daskcca.search.ties import NO_CHANGE, TIE, first_best_of_each


def grow(supports: Supports, sizes: tuple[int, ...]) -> Ints:
    """Add the variable with the best bound to each view, until the supports have these sizes.

    Gives the members, shape (supports, variables), of those that can get there.
    """
    pool = supports.pool
    while supports.sizes != sizes:
        # The decomposition is of the other views' size, so those should be the smaller.
        solutions = Solutions(supports, supports.sizes.index(max(supports.sizes)))
        top, can_grow = solutions.top[:, 0], np.isfinite(solutions.squares)
        # Past a correlation of 1 the bounds are round-off, which must not pick a variable.
        slack = np.where(top > pool.problem.perfect**2, 1.0, NO_CHANGE * top)
        entering = {}
        for view, part in enumerate(pool.views):
            if supports.sizes[view] < sizes[view]:
                bounds = solutions.bounds(view)
                entering[view] = part.start + first_best_of_each(bounds, slack)
                can_grow &= bounds.max(axis=1) > -np.inf
        if not can_grow.any():
            return np.empty((0, sum(sizes)), np.intp)
        supports = supports.with_variables(entering)
        if not can_grow.all():
            supports = supports.take(np.flatnonzero(can_grow))
    return supports.members


class Swaps(NamedTuple):
    """One swap for each support, all of shape (supports,)."""

    scores: Floats  # -inf where there is none
    slots: Ints  # among the members
    entering: Ints


def best_swaps(
    solutions: Solutions,
    shortlist: int,
    must_stay_out: np.ndarray | None = None,
    must_stay_in: np.ndarray | None = None,
) -> Swaps:
    """Each support's best swap in the view, among the ``shortlist`` features with the best bounds.

    The masks have shapes (supports, the view's features) and (supports, the view's k).
    """
    supports, view = solutions.supports, solutions.view
    bounds = solutions.bounds(view)
    if must_stay_out is not None:
        bounds[must_stay_out] = -np.inf
    each = np.arange(len(bounds))
    candidates = _highest_of_each(bounds / solutions.top, shortlist)
    barred = np.minimum(bounds[each[:, None], candidates], 0.0)  # -inf, or else 0
    candidates += supports.pool.views[view].start
    scores = solutions.swap_scores(candidates)
    scores += barred[:, None, :]
    if must_stay_in is not None:
        scores[must_stay_in] = -np.inf
    scores = scores.reshape(len(each), -1)
    best = first_best_of_each(scores, TIE * solutions.top[:, 0])
    slots, ranks = np.divmod(best, candidates.shape[1])
    slots += supports.slots(view).start
    return Swaps(scores=scores[each, best], slots=slots, entering=candidates[each, ranks])


def _highest_of_each(scores: Floats, count: int) -> Ints:
    """The rising positions of each row's ``count`` highest scores."""
    count = min(count, scores.shape[1])
    # In float32, scores that differ by round-off are equal, so it cannot change the choice.
    with np.errstate(over="ignore"):  # as a share of ρ² = 0, any gain is as good as infinite
        rounded = scores.astype(np.float32)
    highest = np.argpartition(rounded, -count, axis=1)[:, -count:]
    return np.sort(highest, axis=1)


def swap(supports: Supports, which: Ints, swaps: Swaps) -> None:
    """Make the swaps of these supports, in place."""
    slots, entering = swaps.slots[which], swaps.entering[which]
    supports.members[which, slots] = entering
    supports.rows[which, slots] = supports.pool.rows(entering)


def open_views(supports: Supports) -> list[int]:
    """The views that have features to spare."""
    return [view for view, size in enumerate(supports.sizes) if supports.pool.counts[view] > size]


def climb(support: Supports) -> Ints:
    """From one support, make the best of all swaps until none helps. Gives its members."""
    views = open_views(support)
    members, square, stuck = support.members[0].copy(), -np.inf, 0
    for view in cycle(views):
        solutions = Solutions(support, view)
        if not stuck and not solutions.squares[0] > square:  # round-off had promised a gain
            break
        members, square = support.members[0].copy(), float(solutions.squares[0])
        swaps = best_swaps(solutions, shortlist=len(support.pool.features))
        if square <= support.pool.problem.perfect**2 and swaps.scores[0] > TIE * square:
            swap(support, np.zeros(1, np.intp), swaps)
            stuck = 0
        elif (stuck := stuck + 1) == len(views):
            break
    return members
