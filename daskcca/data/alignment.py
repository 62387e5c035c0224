"""Which sample of one input goes with which sample of another."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from daskcca.arrays import Index, as_index, as_key
from daskcca.data.confounds import DROP_REMEDY
from daskcca.data.ids import Axis, Ids, Standing, shared_ids
from daskcca.data.matching import (
    are_same,
    find,
    is_default,
    report_other_level_names,
    some_labels,
)
from daskcca.data.periods import PERIODS, keys_if_any, keys_of
from daskcca.data.spanning_tables import along_one_level
from daskcca.errors import InputError, a_few, printable, warn

ALIGNMENTS = ("exact", "inner", "position", *PERIODS)
_CHOICES = (
    "Choose align='inner' to keep the samples that both have, 'position' if they are already in "
    "the same order, or 'year', 'month' or 'day' for time stamps that differ within that period."
)
_CHOICES_IF_NONE_SHARED = (
    "Give both the same ids. Or choose align='position' if they are already in the same order, "
    "or 'year', 'month' or 'day' for time stamps that differ within that period."
)
_IF_A_VARIABLE = " If a file's column of ids is a variable, give id_column=False (--no-id-column)."


class Link(NamedTuple):
    """The rows of two sides that go together, in the first's order."""

    first_rows: Index
    second_rows: Index
    way: str  # how they were found, in words
    unmatched: str = ""  # examples of the labels without a partner, for a message


def linking_ids(first: Axis, second: Axis, align: str) -> tuple[Ids, Ids] | None:
    """The ids of each side that are evidently of the same samples, or of the same periods."""
    return shared_ids(first, second, partial(keys_if_any, align=align))


def ids_to_pair_by(first: Axis, second: Axis, align: str) -> tuple[Ids, Ids] | None:
    """Each side's labels; None if they can only be paired by position.

    Labels that both sides declare as such are given even if none match, which is an error.
    """
    if (shared := linking_ids(first, second, align)) is not None:
        return shared
    ours, theirs = first.declared, second.declared
    if ours is None or theirs is None:
        return None
    return (ours, theirs) if _are_comparable(ours, theirs) else None


def _are_comparable(first: Ids, second: Ids) -> bool:
    """0, 1, 2, … counts only beside other whole numbers, and so do a file's row numbers."""
    for ours, theirs in (first, second), (second, first):
        other = theirs.labels
        if is_default(ours.labels):
            if other.inferred_type == "string":
                return bool((find(pd.RangeIndex(len(other)), other.unique()) >= 0).all())
            return other.inferred_type == "integer" and not other.equals(ours.labels)
    is_counted = [
        ids.standing == Standing.ROW_NUMBERS and ids.labels.inferred_type == "string"
        for ids in (first, second)
    ]
    return not any(is_counted)


def _require_unique(keys: pd.Index, align: str, name: str) -> None:
    if not keys.is_unique:
        remedy = "Use a finer period or resample" if align in PERIODS else "Remove or rename them"
        repeated = some_labels(keys[keys.duplicated()].unique())
        raise InputError(
            f"{name} has duplicate sample labels under align='{align}' "
            f"({repeated}), so the pairing is ambiguous. {remedy}, "
            "or use align='position' if the samples are already in the same order."
        )


def link(first: Axis, second: Axis, align: str) -> Link:
    """Pair the samples of two views or fields. The caller reports those without a partner."""
    ids = None if align == "position" else ids_to_pair_by(first, second, align)
    if ids is None and align in PERIODS:
        for axis in first, second:
            if axis.declared is None and not axis.ids:
                raise InputError(
                    f"align='{align}' needs time stamps, but {axis.name} has no sample labels."
                )
        ids = first.declared or first.ids[0], second.declared or second.ids[0]
    if ids is None:
        return _pair_by_position(first, second, align)
    ours, theirs = ids
    report_other_level_names(ours.labels, theirs.labels)
    way = f"by {align if align in PERIODS else 'label'}{_called(ours, theirs)}"
    if align in PERIODS or not are_same(ours.labels, theirs.labels):
        return _pair_by_label([(first.name, ours.labels), (second.name, theirs.labels)], align, way)
    return Link(first_rows=range(first.count), second_rows=range(second.count), way=way)


def _called(*found: Ids) -> str:
    """The names of these ids in brackets, after a space; nothing if they have none."""
    names = list(dict.fromkeys(ids.name for ids in found if ids.name))
    return f" ({a_few(names)})" if names else ""


def _pair_by_position(first: Axis, second: Axis, align: str) -> Link:
    if first.count != second.count:
        raise InputError(
            f"{first.name} has {first.count:,} samples and {second.name} has {second.count:,}, "
            "but paired by position they need the same number. Check sample_dim, or label them "
            "and use align='inner'. A list of labelled arrays holds a view's fields, not its rows."
        )
    if align != "position":
        _require_agreeing_coordinates(first, second)
        _report_unused_ids(first, second)
    rows = range(first.count)
    return Link(first_rows=rows, second_rows=rows, way="by position")


