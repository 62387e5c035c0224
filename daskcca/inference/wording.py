"""What was shuffled, and why, in words."""

import numpy as np

from daskcca.arrays import Floats
from daskcca.errors import a_few, printable
from daskcca.inference.design import Design
from daskcca.inference.evidence.findings import Findings
from daskcca.inference.hypothesis import Hypothesis
from daskcca.inference.shuffles import GroupSwaps

ON_GROUPS = (
    "A link that lies only between the groups is not tested. To test it too, use "
    "scheme='whole-groups' for families, or scheme='free' if the groups are only for the folds."
)


def _samples(design: Design) -> str:
    return f"samples of {design.hypothesis.whose}"


def given(design: Design) -> str:
    return f"the {_samples(design)}, in the orders that were given"


def within(design: Design, categories: list[str]) -> str:
    limits = [f"the levels of {a_few(categories)}"] if categories else []
    if design.groups is not None:
        limits.insert(0, _each_group(design))
    return f"the {_samples(design)}, " + (f"within {' and '.join(limits)}" if limits else "freely")


def whole_groups(design: Design, swaps: GroupSwaps, found: Findings, categories: list[str]) -> str:
    n_movable = sum(len(kind) for kind in swaps.kinds if len(kind) > 1)
    samples = "Y's samples" if design.hypothesis.whose == "Y" else _samples(design)
    words = f"{n_movable:,} whole groups of {samples}, among those of the same size"
    if categories:
        words += f" and levels of {a_few(categories)}"
    if n_alone := len(found.series) - n_movable:
        words += f"; {n_alone:,} with no such partner stayed"
    return words


def circular(design: Design, found: Findings, step: int) -> str:
    steps = f" in steps of {step:,}" if step > 1 else ""
    return f"the {_samples(design)}, by circular shifts{steps}{_along(design, found)}"


def blocks(design: Design, found: Findings, size: int) -> str:
    return f"blocks of {size:,} consecutive {_samples(design)}{_along(design, found)}"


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


def on_rhythms(parts: list[str], found: Findings) -> list[str]:
    if not parts:
        return []
    return [
        f"Unrelated series would correlate through {' and '.join(parts)} of {found.both}, so only "
        "a link beyond that counts. With time or the season as a confound, the model looks for one."
    ]


def serial_dependence(found: Findings) -> str:
    assert found.dependence is not None
    x, y = found.dependence.lag_ones
    return (
        f"{found.both.capitalize()} are serially dependent (lag-1 autocorrelations of {x:.2f} and "
        f"{y:.2f})"
    )


def why_serial(design: Design, found: Findings) -> str:
    words = f"{serial_dependence(found)}."
    if design.times is None and design.groups is None:
        words += (
            " If the rows are families or batches, pass those as groups. If they are independent "
            "samples that were sorted, use scheme='free'."
        )
    return words


def why_within_levels(found: Findings) -> str:
    return f"The levels of {a_few(found.unequal)} differ in spread in {found.both}."


def on_sorted_classes(found: Findings) -> list[str]:
    if not found.is_sorted:
        return []
    return [
        f"The rows seem sorted into classes that differ in {found.both}, and that counts as a "
        "link. If the classes are batches or sites, pass them as confounds."
    ]


def on_reading(hypothesis: Hypothesis, has_each_view: bool) -> list[str]:
    """What a small p-value does not show, among more than two views."""
    if hypothesis.has_two_views:
        return []
    if hypothesis.view is not None:
        return [
            f"A small p-value shows that {hypothesis.whose} is linked to at least one other view. "
            "It does not say to which, or whether the others are linked."
        ]
    any_link = (
        "A link between any two views makes the p-value small, so it does not show that all the "
        "views are linked."
    )
    if not has_each_view:
        return [f"{any_link} To test whether one view has a part, name it in view= (--view)."]
    return [
        f"{any_link} A view's own p-value tests whether it is unrelated to all the others, and is "
        "not adjusted for the number of views."
    ]
