"""Plots against the number of variables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from daskcca.estimators.base import fit_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import COLOURS, row_of_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MARKED_STAGES = 100  # more markers would run together


def path_of(result: Any) -> xr.Dataset:
    if isinstance(result, xr.Dataset):
        return result
    fit_of(result)  # raises for what is no fitted model
    return result.path_


def label_sizes(axes: Axes) -> None:
    axes.set_xlabel("variables (k_x + k_y)")
    axes.locator_params(axis="x", integer=True)


@with_parameter_docs
def correlation_path(result: Any, *, ax: Any = None) -> Figure:
    """Plot the training correlation against the number of variables.

    Parameters
    ----------
    result : xarray.Dataset, SparseCCA or SparseCCACV
        A path, or a fitted model, which is marked beside its path.
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> cov = daskcca.covariance(*np.random.default_rng(0).normal(size=(2, 100, 8)))
    >>> daskcca.plot.correlation_path(daskcca.greedy_path(cov, k_x=5, k_y=5))
    <Figure size ... with 1 Axes>
    """
    path = path_of(result)
    figure, (axes,), _ = row_of_axes(ax, 1)
    marker = "." if path.sizes["stage"] <= _MOST_MARKED_STAGES else None
    sizes = path.k_x + path.k_y
    axes.plot(sizes, path.correlation, color=COLOURS[0], marker=marker, label="greedy path")
    if not isinstance(result, xr.Dataset):
        size = np.count_nonzero(result.x_weights_[:, 0]) + np.count_nonzero(result.y_weights_[:, 0])
        fitted = size, result.correlations_[0]
        axes.plot(*fitted, "*", color=COLOURS[1], markersize=12, label="fitted model")
        axes.legend(loc="lower right", frameon=False)
    label_sizes(axes)
    axes.set_ylabel("training correlation")
    return figure
