"""The paper's forward search: from the strongest pair, one variable and one row of Σ a stage."""

from functools import partial

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.active import ActiveSet
from daskcca.search.source import X, Y
from daskcca.search.stages import Path, Stage, assemble
from daskcca.search.ties import NO_CHANGE, first_best, highest
from daskcca.search.wrappers import Problem


def forward_path(problem: Problem, sizes: tuple[int, int], method: str, strengths: Floats) -> Path:
    """The stages from 1+1 variables up to ``sizes``. ``strengths`` is from the cross scan."""
    active = ActiveSet(problem, sizes)

    def add(index: int, prospects: Floats) -> Floats:
        """A costly source also fetches the rows with the best prospects, as they may be next."""
        (row,) = problem.rows([index], guess=partial(highest, prospects))
        active.add(index, row)
        return row

    is_usable = problem.pair_scale > 0
    strengths = np.where(is_usable, strengths, -np.inf)
    row = add(first_best(strengths[: problem.n_x]), strengths)
    gains = np.where(is_usable, np.abs(row) * problem.pair_scale, -np.inf)
    gains[: problem.n_x] = -np.inf
    stages = []
    while gains.max() > -np.inf:  # until both views are full or out of rank
        add(first_best(gains, slack=NO_CHANGE * active.objective**2), gains)
        active.solve()
        stages.append(Stage(objective=active.objective, a=active.weights(X), b=active.weights(Y)))
        gains = active.gains(method)
    return assemble(problem, *active.chosen, stages)
