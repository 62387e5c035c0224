"""What all plots share: figures, colours and safe labels. Matplotlib is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from daskcca.errors import InputError, printable
from daskcca.results.fitted_model import FittedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POSITIVE, NEGATIVE = "#b2182b", "#2166ac"  # the ends of the maps' colour scale
_LONGEST_LABEL = 48  # characters; longer ones would squeeze the axes


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib. Install daskcca's 'plot' extra.") from error
    return matplotlib.pyplot


def literal(text: Any) -> str:
    """A label as Matplotlib will show it, never as mathematics."""
    shown = printable(text)
    if len(shown) > _LONGEST_LABEL:
        shown = shown[: _LONGEST_LABEL - 1] + "…"
    return shown.replace("$", r"\$")


def row_of_axes(count: int, width: float = 6.0, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    """A new figure with axes side by side, each of this size in inches."""
    figure, grid = pyplot().subplots(
        1, count, figsize=(width * count, height), layout="constrained", squeeze=False
    )
    for axes in grid[0]:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(grid[0])


def check_component(fitted: FittedModel, component: int) -> None:
    if not 0 <= component < len(fitted.correlations):
        raise InputError(
            f"component must be from 0 to {len(fitted.correlations) - 1}, not {component}."
        )
