"""A tabu search: supports that walk from swap to swap, uphill if they can and else gently down."""

from functools import reduce
from itertools import cycle

import numpy as np

from daskcca.arrays import Ints
from daskcca.search.refinement.bans import Bans
from daskcca.search.refinement.moves import best_swaps, open_views, swap
from daskcca.search.refinement.pool import Pool
from daskcca.search.refinement.solutions import Solutions, Whitening
from daskcca.search.refinement.supports import Supports
from daskcca.search.ties import TIE, ranking

# Swaps are scored only for this many candidates, those with the best bounds. Scoring all of them
# finds no better answers.
_SHORTLIST = 32


class Walks:
    """Walks in step with each other. ``best_squares`` holds the highest ρ² that each has passed."""

    def __init__(self, supports: Supports) -> None:
        count = len(supports.members)
        self._supports = supports
        self.best_squares = np.full(count, -np.inf)
        self._best_members = supports.members.copy()
        views = open_views(supports)
        self._views = cycle(views)
        self._bans = Bans.of(supports)
        self._turns = [0] * len(supports.sizes)  # that each view has had
        self._may_enter_at = np.zeros((count, len(supports.pool.features)), np.int32)
        self._may_leave_at = np.zeros(supports.members.shape, np.int32)
        # Of the best swap at each of the steps since this view's last turn, or else at that turn.
        self._rival_scores = [np.full(count, np.inf)] * max(1, len(views) - 1)
        self._known: dict[int, Whitening] = {}  # of the views that have not changed since

    def step(self) -> None:
        """Note where each walk is, then let it swap a variable of the view whose turn it is."""
        supports, view = self._supports, next(self._views)
        self._turns[view] += 1
        turn = self._turns[view]
        solutions = Solutions(supports, view, self._known)
        self._known = {at: own for at, own in enumerate(solutions.whitenings) if at != view}
        is_higher = solutions.squares > self.best_squares * (1 + TIE)
        np.copyto(self.best_squares, solutions.squares, where=is_higher)
        np.copyto(self._best_members, supports.members, where=is_higher[:, None])
        swaps = best_swaps(
            solutions,
            _SHORTLIST,
            must_stay_out=self._may_enter_at[:, supports.pool.views[view]] > turn,
            must_stay_in=self._may_leave_at[:, supports.slots(view)] > turn,
        )
        # A walk goes down only if the other views have just offered nothing better.
        to_beat = np.minimum(reduce(np.maximum, self._rival_scores), 0.0)
        goes = swaps.scores > to_beat - TIE * solutions.top[:, 0]
        offered = np.where(goes & (swaps.scores <= 0), -np.inf, swaps.scores)
        self._rival_scores = [*self._rival_scores[1:], offered]
        which = goes.nonzero()[0]
        if len(which):
            slots = swaps.slots[which]
            leaving = supports.members[which, slots]
            self._may_enter_at[which, leaving] = turn + 1 + self._bans.stays_out[which, view]
            self._may_leave_at[which, slots] = turn + 1 + self._bans.stays_in[which, view]
            swap(supports, which, swaps)

    def present(self) -> Ints:
        """Each walk's support in joint positions, shape (walks, variables)."""
        return self._supports.pool.features[self._supports.members]

    def best(self) -> Ints:
        """Each walk's best support in joint positions, shape (walks, variables)."""
        return self._supports.pool.features[self._best_members]

    def move_to(self, pool: Pool) -> None:
        """Go on in a pool that holds the present and the best supports."""
        if pool is self._supports.pool:
            return
        old, members = self._supports.pool.features, pool.places(self.present())
        self._best_members = pool.places(self.best())
        self._supports = Supports.of(pool, members, self._supports.sizes)
        _, in_old, in_new = np.intersect1d(old, pool.features, return_indices=True)
        may_enter_at = np.zeros((len(members), len(pool.features)), np.int32)
        may_enter_at[:, in_new] = self._may_enter_at[:, in_old]
        self._may_enter_at = may_enter_at

    def keep_best(self, count: int) -> None:
        """Go on with only this many walks, best first. One that found another's best goes last."""
        order = ranking(np.maximum(self.best_squares, 0.0)).tolist()
        first_finders: dict[frozenset[int], int] = {}
        for walk in order:
            first_finders.setdefault(frozenset(self._best_members[walk].tolist()), walk)
        which = np.array(list(dict.fromkeys([*first_finders.values(), *order]))[:count])
        self._supports = self._supports.take(which)
        self.best_squares = self.best_squares[which]
        self._best_members = self._best_members[which]
        self._bans = self._bans.take(which)
        self._may_enter_at = self._may_enter_at[which]
        self._may_leave_at = self._may_leave_at[which]
        self._rival_scores = [scores[which] for scores in self._rival_scores]
        self._known = {}
