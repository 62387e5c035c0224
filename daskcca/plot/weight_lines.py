"""Each variable's weight along a path, beside the weight that a model ended with."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from daskcca.arrays import Floats
from daskcca.estimators.base import fit_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.along_path import (
    is_multi,
    label_sizes,
    marks_along,
    path_of,
    total_sizes,
    view_names,
)
from daskcca.plot.canvas import COLOURS, add_legend, grid_of_axes, marker
from daskcca.results.fitted_model import FittedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDEST_IN_TWO_COLUMNS = 35  # characters in a legend's label
_UNNAMED = "0.8"  # the colour of the variables beyond the palette
_MODEL_OFFSET = 0.06  # of the path's length: how far beyond its end the model's weights stand


def _continuing_signs(weights: Floats) -> Floats:
    """A stage's overall sign is a convention, so each is turned to continue the one before."""
    agreement = (np.sign(weights[1:]) * np.sign(weights[:-1])).sum(axis=1)
    return np.cumprod([1.0, *np.where(agreement < 0, -1.0, 1.0)])


def _sign_of_the_model(fitted: FittedModel, path: xr.Dataset) -> float:
    """-1 if the variables that the model shares with the path's end mostly have the other sign."""
    agreement = 0.0
    for view, name in enumerate(view_names(path)):
        own = fitted.dense_weights(view)[path[f"{name}_index"].values, 0]
        agreement += np.sign(own) @ np.sign(path[f"{name}_weights"].values[-1])
    return -1.0 if agreement < 0 else 1.0


def _name_the_first_lines(lines: list[Any], names: Any) -> list[tuple[Any, str]]:
    for line, colour in zip(lines, COLOURS, strict=False):
        line.set(color=colour, zorder=2)
    return list(zip(lines[: len(COLOURS)], map(str, names), strict=False))


def _name_the_model(
    axes: Axes, lines: dict[int, Any], fitted: FittedModel, view: int, at: float
) -> list[tuple[Any, str]]:
    """Draw the model's weights at ``at``, and colour its variables' lines, found by position."""
    positions, weights, _ = fitted.chosen(view, 0)
    colours = [*COLOURS, *[_UNNAMED] * len(positions)][: len(positions)]
    axes.scatter(np.full(len(weights), at), weights, 25, colours, marker="D", zorder=3)
    entries = []
    names = fitted.data_info.labels[view].names(positions)
    for position, colour, name in zip(positions, COLOURS, names, strict=False):
        symbol = marker("D", color=colour, markersize=5)
        if position in lines:
            lines[position].set(color=colour, zorder=2)
            symbol.set_linestyle("-")
        entries.append((symbol, name))
    dropped = [line for position, line in lines.items() if position not in positions]
    for line in dropped:
        line.set(color="0.6", linestyle=":")
    return entries + [(line, "not in the model") for line in dropped[:1]]


@with_parameter_docs
def weight_paths(result: Any, *, ax: Any = None) -> Figure:
    """Plot each variable's weight along a path.

    Parameters
    ----------
    result : xarray.Dataset or estimator
        A path, or a fitted model. The model's own weights, of its first component, stand as
        diamonds beyond the end of its unrefined path, and only its variables are named.
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes for each view.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> cov = daskcca.covariance(*np.random.default_rng(0).normal(size=(2, 100, 8)))
    >>> daskcca.plot.weight_paths(daskcca.greedy_path(cov, k_x=5, k_y=5))
    <Figure size ... with 2 Axes>
    """
    path = path_of(result)
    fitted = None if isinstance(result, xr.Dataset) else fit_of(result)
    names, sizes = view_names(path), total_sizes(path)
    canvas = grid_of_axes(ax, len(names), height=5.5)
    # Among many views, the first may have no part, and then its signs say nothing.
    leading = names if len(names) > 2 else names[:1]
    signs = _continuing_signs(np.hstack([path[f"{name}_weights"].values for name in leading]))
    if fitted is not None:
        signs *= signs[-1] * _sign_of_the_model(fitted, path)
    for name, mark, axes in zip(names, marks_along(result), canvas.axes, strict=True):
        weights = path[f"{name}_weights"].values * signs[:, None]
        lines = axes.plot(sizes, weights, color=_UNNAMED, zorder=1)
        axes.axhline(0, color="0.5", linewidth=0.5)
        label_sizes(axes, is_multi(path))
        mark.shade(axes)
        axes.set(title=mark.title(), ylabel="weight (data units)")
        if fitted is None:
            entries = _name_the_first_lines(lines, path[f"{name}_feature"].values)
        else:
            by_position = dict(zip(path[f"{name}_index"].values, lines, strict=True))
            beyond = (
                _MODEL_OFFSET * max(int(np.ptp(sizes)), 1) * (1 if sizes[-1] >= sizes[0] else -1)
            )
            entries = _name_the_model(axes, by_position, fitted, mark.number, sizes[-1] + beyond)
            gap = "\n" if fitted.is_multi else " "
            axes.set_title(f"{mark.title()}:{gap}the unrefined path, and the model's weights (◆)")
        is_wide = max(len(label) for _, label in entries) > _WIDEST_IN_TWO_COLUMNS
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        add_legend(axes, entries, ncols=1 if is_wide else 2, **below)
    return canvas.figure
