"""All the evidence on one data set."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.data.sample_times import SampleTimes
from daskcca.inference.design import Design, crossed
from daskcca.inference.evidence.dependence import (
    Dependence,
    Views,
    dependence_along,
    is_only_sorted,
    joint_dependence,
)
from daskcca.inference.evidence.series import Series
from daskcca.inference.evidence.spreads import spread_differs
from daskcca.inference.shuffles import members_of


class Findings(NamedTuple):
    """What both views of some pair show, within any groups."""

    both: str  # those views, in words
    times: SampleTimes | None  # what orders the series; None for the rows
    series: list[Ints]  # the rows of each group, in that order
    dependence: Dependence | None
    is_sorted: bool  # whether the rows only seem dependent, being sorted by a class
    unequal: list[str]  # the categorical confounds whose levels differ in spread
    levels: Ints | None  # a code for each combination of their levels


def _parted(views: list[Floats], design: Design) -> list[Views]:
    return [(views[first], views[second]) for first, second in design.hypothesis.parted]


def examine(views: list[Floats], design: Design) -> Findings:
    """Look for serial dependence in each plausible order, and for unequal spreads."""
    pairs, looks = _parted(views, design), []
    for times in _plausible_orders(design):
        members = members_of(design.count, design.groups, times and times.ranks)
        series = Series(members, design.confounds)
        dependent = [(pair, own) for pair in pairs if (own := dependence_along(pair, series))]
        looks.append((times, series, dependent))
        if dependent:
            looks.reverse()
            break
    times, series, dependent = looks[0]
    may_be_sorted = design.groups is None and times is None and not _is_in_time_order(design)
    serial = [
        own
        for pair, own in dependent
        if not (may_be_sorted and is_only_sorted(pair, series, design.confounds, design.are_named))
    ]
    in_some_pair = {name for pair in pairs for name in _of_unequal_spread(pair, design)}
    unequal = [name for name in design.categories if name in in_some_pair]
    return Findings(
        both=design.hypothesis.both,
        times=times,
        series=series.members,
        dependence=joint_dependence(serial),
        is_sorted=bool(dependent) and not serial,
        unequal=unequal,
        levels=crossed(*(design.categories[name] for name in unequal)),
    )


def _time_steps(design: Design) -> Ints:
    """From each row to the next of its group, in ranks of time."""
    assert design.times is not None
    members = members_of(design.count, design.groups)
    return np.concatenate([np.diff(design.times.ranks[rows]) for rows in members])


def _is_in_time_order(design: Design) -> bool:
    """Forwards or backwards, which is all the same to a shuffle."""
    if design.times is None:
        return False
    steps = _time_steps(design)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _plausible_orders(design: Design) -> list[SampleTimes | None]:
    """The likelier first. Where times repeat, the rows may hold one series after another."""
    if design.times is None or _is_in_time_order(design):
        return [None]
    moments = crossed(design.groups, design.times.ranks)
    assert moments is not None
    return [design.times, None] if moments.max() + 1 == design.count else [None, design.times]


def _of_unequal_spread(views: Views, design: Design) -> list[str]:
    unequal = list(design.categories)
    for view in views:
        if unequal:
            residuals = Series([np.arange(design.count)], design.confounds).residuals(view)
            unequal = [
                name
                for name in unequal
                if spread_differs(residuals, design.categories[name], len(design.categories))
            ]
    return unequal


def are_clustered(views: list[Floats], design: Design) -> bool:
    """Whether the members of a group resemble each other in both views of some pair."""
    by_group = Series([np.concatenate(members_of(design.count, design.groups))], design.confounds)
    return any(dependence_along(pair, by_group) for pair in _parted(views, design))
