"""When two labels are the same, and where one index's labels lie in another."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Ints
from daskcca.errors import a_few, warn

_MADE_UP_LEVEL_NAME = re.compile(r".*_level_\d+")  # by `index_coordinates`
_LABELS_SHOWN = 3  # a message may quote two such lists, and should stay readable


def values_of(coordinate: xr.DataArray) -> np.ndarray:
    """A coordinate as a NumPy array of its shape."""
    if getattr(coordinate.dtype, "tz", None) is not None:  # NumPy's dates have no time zone
        return coordinate.to_index().to_numpy(object)
    return np.asarray(coordinate.values)


def label_text(value: Any) -> str:
    """A label as people write it: a date without midnight, and stacked levels with commas."""
    if isinstance(value, tuple):
        return ", ".join(map(label_text, value))
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def some_labels(index: pd.Index) -> str:
    """The first labels, for a message. Only those are turned into text."""
    if not len(index):
        return "none"
    shown = a_few([label_text(label) for label in index[:_LABELS_SHOWN]], most=_LABELS_SHOWN)
    more = len(index) - _LABELS_SHOWN
    return f"{shown} and {more:,} more" if more > 0 else shown


def is_default(index: pd.Index) -> bool:
    """Whether the labels are 0, 1, 2, …, which pandas gives to rows that have none."""
    return index.inferred_type == "integer" and index.equals(pd.RangeIndex(len(index)))


def _with_levels_of(index: pd.Index, other: pd.Index) -> pd.Index:
    """A stacked index with the other's levels: by name, and those that are left in their order."""
    if not all(1 < side.nlevels == len(set(side.names)) for side in (index, other)):
        return index
    unmatched = [name for name in index.names if name not in other.names]
    lacking = [name for name in other.names if name not in index.names]
    if lacking and len(lacking) != len(unmatched):
        return index
    stand_ins = dict(zip(lacking, unmatched, strict=False))
    names = [stand_ins.get(name, name) for name in other.names]
    if names == index.names:
        return index
    return pd.MultiIndex.from_arrays(list(map(index.get_level_values, names)))


def report_other_level_names(first: pd.Index, second: pd.Index) -> None:
    """Warn if stacked labels are compared by the order of their levels, in spite of names."""
    ours, theirs = (
        [n for n in a.names if n not in b.names and not _MADE_UP_LEVEL_NAME.fullmatch(str(n))]
        for a, b in ((first, second), (second, first))
    )
    if first.nlevels == second.nlevels and min(len(ours), len(theirs)) > 1:
        warn(
            f"The levels {a_few(ours)} are matched with {a_few(theirs)} in that order, since "
            "their names differ. Give levels that belong together the same name."
        )


def are_same(first: pd.Index, second: pd.Index) -> bool:
    """The same labels in the same order. Stacked levels count by their names."""
    return first.nlevels == second.nlevels and _with_levels_of(first, second).equals(second)


def find(wanted: pd.Index, among: pd.Index) -> Ints:
    """The position of each wanted label in an index without duplicates; -1 where absent.

    Labels match across the order of levels, float32 and float64, and their spelling as text.
    """
    # pandas compares levels by position, and passes over any further ones of the wanted labels.
    wanted = _with_levels_of(wanted, among)
    kinds = {wanted.inferred_type, among.inferred_type}
    if kinds in ({"string", "integer"}, {"string", "datetime64"}):  # tables hold ids as text
        wanted, among = _as_text(wanted, kinds), _as_text(among, kinds)
    elif kinds == {"floating"} and wanted.dtype != among.dtype:
        if among.astype(np.float32).is_unique:
            wanted, among = wanted.astype(np.float32), among.astype(np.float32)
    try:
        return among.get_indexer(wanted)
    # Other calendars, other levels, or two spellings of one date.
    except (TypeError, ValueError, AssertionError, pd.errors.InvalidIndexError):
        return np.full(len(wanted), -1)


def _as_text(index: pd.Index, kinds: set[str]) -> pd.Index:
    """Beside dates, the ISO spellings of a time all become that of `label_text`."""
    if index.inferred_type == "string" and "datetime64" in kinds:
        return index.str.replace("T", " ").str.removesuffix(" 00:00:00")
    return index.map(label_text)