def _report_unused_ids(first: Axis, second: Axis, remedy: str = "") -> None:
    """For two sides that are paired by position, though nobody asked for that."""
    if first.telling_ids is None and second.telling_ids is None:
        return
    has = []
    for axis in first, second:
        ids = axis.telling_ids
        own = "none" if ids is None else f"the ids {some_labels(ids.labels)}{_called(ids)}"
        has.append(f"{axis.name} has {own}")
    warn(
        f"The samples of {first.name} and {second.name} are paired by position, as they share no "
        f"ids: {has[0]}, and {has[1]}. Give both the same ids, or if they are in the same order, "
        f"say so with align='position'.{remedy}"
    )


def _pair_by_label(sides: list[tuple[str, pd.Index]], align: str, way: str) -> Link:
    """From each side's name and labels. Samples without a partner are an error under "exact"."""
    (x, x_labels), (y, y_labels) = sides
    x_keys = keys_of(x_labels, align, x)
    y_keys = keys_of(y_labels, align, y)
    _require_unique(x_keys, align, x)
    _require_unique(y_keys, align, y)
    found = find(x_keys, y_keys)
    is_one_to_one = len(x_keys) == len(y_keys) and (found >= 0).all()
    if not is_one_to_one and x_keys.nlevels == 1:
        found[x_keys.isna()] = -1  # two samples without an id go together only by elimination
    x_rows = np.flatnonzero(found >= 0)
    y_rows = found[x_rows]
    only_x = x_labels.delete(x_rows)
    only_y = y_labels.delete(y_rows)
    unmatched = ""
    if len(only_x) or len(only_y):
        unmatched = f"Only in {x}: {some_labels(only_x)}. Only in {y}: {some_labels(only_y)}."
        if align == "exact" or not len(x_rows):
            choices = _CHOICES if len(x_rows) else _CHOICES_IF_NONE_SHARED
            raise InputError(
                f"The samples of {x} ({len(x_labels):,}) and {y} ({len(y_labels):,}) do not match: "
                f"{len(x_rows):,} labels are in both. {unmatched} {choices}"
            )
    return Link(
        first_rows=as_index(x_rows), second_rows=as_index(y_rows), way=way, unmatched=unmatched
    )


def _require_agreeing_coordinates(first: Axis, second: Axis) -> None:
    """For sides paired by position: a coordinate that both have must not say otherwise."""
    for name in sorted(first.coordinates.keys() & second.coordinates.keys()):
        ours, theirs = first.coordinates[name], second.coordinates[name]
        # Floats are measurements. Had they been the same ones, they would have paired the samples.
        if ours.is_unique and theirs.is_unique and ours.dtype.kind != "f":
            if not ours.equals(theirs):
                raise InputError(
                    f"The samples' coordinate '{printable(name)}' differs between {first.name} "
                    f"({some_labels(ours)}) and {second.name} ({some_labels(theirs)}). To pair "
                    "by it, make it the index with swap_dims; to ignore it, use align='position'."
                )


def table_rows(
    table: Axis, views: Sequence[tuple[Axis, Index]], align: str, allows_absent: bool = False
) -> Index:
    """A side table's row for each paired sample: by its labels where it can, else in order.

    ``views`` gives each view's samples with its paired rows. The labels may be those of any. With
    ``allows_absent``, a sample whose label the table lacks gets -1.
    """
    for view, rows in views:
        if (found_level := along_one_level(table, view, rows, align)) is not None:
            level, places, rule = found_level
            return table_rows(table, [(level, places)], rule, allows_absent)
    unmatched = None
    incomplete = []
    for view, rows in views:
        # Under align="month", a table may still have the view's ids in place of dates.
        rule, ids = align, ids_to_pair_by(view, table, align)
        if ids is None and align in PERIODS:
            rule, ids = "exact", ids_to_pair_by(view, table, "exact")
        if ids is None:
            continue
        labels, own = ids[0].labels, ids[1].labels
        report_other_level_names(labels, own)
        if are_same(labels, own):
            return rows
        keys = keys_of(own, rule, table.name)
        wanted = labels[as_key(rows)]
        _require_unique(keys, rule, table.name)
        found = find(keys_of(wanted, rule, view.name), keys)
        if (found >= 0).all():
            return found
        if allows_absent and (found >= 0).any():
            incomplete.append(found)
        unmatched = (
            f"{table.name} has no row for the samples {some_labels(wanted[found < 0])}; its "
            f"labels are {some_labels(own)}."
        )
    if incomplete and align != "position":
        return max(incomplete, key=lambda found: np.count_nonzero(found >= 0))
    if unmatched and align != "position":
        remedy = f" {DROP_REMEDY}" if table.name == "confounds" and not allows_absent else ""
        raise InputError(
            f"{unmatched} Give a row for every sample, or pass it without labels.{remedy}"
        )
    view, rows = views[0]
    if table.count not in (view.count, len(rows)):
        raise InputError(
            f"{table.name} has {table.count:,} rows, but {view.name} has {view.count:,} samples. "
            "Give one row for each sample."
        )
    if unmatched:
        warn(f"{unmatched} Its rows are taken in the order of the samples.")
    elif align != "position":
        labelled = next((axis for axis, _ in views if axis.telling_ids), view)
        _report_unused_ids(labelled, table, _IF_A_VARIABLE if table.telling_ids else "")
    return rows if table.count == view.count else range(table.count)
