"""All the labels along one dimension, and which of them two inputs have in common."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import pandas as pd
import xarray as xr

from daskcca.arrays import Index, as_key
from daskcca.data.matching import are_same, find, is_default, values_of
from daskcca.readers import id_names, labels_along, plain_index
from daskcca.readers.id_columns import GIVEN_NAME

# What is compared in place of the labels; None for labels that cannot be compared so.
Keys = Callable[[pd.Index], pd.Index | None]


class Standing(IntEnum):
    """How surely some labels are ids, the surest first."""

    INDEX = 0
    NAMED = 1  # a coordinate of distinct text, or of distinct values under the name of an id
    ROW_NUMBERS = 2  # an index of whole numbers without a name, or of 1, 2, 3, …
    POSSIBLE = 3  # a coordinate of distinct dates or numbers, which may have been measured
    REPEATING = 4  # the likes of a subject's id at each visit


class Ids(NamedTuple):
    """One way to tell apart the entries of a dimension."""

    name: str | None
    labels: pd.Index
    standing: Standing


@dataclass(frozen=True)
class Axis:
    """One dimension of an input. `name` is the input's, for messages, and `coords` lie along it.

    If it stands for several of the input's, it `spans` them, and they are the levels of its index.
    """

    name: str
    dim: str
    count: int
    coords: xr.Dataset
    spans: tuple[str, ...] = ()

    @cached_property
    def declared(self) -> Ids | None:
        """The index, even a default one; failing that, a coordinate of distinct text."""
        labels = labels_along(self.coords, self.dim)
        if labels is None:
            return None
        labels = plain_index(labels)
        if self.dim not in self.coords.indexes:
            return next(ids for ids in self._coordinate_ids if ids.labels.equals(labels))
        encoding = self.coords.variables[self.dim].encoding
        name = encoding.get(GIVEN_NAME, self.dim)
        if name is None:
            are_row_numbers = labels.inferred_type == "integer" or _is_a_count(labels)
        else:
            is_from_one = labels.equals(pd.RangeIndex(1, 1 + len(labels)))
            are_row_numbers = is_default(labels) or (is_from_one and GIVEN_NAME not in encoding)
        standing = Standing.ROW_NUMBERS if are_row_numbers else Standing.INDEX
        return Ids(name=None if name is None else str(name), labels=labels, standing=standing)

    @cached_property
    def coordinates(self) -> dict[str, pd.Index]:
        """Those besides the index."""
        return {
            str(name): plain_index(pd.Index(values_of(values), tupleize_cols=False))
            for name, values in self.coords.coords.items()
            if name != self.dim and values.dims == (self.dim,)
        }

    @cached_property
    def _coordinate_ids(self) -> list[Ids]:
        return [
            Ids(name=name, labels=labels, standing=standing)
            for name, labels in self.coordinates.items()
            if (standing := _standing(name, labels)) is not None
        ]

    @cached_property
    def ids(self) -> list[Ids]:
        """All that may be ids, the surest first. A default index is none."""
        found = list(self._coordinate_ids)
        index = self.declared if self.dim in self.coords.indexes else None
        if index is not None and not is_default(index.labels):
            found.append(index)
        return sorted(found, key=lambda ids: ids.standing)

    @property
    def telling_ids(self) -> Ids | None:
        """The surest ids that say more of a sample than its place, which users expect to count."""
        telling = (ids for ids in self.ids if ids.standing != Standing.ROW_NUMBERS)
        return next((ids for ids in telling if not _may_be_measured(ids)), None)

    def take(self, rows: Index) -> Self:
        coords = self.coords.isel({self.dim: as_key(rows)}, missing_dims="ignore")
        return replace(self, count=len(rows), coords=coords)


def _is_a_count(labels: pd.Index) -> bool:
    """Whether these are the numbers from 0 or 1 up, in any order and perhaps as text."""
    if labels.inferred_type not in ("integer", "string") or not str(labels[0]).isdigit():
        return False
    counts = (pd.RangeIndex(start, start + len(labels)) for start in (0, 1))
    return any((find(count, labels.unique()) >= 0).all() for count in counts)


def _standing(name: str, labels: pd.Index) -> Standing | None:
    """Of a coordinate that is no index; None if it cannot be ids."""
    if not labels.is_unique:
        return Standing.REPEATING if id_names.may_repeat(name) else None
    if labels.dtype.kind in "OUST" or (id_names.is_id_name(name) and id_names.is_whole(labels)):
        return Standing.NAMED
    # Ranks and run orders are the same numbers in any two inputs.
    return None if _is_a_count(labels) else Standing.POSSIBLE


def _may_be_measured(ids: Ids) -> bool:
    return ids.standing == Standing.POSSIBLE and ids.labels.dtype.kind not in "iuM"


def shared_ids(
    first: Axis, second: Axis, keys: Keys = lambda labels: labels
) -> tuple[Ids, Ids] | None:
    """The ids of each side that are evidently of the same things; None if there are none.

    Sure ids come before doubtful ones, two indexes before the rest, and then equal names.
    """

    def precedence(pair: tuple[Ids, Ids]) -> tuple[int, bool, bool]:
        least_sure = max(ids.standing for ids in pair)
        is_namesake = pair[0].name is not None and pair[0].name == pair[1].name
        doubt = max(least_sure, Standing.ROW_NUMBERS)  # up to those, all count as sure
        return doubt, least_sure > Standing.INDEX, not is_namesake

    pairs = sorted(product(first.ids, second.ids), key=precedence)
    if (joint := _joint_ids(first, second)) is not None:
        repeating = (at for at, pair in enumerate(pairs) if precedence(pair)[0] > Standing.POSSIBLE)
        pairs.insert(next(repeating, len(pairs)), joint)
    for ours, theirs in pairs:
        are_declared = ours is first.declared and theirs is second.declared
        if _are_linked(ours, theirs, are_declared, keys):
            return ours, theirs
    return None


def _joint_ids(first: Axis, second: Axis) -> tuple[Ids, Ids] | None:
    """Coordinates such as year and month, which both sides have and only together are distinct."""
    names = [
        name
        for name, labels in first.coordinates.items()
        if name in second.coordinates and not labels.is_unique
    ]
    if len(names) < 2:
        return None
    ours, theirs = (
        Ids(
            name=", ".join(names),
            labels=pd.MultiIndex.from_arrays([axis.coordinates[n] for n in names], names=names),
            standing=Standing.POSSIBLE,
        )
        for axis in (first, second)
    )
    return (ours, theirs) if ours.labels.is_unique and theirs.labels.is_unique else None


def _are_linked(ours: Ids, theirs: Ids, are_declared: bool, keys: Keys) -> bool:
    """Whether they share too many labels for chance. The less sure they are, the more it takes."""
    first, second = keys(ours.labels), keys(theirs.labels)
    if first is None or second is None:
        return False
    is_namesake = ours.name == theirs.name
    are_measured = _may_be_measured(ours) or _may_be_measured(theirs)
    if are_measured and not is_namesake:
        return False
    if are_same(first, second):
        return True
    first, second = first.unique(), second.unique()
    in_both = int((find(first, second) >= 0).sum())
    standings = ours.standing, theirs.standing
    if are_declared:
        return in_both > 0
    if are_measured or Standing.ROW_NUMBERS in standings:
        return in_both == len(first) == len(second)
    if is_namesake and (max(standings) <= Standing.NAMED or id_names.is_dates(ours.labels)):
        return in_both > 0
    return 2 * in_both > min(len(first), len(second))
