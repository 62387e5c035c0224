"""The paper's forward search: from the strongest pair, one variable and one row of Σ a stage."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.active import ActiveSet
from daskcca.search.problem import Problem
from daskcca.search.stages import Path, assemble
from daskcca.search.ties import NO_CHANGE, first_best, highest


def forward_path(problem: Problem, sizes: Sequence[int], method: str, strengths: Floats) -> Path:
    """The stages from one variable a view up to ``sizes``. ``strengths`` is from the cross scan."""
    active = ActiveSet(problem, sizes)

    def add(index: int, prospects: Floats) -> Floats:
        """A costly source also fetches the rows with the best prospects, as they may be next."""
        (row,) = problem.rows([index], guess=partial(highest, prospects))
        active.add(index, row)
        return row

    is_usable = problem.pair_scale > 0
    strengths = np.where(is_usable, strengths, -np.inf)
    first = first_best(strengths[: problem.views[-1].start])  # the earlier one of its pair
    row = add(first, strengths)
    gains = np.where(is_usable, np.abs(row) * problem.pair_scale, -np.inf)
    gains[problem.views[problem.view_of(first)]] = -np.inf
    stages = []
    while gains.max() > -np.inf:  # until all views are full or out of rank
        add(first_best(gains, slack=NO_CHANGE * active.objective**2), gains)
        active.solve()
        if all(active.chosen):
            stages.append(active.stage())
        gains = active.gains(method)
    return assemble(problem, active.chosen, stages)
