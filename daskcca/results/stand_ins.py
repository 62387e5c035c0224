"""The near-copies of each chosen variable, and the correlation that each would give instead."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Ints, as_key, inverse_root, spans
from daskcca.results.patterns import row_batches
from daskcca.search.connections import mean_correlation
from daskcca.search.exchanges import Exchanges, JointExchanges
from daskcca.search.problem import Problem
from daskcca.search.settings import Settings
from daskcca.search.solver import stacked_views
from daskcca.search.source import Source
from daskcca.search.stages import Path
from daskcca.search.ties import TIE, ranking

LEAST_SIMILARITY = 0.7  # a near-copy shares about half of the variable's variance, or more
MOST_STAND_INS = 10  # for each variable; the loadings show a larger family
_BATCH_CELLS = 2**18  # exchanges times the support's size, which bounds their memory


class StandIns(NamedTuple):
    """Each array has shape (stand-ins,). The names of the fields are part of the model format."""

    component: Ints
    chosen: Ints  # joint positions
    substitute: Ints
    similarity: Floats  # the signed correlation of those two
    correlation: Floats  # of the component's variates, refitted after the exchange

    @classmethod
    def of(cls, components: list[Path], source: Source, settings: Settings) -> Self:
        positions, values = np.empty(0, np.intp), np.empty(0)
        none = cls(
            component=positions,
            chosen=positions,
            substitute=positions,
            similarity=values,
            correlation=values,
        )
        if settings.is_dense:  # no variable was preferred to another
            return none
        parts = _by_component_and_view(components, settings.problem(source))
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))


def _by_component_and_view(components: list[Path], problem: Problem) -> Iterator[StandIns]:
    for at, component in enumerate(components):
        if at:
            problem.deflate(stacked_views(components[:at]))
        supports = component.used()
        for view, own in enumerate(supports):
            leaving, substitutes, similarity = _near_copies(problem, view, own)
            if len(leaving):
                yield StandIns(
                    component=np.full(len(leaving), at),
                    chosen=own[leaving],
                    substitute=substitutes,
                    similarity=similarity,
                    correlation=_correlations(problem, supports, view, leaving, substitutes),
                )


def _near_copies(problem: Problem, view: int, own: Ints) -> tuple[Ints, Ints, Floats]:
    """Places in ``own``, the joint positions of their near-copies, and the pairs' correlations."""
    data, part = problem.inner, problem.views[view]
    scale = inverse_root(data.diagonal()[part])
    free_scale = scale * (problem.pair_scale[part] > 0)
    free_scale[own - part.start] = 0.0
    leaving, substitutes, similarities = [], [], []
    for places, rows in row_batches(data, own):
        for place, row in enumerate(rows, places.start):
            similarity = row[part] * free_scale
            similarity *= scale[own[place] - part.start]
            nearest = _nearest(np.abs(similarity))
            leaving += [place] * len(nearest)
            substitutes.append(part.start + nearest)
            similarities.append(np.clip(similarity[nearest], -1, 1))
    return np.array(leaving, np.intp), np.concatenate(substitutes), np.concatenate(similarities)


def _nearest(likeness: Floats) -> Ints:
    """The positions of the best near-copies. Among equals, the first ones."""
    near = np.flatnonzero(likeness >= LEAST_SIMILARITY)
    if len(near) > MOST_STAND_INS:
        least = np.partition(likeness[near], -MOST_STAND_INS)[-MOST_STAND_INS]
        near = near[likeness[near] >= least - TIE]
    return near[ranking(likeness[near])[:MOST_STAND_INS]] if len(near) else near


def _entries(source: Source, rows: Ints, columns: Ints) -> Floats:
    """Σ[rows, columns], by way of whole rows, since those are at hand."""
    return np.vstack([batch[:, columns] for _, batch in row_batches(source, rows)])


def _correlations(
    problem: Problem, supports: list[Ints], view: int, leaving: Ints, substitutes: Ints
) -> Floats:
    """The variates' correlation in the data, with the model's best weights after each exchange.

    The exchanges are within ``view``. Of more than two views, it is the connected pairs' mean.
    """
    order = [view, *(other for other in range(len(supports)) if other != view)]
    sizes = [len(supports[at]) for at in order]
    support = np.concatenate([supports[at] for at in order])
    distinct, distinct_at = np.unique(substitutes, return_inverse=True)
    columns, size = np.concatenate([support, distinct]), len(support)
    scale = problem.pair_scale[columns]
    modelled, actual = (
        _entries(source, support, columns) * scale * scale[:size, None]
        for source in (problem, problem.inner)
    )
    variances = problem.inner.diagonal()[columns] * scale**2
    exchanges: Exchanges | JointExchanges
    if problem.has_two_views:
        exchanges = Exchanges(modelled[:, :size], sizes[0], problem.round_off)
    else:
        exchanges = JointExchanges(modelled[:, :size], sizes, problem.round_off)
    is_in_view = np.repeat(np.eye(len(sizes)), sizes, axis=1)
    connections = problem.connections[np.ix_(order, order)]

    correlations = np.empty(len(leaving))
    for batch in map(as_key, spans(len(leaving), max(1, _BATCH_CELLS // size))):
        entering = size + distinct_at[batch]
        weights, new_weight = exchanges.weights(leaving[batch], modelled[:, entering].T)
        by_view = weights[:, None] * is_in_view  # (exchanges, views, support)
        covariances = np.tensordot(by_view, actual[:, :size], axes=1) @ by_view.mT
        # The new variable adds to the first variate.
        with_new = (weights * actual[:, entering].T) @ is_in_view.T * new_weight[:, None]
        covariances[:, 0] += with_new
        covariances[:, :, 0] += with_new
        covariances[:, 0, 0] += new_weight**2 * variances[entering]
        unit = inverse_root(covariances.diagonal(axis1=1, axis2=2))
        pairs = covariances * unit[:, None] * unit[:, :, None]
        correlations[batch] = mean_correlation(pairs, connections)
    return np.minimum(np.abs(correlations) if problem.has_two_views else correlations, 1.0)
