"""The chosen variables of each view against those of the others."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from daskcca.arrays import Floats
from daskcca.estimators.base import fit_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import DIVERGING, correlation_limit, literal, pyplot, row_of_axes
from daskcca.plot.view_marks import ViewMark, marks_of
from daskcca.results.fitted_model import FittedModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Sizes in inches.
_CELL, _LEAST_SIDE, _TREE, _CHARACTER, _COLOUR_BAR = 0.22, 2.2, 0.6, 0.07, 1.1
_MOST_CELLS = 100  # along a side; more get smaller cells and names
_SMALL = 0.833  # Matplotlib's "small", as a share of the font's size
_LEAF_SPACING = 10  # SciPy puts the leaves of a dendrogram at 5, 15, 25, …


def _tree(rows: Floats) -> dict[str, Any]:
    """The order of the leaves and the branches, by average linkage of the rows' distances."""
    if len(rows) < 2:
        return {"leaves": [0], "icoord": [], "dcoord": []}
    # A square, symmetric block would be mistaken for distances, so they are given outright.
    links = hierarchy.linkage(pdist(rows), "average", optimal_ordering=True)
    return hierarchy.dendrogram(links, no_plot=True)


class _Band(NamedTuple):
    """One view's rows or columns."""

    mark: ViewMark
    tree: dict[str, Any]
    names: list[str]  # in the order of the tree's leaves
    title: str


def _band(fitted: FittedModel, mark: ViewMark) -> _Band:
    """Its variables are clustered by their correlations with those of all the other views."""
    view = mark.number
    links = [fitted.links_between(view, at) for at in range(len(fitted.names)) if at != view]
    positions = links[0].x_positions
    tree = _tree(np.hstack([own.correlations for own in links]))
    names = fitted.data_info.labels[view].names(positions[tree["leaves"]])
    chosen = fitted.variates[view].weights.any(axis=1).sum()
    some = f" ({len(positions)} of {chosen:,} chosen)" if chosen > len(positions) else ""
    return _Band(mark=mark, tree=tree, names=list(map(literal, names)), title=mark.title() + some)


def _values(fitted: FittedModel, row: _Band, column: _Band) -> Floats:
    """NaN for a view against itself, and for a pair that has its block elsewhere."""
    if row.mark.number >= column.mark.number:
        return np.full((len(row.names), len(column.names)), np.nan)
    correlations = fitted.links_between(row.mark.number, column.mark.number).correlations
    return correlations[np.ix_(row.tree["leaves"], column.tree["leaves"])]


def _draw_tree(
    axes: Axes, tree: dict[str, Any], is_above: bool, box: tuple[float, float, float, float]
) -> None:
    if not tree["icoord"]:
        return
    beside = axes.inset_axes(box)
    along, height = np.transpose(tree["icoord"]) / _LEAF_SPACING, np.transpose(tree["dcoord"])
    leaves, top = len(tree["leaves"]), 1.05 * height.max() or 1.0
    if is_above:
        beside.plot(along, height, color="0.35", linewidth=0.8)
        beside.set(xlim=(0, leaves), ylim=(0, top))
    else:
        beside.plot(height, along, color="0.35", linewidth=0.8)
        beside.set(xlim=(top, 0), ylim=(leaves, 0))
    beside.set_axis_off()


def _draw_side(axes: Axes, bands: list[_Band], is_across: bool, depth: float) -> None:
    """The names, trees and titles of the columns or rows. ``depth`` is a tree's, as a share."""
    axis = axes.xaxis if is_across else axes.yaxis
    names = [name for band in bands for name in band.names]
    axis.set_ticks(np.arange(len(names)) + 0.5, names, rotation=90 if is_across else 0)
    edges = np.cumsum([0, *(len(band.names) for band in bands)])
    for band, start, stop in zip(bands, edges, edges[1:], strict=False):
        length = (stop - start) / len(names)
        box = (-0.005 - depth, 1 - stop / len(names), depth, length)
        if is_across:
            box = (start / len(names), 1.005, length, depth)
        _draw_tree(axes, band.tree, is_across, box)
        if len(bands) == 1:
            axis.set_label_text(band.title)
            continue
        for label in axis.get_ticklabels()[start:stop]:
            label.set_color(band.mark.colour)
        (axes.axvline if is_across else axes.axhline)(start, color="white", linewidth=4)
        _write_title(axes, band, is_across, box)


def _write_title(axes: Axes, band: _Band, is_above: bool, box: tuple[float, ...]) -> None:
    """Beyond the tree that fills ``box``."""
    left, bottom, width, height = box
    style: dict[str, Any] = {"color": band.mark.colour, "transform": axes.transAxes}
    if is_above:
        style |= {"rotation": 30, "rotation_mode": "anchor"}  # it may be wider than its columns
        axes.text(left + width / 2, bottom + height, band.title, va="bottom", **style)
    else:
        axes.text(left, bottom + height / 2, band.title, ha="right", va="center", **style)


@with_parameter_docs
def heat_map(model: Any, *, ax: Any = None) -> Figure:
    """Plot the correlation of each chosen variable of X with each of Y, clustered.

    These are the training samples' correlations, once any confounds are removed, for the variables
    of all components. Of more than 50 in a view, those with the largest weights are shown. More
    than two views give a block for each pair.

    Parameters
    ----------
    model : estimator
        Fitted.
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With X's variables as rows, Y's as columns, a dendrogram for each, and a colour bar. Of
        more views, all but the last have rows and all but the first have columns.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.heat_map(daskcca.SparseCCA(k_x=4, k_y=3).fit(X, Y))
    <Figure size ... with 2 Axes>
    """
    fitted = fit_of(model)
    bands = [_band(fitted, mark) for mark in marks_of(fitted, range(fitted.n_components))]
    rows, columns = bands[-2::-1], bands[1:]  # so that every block lines up with both its names
    values = np.block([[_values(fitted, row, column) for column in columns] for row in rows])
    scale = min(1.0, _MOST_CELLS / max(values.shape))
    height, width = (max(_LEAST_SIDE, scale * _CELL * count) for count in values.shape)
    right, below = (
        _CHARACTER * max(len(name) for band in side for name in band.names) + _TREE + 0.4
        for side in (rows, columns)
    )
    if len(rows) > 1:
        right += _CHARACTER * max(len(band.title) for band in rows)
        below += _CHARACTER * max(len(band.title) for band in columns) / 2
    figure, (axes,), _ = row_of_axes(ax, 1, width + right + _COLOUR_BAR, height + below)
    limit = correlation_limit(values)
    cells = axes.pcolormesh(
        values, cmap=DIVERGING, vmin=-limit, vmax=limit, edgecolors="white", linewidth=0.3
    )
    points = scale * _SMALL * pyplot().rcParams["font.size"]
    axes.tick_params(length=0, labelsize=points, labelleft=False, labelright=True)
    axes.yaxis.set_label_position("right")
    axes.set(ylim=(len(values), 0), frame_on=False)
    _draw_side(axes, rows, is_across=False, depth=_TREE / width)
    _draw_side(axes, columns, is_across=True, depth=_TREE / height)
    shrink = min(1.0, _LEAST_SIDE / height)
    axes.figure.colorbar(cells, ax=axes, label="correlation", shrink=shrink, aspect=15)
    return figure
