"""Notices samples that a store holds already: by their ids, and failing those by their values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from daskcca.arrays import Ints
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.store.batches import Batch, sample_ids
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.id_sketch import digests_of
from daskcca.data.matching import some_labels
from daskcca.errors import StoreError, warn

# Of a feature's standard deviation. A copy in float32 stays within this, and other samples do not.
_SAME = 1e-5
_TELLING_VALUES = 3  # that are no whole numbers: two samples hardly share so many by chance


def refuse_known_ids(aligned: AlignedViews, batches: list[Batch]) -> None:
    """Raises if any sample's id is in the store. Needs no values."""
    everything = range(aligned.samples.count)
    ids = sample_ids(aligned, everything)
    if ids is None or Batch.of(aligned, everything).ids is None:
        return
    digests = digests_of(ids.labels)
    by_batch = {
        number: found
        for number, batch in enumerate(batches, 1)
        if batch.digests is not None and (found := np.isin(digests, batch.digests)).any()
    }
    if not by_batch:
        return
    is_known = np.any(list(by_batch.values()), axis=0)
    where = f"in batch {', '.join(map(str, by_batch))} of {len(batches)}"
    remedy = "Nothing is left to do" if is_known.all() else "Leave them out of the batch"
    raise StoreError(
        f"{is_known.sum():,} of the batch's {len(digests):,} sample(s) are already in the store, "
        f"{where}: {some_labels(ids.labels[is_known])}. Nothing was appended. {remedy}; or if they "
        "are other samples, give them ids of their own."
    )


def warn_of_unchecked_ids(new: Batch, batches: list[Batch]) -> None:
    """Unless both sides have ids. An earlier batch without them is mentioned only once."""
    if new.ids is None:
        lacking = "The batch has no sample ids"
    elif batches[-1].ids is None and batches[-1].digests is None:
        lacking = f"The store records no ids for {batches[-1].n_samples:,} of its samples"
    else:
        return
    warn(
        f"{lacking}. So it was checked only that the batch does not repeat an earlier one, or "
        "begin as one does. Any other samples that are in both now count twice."
    )


@dataclass(frozen=True)
class ValueCheck:
    """Compares batches by their features' moments, which no order of rows or chunks affects.

    ``columns`` are the features that are not left out, and ``spread`` their standard deviations.
    ``first_rows(n)`` gives the moments of the new batch's first n samples.
    """

    views: Sequence[slice]
    columns: Ints
    spread: np.ndarray
    first_rows: Callable[[int], ColumnMoments]

    def refuse_repeats(self, new: Batch, batches: list[Batch]) -> None:
        for number, batch in enumerate(batches, 1):
            if (how := self._repetition(new, batch)) is not None:
                escape = "give them ids" if new.n_samples == 1 else "append them in other batches"
                raise StoreError(
                    f"The batch {how} batch {number} of the store's {len(batches)}, so it seems to "
                    "be in the store already. Nothing was appended. Give only the new samples; or "
                    f"if these really are new, {escape}."
                )

    def _repetition(self, new: Batch, batch: Batch) -> str | None:
        """How ``new`` repeats ``batch``, as the start of a sentence; None if it does not."""
        assert new.moments is not None and batch.moments is not None
        theirs = batch.moments.part(self.columns)
        # A column's origin is its first value, unless all its values are whole numbers.
        is_telling = theirs.origin != np.rint(theirs.origin)
        begins_alike = self._are_close(new.moments.origin[self.columns], theirs.origin)[is_telling]
        if new.n_samples == batch.n_samples and self._have_same_moments(new.moments, theirs):
            if new.ids and batch.ids and new.n_samples == 1:
                return None  # a second sample may well have the same few values
            if begins_alike.all() and is_telling.any() or not self._is_standardised(theirs):
                return "has the same number of samples, means and variances as"
        if new.ids and batch.ids or not begins_alike.all():
            return None
        if is_telling.sum() >= _TELLING_VALUES:
            return "begins with the same sample as"
        if new.n_samples > batch.n_samples > 1:
            if self._have_same_moments(self.first_rows(batch.n_samples), theirs):
                return "begins with the samples of"
        return None

    def _are_close(self, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        return np.abs(ours - theirs) <= _SAME * self.spread

    def _have_same_moments(self, new: ColumnMoments, theirs: ColumnMoments) -> bool:
        ours = new.part(self.columns)
        same_means = self._are_close(ours.distance_to(theirs), np.zeros(len(self.columns)))
        same_spreads = self._are_close(np.sqrt(ours.variances), np.sqrt(theirs.variances))
        return bool(same_means.all() and same_spreads.all())

    def _is_standardised(self, moments: ColumnMoments) -> bool:
        """Batches that were each standardised, or ranked, have the same moments anyway."""
        variances = moments.variances
        for view in self.views:
            own = variances[(self.columns >= view.start) & (self.columns < view.stop)]
            if own.any() and not np.allclose(own[own > 0], own.max(), rtol=10 * _SAME, atol=0):
                return False
        return bool(variances.any())
