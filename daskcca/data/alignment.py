"""Which sample of X goes with which sample of Y."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from daskcca.arrays import Index, as_index, as_key
from daskcca.data.labels import are_same, find, label_text
from daskcca.data.view import View
from daskcca.errors import InputError, a_few, printable, warn

PERIODS = ("year", "month", "day")
ALIGNMENTS = ("exact", "inner", "position", *PERIODS)
_CHOICES = (
    "Choose align='inner' to keep the samples that both have, 'position' if they are already in "
    "the same order, or 'year', 'month' or 'day' for time stamps that differ within that period."
)
_LABELS_SHOWN = 3  # a message may quote two such lists, and should stay readable


def _some(index: pd.Index) -> str:
    """The first labels, for a message. Only those are turned into text."""
    if not len(index):
        return "none"
    shown = a_few([label_text(label) for label in index[:_LABELS_SHOWN]], most=_LABELS_SHOWN)
    more = len(index) - _LABELS_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def _is_default(index: pd.Index) -> bool:
    """Whether the labels are 0, 1, 2, …, which pandas gives to rows that have none."""
    return index.inferred_type == "integer" and index.equals(pd.RangeIndex(len(index)))


def are_comparable(first: pd.Index | None, second: pd.Index | None) -> bool:
    """Whether both sides have labels. 0, 1, 2, … counts only beside other whole numbers."""
    if first is None or second is None:
        return False
    if _is_default(first) or _is_default(second):
        other = second if _is_default(first) else first
        if other.inferred_type == "string":
            return bool((find(pd.RangeIndex(len(other)), other.unique()) >= 0).all())
        return other.inferred_type == "integer"
    return True


def _keys(index: pd.Index, align: str, name: str) -> pd.Index:
    """The labels that are compared: as they are, or cut to the period."""
    if align not in PERIODS:
        return index
    times: Any = index
    if align == "year" and index.inferred_type == "integer" and not _is_default(index):
        return index.map("{:04d}".format)
    try:
        if index.inferred_type in ("string", "date", "datetime"):
            times = pd.to_datetime(index, format="ISO8601")
        units = PERIODS[: PERIODS.index(align) + 1]
        parts = [np.asarray(getattr(times, unit), float) for unit in units]
        periods = [_period_text(*map(int, date)) for date in zip(*parts, strict=True)]
    except (AttributeError, ValueError):
        raise InputError(
            f"align='{align}' needs time stamps, but the samples of {name} are labelled "
            f"{_some(index)}. Label every sample with a date (in text, as YYYY-MM-DD)."
        ) from None
    return pd.Index(periods)


def _period_text(year: int, *finer: int) -> str:
    return f"{year:04d}" + "".join(f"-{part:02d}" for part in finer)


def _require_unique(keys: pd.Index, align: str, name: str) -> None:
    if not keys.is_unique:
        remedy = "Use a finer period or resample" if align in PERIODS else "Remove or rename them"
        raise InputError(
            f"{name} has duplicate sample labels under align='{align}' "
            f"({_some(keys[keys.duplicated()].unique())}), so the pairing is ambiguous. {remedy}, "
            "or use align='position' if the samples are already in the same order."
        )


def pair(x: View, y: View, align: str) -> tuple[Index, Index]:
    """The rows of each view that go together, in X's order. Both have one entry for each pair."""
    x_labels, y_labels = x.sample_labels, y.sample_labels
    if x_labels is None or y_labels is None:
        if align in PERIODS:
            bare = "X" if x_labels is None else "Y"
            raise InputError(f"align='{align}' needs time stamps, but {bare} has no sample labels.")
        return _pair_by_position(x, y, align)
    if align not in PERIODS:
        are_counters = _is_default(x_labels) and x_labels.equals(y_labels)
        if align == "position" or are_counters or not are_comparable(x_labels, y_labels):
            return _pair_by_position(x, y, align)
        if are_same(x_labels, y_labels):
            return range(x.count), range(y.count)
    return _pair_by_label(x_labels, y_labels, align)


