"""The order of the samples in time, where a label or a confound tells it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from daskcca.arrays import Index, Ints, as_key, subindex
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.confounds import by_confound
from daskcca.data.ids import Axis
from daskcca.readers import id_names

_TIME_NAME = re.compile(r"(.* )?(time|times|date|dates|datetime|timestamp)|t|year|day")
_ISO_START = r"\d{4}-\d\d(?:$|-\d\d)"  # such text sorts as its dates do


class SampleTimes(NamedTuple):
    """A label that orders the samples in time."""

    name: str
    ranks: Ints  # (samples,), equal for equal times


def sample_times(aligned: AlignedViews, kept: Index) -> SampleTimes | None:
    """Of the ``kept`` samples. Of several such labels, the one that tells most of them apart."""
    for view, rows in zip(aligned.views, aligned.rows, strict=True):
        if view.axis.spans:
            return _member_after_member(view.axis.take(subindex(rows, kept)))
    found = []
    for name, labels in _time_labels(aligned):
        ranks = pd.factorize(labels[as_key(kept)], sort=True)[0]
        if ranks.min() == 0 < ranks.max():  # a missing time has the rank -1
            found.append(SampleTimes(name=name, ranks=ranks))
    return max(found, key=lambda times: times.ranks.max(), default=None)


def _member_after_member(axis: Axis) -> SampleTimes:
    """An ensemble as one series, whichever dimension was named first: time, or else the longest."""
    levels = {name: axis.coordinates[name] for name in axis.spans}
    along = max(levels, key=lambda name: (_are_times(name, levels[name]), levels[name].nunique()))
    times = levels.pop(along)
    keys = [pd.factorize(times, sort=_are_times(along, times))[0]]
    keys += [pd.factorize(labels)[0] for labels in levels.values()]
    return SampleTimes(name=along, ranks=np.argsort(np.lexsort(keys)))


def _time_labels(aligned: AlignedViews) -> Iterator[tuple[str, pd.Index]]:
    """Each with its name, and with one entry for each paired sample."""
    for view, rows in zip(aligned.views, aligned.rows, strict=True):
        by_name = dict(view.axis.coordinates)
        if (index := view.axis.declared) is not None:
            by_name = {index.name or "index": index.labels, **by_name}
        for name, labels in by_name.items():
            if _are_times(name, labels):
                yield name, labels[as_key(rows)]
    for confound, columns in by_confound(aligned.confounds, aligned.confound_values):
        numbers = pd.Index(columns[:, 0])
        is_timed = confound.name in aligned.timed_confounds or _are_times(confound.name, numbers)
        if is_timed and confound.levels is None:
            yield confound.name, numbers


def _are_times(name: str, labels: pd.Index) -> bool:
    if labels.dtype.kind in "iuf":
        return bool(_TIME_NAME.fullmatch(id_names.words(name)))
    if labels.inferred_type == "string":
        return bool(re.match(_ISO_START, str(labels[0])) and labels.str.match(_ISO_START).all())
    return labels.dtype.kind == "m" or id_names.is_dates(labels)
