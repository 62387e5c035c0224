"""From the scheme that was asked for, and the evidence in the data, to the shuffles."""

from dataclasses import replace
from math import ceil

import numpy as np

from daskcca.arrays import Floats
from daskcca.inference import wording
from daskcca.inference.contradictions import (
    against_blocks,
    against_exchange,
    against_parting_groups,
    against_shifts,
    are_short,
    needed_block_size,
)
from daskcca.inference.design import Design, Request, crossed
from daskcca.inference.evidence.findings import Findings, are_clustered, examine
from daskcca.inference.given_orders import given_orders
from daskcca.inference.kept_part import KeptPart
from daskcca.inference.null import Null
from daskcca.inference.shuffles import GroupSwaps, Orders, Shifts, Shuffle

_LEAST_BLOCKS = 6  # which have 720 orders
_LEAST_LOG_SWAPS = np.log(100)


def choose_null(request: Request, design: Design, views: list[Floats]) -> Null:
    """``views`` are the data or its scores: centred, and free of the confounds if they move."""
    if request.permutations is not None:
        orders = given_orders(request.permutations, design.count, design.hypothesis)
        return Null(scheme="given", orders=orders, shuffled=wording.given(design))
    if request.scheme == "free":
        return _free(design, views)
    found, moved = examine(views, design), [views[at] for at in design.hypothesis.moved]
    if request.scheme == "circular":
        null = _circular(design, found, moved, request.block_size)
        return replace(null, cautions=against_shifts(found))
    if request.block_size > 1:
        return _given_blocks(design, found, request.block_size)
    if request.scheme == "blocks":
        return _fitted_blocks(design, found, moved)
    if request.scheme == "whole-groups":
        return _whole_groups(design, found)
    if request.scheme == "within-groups":
        return _forced_within_groups(design, found)
    if found.dependence is not None:
        null = _for_dependent(design, found, moved)
        return replace(null, remarks=[wording.why_serial(design, found), *null.remarks])
    null = _for_independent(design, found, moved)
    return replace(null, remarks=wording.on_sorted_classes(found) + null.remarks)


def _moves_most(orders: Orders, design: Design) -> bool:
    return 2 * orders.n_movable() >= design.count


def _for_independent(design: Design, found: Findings, moved: list[Floats]) -> Null:
    """Within the groups, and within levels of unequal spread where those divide the groups."""
    plain = _within(design, [])
    if found.levels is None:
        return plain
    by_level = _within(design, found.unequal)
    if by_level.orders.log_distinct() == plain.orders.log_distinct():
        return plain
    if _moves_most(by_level.orders, design):
        return replace(by_level, remarks=[wording.why_within_levels(found), *by_level.remarks])
    return _keeping(plain, found, moved)


def _for_dependent(design: Design, found: Findings, moved: list[Floats]) -> Null:
    assert found.dependence is not None
    if found.dependence.run_length is not None:
        return _keeping(_blocks(design, found, found.dependence.run_length), found, moved)
    # A lone sample is its group's mean, so moving it would change nothing.
    swaps = GroupSwaps.of(found.series, None).without_lone_samples()
    if are_short(found) and _moves_most(swaps, design) and swaps.log_distinct() > _LEAST_LOG_SWAPS:
        # The groups' means stay, since whoever passes groups asks for a link within them.
        kept = [KeptPart.of(own, found.series, False, np.empty(0), found.levels) for own in moved]
        words = wording.whole_groups(design, swaps, found, [])
        words += wording.kept(["each group's mean"], found)
        return Null(scheme="whole-groups", orders=swaps, shuffled=words, kept_parts=kept)
    return replace(_circular(design, found, moved, 1), cautions=against_shifts(found))


def _keeping(null: Null, found: Findings, moved: list[Floats]) -> Null:
    """With whatever the shuffles would wrongly move kept in place."""
    has_trend, cycles = False, np.empty(0)
    if found.dependence is not None:
        has_trend, cycles = found.dependence.has_trend, found.dependence.cycles
    if not has_trend and not len(cycles) and found.levels is None:
        return null
    parts = wording.rhythms(has_trend, cycles)
    return replace(
        null,
        kept_parts=[
            KeptPart.of(own, found.series, has_trend, cycles, found.levels) for own in moved
        ],
        shuffled=null.shuffled + wording.kept(parts, found),
        remarks=null.remarks + wording.on_rhythms(parts, found),
    )


def _within(design: Design, categories: list[str]) -> Null:
    """Single samples change places within any groups, and the levels of these confounds."""
    strata = crossed(design.groups, *(design.categories[name] for name in categories))
    return Null(
        scheme="free" if strata is None else "within-groups",
        orders=Shuffle(count=design.count, groups=strata, block_size=1),
        shuffled=wording.within(design, categories),
        remarks=[] if design.groups is None else [wording.ON_GROUPS],
    )


def _free(design: Design, views: list[Floats]) -> Null:
    ungrouped = replace(design, groups=None)
    found = examine(views, ungrouped)
    cautions = []
    if design.groups is not None and are_clustered(views, design):
        # Relatives in consecutive rows look like a series, and one caution is enough.
        cautions, found = [against_parting_groups(found)], found._replace(dependence=None)
    cautions += against_exchange(found, found.unequal)
    return replace(_within(ungrouped, []), cautions=cautions)


def _forced_within_groups(design: Design, found: Findings) -> Null:
    """Without groups, the levels of the categorical confounds stand in."""
    if design.groups is None:
        null = _within(design, found.unequal or list(design.categories))
        return replace(null, cautions=against_exchange(found, []))
    null = _within(design, [])
    mixes = _within(design, found.unequal).orders.log_distinct() < null.orders.log_distinct()
    return replace(null, cautions=against_exchange(found, found.unequal if mixes else []))


def _whole_groups(design: Design, found: Findings) -> Null:
    swaps = GroupSwaps.of(found.series, found.levels)
    words = wording.whole_groups(design, swaps, found, found.unequal)
    return Null(scheme="whole-groups", orders=swaps, shuffled=words)


def _circular(design: Design, found: Findings, moved: list[Floats], step: int) -> Null:
    orders = Shifts(series=found.series, step=step)
    null = Null(scheme="circular", orders=orders, shuffled=wording.circular(design, found, step))
    return _keeping(null, found, moved)


def _blocks(design: Design, found: Findings, size: int) -> Null:
    times = None if found.times is None else found.times.ranks
    return Null(
        scheme="blocks",
        orders=Shuffle(count=design.count, groups=design.groups, block_size=size, times=times),
        shuffled=wording.blocks(design, found, size),
    )


def _given_blocks(design: Design, found: Findings, size: int) -> Null:
    """Of consecutive rows, unless the dependence is in another order."""
    if found.dependence is None:
        found = found._replace(times=None, series=[np.sort(rows) for rows in found.series])
    return replace(_blocks(design, found, size), cautions=against_blocks(found, size))


def _fitted_blocks(design: Design, found: Findings, moved: list[Floats]) -> Null:
    """As long as the dependence needs, and the series allow."""
    longest = max(map(len, found.series))
    size = ceil(longest ** (1 / 3))  # the usual order of a bootstrap's blocks
    if found.dependence is not None:
        allowed = longest // (_LEAST_BLOCKS if len(found.series) == 1 else 2)
        size = found.dependence.run_length or max(size, min(allowed, needed_block_size(found)))
    null = _keeping(_blocks(design, found, size), found, moved)
    return replace(null, cautions=against_blocks(found, size, keeps=True))
