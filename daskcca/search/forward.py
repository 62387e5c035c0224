"""The paper's forward search: from the strongest pair, one variable and one row of Σ a stage."""

from collections.abc import Callable

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.active import ActiveSet
from daskcca.search.lockstep import Request, Search, run_together
from daskcca.search.source import X, Y
from daskcca.search.stages import Path, Stage, assemble
from daskcca.search.ties import first_best
from daskcca.search.wrappers import Problem


def forward_path(problem: Problem, sizes: tuple[int, int], method: str, strengths: Floats) -> Path:
    active, stages = ActiveSet(problem, sizes), []

    def record() -> None:
        stages.append(Stage(active.objective, active.weights(X), active.weights(Y)))

    def search() -> Search[None]:
        yield from take_first_pair(active, strengths)
        record()
        yield from grow(active, method, after_each=record)

    run_together(problem, [search()], width=1)
    return assemble(problem, *active.chosen, stages)


def take_first_pair(active: ActiveSet, strengths: Floats) -> Search[None]:
    problem = active.problem
    strengths = np.where(problem.pair_scale > 0, strengths, -np.inf)
    first = first_best(strengths[: problem.n_x])
    row = yield Request(first, strengths)
    active.add(first, row)
    scores = partner_scores(problem, first, row)
    second = first_best(scores)
    active.add(second, (yield Request(second, scores)))
    active.solve()


def partner_scores(problem: Problem, index: int, row: Floats) -> Floats:
    """How strongly each feature pairs with this one; -inf for those that cannot."""
    scores = np.where(problem.pair_scale > 0, np.abs(row) * problem.pair_scale, -np.inf)
    scores[problem.views[int(index >= problem.n_x)]] = -np.inf
    return scores


def grow(
    active: ActiveSet,
    method: str,
    barred: list[int] | None = None,
    after_each: Callable[[], None] = lambda: None,
) -> Search[None]:
    """Add the best variable until both views are full or out of rank."""
    while (gains := active.gains(method, barred)).max() > -np.inf:
        index = first_best(gains, slack=1e-20 * active.objective**2)
        active.add(index, (yield Request(index, gains)))
        active.solve()
        after_each()
