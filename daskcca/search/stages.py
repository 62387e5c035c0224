"""A search's answer in plain arrays, in the data's units and with its signs fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, inverse_root
from daskcca.search.connections import all_connected, mean_correlation
from daskcca.search.problem import Problem
from daskcca.search.source import X, side_by_side
from daskcca.search.ties import first_best_of_each


class Stage(NamedTuple):
    """Each view's weights, for as many of the first variables of a path's order."""

    objective: float
    weights: Sequence[Floats]
    shares: Floats | None = None  # see `Path`; equal if None


@dataclass
class Path:
    """At stage s, the first ``k[view][s]`` of ``index[view]`` are active in each view."""

    index: tuple[Ints, ...]  # joint positions
    weights: tuple[Floats, ...]  # each (stages, len(index[view])); every variate has variance 1
    k: tuple[Ints, ...]  # each (stages,)
    objective: Floats  # (stages,): what the search maximised, under the model and any deflation
    correlation: Floats  # (stages,): of the variates in the data; the connected pairs' mean
    pair_correlations: Floats  # (stages, views, views): of every two variates, connected or not
    shares: Floats  # (stages, views): each view's part of wᵀDw. They sum to 1
    notes: list[str] = field(default_factory=list)  # why it is not quite what was asked for

    @classmethod
    def of_two_views(
        cls,
        *,
        x_index: Ints,
        y_index: Ints,
        x_weights: Floats,
        y_weights: Floats,
        k_x: Ints,
        k_y: Ints,
        objective: Floats,
        correlation: Floats,
        notes: Sequence[str] = (),
    ) -> Self:
        """From the arrays that a saved model of two views holds."""
        return cls(
            index=(x_index, y_index),
            weights=(x_weights, y_weights),
            k=(k_x, k_y),
            objective=objective,
            correlation=correlation,
            pair_correlations=np.eye(2) + correlation[:, None, None] * all_connected(2),
            shares=np.full((len(objective), 2), 0.5),
            notes=list(notes),
        )

    def sizes(self, at: int = -1) -> tuple[int, ...]:
        """Each view's number of variables at one stage."""
        return tuple(int(k[at]) for k in self.k)

    def used(self) -> list[Ints]:
        """Each view's joint positions that have a weight at the last stage."""
        return [
            own[weights[-1] != 0] for own, weights in zip(self.index, self.weights, strict=True)
        ]

    def stage(self, at: int) -> "Path":
        """One stage, as a path over its own variables."""
        sizes = self.sizes(at)
        one = [at]  # keeps the axis of stages
        return Path(
            index=tuple(own[:k] for own, k in zip(self.index, sizes, strict=True)),
            weights=tuple(own[one, :k] for own, k in zip(self.weights, sizes, strict=True)),
            k=tuple(k[one] for k in self.k),
            objective=self.objective[one],
            correlation=self.correlation[one],
            pair_correlations=self.pair_correlations[one],
            shares=self.shares[one],
            notes=list(self.notes),
        )


def assemble(problem: Problem, order: Sequence[Indices], stages: list[Stage]) -> Path:
    """A path from its stages, over each view's joint positions in ``order`` of entry.

    Each variate gets variance 1, and the first view's largest standardised weight is positive.
    Two views get ρ ≥ 0. More keep the signs that the eigenvector gave them against each other.
    """
    index = tuple(np.asarray(own, dtype=np.intp) for own in order)
    parts = side_by_side([len(own) for own in index])
    block = problem.inner.block(np.concatenate(index))
    weights = [np.zeros((len(stages), len(own))) for own in index]
    for view, (own, part) in enumerate(zip(weights, parts, strict=True)):
        for row, stage in zip(own, stages, strict=True):
            row[: len(stage.weights[view])] = stage.weights[view]
        own *= inverse_root(_covariances(own, block[part, part], own))[:, None]

    by_position = np.argsort(index[X])  # so that a tie does not depend on the order of entry
    standardised = (weights[X] * np.sqrt(block.diagonal()[parts[X]]))[:, by_position]
    places = first_best_of_each(np.abs(standardised), slack=np.zeros(len(stages)))
    largest = standardised[np.arange(len(stages)), places]
    for own in weights[:1] if problem.has_two_views else weights:
        own[largest < 0] *= -1
    correlations = np.ones((len(stages), len(index), len(index)))
    for a, b in combinations(range(len(index)), 2):
        values = _covariances(weights[a], block[parts[a], parts[b]], weights[b])
        if problem.has_two_views:
            weights[b][values < 0] *= -1
            values = np.abs(values)
        correlations[:, a, b] = correlations[:, b, a] = np.clip(values, -1.0, 1.0)

    objective = np.array([stage.objective for stage in stages])
    is_perfect = [problem.is_perfect(value) for value in objective]
    equal = np.full(len(index), 1 / len(index))
    return Path(
        index=index,
        weights=tuple(own + 0.0 for own in weights),  # no negative zeros
        k=tuple(np.array([len(s.weights[view]) for s in stages]) for view in range(len(index))),
        objective=np.where(is_perfect, 1.0, objective * problem.objective_unit),
        correlation=mean_correlation(correlations, problem.connections),
        pair_correlations=correlations,
        shares=np.array([equal if stage.shares is None else stage.shares for stage in stages]),
    )


def _covariances(left: Floats, block: Floats, right: Floats) -> Floats:
    """``left[s] @ block @ right[s]`` for each stage s, shape (stages,)."""
    return ((left @ block) * right).sum(axis=1)
