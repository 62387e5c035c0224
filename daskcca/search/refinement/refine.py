"""A refinement from start to end: its starts, their race, and the answer."""

from collections.abc import Sequence

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.dense import solve_support
from daskcca.search.forward import forward_path
from daskcca.search.problem import Problem
from daskcca.search.progress import OpenBar
from daskcca.search.refinement.moves import grow
from daskcca.search.refinement.pool_choice import PoolChooser
from daskcca.search.refinement.race import plan_effort, race
from daskcca.search.refinement.starts import strong_sprouts
from daskcca.search.refinement.supports import Supports
from daskcca.search.stages import Path

_SAME_OBJECTIVE = 1e-13  # a relative gain this small is round-off, so the greedy answer stands


def refine(
    problem: Problem,
    greedy: Path,
    strengths: Floats,
    n_starts: int,
    rival_methods: Sequence[str],
    open_bar: OpenBar,
) -> Path:
    """The best support found with the sizes of ``greedy``. Both are one-stage paths.

    ``strengths``, shape (features,), is from the cross scan. The forward paths by
    ``rival_methods`` start too, so the answer is no worse than they are.
    """
    sizes = greedy.sizes()
    is_settled = sizes == (1, 1) or sum(sizes) == np.count_nonzero(problem.diagonal())
    if is_settled or problem.is_perfect(greedy.objective[0]):
        return greedy
    rivals = [forward_path(problem, sizes, method, strengths).stage(-1) for method in rival_methods]
    ends = [end for end in (greedy, *rivals) if end.sizes() == sizes]
    members = np.array([np.concatenate(end.index) for end in ends])
    winner = _search(PoolChooser(problem, sizes), members, strengths, n_starts, open_bar)
    best = greedy
    for answer in [*ends[1:], solve_support(problem, winner)]:
        is_better = answer.objective[0] > best.objective[0] * (1 + _SAME_OBJECTIVE)
        if is_better and answer.sizes() == sizes:
            best = answer
    return best


def _search(
    chooser: PoolChooser, greedy: Ints, strengths: Floats, n_starts: int, open_bar: OpenBar
) -> Ints:
    """Race the ``greedy`` supports, shape (paths, variables), and some grown from strong pairs."""
    effort = plan_effort(chooser, n_starts, len(greedy))
    n_grown = effort.walks - len(greedy)
    sprouts = strong_sprouts(chooser, strengths, n_grown) if n_grown else None
    pool = chooser.around(greedy, also=greedy, sprouts=sprouts)
    members = pool.places(greedy)
    if sprouts is not None:
        ones = (1,) * len(chooser.sizes)
        grown = grow(Supports.of(pool, pool.places(sprouts), ones), chooser.sizes)
        members = np.vstack([members, grown])
    return race(chooser, Supports.of(pool, members, chooser.sizes), effort, open_bar)