def _pair_by_position(x: View, y: View, align: str) -> tuple[Index, Index]:
    if x.count != y.count:
        raise InputError(
            f"X has {x.count:,} samples and Y has {y.count:,}, but paired by position they "
            "need the same number. Check sample_dim, or label them and use align='inner'."
        )
    if align != "position":
        _require_agreeing_coordinates(x, y)
    return range(x.count), range(y.count)


def _pair_by_label(x_labels: pd.Index, y_labels: pd.Index, align: str) -> tuple[Index, Index]:
    """Samples without a partner are an error under "exact", and are otherwise reported."""
    x_keys = _keys(x_labels, align, "X")
    y_keys = _keys(y_labels, align, "Y")
    _require_unique(x_keys, align, "X")
    _require_unique(y_keys, align, "Y")
    found = find(x_keys, y_keys)
    x_rows = np.flatnonzero(found >= 0)
    y_rows = found[x_rows]
    only_x = x_labels.delete(x_rows)
    only_y = y_labels.delete(y_rows)
    if len(only_x) or len(only_y):
        unmatched = f"Only in X: {_some(only_x)}. Only in Y: {_some(only_y)}."
        if align == "exact" or not len(x_rows):
            raise InputError(
                f"The samples of X ({len(x_labels):,}) and Y ({len(y_labels):,}) do not match: "
                f"{len(x_rows):,} labels are in both. {unmatched} {_CHOICES}"
            )
        warn(
            f"align='{align}' paired {len(x_rows):,} samples, and dropped {len(only_x):,} of X and "
            f"{len(only_y):,} of Y. {unmatched}"
        )
    return as_index(x_rows), as_index(y_rows)


def _require_agreeing_coordinates(x: View, y: View) -> None:
    """For views paired by position: ids that are not an index must not say otherwise."""
    shared = x.sample_coords.coords.keys() & y.sample_coords.coords.keys()
    for name in sorted(map(str, shared - {x.sample_dim})):
        ours = pd.Index(x.sample_coords[name].values)
        theirs = pd.Index(y.sample_coords[name].values)
        if ours.is_unique and theirs.is_unique and not ours.equals(theirs):
            # Floats are measurements, unless they are the same ones in another order.
            if ours.dtype.kind != "f" or ours.isin(theirs).all():
                raise InputError(
                    f"The samples' coordinate '{printable(name)}' differs between X "
                    f"({_some(ours)}) and Y ({_some(theirs)}). To pair by it, make it the index "
                    "with swap_dims; to ignore it, use align='position'."
                )


def per_sample(
    table: pd.DataFrame,
    own: pd.Index | None,
    views: Sequence[tuple[View, Index]],
    align: str,
    name: str,
) -> pd.DataFrame:
    """A table's row for each paired sample: by its labels ``own`` where it can, else in order.

    ``views`` gives each view with its paired rows. The labels may be those of any of them.
    """
    unmatched = None
    for view, rows in views:
        labels = view.sample_labels
        if labels is None or own is None or not are_comparable(labels, own):
            continue
        if are_same(labels, own):
            return table.iloc[as_key(rows)]
        keys = _keys(own, align, name)
        wanted = labels[as_key(rows)]
        _require_unique(keys, align, name)
        found = find(_keys(wanted, align, view.name), keys)
        if (found >= 0).all():
            return table.iloc[found]
        unmatched = (
            f"{name} has no row for the samples {_some(wanted[found < 0])}; its labels are "
            f"{_some(own)}."
        )
    if unmatched and align != "position":
        raise InputError(f"{unmatched} Give a row for every sample, or pass it without labels.")
    view, rows = views[0]
    if len(table) not in (view.count, len(rows)):
        raise InputError(
            f"{name} has {len(table):,} rows, but {view.name} has {view.count:,} samples. Give one "
            "row for each sample."
        )
    if unmatched:
        warn(f"{unmatched} Its rows are taken in the order of the samples.")
    return table.iloc[as_key(rows)] if len(table) == view.count else table
