"""Plots of one value for each feature: as maps on a grid, else as named bars."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from daskcca.covariances.data_info import DataInfo
from daskcca.data.view_names import names_in_messages, view_position
from daskcca.estimators.base import fit_of
from daskcca.inference.stability import Stability, data_info_of
from daskcca.parameter_docs import with_parameter_docs
from daskcca.plot.canvas import check_component, correlation_limit, require_result
from daskcca.plot.shading import Shading
from daskcca.plot.view_marks import marks_of, plain_marks
from daskcca.plot.view_panels import draw_views
from daskcca.results.fitted_model import FittedModel
from daskcca.search.source import side_by_side

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _is_left_out(data_info: DataInfo, view: int) -> np.ndarray:
    return np.isin(np.r_[side_by_side(data_info.sizes)[view]], data_info.left_out)


def _shadings_from(
    table: pd.DataFrame, column: str, data_info: DataInfo, names: Sequence[str]
) -> list[Shading]:
    """For each view, from a tidy table of the features that have a value."""
    shadings = []
    is_share = column == "frequency"
    for view, labels in enumerate(data_info.labels):
        rows = table[table.view == names[view]]
        values = np.zeros(labels.size)
        values[rows.position] = rows[column]
        largest = float(np.abs(values).max()) or 1.0
        shading = Shading(
            label=column.replace("_", " "),
            values=values,
            is_chosen=values != 0,
            is_left_out=_is_left_out(data_info, view),
            limit=1.0 if is_share else largest,
            is_share=is_share,
        )
        shadings.append(shading)
    return shadings


def _draw_component(
    fitted: FittedModel, component: int, shadings: list[Shading], kind: str, ax: Any
) -> Figure:
    marks = marks_of(fitted, [component])
    correlation = "training correlation"
    if len(marks) > 2:
        marks = [mark._replace(share=fitted.shares[component, mark.number]) for mark in marks]
        correlation = f"mean {correlation}"
    title = f"Component {component}: {correlation} {fitted.correlations[component]:.3f}"
    return draw_views(shadings, fitted.data_info.labels, marks, kind, title, ax).figure


def _variate_in_words(fitted: FittedModel, view: int, cross: bool | str) -> str:
    """The variate that a view's loadings are on."""
    if isinstance(cross, str):
        other = view_position(cross, fitted.names)
    elif cross and len(fitted.names) > 2:
        return "the connected views' variates"
    else:
        other = 1 - view if cross else view
    return f"the {plain_marks(fitted.shown_names)[other].title()} variate"


@with_parameter_docs
def loadings(
    model: Any, component: int = 0, *, cross: bool | str = False, kind: str = "auto", ax: Any = None
) -> Figure:
    """Plot every feature's correlation with a variate, and mark the chosen ones.

    A grid gives a map for each variable, level or lag, and a spectrum gives a curve. A table gives
    bars for its chosen variables and for the strongest of the others.

    Parameters
    ----------
    model : estimator
        Fitted.
    <component>
    cross : bool or str, default False
        Correlate with the other view's variate, in place of the feature's own view's. Of more than
        two views, that is the sum of the connected views' variates, or that of the view so named.
    <kind>
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With the panels of each view in turn, and a colour bar for each view that has maps.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.loadings(daskcca.SparseCCA(k_x=3, k_y=3).fit(X, Y))
    <Figure size ... with 2 Axes>
    """
    fitted = fit_of(model)
    check_component(component, fitted.n_components)
    shadings = []
    by_view = [fitted.loadings(view, cross)[component] for view in range(len(fitted.names))]
    for view, values in enumerate(by_view):
        shading = Shading(
            label=f"correlation with {_variate_in_words(fitted, view, cross)}",
            values=values,
            is_chosen=fitted.dense_weights(view)[:, component] != 0,
            is_left_out=_is_left_out(fitted.data_info, view) | np.isnan(values),
            limit=correlation_limit(np.concatenate(by_view)),
            is_sparse=False,
        )
        shadings.append(shading)
    return _draw_component(fitted, component, shadings, kind, ax)


@with_parameter_docs
def weights(model: Any, component: int = 0, *, kind: str = "auto", ax: Any = None) -> Figure:
    """Plot the chosen variables' standardised weights.

    Parameters
    ----------
    model : estimator
        Fitted.
    <component>
    <kind>
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With the panels of each view in turn, and a colour bar for each view that has maps.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> daskcca.plot.weights(daskcca.SparseCCA(k_x=3, k_y=3).fit(X, Y))
    <Figure size ... with 2 Axes>
    """
    fitted = fit_of(model)
    check_component(component, fitted.n_components)
    table = model.to_frame()
    rows = table[table.component == component]
    shadings = _shadings_from(rows, "standardised_weight", fitted.data_info, fitted.names)
    return _draw_component(fitted, component, shadings, kind, ax)


@with_parameter_docs
def stability(result: Any, *, kind: str = "auto", ax: Any = None) -> Figure:
    """Plot how often each variable was chosen.

    Parameters
    ----------
    result : Stability
        From `daskcca.stability`.
    <kind>
    <ax>

    Returns
    -------
    matplotlib.figure.Figure
        With the panels of each view in turn, and a colour bar for each view that has maps.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 8))
    >>> result = daskcca.stability(daskcca.SparseCCA(1, 1), X, Y, n_resamples=10)
    >>> daskcca.plot.stability(result)
    <Figure size ... with 2 Axes>
    """
    require_result(result, Stability, "daskcca.stability")
    data_info = data_info_of(result)
    shadings = _shadings_from(result.to_frame(), "frequency", data_info, data_info.names)
    title = f"Share of {result.n_resamples:,} subsamples that chose each variable"
    marks = plain_marks(names_in_messages(data_info.names))
    return draw_views(shadings, data_info.labels, marks, kind, title, ax).figure
