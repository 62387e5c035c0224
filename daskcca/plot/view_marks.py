"""How plots tell views apart, and show that one has no part in a component."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from daskcca.plot.canvas import COLOURS, SYMBOLS, literal
from daskcca.results.cautions.bystanders import is_bystander
from daskcca.results.fitted_model import FittedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAME_END = 10  # characters kept at each end of a long name, so that a label has room for more
_BYSTANDERS_BACKGROUND = "0.92"


class ViewMark(NamedTuple):
    """One view in a plot. ``absence`` says so if it has no part in a component that is shown."""

    number: int
    full_name: str
    absence: str = ""
    share: float | None = None  # of the component, where the plot gives it

    @property
    def name(self) -> str:
        """A long one loses its middle, since the names of files often start alike."""
        if len(self.full_name) <= 2 * _NAME_END + 1:
            return self.full_name
        return f"{self.full_name[:_NAME_END]}…{self.full_name[-_NAME_END:]}"

    @property
    def colour(self) -> str:
        return COLOURS[self.number % len(COLOURS)]

    @property
    def symbol(self) -> str:
        return SYMBOLS[self.number % len(SYMBOLS)]

    def label(self, after_name: str = "") -> str:
        """Plain text, as a legend takes it."""
        share = "" if self.share is None else f"share {self.share:.0%}"
        remarks = ", ".join(filter(None, [share, self.absence]))
        return self.name + after_name + (f" ({remarks})" if remarks else "")

    def title(self, after_name: str = "") -> str:
        """Escaped, for anywhere but a legend."""
        return literal(self.label(after_name))

    def shade(self, axes: Axes) -> None:
        if self.absence:
            axes.set_facecolor(_BYSTANDERS_BACKGROUND)


def plain_marks(names: Sequence[str]) -> list[ViewMark]:
    return [ViewMark(number=view, full_name=name) for view, name in enumerate(names)]


def marks_of(fitted: FittedModel, components: Sequence[int]) -> list[ViewMark]:
    """For a plot of these components."""
    has_no_part = is_bystander(fitted)
    marks = []
    for mark in plain_marks(fitted.shown_names):
        absent_from = [str(at) for at in components if has_no_part[at, mark.number]]
        if len(absent_from) == len(components):
            mark = mark._replace(absence="no part")
        elif absent_from:
            mark = mark._replace(absence=f"no part in {', '.join(absent_from)}")
        marks.append(mark)
    return marks
