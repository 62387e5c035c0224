"""The plot of cross-validation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from daskcca.errors import InputError
from daskcca.estimators.base import fit_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.along_path import label_sizes
from daskcca.plot.canvas import COLOURS, row_of_axes
from daskcca.results.cv_results import Choice, CrossValidationResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH, _KEY_WIDTH = 4.8, 2.0  # inches


def _ridge_text(ridge: tuple[float, ...]) -> str:
    return "ridge " + "/".join(dict.fromkeys(f"{value:g}" for value in ridge))


def _draw_choice(axes: Axes, choice: Choice, tuned: CrossValidationResult) -> list[tuple[Any, str]]:
    """One component's curves. Returns the entries of a legend."""
    # A path starts with one variable from each view.
    size = np.arange(choice.mean.shape[1]) + len(choice.sizes)
    training = choice.curves.train_correlation[tuned.ridge_index].mean(axis=0)
    entries = [(axes.plot(size, training, "--", color="0.5")[0], "training")]
    for at, (mean, error) in enumerate(zip(choice.mean, choice.standard_error, strict=True)):
        colour = COLOURS[at % len(COLOURS)]
        (line,) = axes.plot(size, mean, color=colour)
        axes.fill_between(size, mean - error, mean + error, color=colour, alpha=0.15, linewidth=0)
        which = f", {_ridge_text(tuned.ridges[at])}" if len(tuned.ridges) > 1 else ""
        entries.append((line, f"held out{which}"))
    chosen = size[choice.stage], choice.mean[tuned.ridge_index, choice.stage]
    axes.set_ylabel(
        "mean correlation of connected pairs" if len(choice.sizes) > 2 else "correlation"
    )
    return [*entries, (axes.plot(*chosen, "k*", markersize=12)[0], "chosen")]


@with_parameter_docs
def cross_validation(model: Any, *, ax: Any = None) -> Figure:
    """Plot the held-out correlation, with one standard error, against the number of variables.

    Parameters
    ----------
    model : SparseCCACV or MultiSparseCCACV
        Fitted.
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes for each component: a curve for each ridge, the training curve, the choice.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.cross_validation(daskcca.SparseCCACV(k_x=4, k_y=4).fit(X, Y))
    <Figure size ... with 1 Axes>
    """
    fitted = fit_of(model)
    if (tuned := fitted.cross_validation) is None:
        estimator = "MultiSparseCCACV" if fitted.is_multi else "SparseCCACV"
        raise InputError(f"This model was not cross-validated. Fit a {estimator}.")
    count = len(tuned.choices)
    canvas = row_of_axes(ax, count, width=_WIDTH + _KEY_WIDTH / count)
    keys = []
    for component, (axes, choice) in enumerate(zip(canvas.axes, tuned.choices, strict=True)):
        keys.append(_draw_choice(axes, choice, tuned))
        label_sizes(axes, fitted.is_multi)
        sizes = "+".join(map(str, choice.sizes)) + " variables"
        axes.set_title(f"Component {component}: {sizes}" if count > 1 else f"Chosen: {sizes}")
    canvas.add_key(keys[0], beside=True)
    return canvas.figure
