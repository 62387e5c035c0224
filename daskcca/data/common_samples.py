"""The samples that any number of views have in common.

Views are linked two at a time, the surest links first, until each is reached from the first. So two
views that share ids are paired by them, even if the first view has other ids or none.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Index, Ints, as_array, as_index, as_key, subindex
from daskcca.data.alignment import Link, ids_to_pair_by, link, linking_ids
from daskcca.data.ids import Axis, Standing
from daskcca.data.matching import are_same, find, some_labels
from daskcca.data.periods import keys_of
from daskcca.data.view_names import listed
from daskcca.errors import InputError, warn, warn_once


class CommonSamples(NamedTuple):
    """The rows of each view that go together, in the first's order, and how they were found."""

    rows: tuple[Index, ...]
    description: str


def common_samples(axes: Sequence[Axis], align: str) -> CommonSamples:
    """Pair the samples of views, or of the fields of one view, and warn of any that are dropped."""
    rows: dict[int, Index] = {0: range(axes[0].count)}
    links: dict[tuple[int, int], Link] = {}
    for reached, new in surest_links(axes, align):
        found = links[reached, new] = link(axes[reached], axes[new], align)
        kept, partners = _partners(rows[reached], found, axes[reached].count)
        rows = {view: subindex(own, kept) for view, own in rows.items()} | {new: partners}
    ordered = tuple(as_index(rows[view]) for view in range(len(axes)))
    if not (count := len(ordered[0])):
        raise InputError(
            f"No sample is in all of {listed([axis.name for axis in axes])}. Check their ids, or "
            "leave out a view that was measured on other samples."
        )
    for first, second in combinations(range(len(axes)), 2):
        if not {(first, second), (second, first)} & links.keys():
            _require_agreement(axes[first], axes[second], ordered[first], ordered[second], align)
    _report_unclear_order(axes, ordered, align)
    description = _in_words(links, axes)
    if any(axis.count > count for axis in axes):
        dropped = listed([f"{axis.count - count:,} of {axis.name}" for axis in axes])
        examples = links[0, 1].unmatched if len(axes) == 2 else _dropped_labels(axes, ordered)
        warn_once(f"align='{align}' paired {count:,} samples, and dropped {dropped}. {examples}")
        reason = "had no partner" if len(axes) == 2 else "were not in every view"
        description += f"; {dropped} {reason}"
    return CommonSamples(rows=ordered, description=description)


def surest_links(axes: Sequence[Axis], align: str) -> Iterator[tuple[int, int]]:
    """Each further view, after the one already reached that it is best paired with."""
    if len(axes) == 2:
        yield 0, 1
        return
    doubts = {
        (first, second): _doubt(axes[first], axes[second], align)
        for first, second in combinations(range(len(axes)), 2)
    }
    reached = [0]
    while others := [view for view in range(len(axes)) if view not in reached]:
        candidates = [(old, new) for new in others for old in reached]
        old, new = min(candidates, key=lambda views: doubts[min(views), max(views)])
        reached.append(new)
        yield old, new


def _doubt(first: Axis, second: Axis, align: str) -> tuple[int, int]:
    """Sorts shared ids first, then other labels (row numbers, or a mismatch), then positions."""
    if align != "position":
        if ids := linking_ids(first, second, align):
            return 0, max(own.standing for own in ids)
        if ids_to_pair_by(first, second, align):
            return 1, 0
    return 2, first.count != second.count


def _partners(rows: Index, found: Link, count: int) -> tuple[Index, Index]:
    """The positions within ``rows`` that have a partner, and those partners.

    ``rows`` are of the link's first side, which has ``count`` samples.
    """
    if len(found.first_rows) == count:
        return range(len(rows)), subindex(found.second_rows, rows)
    partner_of: Ints = np.full(count, -1)
    partner_of[as_key(found.first_rows)] = as_array(found.second_rows)
    partners = partner_of[as_key(rows)]
    return as_index(np.flatnonzero(partners >= 0)), partners[partners >= 0]


def _require_agreement(
    first: Axis, second: Axis, first_rows: Index, second_rows: Index, align: str
) -> None:
    """For two views that were paired by way of others: ids that they share must say the same."""
    ids = None if align == "position" else linking_ids(first, second, align)
    if ids is None or max(own.standing for own in ids) > Standing.NAMED:
        return
    ours = keys_of(ids[0].labels, align, first.name)[as_key(first_rows)]
    theirs = keys_of(ids[1].labels, align, second.name)[as_key(second_rows)]
    if are_same(ours, theirs) or not theirs.is_unique:
        return
    if (differ := find(ours, theirs) != np.arange(len(ours))).any():
        raise InputError(
            f"The views' ids contradict each other. By way of the other views, the samples "
            f"{some_labels(ours[differ])} of {first.name} go with {some_labels(theirs[differ])} of "
            f"{second.name}. Correct the ids, or keep only one kind of them."
        )


def _report_unclear_order(axes: Sequence[Axis], rows: Sequence[Index], align: str) -> None:
    """Warn if row numbers reorder some views, and another has nothing to say which it follows."""
    if align == "position" or len(axes) == 2 or any(axis.telling_ids for axis in axes):
        return  # ids that go unused are warned of already
    for (first, ours), (second, theirs) in combinations(zip(axes, rows, strict=True), 2):
        is_reordered = first.count == second.count and not _are_equal(ours, theirs)
        if is_reordered and ids_to_pair_by(first, second, align) is None:
            warn(
                f"{first.name} and {second.name} share no ids, and their rows are not paired in "
                "order, because the row numbers of another view reorder one of them. Give all the "
                "views ids, or if they are in the same order, say so with align='position'."
            )
            return


def _are_equal(first: Index, second: Index) -> bool:
    if isinstance(first, range) and isinstance(second, range):
        return first == second  # however many samples there are, they are not spelt out
    return np.array_equal(as_array(first), as_array(second))


def _in_words(links: dict[tuple[int, int], Link], axes: Sequence[Axis]) -> str:
    if len(ways := {found.way for found in links.values()}) == 1:
        return ways.pop()
    return ", ".join(
        f"{axes[new].name} with {axes[reached].name} {found.way}"
        for (reached, new), found in links.items()
    )


def _dropped_labels(axes: Sequence[Axis], rows: Sequence[Index]) -> str:
    examples = []
    for axis, kept in zip(axes, rows, strict=True):
        ids = axis.telling_ids or axis.declared
        if ids is not None and len(kept) < axis.count:
            examples.append(f"From {axis.name}: {some_labels(ids.labels.delete(as_array(kept)))}.")
    return " ".join(examples)
