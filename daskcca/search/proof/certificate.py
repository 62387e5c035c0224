"""A proof from start to end: the refined answer, the search beyond it, and what can be claimed."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from daskcca.errors import ResourceError
from daskcca.search.dense import read_usable, solve_support
from daskcca.search.problem import Problem
from daskcca.search.progress import Bar
from daskcca.search.proof.clock import Clock, OutOfTimeError
from daskcca.search.proof.prover import Prover
from daskcca.search.proof.rounds import Found
from daskcca.search.proof.sides import sides_of
from daskcca.search.proof.usable import held_problem
from daskcca.search.settings import Settings
from daskcca.search.shortfalls import shortfall_notes
from daskcca.search.solver import find_path, refined
from daskcca.search.stages import Path
from daskcca.search.ties import TIE

MAX_PROOF_FEATURES = 4096  # a step that cannot be stopped then takes a fraction of a second
_MOST_PATH_CELLS = 2**27  # 1 GiB for each race: the factors of the nodes on one way down its trees
_REFINING_GRACE = 1.0  # seconds past the limit, so that even a limit of 0 gives a refined answer


class Certificate(NamedTuple):
    """The best support found, and what is known of all the others."""

    path: Path  # one stage
    upper_bound: float  # on the objective of every support of the same sizes
    proved: bool
    nodes: int
    stopped_by: str  # "end", "time" or "interrupt"


class GapDisplay(Protocol):
    """Is told the best objective and the upper bound after each batch of nodes."""

    def show(self, best: float, bound: float) -> None: ...


def refuse_unprovable(features: int, sizes: tuple[int, ...]) -> None:
    """Raise if a proof of these sizes among so many usable features would not fit in memory."""
    if features > MAX_PROOF_FEATURES:
        raise ResourceError(
            f"A proof needs all of Σ on the driver and is limited to {MAX_PROOF_FEATURES:,} usable "
            f"features, but there are {features:,}. Keep fewer features, or fit without a proof."
        )
    if sum(sizes) ** 2 * features > _MOST_PATH_CELLS:
        most = int((_MOST_PATH_CELLS / features) ** 0.5)
        raise ResourceError(
            f"A proof among {features:,} features has room for {most} variables in all, not "
            f"{sum(sizes)}. Use a smaller k, keep fewer features, or fit without a proof."
        )


def provable_sizes(problem: Problem, settings: Settings) -> tuple[int, ...]:
    """The settings' sizes, as far as the samples allow. Raises if a proof has no room for them."""
    limits = [problem.rank_limit(view) for view in range(len(settings.k))]
    sizes = tuple(map(min, settings.sizes(*problem.sizes), limits))
    refuse_unprovable(int(np.count_nonzero(problem.diagonal())), sizes)
    return sizes


def certified(
    problem: Problem,
    settings: Settings,
    seconds: float,
    open_display: Callable[[], AbstractContextManager[GapDisplay]],
) -> Certificate:
    """Read Σ, and then search it until the proof is done, ``seconds`` are up or Ctrl-C comes."""
    sizes = provable_sizes(problem, settings)
    usable = np.flatnonzero(problem.diagonal())
    held = held_problem(problem, settings, usable)
    with open_display() as display:
        certificate = _searched(held, replace(settings, k=sizes), Clock(seconds), display.show)
    path = replace(certificate.path, index=tuple(usable[own] for own in certificate.path.index))
    path.notes = shortfall_notes(problem, path, settings.k)
    return certificate._replace(path=path)


def _searched(
    problem: Problem, settings: Settings, clock: Clock, show: Callable[[float, float], None]
) -> Certificate:
    """The greedy answer, then the refined one, then branch and bound, as far as time allows."""
    strengths = settings.strengths(problem)
    path = find_path(problem, settings, strengths).stage(-1)
    sizes = path.sizes()
    unit = problem.objective_unit  # paths are in the data's units, and the prover in the problem's
    bound = _ceiling(problem, sizes) if path.objective[0] > 0 else 0.0  # else all of Σxy is zero
    prover, stopped_by = None, "end"
    try:
        path = refined(problem, path, strengths, replace(settings, open_bar=_Watch(clock)))
        start = Found(objective=float(path.objective[0]) / unit, support=np.concatenate(path.index))
        if bound > start.objective * (1 + TIE):
            clock.tick()
            sides = sides_of(read_usable(problem), sizes, problem.round_off, clock)
            prover = Prover(sides, start, bound, clock)
            while not prover.is_done:
                show(prover.best.objective * unit, prover.bound * unit)
                prover.advance()
    except OutOfTimeError:
        stopped_by = "time"
    except KeyboardInterrupt:
        stopped_by = "interrupt"

    reached = float(path.objective[0])
    if prover is not None:
        bound = prover.bound
        if prover.best is not start:
            better = solve_support(problem, prover.best.support)
            path = better if better.objective[0] > path.objective[0] else path
            # On the very edge of collinearity, solving drops a variable that the search counted.
            is_whole = better.sizes() == sizes
            reached = prover.best.objective * unit if is_whole else float(path.objective[0])
    bound *= unit
    path = _in_order(path)
    objective = float(path.objective[0])
    proved = bound <= max(reached, objective) * (1 + TIE)
    bound = 1.0 if problem.is_perfect(bound) else max(bound, objective)
    show(objective, bound)
    return Certificate(
        path=path,
        upper_bound=bound,
        proved=proved,
        nodes=0 if prover is None else prover.nodes,
        stopped_by="end" if proved else stopped_by,
    )


def _in_order(path: Path) -> Path:
    """With each view's variables by position, as `exhaustive` gives them."""
    orders = [np.argsort(own) for own in path.index]
    return replace(
        path,
        index=tuple(own[order] for own, order in zip(path.index, orders, strict=True)),
        weights=tuple(own[:, order] for own, order in zip(path.weights, orders, strict=True)),
    )


def _ceiling(problem: Problem, sizes: tuple[int, ...]) -> float:
    """A bound that needs no search: no correlation passes 1.

    Under a diagonal model a variate's variance is not 1, but at most the sum of its variables'.
    A stretched view is as good as diagonal, since its ridge swamps its covariances.
    """
    if np.isfinite(problem.perfect):
        return 1.0
    variances = problem.inner.diagonal() * problem.pair_scale**2
    ceiling = 1 + problem.round_off
    for view, part in enumerate(problem.views):
        if problem.model.is_diagonal(view) or problem.stretch[view] != 1:
            ceiling *= np.sqrt(np.sort(variances[part])[-sizes[view] :].sum())
    return float(ceiling)


class _Watch:
    """Stands in for the progress bar of a refinement, to end one that takes too long."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def __call__(self, title: str, total: int) -> AbstractContextManager[Bar]:
        return nullcontext(self)

    def advance(self) -> None:
        if self._clock.seconds_left < -_REFINING_GRACE:
            raise OutOfTimeError
