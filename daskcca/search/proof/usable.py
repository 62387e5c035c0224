"""A problem cut down to its usable features, with their Σ read once and held on the driver."""

from dataclasses import replace

import numpy as np

from daskcca.arrays import Floats, Indices, Ints
from daskcca.search.problem import Problem
from daskcca.search.settings import Settings
from daskcca.search.source import Guess, LowRank, Source, block_strengths


class _HeldSigma(Source):
    """The Σ of some features of two views, given by their rising joint ``positions``."""

    def __init__(self, whole: Source, positions: Ints) -> None:
        self.sizes = whole.counts_in(positions)
        self.max_rank = whole.max_rank
        self.round_off = whole.round_off
        self._diagonal = whole.diagonal()[positions]
        self._matrix = np.ascontiguousarray(whole.block(positions))

    def diagonal(self) -> Floats:
        return self._diagonal

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        return self._matrix.take(np.asarray(indices, dtype=np.intp), axis=0)

    def block(self, indices: Indices) -> Floats:
        wanted = np.asarray(indices, dtype=np.intp)
        return self._matrix[np.ix_(wanted, wanted)]

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        x, y = self.views
        return np.concatenate(block_strengths(self._matrix[x, y], scale[x], scale[y], term))


def held_problem(problem: Problem, settings: Settings, usable: Ints) -> Problem:
    """The ``problem`` of these settings on its ``usable`` joint positions, numbered anew.

    No search of it reads the store or the samples, so none can be held up by them.
    """
    by_feature, feature_weights = (
        None if values is None else values[usable]
        for values in (settings.model.by_feature, settings.feature_weights)
    )
    model = replace(settings.model, by_feature=by_feature)
    return Problem(_HeldSigma(problem.inner, usable), model, feature_weights)
