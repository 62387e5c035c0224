"""Rows of Σ computed from the samples when a search asks for them. Σ is never stored."""

from collections.abc import Callable

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, as_key, spans
from daskcca.covariances.calls import holds_calls
from daskcca.covariances.job import Job
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.on_demand.pair import OnDemandPair
from daskcca.covariances.on_demand.sample_passes import SamplePasses
from daskcca.covariances.planning.cross_scan import CrossScanPlan
from daskcca.covariances.planning.passes import ROW_BATCH
from daskcca.covariances.planning.row_cache import SPECULATION, cache_bytes, narrow_view
from daskcca.covariances.sources import CachedSource, SigmaShape
from daskcca.data.samples import Samples
from daskcca.errors import InputError
from daskcca.search.source import Guess, LowRank, Maxima, X, block_strengths

_SPECULATION_IF_COMPACT = 48  # reading genotype calls or sparse values costs only as much as these
_VARIANCE_SLACK = 100  # times the round-off, by which two sums of the same squares may differ
_NEARLY_ALL = 0.5  # of the columns that vary: a block of so many costs about a whole pass anyway


class OnDemandSource(CachedSource):
    """Each batch of rows, and each cross scan, is a pass over the cleaned ``samples``.

    ``is_unchanged`` tells whether the inputs still are what they were at the survey.
    """

    is_costly = True

    def __init__(
        self,
        samples: Samples,
        column_moments: ColumnMoments,
        cross_scan: CrossScanPlan,
        job: Job,
        is_unchanged: Callable[[], bool] | None = None,
    ) -> None:
        shape = SigmaShape(sizes=samples.sizes, precision=job.options.precision)
        is_compact = holds_calls(samples) or samples.is_sparse
        speculation = _SPECULATION_IF_COMPACT if is_compact else SPECULATION
        super().__init__(shape, column_moments, job.io, cache_bytes(samples), speculation)
        self._narrow_view = narrow_view(samples)
        self._passes = SamplePasses(samples, column_moments, cross_scan, job)
        self._is_unchanged = is_unchanged

    def pair(self, first: int, second: int) -> OnDemandPair:
        return OnDemandPair(self, first, second, self._passes, self._require_unchanged)

    def _only_pair(self) -> OnDemandPair:
        return self.pair(*range(len(self.sizes)))

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        if (view := self._narrow_view) is None:
            return self._only_pair().strengths(scale, term)
        own, other = self.views[view], self.views[1 - view]
        cross = self.rows(np.arange(own.start, own.stop))[:, other]
        found = block_strengths(cross, scale[own], scale[other], term and term.seen_from(view))
        return np.concatenate(found if view == X else found[::-1])

    def strengths_of(
        self, view: int, chosen: Ints, scale: Floats, term: LowRank | None = None
    ) -> Maxima:
        return self._only_pair().strengths_of(view, chosen, scale, term)

    def cross_product(self, view: int, weights: Floats) -> Floats:
        return self._only_pair().cross_product(view, weights)

    def block(self, indices: Indices) -> Floats:
        if all(self.holds(int(index)) for index in indices):
            return super().block(indices)
        chosen = np.unique(np.asarray(indices, dtype=np.intp))
        whole = np.union1d(chosen, np.flatnonzero(self.diagonal()))
        fills_cache = len(chosen) >= _NEARLY_ALL * len(whole) and len(chosen) <= self._capacity
        columns = whole if fills_cache else chosen
        block = self._passes.block(columns)
        self._require_same_variances(columns, block.diagonal())
        if fills_cache:
            self._cache_rows(chosen, columns, block)
        places = np.searchsorted(columns, indices)
        return block if np.array_equal(columns, indices) else block[np.ix_(places, places)]

    def _cache_rows(self, chosen: Ints, columns: Ints, block: Floats) -> None:
        """From the ``block`` of ``columns``, which are all that vary. It spares a later pass."""
        for index, place in zip(chosen.tolist(), np.searchsorted(columns, chosen), strict=True):
            if not self.holds(index):
                self._used[index] = np.zeros(len(self.diagonal()))
                self._used[index][columns] = block[place]

    def _load(self, absent: set[int], guess: Guess | None) -> None:
        """The confounds' rows are the first that are asked for, and a narrow view's come next."""
        if self._narrow_view is not None and max(absent) >= sum(self.sizes):
            narrow = self.views[self._narrow_view]
            absent = absent | {at for at in range(narrow.start, narrow.stop) if not self.holds(at)}
        super()._load(absent, guess)

    def _fetch(self, indices: Ints) -> list[Floats]:
        rows = [np.empty(len(self.diagonal())) for _ in indices]
        for batch in map(as_key, spans(len(indices), ROW_BATCH)):
            for panel, pieces in self._passes.rows(indices[batch]):
                for row, piece in zip(rows[batch], pieces, strict=True):
                    row[as_key(panel)] = piece
        variances = [row[index] for row, index in zip(rows, indices, strict=True)]
        self._require_same_variances(indices, np.array(variances))
        return rows

    def _require_unchanged(self) -> None:
        if self._is_unchanged is not None and not self._is_unchanged():
            raise _changed()

    def _require_same_variances(self, indices: Ints, again: Floats) -> None:
        """The survey's variances were of the same values, unless something rewrote the input."""
        self._require_unchanged()
        variances = self.diagonal()[indices]
        again = np.where(variances > 0, again, 0.0)
        if not np.allclose(again, variances, rtol=_VARIANCE_SLACK * self.round_off, atol=0):
            raise _changed()


def _changed() -> InputError:
    return InputError(
        "The input changed after the covariance was opened, so its rows would mix old and new "
        "values. Call daskcca.covariance again."
    )
