"""The paper's forward search: from the strongest pair, one variable and one row of Σ a stage."""

from collections.abc import Callable

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.active import ActiveSet
from daskcca.search.lockstep import Request, Search, run_together
from daskcca.search.source import X, Y
from daskcca.search.stages import Path, Stage, assemble
from daskcca.search.ties import NO_CHANGE, first_best
from daskcca.search.wrappers import Problem


def forward_path(problem: Problem, sizes: tuple[int, int], method: str, strengths: Floats) -> Path:
    """The stages from 1+1 variables up to ``sizes``. ``strengths`` is from the cross scan."""
    active = ActiveSet(problem, sizes)
    stages: list[Stage] = []

    def record() -> None:
        stages.append(Stage(objective=active.objective, a=active.weights(X), b=active.weights(Y)))

    def search() -> Search[None]:
        yield from take_first_pair(active, strengths)
        record()
        yield from grow(active, method, after_each=record)

    run_together(problem, [search()], width=1)
    return assemble(problem, *active.chosen, stages)


def take_first_pair(active: ActiveSet, strengths: Floats) -> Search[None]:
    """Fill an empty set with the strongest pair. ``strengths`` has shape (features,)."""
    problem = active.problem
    strengths = np.where(problem.pair_scale > 0, strengths, -np.inf)
    first = first_best(strengths[: problem.n_x])
    row = yield Request(feature=first, prospects=strengths)
    active.add(first, row)
    scores = partner_scores(problem, first, row)
    second = first_best(scores)
    row = yield Request(feature=second, prospects=scores)
    active.add(second, row)
    active.solve()


def partner_scores(problem: Problem, index: int, row: Floats) -> Floats:
    """How strongly each feature pairs with this one, from its row; -inf where it cannot."""
    scores = np.where(problem.pair_scale > 0, np.abs(row) * problem.pair_scale, -np.inf)
    scores[problem.views[problem.view_of(index)]] = -np.inf
    return scores


def grow(
    active: ActiveSet,
    method: str,
    barred: list[int] | None = None,
    after_each: Callable[[], None] = lambda: None,
) -> Search[None]:
    """Add the best variable until both views are full or out of rank."""
    while (gains := active.gains(method, barred)).max() > -np.inf:
        index = first_best(gains, slack=NO_CHANGE * active.objective**2)
        row = yield Request(feature=index, prospects=gains)
        active.add(index, row)
        active.solve()
        after_each()
