"""Plots with one point for each sample."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, subindex
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.estimators.base import fit_of
from daskcca.estimators.procedure import input_options
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import (
    VIEW_COLOURS,
    add_legend,
    add_zero_lines,
    check_component,
    row_of_axes,
    two_components,
)
from daskcca.plot.classes import classes_of, draw_samples
from daskcca.plot.time_axis import Timeline, label_time, timeline_of
from daskcca.results.scores import PairedScores, paired_scores

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KEY_INCHES = 1.3  # of width, for the legend of the classes


def scores_and_classes(
    model: Any, X: Any, Y: Any, confounds: Any, classes: Any
) -> tuple[PairedScores, pd.Series | None]:
    if classes is not None:  # a lazy table may share its shuffles with the views
        X, Y, confounds, classes = ready_to_open([X, Y], [confounds, classes])
    scores = paired_scores(fit_of(model), X, Y, input_options(model), confounds)
    return scores, classes_of(classes, scores)


def _agreement(scores: PairedScores, component: int) -> str:
    return f"r = {scores.correlations()[component]:.3f} on {len(scores.x):,} samples"


def draw_variates(
    scores: PairedScores, classes: pd.Series | None, component: int, ax: Any = None
) -> Figure:
    canvas = row_of_axes(ax, 1, width=4.8 + _KEY_INCHES * (classes is not None), height=4.6)
    draw_samples(
        canvas, [np.column_stack([scores.x[:, component], scores.y[:, component]])], classes
    )
    canvas.axes[0].set(xlabel="X variate", ylabel="Y variate", title=_agreement(scores, component))
    return canvas.figure


def draw_components(
    scores: PairedScores, classes: pd.Series | None, pair: list[int], ax: Any = None
) -> Figure:
    canvas = row_of_axes(ax, 2, width=4.5 + _KEY_INCHES / 2 * (classes is not None), height=4.4)
    draw_samples(canvas, [scores.x[:, pair], scores.y[:, pair]], classes)
    across, up = (f"component {at} (r = {scores.correlations()[at]:.2f})" for at in pair)
    for name, axes in zip("XY", canvas.axes, strict=True):
        add_zero_lines(axes)
        axes.set(xlabel=across, ylabel=up, title=f"{name} variates")
    return canvas.figure


def scores_timeline(scores: PairedScores) -> Timeline:
    views = zip(scores.aligned.views, scores.aligned.rows, strict=True)
    return timeline_of([view.axis.take(subindex(rows, scores.kept)) for view, rows in views])


def _draw_series(axes: Axes, timeline: Timeline, scores: Floats, colour: str) -> Any:
    """One line, or a thin one for each member and a bold one for their mean, which is returned."""
    table = pd.DataFrame({"time": timeline.places, "series": timeline.series, "score": scores})
    table = table.sort_values("time", kind="stable")
    if timeline.series.any():
        for _, own in table.groupby("series"):
            axes.plot(own.time, own.score, color=colour, linewidth=0.5, alpha=0.3, zorder=1)
    mean = table.groupby("time").score.mean()
    return axes.plot(mean.index, mean.to_numpy(), color=colour, linewidth=1.5)[0]


def draw_time_series(
    scores: PairedScores, timeline: Timeline, component: int, ax: Any = None
) -> Figure:
    figure, (axes,), _ = row_of_axes(ax, 1, width=9, height=3.2)
    members = len(np.unique(timeline.series))
    entries = []
    for name, own, colour in zip("XY", (scores.x, scores.y), VIEW_COLOURS, strict=True):
        line = _draw_series(axes, timeline, own[:, component], colour)
        entries.append((line, f"{name}, mean of {members:,}" if members > 1 else name))
    axes.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    axes.margins(x=0.01)
    label_time(axes, timeline)
    axes.set_ylabel("variate")
    axes.set_title(f"Component {component}: {_agreement(scores, component)}", loc="left")
    add_legend(axes, entries, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return figure


@with_parameter_docs
def variates(
    model: Any,
    X: Any,
    Y: Any,
    component: int = 0,
    *,
    confounds: Any = None,
    classes: Any = None,
    ax: Any = None,
) -> Figure:
    """Plot the two variates against each other, one point a sample.

    Parameters
    ----------
    model : SparseCCA or SparseCCACV
        Fitted, on these samples or on others.
    <X, Y>
    <component>
    <confounds>
    <classes>
    <ax>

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
    check_component(component, len(fit_of(model).correlations))
    scores, found = scores_and_classes(model, X, Y, confounds, classes)
    return draw_variates(scores, found, component, ax)


@with_parameter_docs
def samples(
    model: Any,
    X: Any,
    Y: Any,
    components: tuple[int, int] = (0, 1),
    *,
    confounds: Any = None,
    classes: Any = None,
    ax: Any = None,
) -> Figure:
    """Plot one component against another in each view, one point a sample.

    Parameters
    ----------
    model : SparseCCA or SparseCCACV
        Fitted with at least two components, on these samples or on others.
    <X, Y>
    <components>
    <confounds>
    <classes>
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes for each view.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> model = daskcca.SparseCCA(k_x=3, k_y=3, n_components=2).fit(X, Y)
    >>> daskcca.plot.samples(model, X, Y, classes=["case", "control"] * 50)
    <Figure size ... with 2 Axes>
    """
    pair = two_components(components, len(fit_of(model).correlations))
    scores, found = scores_and_classes(model, X, Y, confounds, classes)
    return draw_components(scores, found, pair, ax)


@with_parameter_docs
def time_series(
    model: Any, X: Any, Y: Any, component: int = 0, *, confounds: Any = None, ax: Any = None
) -> Figure:
    """Plot both variates against time.

    The times are the samples' dates, of any calendar, or a coordinate with a name such as "year";
    failing that, the samples' order. An ensemble gives a thin line for each member, and their mean.

    Parameters
    ----------
    model : SparseCCA or SparseCCACV
        Fitted, on these samples or on others.
    <X, Y>
    <component>
    <confounds>
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes, whose title gives the correlation.

    Examples
    --------
    >>> import numpy as np, pandas as pd, daskcca
    >>> days = pd.date_range("2001-01-01", periods=100)
    >>> X, Y = (pd.DataFrame(v, days) for v in np.random.default_rng(0).normal(size=(2, 100, 8)))
    >>> daskcca.plot.time_series(daskcca.SparseCCA(k_x=3, k_y=3).fit(X, Y), X, Y)
    <Figure size ... with 1 Axes>
    """
    check_component(component, len(fit_of(model).correlations))
    scores, _ = scores_and_classes(model, X, Y, confounds, None)
    return draw_time_series(scores, scores_timeline(scores), component, ax)
