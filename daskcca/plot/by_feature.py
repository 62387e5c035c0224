"""Plots of one value for each feature: as a map on a 2-D grid, else as named bars."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from daskcca.covariances.data_info import DataInfo
from daskcca.data.matching import label_text
from daskcca.errors import InputError
from daskcca.estimators.base import fit_of
from daskcca.inference.stability import data_info_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import NEGATIVE, POSITIVE, check_component, literal, row_of_axes
from daskcca.plot.maps import draw_map, map_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 30  # whose names can still be read on one screen
_BAR_INCHES, _MARGIN_INCHES, _LEAST_INCHES = 0.22, 1.2, 4.0  # of the figure's height


def _draw_bars(axes: Axes, names: list[str], values: np.ndarray, label: str) -> None:
    names, values = names[:_MOST_BARS], values[:_MOST_BARS]
    axes.barh(np.arange(len(values)), values, color=np.where(values > 0, POSITIVE, NEGATIVE))
    axes.set_yticks(np.arange(len(values)), [literal(name) for name in names])
    axes.axvline(0, color="0.3", linewidth=0.6)
    axes.invert_yaxis()
    axes.set_xlabel(label)


def _draw_views(
    table: pd.DataFrame, column: str, data_info: DataInfo, kind: str
) -> tuple[Figure, list[Axes]]:
    """One axes a view, from a tidy table that is sorted by importance."""
    if kind not in ("auto", "bars"):
        raise InputError(f"kind must be 'auto' (a map for a 2-D grid) or 'bars', not {kind!r}.")
    grids = [map_grid(labels) if kind == "auto" else None for labels in data_info.labels]
    tables = [table[table.view == view] for view in "xy"]
    bar_counts = [len(rows) for rows, grid in zip(tables, grids, strict=True) if grid is None]
    height = _MARGIN_INCHES + _BAR_INCHES * min(_MOST_BARS, max(bar_counts, default=0))
    figure, by_view = row_of_axes(2, height=max(_LEAST_INCHES, height))
    label = column.replace("_", " ")
    for at, (axes, grid, rows) in enumerate(zip(by_view, grids, tables, strict=True)):
        title = "XY"[at]
        first, *others = data_info.labels[at].grids
        if first.name and not others:
            title += f": {literal(label_text(first.name))}"
        if grid is None:
            _draw_bars(axes, list(rows.label), rows[column].to_numpy(), label)
            if len(rows) > _MOST_BARS:
                title += f" (first {_MOST_BARS} of {len(rows):,})"
        else:
            values = np.zeros(grid.size)
            values[rows.position] = rows[column]
            joint_positions = np.arange(grid.size) + at * data_info.labels[0].size
            draw_map(axes, grid, values, np.isin(joint_positions, data_info.left_out), label)
        axes.set_title(title)
    return figure, by_view


@with_parameter_docs
def weights(model: Any, component: int = 0, *, kind: str = "auto") -> Figure:
    """Plot the chosen variables' standardised weights.

    Parameters
    ----------
    model : SparseCCA or SparseCCACV
        Fitted.
    <component>
    <kind>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes for each view, and a colour bar beside a map.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.weights(daskcca.SparseCCA(k_x=3, k_y=3).fit(X, Y))
    <Figure size ... with 2 Axes>
    """
    fitted = fit_of(model)
    check_component(fitted, component)
    table = model.to_frame()
    rows = table[table.component == component]
    figure, _ = _draw_views(rows, "standardised_weight", fitted.data_info, kind)
    correlation = fitted.correlations[component]
    figure.suptitle(f"Component {component}: training correlation {correlation:.3f}")
    return figure


@with_parameter_docs
def stability(result: Any, *, kind: str = "auto") -> Figure:
    """Plot how often each variable was chosen.

    Parameters
    ----------
    result : Stability
        From `daskcca.stability`.
    <kind>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes for each view, and a colour bar beside a map.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> result = daskcca.stability(daskcca.SparseCCA(1, 1), X, Y, n_resamples=10)
    >>> daskcca.plot.stability(result)
    <Figure size ... with 2 Axes>
    """
    figure, by_view = _draw_views(result.to_frame(), "frequency", data_info_of(result), kind)
    for axes in by_view:
        if axes.get_xlabel() == "frequency":
            axes.set_xlim(0, 1)
    figure.suptitle(f"Share of {result.n_resamples:,} subsamples that chose each variable")
    return figure
