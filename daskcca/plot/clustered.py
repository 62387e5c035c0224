"""The chosen variables of X against those of Y."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from daskcca.arrays import Floats
from daskcca.errors import InputError
from daskcca.estimators.base import fit_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import DIVERGING, correlation_limit, literal, row_of_axes
from daskcca.results.fitted_model import NEEDS_REFIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Sizes in inches.
_CELL, _LEAST_SIDE, _TREE, _CHARACTER, _COLOUR_BAR = 0.22, 2.2, 0.6, 0.07, 1.1
_LEAF_SPACING = 10  # SciPy puts the leaves of a dendrogram at 5, 15, 25, …


def _tree(rows: Floats) -> dict[str, Any]:
    """The order of the leaves and the branches, by average linkage of the rows' distances."""
    if len(rows) < 2:
        return {"leaves": [0], "icoord": [], "dcoord": []}
    # A square, symmetric block would be mistaken for distances, so they are given outright.
    links = hierarchy.linkage(pdist(rows), "average", optimal_ordering=True)
    return hierarchy.dendrogram(links, no_plot=True)


def _draw_tree(axes: Axes, tree: dict[str, Any], is_above: bool, share: float) -> None:
    """Beside the axes, where it takes this ``share`` of their size."""
    if not tree["icoord"]:
        return
    box = (0, 1.005, 1, share) if is_above else (-0.005 - share, 0, share, 1)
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


@with_parameter_docs
def heat_map(model: Any, *, ax: Any = None) -> Figure:
    """Plot the correlation of each chosen variable of X with each of Y, clustered.

    These are the training samples' correlations, once any confounds are removed, for the variables
    of all components. Of more than 50 in a view, those with the largest weights are shown.

    Parameters
    ----------
    model : SparseCCA or SparseCCACV
        Fitted.
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With X's variables as rows, Y's as columns, a dendrogram for each, and a colour bar.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.heat_map(daskcca.SparseCCA(k_x=4, k_y=3).fit(X, Y))
    <Figure size ... with 2 Axes>
    """
    fitted = fit_of(model)
    if (links := fitted.links) is None:
        raise InputError(NEEDS_REFIT)
    trees = _tree(links.correlations), _tree(links.correlations.T)
    names, titles = [], []
    for view, positions in enumerate((links.x_positions, links.y_positions)):
        in_order = positions[trees[view]["leaves"]]
        names.append([literal(name) for name in fitted.data_info.labels[view].names(in_order)])
        chosen = fitted.variates[view].weights.any(axis=1).sum()
        some = f" ({len(positions)} of {chosen:,} chosen)" if chosen > len(positions) else ""
        titles.append("XY"[view] + some)
    height, width = (max(_LEAST_SIDE, _CELL * len(own)) for own in names)
    right, below = (_CHARACTER * max(map(len, own)) + _TREE + 0.4 for own in names)
    figure, (axes,), _ = row_of_axes(ax, 1, width + right + _COLOUR_BAR, height + below)
    values = links.correlations[np.ix_(trees[0]["leaves"], trees[1]["leaves"])]
    limit = correlation_limit(values)
    cells = axes.pcolormesh(
        values, cmap=DIVERGING, vmin=-limit, vmax=limit, edgecolors="white", linewidth=0.3
    )
    axes.set_yticks(np.arange(len(names[0])) + 0.5, names[0])
    axes.set_xticks(np.arange(len(names[1])) + 0.5, names[1], rotation=90)
    axes.tick_params(length=0, labelsize="small", labelleft=False, labelright=True)
    axes.yaxis.set_label_position("right")
    axes.set(ylabel=titles[0], xlabel=titles[1], ylim=(len(values), 0), frame_on=False)
    _draw_tree(axes, trees[0], is_above=False, share=_TREE / width)
    _draw_tree(axes, trees[1], is_above=True, share=_TREE / height)
    shrink = min(1.0, _LEAST_SIDE / height)
    axes.figure.colorbar(cells, ax=axes, label="correlation", shrink=shrink, aspect=15)
    return figure
