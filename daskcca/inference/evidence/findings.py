"""All the evidence on one data set."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Ints
from daskcca.data.sample_times import SampleTimes
from daskcca.inference.design import Design, crossed
from daskcca.inference.evidence.dependence import (
    Dependence,
    Views,
    dependence_along,
    is_only_sorted,
)
from daskcca.inference.evidence.series import Series
from daskcca.inference.evidence.spreads import spread_differs
from daskcca.inference.shuffles import members_of


class Findings(NamedTuple):
    """What both views show, within any groups."""

    times: SampleTimes | None  # what orders the series; None for the rows
    series: list[Ints]  # the rows of each group, in that order
    dependence: Dependence | None
    is_sorted: bool  # whether the rows only seem dependent, being sorted by a class
    unequal: list[str]  # the categorical confounds whose levels differ in spread
    levels: Ints | None  # a code for each combination of their levels


def examine(views: Views, design: Design) -> Findings:
    """Look for serial dependence in each plausible order, and for unequal spreads."""
    looks = []
    for times in _plausible_orders(design):
        members = members_of(design.count, design.groups, times and times.ranks)
        series = Series(members, design.confounds)
        looks.append((times, series, dependence_along(views, series)))
        if looks[-1][2] is not None:
            looks.reverse()
            break
    times, series, dependence = looks[0]
    is_sorted = False
    has_order = times is not None or _is_in_time_order(design)
    if dependence is not None and design.groups is None and not has_order:
        is_sorted = is_only_sorted(views, series, design.confounds, design.are_named)
    unequal = _of_unequal_spread(views, design)
    return Findings(
        times=times,
        series=series.members,
        dependence=None if is_sorted else dependence,
        is_sorted=is_sorted,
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


def are_clustered(views: Views, design: Design) -> bool:
    """Whether the members of a group resemble each other in both views."""
    by_group = np.concatenate(members_of(design.count, design.groups))
    return dependence_along(views, Series([by_group], design.confounds)) is not None
