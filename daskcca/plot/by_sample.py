"""Plots with one point for each sample."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from daskcca.estimators.base import fit_of
from daskcca.estimators.procedure import input_options
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import check_component, row_of_axes
from daskcca.results.scores import paired_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Points get smaller as they crowd, and then give way to their density.
_MOST_LARGE_POINTS = 999
_MOST_POINTS = 20_000


@with_parameter_docs
def variates(model: Any, X: Any, Y: Any, component: int = 0, *, confounds: Any = None) -> Figure:
    """Plot the two variates against each other, one point a sample.

    Parameters
    ----------
    model : SparseCCA or SparseCCACV
        Fitted, on these samples or on others.
    <X, Y>
    <component>
    <confounds>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes, whose title gives the correlation.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.variates(daskcca.SparseCCA(k_x=3, k_y=3).fit(X, Y), X, Y)
    <Figure size ... with 1 Axes>
    """
    fitted = fit_of(model)
    check_component(fitted, component)
    scores = paired_scores(fitted, X, Y, input_options(model), confounds)
    u, v = scores.x[:, component], scores.y[:, component]
    figure, (axes,) = row_of_axes(1, width=4.8, height=4.6)
    if len(u) > _MOST_POINTS:
        axes.hexbin(u, v, gridsize=60, bins="log", cmap="Blues", mincnt=1)
    else:
        axes.scatter(u, v, s=16 if len(u) <= _MOST_LARGE_POINTS else 3, alpha=0.7)
    title = f"r = {scores.correlations()[component]:.3f} on {len(u):,} samples"
    axes.set(xlabel="X variate", ylabel="Y variate", title=title)
    return figure
