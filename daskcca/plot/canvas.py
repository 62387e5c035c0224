"""What all plots share: figures, colours and safe labels. Matplotlib is imported on first use."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from daskcca.errors import InputError, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DIVERGING = "RdBu_r"
POSITIVE, NEGATIVE = "#b2182b", "#2166ac"  # the ends of that colour scale
# Okabe and Ito's colours for colour-blind readers, without yellow, and then three of Paul Tol's.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#882255", "#999933", "#332288"),
)
SYMBOLS = "o^sDvPX"  # 7 symbols and 10 colours make 70 different pairs
_MOST_COLUMNS = 4  # of small panels, or of a legend's entries
MOST_ABREAST = 3  # panels of full size in one row, which must still fit on a page
_LONGEST_LABEL = 48  # characters; longer ones would squeeze the axes


class Canvas(NamedTuple):
    """The axes to draw in. A figure that the user made gets no title or legend of its own."""

    figure: Figure
    axes: list[Axes]
    is_ours: bool

    def set_title(self, title: str) -> None:
        if self.is_ours:
            self.figure.suptitle(title)

    def add_key(self, entries: Sequence[tuple[Any, Any]], beside: bool = False, **how: Any) -> None:
        """One legend for all the axes: below them, or ``beside`` them."""
        if not self.is_ours:
            add_legend(self.axes[-1], entries, frameon=True, **how)
        elif beside:
            add_legend(self.figure, entries, loc="outside right center", **how)
        else:
            _, columns = grid_shape(len(entries))
            add_legend(self.figure, entries, loc="outside lower center", ncols=columns, **how)


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib. Install daskcca's 'plot' extra, or run: pip install matplotlib"
        ) from error
    return matplotlib.pyplot


def literal(text: Any) -> str:
    """A label as Matplotlib will show it, never as mathematics."""
    shown = printable(text)
    if len(shown) > _LONGEST_LABEL:
        shown = shown[: _LONGEST_LABEL - 1] + "…"
    return shown.replace("$", r"\$")


def add_legend(parent: Any, entries: Sequence[tuple[Any, Any]], **how: Any) -> None:
    """A legend of (artist, label) pairs, on an axes or a figure."""
    artists, labels = zip(*entries, strict=True)
    # Matplotlib skips a label that starts with an underscore, so the texts are set afterwards.
    legend = parent.legend(
        artists, ["-"] * len(artists), **{"frameon": False, "fontsize": "small", **how}
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))


def marker(symbol: str, **style: Any) -> Any:
    """A symbol for a legend."""
    return pyplot().Line2D([], [], linestyle="none", marker=symbol, **style)


def users_canvas(ax: Any, count: int) -> Canvas:
    """The user's axes, of which there must be ``count``."""
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(axes, pyplot().Axes) for axes in given):
        raise InputError("ax must be Matplotlib axes, as from plt.subplots(), or a list of them.")
    if len(given) != count:
        raise InputError(
            f"This plot has {count} panel(s), but ax holds {len(given)} axes. Pass {count}, or "
            "leave ax out for a new figure."
        )
    return Canvas(figure=given[0].figure.figure, axes=given, is_ours=False)  # above any subfigure


def new_canvas(figure: Figure, axes: Sequence[Axes]) -> Canvas:
    for own in axes:
        own.spines[["top", "right"]].set_visible(False)
    return Canvas(figure=figure, axes=list(axes), is_ours=True)


def row_of_axes(ax: Any, count: int, width: float = 6.0, height: float = 4.0) -> Canvas:
    """The user's axes, or a new figure with axes side by side, each of this size in inches."""
    if ax is not None:
        return users_canvas(ax, count)
    figure, grid = pyplot().subplots(
        1, count, figsize=(width * count, height), layout="constrained", squeeze=False
    )
    return new_canvas(figure, grid[0])


def grid_shape(count: int, most_columns: int = _MOST_COLUMNS) -> tuple[int, int]:
    """The fewest rows that hold so many panels, and the columns that fill them evenly."""
    rows = ceil(count / most_columns)
    return rows, ceil(count / rows)


def grid_of_axes(ax: Any, count: int, width: float = 6.0, height: float = 4.0) -> Canvas:
    """Like `row_of_axes`, but a long row is broken into several."""
    rows, columns = grid_shape(count, MOST_ABREAST)
    if ax is not None or rows == 1:
        return row_of_axes(ax, count, width, height)
    figure = pyplot().figure(figsize=(width * columns, height * rows), layout="constrained")
    return new_canvas(figure, [figure.add_subplot(rows, columns, 1 + at) for at in range(count)])


def add_zero_lines(axes: Axes) -> None:
    for add_line in axes.axhline, axes.axvline:
        add_line(0, color="0.85", linewidth=0.8, zorder=0)


def correlation_limit(values: np.ndarray) -> float:
    """The end of a colour scale that is centred on zero: the next tenth above these values."""
    return max(0.1, float(np.ceil(np.nanmax(np.abs(values), initial=0) * 10 - 1e-9) / 10))


def require_result(result: Any, kind: type, maker: str) -> None:
    if not isinstance(result, kind):
        raise InputError(f"This plot takes the result of {maker}, not a {type(result).__name__}.")


def check_component(component: Any, count: int) -> None:
    if not (isinstance(component, Integral) and 0 <= int(component) < count):
        raise InputError(f"component must be from 0 to {count - 1}, not {component!r}.")


def two_components(components: Any, count: int) -> list[int]:
    if count < 2:
        raise InputError(
            "This plot sets one component against another, but the model has only one. Fit it "
            "with n_components=2."
        )
    if np.shape(components) != (2,) or components[0] == components[1]:
        raise InputError(f"components must be two different ones, as (0, 1), not {components!r}.")
    for component in components:
        check_component(component, count)
    return list(components)
