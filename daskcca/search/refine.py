"""Better answers than one greedy path: varied starts, each climbed by swaps, then restarts."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.active import ActiveSet
from daskcca.search.dense import solve_support
from daskcca.search.forward import grow, partner_scores, take_first_pair
from daskcca.search.lockstep import Request, Search, run_together
from daskcca.search.source import X, Y
from daskcca.search.stages import Path
from daskcca.search.ties import TIE, first_best, ranking
from daskcca.search.wrappers import Problem

_NEAR_COPY = 0.7  # a seed correlated this much with an earlier one would end in the same place
_MEMORY = 2**29  # for the factors of the searches that run side by side
_RESTART_ROUNDS = 4
_RESTART_WORK = 2**22  # problems with k² · features beyond this get fewer rounds
_ELITE = 4


class _Optimum(NamedTuple):
    objective: float
    support: tuple[int, ...]


def refine(problem: Problem, greedy: Path, strengths: Floats, n_starts: int) -> Path:
    """The best support found with the sizes of ``greedy``, a one-stage path, and never a worse."""
    has_all = greedy.k_x[0] + greedy.k_y[0] == np.count_nonzero(problem.diagonal())
    if has_all or problem.is_perfect(greedy.objective[0]):
        return greedy
    climber = _Climber(problem, (int(greedy.k_x[0]), int(greedy.k_y[0])), strengths)
    pairs = _varied_pairs(problem, strengths, n_starts)
    optima = climber.run(
        [
            climber.climb([*greedy.x_index, *greedy.y_index]),
            climber.climb([], method="bound"),
            climber.climb([], method="exact"),
            *(climber.climb(pair) for pair in pairs),
        ]
    )
    work = sum(climber.sizes) ** 2 * len(strengths)
    generator = np.random.default_rng(0)
    for _ in range(min(_RESTART_ROUNDS, _RESTART_ROUNDS * _RESTART_WORK // work)):
        if not optima or problem.is_perfect(optima[0].objective):
            break
        elite = [optima[turn % min(_ELITE, len(optima))] for turn in range(n_starts)]
        restarts = [climber.restart(optimum.support, generator) for optimum in elite]
        before, optima = optima[:_ELITE], _best_first([*optima, *climber.run(restarts)])
        if optima[:_ELITE] == before and len(optima) <= n_starts // 2:
            break  # few optima, and nothing new near the best ones
    if not optima or optima[0].objective <= greedy.objective[0] * (1 + 1e-13):
        return greedy
    return solve_support(problem, optima[0].support)


def _best_first(optima: Iterable[_Optimum]) -> list[_Optimum]:
    distinct = sorted({o.support: o for o in optima}.values(), key=lambda o: o.support)
    return distinct and [distinct[at] for at in ranking(np.array([o.objective for o in distinct]))]


def _varied_pairs(problem: Problem, strengths: Floats, count: int) -> list[list[int]]:
    """Strong pairs that are no near-copies of each other; near-copies only to make up the count."""
    order = ranking(strengths)
    seeds = [int(i) for i in order[problem.pair_scale[order] > 0][: 3 * count]]
    scale, uses = problem.pair_scale, np.zeros(len(strengths))
    rows = dict(zip(seeds, problem.rows(seeds), strict=True))
    varied: list[list[int]] = []
    copies: list[list[int]] = []
    for seed in seeds:
        scores = partner_scores(problem, seed, rows[seed])
        pair = [seed, first_best(scores / (1 + uses))]
        earlier = [i for p in varied for i in p if (i < problem.n_x) == (seed < problem.n_x)]
        likeness = np.abs(rows[seed][earlier]) * scale[earlier] * scale[seed]
        (copies if (likeness > _NEAR_COPY).any() else varied).append(pair)
        uses[pair] += 1
    return (varied + copies)[:count]


class _Climber:
    def __init__(self, problem: Problem, sizes: tuple[int, int], strengths: Floats) -> None:
        self.problem, self.sizes, self._strengths = problem, sizes, strengths
        self._rank = np.argsort(ranking(strengths))
        self._visited: set[tuple[int, ...]] = set()

    def run(self, searches: list[Search[_Optimum | None]]) -> list[_Optimum]:
        width = max(1, _MEMORY // (8 * sum(self.sizes) * len(self._strengths)))
        return _best_first(o for o in run_together(self.problem, searches, width) if o is not None)

    def restart(
        self, support: tuple[int, ...], generator: np.random.Generator
    ) -> Search[_Optimum | None]:
        """Keep a random part of a support, and regrow it without the rest."""
        kept: list[int] = []
        share = generator.uniform(0.0, 0.8)
        for part in self.problem.views:
            # Ordered by strength, so that the order of the columns does not steer the draw.
            own = sorted((i for i in support if part.start <= i < part.stop), key=self._rank.item)
            kept += generator.permutation(own)[: max(1, int(share * len(own)))].tolist()
        return self.climb(kept, barred=[i for i in support if i not in kept])

    def climb(
        self, start: list[int], method: str = "bound", barred: list[int] | None = None
    ) -> Search[_Optimum | None]:
        """Grow ``start`` to full size and swap to a local optimum; None if another got there."""
        active = ActiveSet(self.problem, self.sizes)
        coming = np.full(len(self._strengths), -np.inf)
        coming[start] = 0.0
        for index in start:
            row, view = (yield Request(index, coming)), int(index >= self.problem.n_x)
            if active.admissible(view)[index - view * self.problem.n_x]:
                active.add(int(index), row)
        del coming
        if start:
            active.solve()
        else:
            yield from take_first_pair(active, self._strengths)
        yield from grow(active, method, barred)
        if barred:
            yield from grow(active, method)
        if tuple(map(len, active.chosen)) != self.sizes:
            return None
        return (yield from self._swap(active))

    def _swap(self, active: ActiveSet) -> Search[_Optimum | None]:
        best = None
        while best is None or active.objective > best.objective:
            best = _Optimum(active.objective, tuple(sorted(active.chosen[X] + active.chosen[Y])))
            if best.support in self._visited:
                return None
            self._visited.add(best.support)
            if self.problem.is_perfect(active.objective):
                break
            leaving, entering, prospects = _best_swap(active)
            if prospects[entering] <= TIE * active.objective**2:
                break
            row = yield Request(entering, prospects)
            active.remove(leaving)
            active.add(entering, row)
            active.solve()
        return best


def _best_swap(active: ActiveSet) -> tuple[int, int, Floats]:
    scores = [active.swap_scores(view) for view in (X, Y)]
    prospects = np.concatenate([by_view.max(axis=0) for by_view in scores])
    entering = first_best(prospects)
    view = int(entering >= active.problem.n_x)
    column = scores[view][:, entering - view * active.problem.n_x]
    by_position = np.argsort(active.chosen[view])
    leaving = by_position[first_best(column[by_position])]
    return active.chosen[view][leaving], entering, prospects
