"""Plots against the number of variables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from daskcca.arrays import Floats
from daskcca.plot.canvas import literal, row_of_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MARKED_STAGES = 100  # more markers would run together
_MOST_NAMED_LINES = 10  # Matplotlib's colours repeat after that
_WIDEST_IN_TWO_COLUMNS = 35  # characters in a legend's label


def _path_of(result: Any) -> xr.Dataset:
    return result if isinstance(result, xr.Dataset) else result.path_


def _label_sizes(axes: Axes) -> None:
    axes.set_xlabel("variables (k_x + k_y)")
    axes.locator_params(axis="x", integer=True)


def correlation_path(result: Any) -> Figure:
    """Plot the training correlation against the number of variables.

    Parameters
    ----------
    result : xarray.Dataset, SparseCCA or SparseCCACV
        A path, or a fitted model, which is marked beside its path.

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
    path = _path_of(result)
    figure, (axes,) = row_of_axes(1)
    marker = "." if path.sizes["stage"] <= _MOST_MARKED_STAGES else None
    axes.plot(path.k_x + path.k_y, path.correlation, marker=marker, label="greedy path")
    if not isinstance(result, xr.Dataset):
        size = np.count_nonzero(result.x_weights_[:, 0]) + np.count_nonzero(result.y_weights_[:, 0])
        axes.plot(size, result.correlations_[0], "*", markersize=12, label="fitted model")
        axes.legend(loc="lower right", frameon=False)
    _label_sizes(axes)
    axes.set_ylabel("training correlation")
    return figure


def _continuing_signs(weights: Floats) -> Floats:
    """A stage's overall sign is a convention, so each is turned to continue the one before."""
    agreement = (np.sign(weights[1:]) * np.sign(weights[:-1])).sum(axis=1)
    return np.cumprod([1.0, *np.where(agreement < 0, -1.0, 1.0)])


def weight_paths(result: Any) -> Figure:
    """Plot each variable's weight along a path.

    Parameters
    ----------
    result : xarray.Dataset, SparseCCA or SparseCCACV
        A path, or a fitted model for its unrefined path.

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
    path = _path_of(result)
    figure, by_view = row_of_axes(2, height=5.5)
    signs = _continuing_signs(path.x_weights.values)
    for view, axes in zip("xy", by_view, strict=True):
        lines = axes.plot(path.k_x + path.k_y, path[f"{view}_weights"].values * signs[:, None])
        for line in lines[_MOST_NAMED_LINES:]:
            line.set(color="0.8", zorder=1)
        names = [literal(name) for name in path[f"{view}_feature"].values[:_MOST_NAMED_LINES]]
        axes.legend(
            lines[: len(names)],
            names,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.16),
            ncols=2 if max(map(len, names)) <= _WIDEST_IN_TWO_COLUMNS else 1,
            frameon=False,
            fontsize="small",
        )
        axes.axhline(0, color="0.5", linewidth=0.5)
        _label_sizes(axes)
        axes.set(title=view.upper(), ylabel="weight (data units)")
    return figure


def cross_validation(model: Any) -> Figure:
    """Plot the held-out correlation, with one standard error, against the number of variables.

    Parameters
    ----------
    model : SparseCCACV
        Fitted.

    Returns
    -------
    matplotlib.figure.Figure
        With one curve for each ridge, the training curve, and the choice.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.cross_validation(daskcca.SparseCCACV(k_x=4, k_y=4).fit(X, Y))
    <Figure size ... with 1 Axes>
    """
    results = model.cv_results_
    figure, (axes,) = row_of_axes(1, width=7)
    size = results.stage + 2  # a path starts with one variable from each view
    chosen = results.isel(ridge=results.attrs["chosen_ridge"])
    training = chosen.train_correlation.mean("fold", skipna=False)
    axes.plot(size, training, "--", color="0.5", label="training")
    for at in results.ridge.values:
        own = results.isel(ridge=at)
        label = "held out"
        if results.sizes["ridge"] > 1:
            distinct = dict.fromkeys(f"{float(ridge):g}" for ridge in (own.ridge_x, own.ridge_y))
            label += f", ridge {'/'.join(distinct)}"
        mean, error = own.mean_test_correlation, own.standard_error
        (line,) = axes.plot(size, mean, label=label)
        axes.fill_between(
            size, mean - error, mean + error, color=line.get_color(), alpha=0.15, linewidth=0
        )
    stage = results.attrs["chosen_stage"]
    label = f"chosen: {model.k_x_}+{model.k_y_}"
    axes.plot(size[stage], chosen.mean_test_correlation[stage], "k*", markersize=12, label=label)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    _label_sizes(axes)
    axes.set_ylabel("correlation")
    return figure
