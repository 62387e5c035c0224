"""Better answers than one greedy path: varied starts, each climbed by swaps, then restarts."""

from collections.abc import Iterable
from itertools import cycle, islice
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
_MEMORY = 2**29  # bytes for the factors of the searches that run side by side
_SEEDS_PER_START = 3  # spares, as some seeds turn out to be near-copies
_RESTART_ROUNDS = 4  # at most; each round costs about as much as the first starts
_RESTART_WORK = 2**22  # problems with k² · features beyond this get fewer rounds
_ELITE = 4  # restarts begin from this many best optima, so that they do not all search one basin
_MOST_KEPT = 0.8  # a restart that kept more of its support would climb straight back
_SAME_OBJECTIVE = 1e-13  # a relative gain this small is round-off, so the greedy answer stands


class _Optimum(NamedTuple):
    """Where a climb ended: no single swap improves this support (sorted joint positions)."""

    objective: float
    support: tuple[int, ...]


def refine(problem: Problem, greedy: Path, strengths: Floats, n_starts: int) -> Path:
    """The best support found with the sizes of ``greedy``, a one-stage path, and never a worse.

    ``strengths``, shape (features,), is from the cross scan. The result is a one-stage path too.
    """
    sizes = int(greedy.k_x[0]), int(greedy.k_y[0])
    has_all = sum(sizes) == np.count_nonzero(problem.diagonal())
    if has_all or problem.is_perfect(greedy.objective[0]):
        return greedy
    climber = _Climber(problem, sizes, strengths)
    pairs = _varied_pairs(problem, strengths, n_starts)
    optima = climber.run(
        [
            climber.climb([*greedy.x_index, *greedy.y_index]),
            climber.climb([], method="bound"),
            climber.climb([], method="exact"),
            *(climber.climb(pair) for pair in pairs),
        ]
    )
    work = sum(sizes) ** 2 * len(strengths)
    rounds = min(_RESTART_ROUNDS, _RESTART_ROUNDS * _RESTART_WORK // work)
    generator = np.random.default_rng(0)
    for _ in range(rounds):
        if not optima or problem.is_perfect(optima[0].objective):
            break
        elite = optima[:_ELITE]
        origins = islice(cycle(elite), n_starts)
        restarts = [climber.restart(optimum.support, generator) for optimum in origins]
        optima = _best_first([*optima, *climber.run(restarts)])
        if optima[:_ELITE] == elite and len(optima) <= n_starts // 2:
            break  # few optima, and nothing new near the best ones
    if not optima or optima[0].objective <= greedy.objective[0] * (1 + _SAME_OBJECTIVE):
        return greedy
    return solve_support(problem, optima[0].support)


def _best_first(optima: Iterable[_Optimum]) -> list[_Optimum]:
    """One optimum for each support, by falling objective; ties go by support."""
    by_support = {optimum.support: optimum for optimum in optima}
    if not by_support:
        return []
    distinct = [by_support[support] for support in sorted(by_support)]
    objectives = np.array([optimum.objective for optimum in distinct])
    return [distinct[at] for at in ranking(objectives)]


def _varied_pairs(problem: Problem, strengths: Floats, count: int) -> list[list[int]]:
    """Strong pairs that are no near-copies of each other; near-copies only to make up the count."""
    scale = problem.pair_scale
    order = ranking(strengths)
    seeds = order[scale[order] > 0][: _SEEDS_PER_START * count].tolist()
    uses = np.zeros(len(strengths))  # a partner counts for less each time that it is taken
    rows = dict(zip(seeds, problem.rows(seeds), strict=True))
    varied: list[list[int]] = []
    copies: list[list[int]] = []
    for seed in seeds:
        scores = partner_scores(problem, seed, rows[seed])
        pair = [seed, first_best(scores / (1 + uses))]
        view = problem.view_of(seed)
        earlier = [i for taken in varied for i in taken if problem.view_of(i) == view]
        likeness = np.abs(rows[seed][earlier]) * scale[earlier] * scale[seed]
        if (likeness > _NEAR_COPY).any():
            copies.append(pair)
        else:
            varied.append(pair)
        uses[pair] += 1
    return (varied + copies)[:count]


class _Climber:
    """Makes and runs the climbs of one refinement, and stops any that meets a visited support."""

    def __init__(self, problem: Problem, sizes: tuple[int, int], strengths: Floats) -> None:
        self.problem = problem
        self.sizes = sizes
        self._strengths = strengths
        self._rank = np.argsort(ranking(strengths))
        self._visited: set[tuple[int, ...]] = set()

    def run(self, searches: list[Search[_Optimum | None]]) -> list[_Optimum]:
        """The distinct optima of these climbs, best first."""
        bytes_per_search = 8 * sum(self.sizes) * len(self._strengths)  # W, in float64
        width = max(1, _MEMORY // bytes_per_search)
        ends = run_together(self.problem, searches, width)
        return _best_first(optimum for optimum in ends if optimum is not None)

    def restart(
        self, support: tuple[int, ...], generator: np.random.Generator
    ) -> Search[_Optimum | None]:
        """Keep a random part of a support, and regrow it without the rest."""
        kept: list[int] = []
        share = generator.uniform(0.0, _MOST_KEPT)
        for view in (X, Y):
            own = [index for index in support if self.problem.view_of(index) == view]
            own.sort(key=self._rank.item)  # so that the order of columns does not steer the draw
            count = max(1, int(share * len(own)))
            kept += generator.permutation(own)[:count].tolist()
        return self.climb(kept, barred=[i for i in support if i not in kept])

    def climb(
        self, start: list[int], method: str = "bound", barred: list[int] | None = None
    ) -> Search[_Optimum | None]:
        """Grow ``start`` to full size and swap to a local optimum.

        An empty start means the strongest pair. ``barred`` variables enter only if no others can.
        The result is None if another climb got there first, or the full size is out of reach.
        """
        active = ActiveSet(self.problem, self.sizes)
        coming = np.full(len(self._strengths), -np.inf)
        coming[start] = 0.0
        for index in start:
            row = yield Request(feature=index, prospects=coming)
            view = self.problem.view_of(index)
            if active.admissible(view)[index - view * self.problem.n_x]:
                active.add(int(index), row)
        del coming  # it would otherwise live as long as this search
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
        """Make the best swap until none helps; None on reaching a visited support."""
        best = None
        while best is None or active.objective > best.objective:
            support = tuple(sorted(active.chosen[X] + active.chosen[Y]))
            best = _Optimum(objective=active.objective, support=support)
            if support in self._visited:
                return None
            self._visited.add(support)
            if self.problem.is_perfect(active.objective):
                break
            leaving, entering, prospects = _best_swap(active)
            if prospects[entering] <= TIE * active.objective**2:
                break
            row = yield Request(feature=entering, prospects=prospects)
            active.remove(leaving)
            active.add(entering, row)
            active.solve()
        return best


def _best_swap(active: ActiveSet) -> tuple[int, int, Floats]:
    """The joint positions that leave and enter, and each feature's best score as an entrant."""
    scores = [active.swap_scores(view) for view in (X, Y)]
    prospects = np.concatenate([by_view.max(axis=0) for by_view in scores])
    entering = first_best(prospects)
    view = active.problem.view_of(entering)
    column = scores[view][:, entering - view * active.problem.n_x]
    by_position = np.argsort(active.chosen[view])
    leaving = by_position[first_best(column[by_position])]
    return active.chosen[view][leaving], entering, prospects
