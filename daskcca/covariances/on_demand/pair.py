"""The Σxy of two views, worked on by passes over those views' samples alone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from daskcca.arrays import Floats, Ints, as_key, spans
from daskcca.covariances.on_demand.sample_passes import SamplePasses
from daskcca.covariances.screening import screened_strengths
from daskcca.covariances.sources import SamplePair, SampleSource
from daskcca.covariances.tiled_cross import within
from daskcca.search.source import LowRank, Maxima, block_strengths


class OnDemandPair(SamplePair):
    """Its rows come from the cache of ``whole``. ``require_unchanged`` is called after a pass."""

    def __init__(
        self,
        whole: SampleSource,
        first: int,
        second: int,
        passes: SamplePasses,
        require_unchanged: Callable[[], None],
    ) -> None:
        super().__init__(whole, first, second)
        self._passes = passes
        self._require_unchanged = require_unchanged
        self._joint_views = whole.views[first], whole.views[second]

    @property
    def _float32_depth(self) -> int:
        return self._passes.float32_depth

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        if self._passes.is_sparse:  # their products are always in float64
            return self._scan(scale, term, "float64")
        strengths = screened_strengths(self, self._scan, self._float32_depth, scale, term)
        self._require_unchanged()
        return strengths

    def _scan(self, scale: Floats, term: LowRank | None, precision: str) -> Floats:
        if self._passes.is_sparse:  # its rows are read whole, so a task takes no block of Σxy
            return super().strengths(scale, term)
        return self._passes.scan(scale, term, precision, views=self.views_in_whole)

    def strengths_of(
        self, view: int, chosen: Ints, scale: Floats, term: LowRank | None = None
    ) -> Maxima:
        own, other = self._joint_views[view], self._joint_views[1 - view]
        own_scale, other_scale = scale[self.views[view]], scale[self.views[1 - view]]

        def scoring(batch: Ints, panel: range) -> Callable[[Floats], Maxima]:
            columns = within(other, panel)
            return partial(
                block_strengths,
                x_scale=own_scale[batch],
                y_scale=other_scale[columns],
                term=term and term.seen_from(view).part(batch, columns),
            )

        by_chosen, by_other = np.zeros(len(chosen)), np.zeros(len(other_scale))
        for places in map(as_key, spans(len(chosen), self._passes.largest_batch)):
            batch = chosen[places]
            scored = self._passes.scored_rows(own.start + batch, other, partial(scoring, batch))
            for panel, (by_row, by_column) in scored:
                columns = within(other, panel)
                np.maximum(by_chosen[places], by_row, out=by_chosen[places])
                np.maximum(by_other[columns], by_column, out=by_other[columns])
        self._require_unchanged()
        return by_chosen, by_other

    def cross_product(self, view: int, weights: Floats) -> Floats:
        own, other = self._joint_views[view], self._joint_views[1 - view]
        product = np.hstack([found for _, found in self._passes.weighted_rows(weights, own, other)])
        self._require_unchanged()
        return product
