"""Plots against the number of variables."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import xarray as xr

from daskcca.arrays import Ints
from daskcca.data.view_names import X_AND_Y, names_in_messages
from daskcca.estimators.base import fit_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import COLOURS, row_of_axes
from daskcca.plot.view_marks import ViewMark, marks_of, plain_marks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_MARKED_STAGES = 100  # more markers would run together
_PAIR_COLOURS = COLOURS[2:]  # the first two are the path's and the model's
_WIDTH, _KEY_WIDTH = 6.0, 2.6  # inches


def path_of(result: Any) -> xr.Dataset:
    if isinstance(result, xr.Dataset):
        return result
    fit_of(result)  # raises for what is no fitted model
    return result.path_


def is_multi(path: xr.Dataset) -> bool:
    return "view" in path.dims


def view_names(path: xr.Dataset) -> list[str]:
    return path["view"].values.tolist() if is_multi(path) else list(X_AND_Y)


def total_sizes(path: xr.Dataset) -> Ints:
    """The number of variables at each stage."""
    return (path.k.sum("view") if is_multi(path) else path.k_x + path.k_y).values


def marks_along(result: Any) -> list[ViewMark]:
    """Only a model knows which views have no part in its first component."""
    if isinstance(result, xr.Dataset):
        return plain_marks(names_in_messages(view_names(result)))
    return marks_of(fit_of(result), [0])


def label_sizes(axes: Axes, of_many_views: bool) -> None:
    axes.set_xlabel("variables of all views" if of_many_views else "variables (k_x + k_y)")
    axes.locator_params(axis="x", integer=True)


def _draw_pairs(axes: Axes, path: xr.Dataset, marks: list[ViewMark]) -> list[tuple[Any, str]]:
    """A thin line for each pair of views. Returns the entries of a legend."""
    pairs = list(combinations(marks, 2))
    are_named = len(pairs) <= len(_PAIR_COLOURS)
    entries = {}
    for at, (first, second) in enumerate(pairs):
        has_bystander = bool(first.absence or second.absence)
        (line,) = axes.plot(
            total_sizes(path),
            path.pair_correlation.values[:, first.number, second.number],
            ":" if has_bystander else "-",
            color=_PAIR_COLOURS[at] if are_named else "0.6",
            linewidth=1,
            zorder=1,
        )
        if are_named:
            entries[f"{first.label()} – {second.label()}"] = line
        else:
            entries["with a view that has no part" if has_bystander else "a pair of views"] = line
    return [(line, label) for label, line in entries.items()]


@with_parameter_docs
def correlation_path(result: Any, *, ax: Any = None) -> Figure:
    """Plot the training correlation against the number of variables.

    For more than two views it is the mean over the connected pairs, and each pair has a thin line.

    Parameters
    ----------
    result : xarray.Dataset or estimator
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
    marks = marks_along(result)
    has_pairs = len(marks) > 2
    canvas = row_of_axes(ax, 1, _WIDTH + _KEY_WIDTH * has_pairs)
    (axes,) = canvas.axes
    marker = "." if path.sizes["stage"] <= _MOST_MARKED_STAGES else None
    label = "greedy path, mean of connected pairs" if has_pairs else "greedy path"
    sizes = total_sizes(path)
    lines = axes.plot(sizes, path.correlation, color=COLOURS[0], marker=marker, label=label)
    if not isinstance(result, xr.Dataset):
        fitted = fit_of(result)
        size = sum(fitted.size(mark.number, 0) for mark in marks)
        point = size, fitted.correlations[0]
        lines += axes.plot(*point, "*", color=COLOURS[1], markersize=12, label="fitted model")
    if has_pairs:
        entries = [(line, line.get_label()) for line in lines]
        canvas.add_key([*entries, *_draw_pairs(axes, path, marks)], beside=True)
    elif len(lines) > 1:
        axes.legend(loc="lower right", frameon=False)
    label_sizes(axes, is_multi(path))
    axes.set_ylabel("training correlation")
    return canvas.figure
