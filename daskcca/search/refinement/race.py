"""Walks in a race of several legs: many set out, and the best ones walk longest."""

from math import ceil, log
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Ints
from daskcca.search.progress import OpenBar
from daskcca.search.refinement.moves import climb
from daskcca.search.refinement.pool_choice import PoolChooser
from daskcca.search.refinement.supports import Supports
from daskcca.search.refinement.walks import Walks

# The share of the walks in each leg. A few steps tell the hopeless starts; after that, a few long
# walks find more than many short ones. Each leg has a pool of its own, which on demand costs two
# passes, so a long race has longer legs and not more of them.
_SHARES = (1.0, 0.55, 0.4, 0.27, 0.27, 0.27, 0.27, 0.27)
_SHORTEST_LEG = 9
_FEWEST_WALKS = 2
_STEPS_RATE = 0.5  # for each variable, times the logarithm of the number of features
# Among more features than this, steps cost little beside Σ, so there are up to thrice as many.
_WIDE, _MOST_FOR_WIDE = 4096, 3
_FEWEST_STEPS = 24  # in fewer, no variable that left could return
_FEWEST_STEPS_A_VARIABLE = 1.25  # a greedy support takes about one swap a variable to reach a top
# Operations for each start that was asked for, about a tenth of a second. A problem that would take
# more gets fewer steps, and then fewer walks.
_WORK_A_START = 4e9
# Operations in one walk's step. Below this, the calls to NumPy cost more than their arithmetic, so
# further starts are nearly free, and they find more optima than further steps do.
_CHEAP_STEP, _MOST_FOR_CHEAP = 1e5, 3
_DECOMPOSITION_COST = 25  # a step's factors and eigenvectors, in units of variables³ operations
_MOST_LAST_POOLS = 3  # the winner rarely finds anything in a further one


class Effort(NamedTuple):
    """The size of a race."""

    walks: int
    legs: int
    steps: int  # in each leg


def plan_effort(chooser: PoolChooser, n_starts: int, n_paths: int) -> Effort:
    """For ``n_starts`` grown starts beside ``n_paths`` greedy ones, as far as the work allows."""
    size = sum(chooser.sizes)
    step_cost = size**2 * (chooser.pool_size + _DECOMPOSITION_COST * size)
    if chooser.takes_all:  # or more walks would fetch more rows
        n_starts = int(n_starts * np.clip(_CHEAP_STEP / step_cost, 1, _MOST_FOR_CHEAP))
    affordable = _WORK_A_START * n_starts / step_cost / np.mean(_SHARES)  # walks times steps
    movable = sum(k for k, count in zip(chooser.sizes, chooser.counts, strict=True) if count > k)
    n_features = sum(chooser.counts)
    wanted = (
        _STEPS_RATE * movable * log(n_features) * np.clip(n_features / _WIDE, 1, _MOST_FOR_WIDE)
    )
    steps = min(wanted, affordable / (n_starts + n_paths))
    steps = max(steps, _FEWEST_STEPS_A_VARIABLE * movable, _FEWEST_STEPS)
    walks = int(np.clip(round(affordable / steps), n_paths, n_starts + n_paths))
    legs = min(len(_SHARES), int(steps / _SHORTEST_LEG))
    return Effort(walks=walks, legs=legs, steps=ceil(steps / legs))


def race(chooser: PoolChooser, starts: Supports, effort: Effort, open_bar: OpenBar) -> Ints:
    """The best support that any walk passed, in joint positions, after a last climb."""
    walks = Walks(starts)
    with open_bar("Refining", effort.legs * effort.steps + 1) as bar:
        for leg, share in enumerate(_SHARES[: effort.legs]):
            if leg:
                walks.keep_best(max(ceil(share * len(starts.members)), _FEWEST_WALKS))
                if walks.best_squares[0] > chooser.problem.perfect**2:
                    break
                walks.move_to(chooser.around(walks.present(), also=walks.best()))
            for _ in range(effort.steps):
                walks.step()
                bar.advance()
        walks.keep_best(1)
        winner = _last_climb(chooser, walks.best())
        bar.advance()
    return winner


def _last_climb(chooser: PoolChooser, support: Ints) -> Ints:
    """From ``support``, shape (1, variables), to where no swap within its own pool helps."""
    for _ in range(1 if chooser.takes_all else _MOST_LAST_POOLS):
        pool = chooser.around(support, also=support)
        top = pool.features[climb(Supports.of(pool, pool.places(support), chooser.sizes))]
        if (top == support).all():
            break
        support = top[None]
    return support[0]
