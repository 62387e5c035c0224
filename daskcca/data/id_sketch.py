"""A record of bounded size of which samples a model has seen, by digests of their ids."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import xxhash
from numpy.typing import NDArray

from daskcca.arrays import Index, as_key, subindex
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.ids import Axis
from daskcca.data.matching import label_text

Digests = NDArray[np.uint64]

# Part of the model format. With more ids, the smallest digests are a random sample of them: 128 KiB
# notice an overlap of 0.03% of the training samples 99 times in 100.
MOST_DIGESTS = 2**14
_LEAST_UNNAMED_ID = 1000  # smaller numbers without a name may be what a selection left of 0, 1, 2
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,17}")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d)?")


class IdOverlap(NamedTuple):
    """How many of the ids that could be looked up were found."""

    found: int
    checked: int
    is_complete: bool  # whether every id could be looked up


class IdSketch(NamedTuple):
    """The name of the field is part of the model format."""

    digests: Digests  # the smallest, rising

    @classmethod
    def of(cls, aligned: AlignedViews, kept: Index) -> "IdSketch | None":
        """Of the kept samples; None if they have no ids."""
        digests = _digests(aligned, kept)
        if digests is None:
            return None
        distinct = pd.unique(digests)
        if len(distinct) > MOST_DIGESTS:
            distinct = np.partition(distinct, MOST_DIGESTS - 1)[:MOST_DIGESTS]
        return cls(digests=np.sort(distinct))

    def overlap(self, aligned: AlignedViews, kept: Index) -> IdOverlap | None:
        """Of the kept samples with those of the sketch; None if they have no ids."""
        digests = _digests(aligned, kept)
        if digests is None:
            return None
        has_all = len(self.digests) < MOST_DIGESTS
        checked = digests if has_all else digests[digests <= self.digests[-1]]
        return IdOverlap(
            found=int(np.isin(checked, self.digests).sum()),
            checked=len(checked),
            is_complete=len(checked) == len(digests),
        )


def _digests(aligned: AlignedViews, kept: Index) -> Digests | None:
    for view, rows in zip(aligned.views, aligned.rows, strict=True):
        if (labels := _ids(view.axis)) is not None:
            return digests_of(labels[as_key(subindex(rows, kept))])
    return None


def _ids(axis: Axis) -> pd.Index | None:
    """Labels that name a sample. Positions and elapsed times recur in unrelated data."""
    if (ids := axis.telling_ids) is not None:
        is_elapsed = ids.labels.dtype.kind in "fm" and not ids.labels.to_numpy().min()
        return None if is_elapsed else ids.labels
    if axis.declared is None or axis.declared.labels.inferred_type != "integer":
        return None
    labels = axis.declared.labels
    return labels if labels.min() >= max(_LEAST_UNNAMED_ID, len(labels)) else None


def digests_of(labels: pd.Index) -> Digests:
    """The same for a number or a date as for its text, which is what a table holds."""
    if isinstance(labels, pd.DatetimeIndex):
        return _mixed(labels.to_numpy("datetime64[us]").view(np.int64))
    if labels.dtype.kind in "iu" and not labels.hasnans:
        return _mixed(labels.to_numpy())
    numbers = (_as_number(label_text(label)) % 2**64 for label in labels.tolist())
    return _mixed(np.fromiter(numbers, np.uint64, len(labels)))


def _as_number(text: str) -> int:
    """The number that it spells, its microseconds since 1970, or failing those its hash."""
    if text[:1].isdigit():
        if _WHOLE_NUMBER.fullmatch(text):
            return int(text)
        if _ISO_DATE.fullmatch(text):
            with suppress(ValueError):  # a day of another calendar
                return int(np.datetime64(text, "us").astype(np.int64))
    return xxhash.xxh3_64_intdigest(text.encode(errors="backslashreplace"))


def _mixed(numbers: np.ndarray) -> Digests:
    """SplitMix64's output function. It is written out, since saved models rely on its values."""
    mixed = numbers.astype(np.uint64)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))
