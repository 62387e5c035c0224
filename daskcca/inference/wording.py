"""What was shuffled, and why, in words."""

import numpy as np

from daskcca.arrays import Floats
from daskcca.errors import a_few, printable
from daskcca.inference.design import Design
from daskcca.inference.evidence.findings import Findings
from daskcca.inference.shuffles import GroupSwaps

GIVEN = "the samples of Y, in the orders that were given"
ON_GROUPS = (
    "A link that lies only between the groups is not tested. To test it too, use "
    "scheme='whole-groups' for families, or scheme='free' if the groups are only for the folds."
)


def within(design: Design, categories: list[str]) -> str:
    limits = [f"the levels of {a_few(categories)}"] if categories else []
    if design.groups is not None:
        limits.insert(0, _each_group(design))
    return "the samples of Y, " + (f"within {' and '.join(limits)}" if limits else "freely")


def whole_groups(swaps: GroupSwaps, found: Findings, categories: list[str]) -> str:
    n_movable = sum(len(kind) for kind in swaps.kinds if len(kind) > 1)
    words = f"{n_movable:,} whole groups of Y's samples, among those of the same size"
    if categories:
        words += f" and levels of {a_few(categories)}"
    if n_alone := len(found.series) - n_movable:
        words += f"; {n_alone:,} with no such partner stayed"
    return words


def circular(design: Design, found: Findings, step: int) -> str:
    steps = f" in steps of {step:,}" if step > 1 else ""
    return f"the samples of Y, by circular shifts{steps}{_along(design, found)}"


def blocks(design: Design, found: Findings, size: int) -> str:
    return f"blocks of {size:,} consecutive samples of Y{_along(design, found)}"


def _each_group(design: Design) -> str:
    assert design.groups is not None
    return f"each of {len(np.unique(design.groups)):,} groups"


def _along(design: Design, found: Findings) -> str:
    order = "" if found.times is None else f" in the order of '{printable(found.times.name)}'"
    return order + ("" if design.groups is None else f", within {_each_group(design)}")


def rhythms(has_trend: bool, cycles: Floats) -> list[str]:
    return ["the trend"] * has_trend + ["the cycles"] * bool(len(cycles))


def kept(parts: list[str], found: Findings) -> str:
    """The end of a description. The spreads of any unequal levels stay along with ``parts``."""
    if found.unequal:
        parts = [*parts, f"the spread of each level of {a_few(found.unequal)}"]
    return f"; {' and '.join(parts)} stayed in place"


def on_rhythms(parts: list[str]) -> list[str]:
    if not parts:
        return []
    return [
        f"Unrelated series would correlate through {' and '.join(parts)} of both views, so only a "
        "link beyond that counts. With time or the season as a confound, the model looks for one."
    ]


def why_serial(design: Design, found: Findings) -> str:
    assert found.dependence is not None
    x, y = found.dependence.lag_ones
    words = f"Both views are serially dependent (lag-1 autocorrelations of {x:.2f} and {y:.2f})."
    if design.times is None and design.groups is None:
        words += (
            " If the rows are families or batches, pass those as groups. If they are independent "
            "samples that were sorted, use scheme='free'."
        )
    return words


def why_within_levels(found: Findings) -> str:
    return f"The levels of {a_few(found.unequal)} differ in spread in both views."


def on_sorted_classes(found: Findings) -> list[str]:
    if not found.is_sorted:
        return []
    return [
        "The rows seem sorted into classes that differ in both views, and that counts as a link. "
        "If the classes are batches or sites, pass them as confounds."
    ]
