"""What a store records of each batch of its samples, so that none is added twice."""

from typing import Any, NamedTuple

import pandas as pd

from daskcca.arrays import Index, as_key, subindex
from daskcca.covariances.moments import ColumnMoments
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.id_sketch import Digests, digests_of
from daskcca.data.ids import Ids, Standing
from daskcca.data.matching import label_text
from daskcca.readers import id_names
from daskcca.storage.pieces import Arrays


class Batch(NamedTuple):
    """The samples that one call gave a store.

    Attributes
    ----------
    n_samples
        Those that were used.
    ids
        In words, for a summary. None if the samples had no labels, or were only numbered.
    digests
        Of their labels, even of mere numbers, since a later batch may count on from those.
    moments
        Of the features, over these samples alone. None while they are the run's own.
    """

    n_samples: int
    ids: str | None = None
    digests: Digests | None = None
    moments: ColumnMoments | None = None

    @classmethod
    def of(cls, aligned: AlignedViews, kept: Index) -> "Batch":
        if (found := sample_ids(aligned, kept)) is None:
            return cls(n_samples=len(kept))
        words = None if _is_numbering(found) else _in_words(found.labels)
        return cls(n_samples=len(kept), ids=words, digests=digests_of(found.labels))


def sample_ids(aligned: AlignedViews, kept: Index) -> Ids | None:
    """The surest labels of any view that tell the ``kept`` samples apart."""
    axes = [view.axis for view in aligned.views]
    for by_view in [axis.telling_ids for axis in axes], [axis.declared for axis in axes]:
        for ids, rows in zip(by_view, aligned.rows, strict=True):
            if ids is not None and (own := ids.labels[as_key(subindex(rows, kept))]).is_unique:
                return ids._replace(labels=_with_sorted_levels(own))
    return None


def _with_sorted_levels(labels: pd.Index) -> pd.Index:
    """So that a sample has one digest, in whichever order its dimensions were stacked."""
    if not isinstance(labels, pd.MultiIndex):
        return labels
    order = sorted(range(labels.nlevels), key=lambda level: str(labels.names[level]))
    return labels.reorder_levels(order)


def _is_numbering(ids: Ids) -> bool:
    """Row numbers and elapsed times, which start anew in each batch."""
    if ids.labels.dtype.kind in "fm":
        return not ids.labels.to_numpy().min()
    if ids.standing != Standing.ROW_NUMBERS:
        return False
    return ids.labels.dtype.kind not in "iu" or bool(ids.labels.min() <= 1)


def _in_words(labels: pd.Index) -> str:
    """Only dates are shown: other ids may name people, and a model carries these words."""
    if labels.nlevels > 1 or not id_names.is_dates(labels):
        return "with ids"
    return " to ".join(dict.fromkeys(map(label_text, (labels.min(), labels.max()))))


def encode_batches(batches: list[Batch]) -> tuple[list[Any], Arrays]:
    """As JSON and arrays for a manifest."""
    arrays: Arrays = {}
    for at, batch in enumerate(batches):
        if batch.digests is not None:
            arrays[f"batch/{at}/ids"] = batch.digests
        if batch.moments is not None:
            arrays[f"batch/{at}/moments"] = batch.moments.as_array()
    return [[batch.n_samples, batch.ids] for batch in batches], arrays


def decode_batches(listed: list[Any], arrays: Arrays) -> list[Batch]:
    batches = []
    for at, (n_samples, ids) in enumerate(listed):
        own = arrays.get(f"batch/{at}/moments")
        moments = None if own is None else ColumnMoments.from_array(n_samples, own)
        digests = arrays.get(f"batch/{at}/ids")
        batches.append(Batch(n_samples=n_samples, ids=ids, digests=digests, moments=moments))
    return batches
