"""Plots with one point for each sample."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, subindex
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.estimators.base import fit_of
from daskcca.estimators.preparation import input_options
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import (
    MOST_ABREAST,
    Canvas,
    add_legend,
    add_zero_lines,
    check_component,
    grid_of_axes,
    grid_shape,
    new_canvas,
    pyplot,
    row_of_axes,
    two_components,
)
from daskcca.plot.classes import classes_of, draw_samples
from daskcca.plot.time_axis import Timeline, label_time, timeline_of
from daskcca.plot.view_marks import marks_of
from daskcca.results.fitted_model import FittedModel
from daskcca.results.scores import PairedScores, paired_scores

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KEY_INCHES = 1.3  # of width, for the legend of the classes
_PAIR_INCHES, _MOST_PAIRS_INCHES = 3.2, 20.0  # the side of one pair's panel, and of all together


def scores_and_classes(
    model: Any, X: Any, Y: Any, confounds: Any, classes: Any
) -> tuple[PairedScores, pd.Series | None]:
    if classes is not None:  # a lazy table may share its shuffles with the views
        X, Y, confounds, classes = ready_to_open([X, Y], [confounds, classes])
    scores = paired_scores(fit_of(model), X, Y, input_options(model), confounds)
    return scores, classes_of(classes, scores)


def _correlation_in_words(scores: PairedScores, component: int) -> str:
    correlation = scores.correlations()[component]
    return f"{_correlation_symbol(scores)} = {correlation:.3f} on {len(scores.kept):,} samples"


def _correlation_symbol(scores: PairedScores) -> str:
    return "mean r" if len(scores.by_view) > 2 else "r"


def _triangle_of_pairs(n_views: int, key_inches: float) -> Canvas:
    """Each pair has its first view's column and its second view's row."""
    side = n_views - 1
    inches = min(_PAIR_INCHES * side, _MOST_PAIRS_INCHES)
    figure = pyplot().figure(figsize=(inches + key_inches, inches), layout="constrained")
    grid = figure.add_gridspec(side, side)
    pairs = combinations(range(n_views), 2)
    return new_canvas(figure, [figure.add_subplot(grid[b - 1, a]) for a, b in pairs])


def draw_variates(
    fitted: FittedModel,
    scores: PairedScores,
    classes: pd.Series | None,
    component: int,
    ax: Any = None,
) -> Figure:
    marks = marks_of(fitted, [component])
    pairs = list(combinations(range(len(marks)), 2))
    key_inches = _KEY_INCHES * (classes is not None)
    if ax is not None or len(pairs) == 1:
        canvas = row_of_axes(ax, len(pairs), width=4.8 + key_inches, height=4.6)
    else:
        canvas = _triangle_of_pairs(len(marks), key_inches)
    variates = np.column_stack([own[:, component] for own in scores.by_view])
    draw_samples(canvas, [variates[:, pair] for pair in pairs], classes)
    correlations = scores.pair_correlations()[component]
    for (a, b), axes in zip(pairs, canvas.axes, strict=True):
        title = f"r = {correlations[a, b]:.3f}" + ", not connected" * (not fitted.connections[a, b])
        axes.set(xlabel=marks[a].title(" variate"), ylabel=marks[b].title(" variate"), title=title)
        marks[a].shade(axes)
        marks[b].shade(axes)
    if len(pairs) == 1:
        canvas.axes[0].set_title(_correlation_in_words(scores, component))
    else:
        canvas.set_title(f"Component {component}: {_correlation_in_words(scores, component)}")
    return canvas.figure


def draw_components(
    fitted: FittedModel,
    scores: PairedScores,
    classes: pd.Series | None,
    pair: list[int],
    ax: Any = None,
) -> Figure:
    marks = marks_of(fitted, pair)
    _, columns = grid_shape(len(marks), MOST_ABREAST)
    width = 4.5 + _KEY_INCHES / columns * (classes is not None)
    canvas = grid_of_axes(ax, len(marks), width, height=4.4)
    draw_samples(canvas, [own[:, pair] for own in scores.by_view], classes)
    across, up = (
        f"component {at} ({_correlation_symbol(scores)} = {scores.correlations()[at]:.2f})"
        for at in pair
    )
    for mark, axes in zip(marks, canvas.axes, strict=True):
        add_zero_lines(axes)
        mark.shade(axes)
        axes.set(xlabel=across, ylabel=up, title=mark.title(" variates"))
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
    fitted: FittedModel, scores: PairedScores, timeline: Timeline, component: int, ax: Any = None
) -> Figure:
    canvas = row_of_axes(ax, 1, width=9, height=3.2)
    (axes,) = canvas.axes
    members = len(np.unique(timeline.series))
    entries = []
    for mark, own in zip(marks_of(fitted, [component]), scores.by_view, strict=True):
        line = _draw_series(axes, timeline, own[:, component], mark.colour)
        if mark.absence:
            line.set(linestyle=":", linewidth=1, zorder=1)
        entries.append((line, mark.label(f", mean of {members:,}" if members > 1 else "")))
    axes.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    axes.margins(x=0.01)
    label_time(axes, timeline)
    axes.set_ylabel("variate")
    axes.set_title(f"Component {component}: {_correlation_in_words(scores, component)}", loc="left")
    if fitted.is_multi:  # their names would run into the title
        canvas.add_key(entries)
    else:
        above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        add_legend(axes, entries, ncols=2, **above)
    return canvas.figure


@with_parameter_docs
def variates(
    model: Any,
    X: Any,
    Y: Any = None,
    component: int = 0,
    *,
    confounds: Any = None,
    classes: Any = None,
    ax: Any = None,
) -> Figure:
    """Plot the variates of each pair of views against each other, one point a sample.

    Parameters
    ----------
    model : estimator
        Fitted, on these samples or on others.
    <X>
    <Y>
    <component>
    <confounds>
    <classes>
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With one axes for each pair of views, whose title gives their correlation. The pairs are in
        the order (0, 1), (0, 2), …, (1, 2), ….

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.variates(daskcca.SparseCCA(k_x=3, k_y=3).fit(X, Y), X, Y)
    <Figure size ... with 1 Axes>
    """
    check_component(component, fit_of(model).n_components)
    scores, classes = scores_and_classes(model, X, Y, confounds, classes)
    return draw_variates(fit_of(model), scores, classes, component, ax)


@with_parameter_docs
def samples(
    model: Any,
    X: Any,
    Y: Any = None,
    *,
    components: tuple[int, int] = (0, 1),
    confounds: Any = None,
    classes: Any = None,
    ax: Any = None,
) -> Figure:
    """Plot one component against another in each view, one point a sample.

    Parameters
    ----------
    model : estimator
        Fitted with at least two components, on these samples or on others.
    <X>
    <Y>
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
    pair = two_components(components, fit_of(model).n_components)
    scores, classes = scores_and_classes(model, X, Y, confounds, classes)
    return draw_components(fit_of(model), scores, classes, pair, ax)


@with_parameter_docs
def time_series(
    model: Any, X: Any, Y: Any = None, component: int = 0, *, confounds: Any = None, ax: Any = None
) -> Figure:
    """Plot each view's variate against time.

    The times are the samples' dates, of any calendar, or a coordinate with a name such as "year";
    failing that, the samples' order. An ensemble gives a thin line for each member, and their mean.

    Parameters
    ----------
    model : estimator
        Fitted, on these samples or on others.
    <X>
    <Y>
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
    check_component(component, fit_of(model).n_components)
    scores, _ = scores_and_classes(model, X, Y, confounds, None)
    return draw_time_series(fit_of(model), scores, scores_timeline(scores), component, ax)
