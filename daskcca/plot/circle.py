"""The correlation circle: each variable by its loadings on two components."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from daskcca.arrays import Floats
from daskcca.estimators.base import fit_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import (
    literal,
    marker,
    row_of_axes,
    two_components,
)
from daskcca.plot.view_marks import ViewMark, marks_of
from daskcca.results.fitted_model import FittedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_OTHERS = 2_000  # faint points of a view; an even selection shows the same cloud
_EDGE = 1.08  # of the axes; the names stand in a column at each side
_LINE_POINTS = 10.5  # the height of a name
_LEAST_NOTED = 0.2  # correlation between a view's two variates, which lets points leave the circle
_SIDE, _CHARACTER, _MARGINS, _SIDE_MARGINS = 5.4, 0.07, 1.3, 0.4  # inches


class _Named(NamedTuple):
    point: Floats  # (2,)
    name: str
    colour: str


def _spread_out(heights: Floats, gap: float) -> Floats:
    """The nearest places to these rising heights that lie ``gap`` apart, within the axes."""
    stacked = gap * np.arange(len(heights))
    lowest = isotonic_regression(heights - stacked).x
    return np.clip(lowest, gap / 2 - _EDGE, _EDGE - gap / 2 - stacked[-1]) + stacked


def _name_points(axes: Axes, named: list[_Named], side: int, lines: int) -> int:
    """Write up to ``lines`` names on the left (-1) or right (1). Returns how many are left out."""
    shown = sorted(named, key=lambda own: -np.hypot(*own.point))[:lines]
    if not shown:
        return 0
    shown.sort(key=lambda own: own.point[1])
    heights = _spread_out(np.array([own.point[1] for own in shown]), 2 * _EDGE / lines)
    for own, height in zip(shown, heights, strict=True):
        end = side * _EDGE
        axes.plot(*np.transpose([own.point, (end, height)]), color=own.colour, lw=0.5, alpha=0.4)
        alignment = "left" if side > 0 else "right"
        axes.text(end * 1.01, height, own.name, color=own.colour, size=8, ha=alignment, va="center")
    return len(named) - len(shown)


def _draw_circles(axes: Axes, pair: list[int]) -> None:
    """Names take the sides, so the scale is written on the circles."""
    turn = np.linspace(0, 2 * np.pi, 181)
    for radius, style in (1, "-"), (0.5, "--"):
        axes.plot(radius * np.cos(turn), radius * np.sin(turn), style, color="0.55", lw=0.8)
        axes.text(0.015, radius + 0.01, f"{radius:g}", color="0.4", size=8)
        axes.text(0.015, -radius - 0.015, f"−{radius:g}", color="0.4", size=8, va="top")
    axes.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color="0.8", lw=0.8, zorder=0)
    axes.set(xlim=(-_EDGE, _EDGE), ylim=(-_EDGE, _EDGE), aspect=1, yticks=[], frame_on=False)
    axes.set_xticks([-1, -0.5, 0, 0.5, 1])
    axes.set_xlabel(f"loading on component {pair[0]}")
    axes.set_title(f"loading on component {pair[1]} ↑", size="medium")


def _notes(fitted: FittedModel, marks: list[ViewMark], pair: list[int]) -> list[str]:
    """Sparse variates may correlate, and then the circle is no bound."""
    notes = []
    for view, variates in enumerate(fitted.variates):
        loadings = fitted.require_patterns().covariances(view)[pair[0], variates.positions]
        if abs(overlap := loadings @ variates.weights[:, pair[1]]) >= _LEAST_NOTED:
            name = literal(marks[view].name)
            notes.append(f"The two variates of {name} correlate at {overlap:.2f}.")
    return notes


@with_parameter_docs
def correlation_circle(
    model: Any, *, components: tuple[int, int] = (0, 1), ax: Any = None
) -> Figure:
    """Plot each variable by its correlations with two variates of its own view.

    The variables that either component chose are named, and the others are faint. Those near the
    rim that lie together go together, and those that lie opposite go against each other.

    Parameters
    ----------
    model : estimator
        Fitted with at least two components.
    <components>
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.correlation_circle(daskcca.SparseCCA(3, 3, n_components=2).fit(X, Y))
    <Figure size ... with 1 Axes>
    """
    fitted = fit_of(model)
    pair = two_components(components, fitted.n_components)
    marks = marks_of(fitted, pair)
    views = range(len(marks))
    loadings = [fitted.loadings(view)[pair].T for view in views]
    chosen = [np.flatnonzero(fitted.dense_weights(view)[:, pair].any(axis=1)) for view in views]
    named = [
        _Named(point=loadings[view][at], name=literal(name), colour=marks[view].colour)
        for view, labels in enumerate(fitted.data_info.labels)
        for at, name in zip(chosen[view], labels.names(chosen[view]), strict=True)
    ]
    column = _CHARACTER * max(len(own.name) for own in named)
    canvas = row_of_axes(ax, 1, _SIDE + 2 * column + _SIDE_MARGINS, _SIDE + _MARGINS)
    (axes,) = canvas.axes
    key = []
    for view, mark in enumerate(marks):
        others = np.delete(loadings[view], chosen[view], axis=0)
        others = others[:: 1 + len(others) // _MOST_OTHERS]
        style: dict[str, Any] = {"color": mark.colour, "marker": mark.symbol}
        axes.scatter(others[:, 0], others[:, 1], s=9, alpha=0.2, linewidths=0, **style)
        across, up = loadings[view][chosen[view]].T
        axes.scatter(across, up, s=40, edgecolors="white", zorder=3, **style)
        key.append((marker(mark.symbol, color=mark.colour), f"chosen in {mark.label()}"))
    _draw_circles(axes, pair)
    inches = _SIDE
    if not canvas.is_ours:  # the names must fit within the user's axes
        page = np.array(axes.figure.bbox.size) / canvas.figure.dpi
        width, height = axes.get_position(original=True).size * page
        inches = min(height, max(width - 2 * column, width / 3))
        reach = _EDGE * (1 + 2 * column / inches)
        axes.set_xlim(-reach, reach)
    lines = max(1, int(72 * inches / _LINE_POINTS))
    unnamed = sum(
        _name_points(axes, [own for own in named if (own.point[0] < 0) == (side < 0)], side, lines)
        for side in (-1, 1)
    )
    notes = _notes(fitted, marks, pair)
    notes += [f"{unnamed:,} weaker ones are not named."] * bool(unnamed)
    gap = "\n" if fitted.is_multi else " "  # views' names may be long
    axes.set_xlabel("\n".join([axes.get_xlabel(), gap.join(notes)]).strip())
    canvas.add_key([*key, (marker(".", color="0.7"), "others")])
    return canvas.figure
