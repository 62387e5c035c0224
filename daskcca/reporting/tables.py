"""The tables of a fitted model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from daskcca.data.view_names import names_in_messages
from daskcca.reporting.blocks import SortableTable, sortable
from daskcca.results.export import weights_frame
from daskcca.results.fitted_model import FittedModel
from daskcca.results.pattern_tables import explained_variance_frame, stand_ins_frame
from daskcca.results.stand_ins import LEAST_SIMILARITY, MOST_STAND_INS
from daskcca.search.ties import highest

_MOST_UNCHOSEN = 25  # of each view
_SHARES = {
    "x_by_x": "X explained by X",
    "y_by_y": "Y explained by Y",
    "x_by_y": "X explained by Y",
    "y_by_x": "Y explained by X",
}
_LOADINGS = ("loading", "cross-loading")
CONNECTED_VARIATES = "the sum of the connected views' variates"


def shown_views(views: pd.Series, names: Sequence[str]) -> pd.Series:
    """A table's column of views, with X and Y for x and y."""
    return views.map(dict(zip(names, names_in_messages(names), strict=True)))


def components_table(fitted: FittedModel) -> SortableTable:
    every = range(fitted.n_components)
    frame = pd.DataFrame({"component": every, "training correlation": fitted.correlations})
    if fitted.is_multi:  # the rest has a row for each view, in a table of its own
        return sortable("Components", frame, explanation="The mean over the connected pairs.")
    for view, name in enumerate("XY"):
        frame[f"variables of {name}"] = [fitted.size(view, at) for at in every]
    explanation = ""
    if fitted.patterns is not None:
        frame = frame.join(explained_variance_frame(fitted, True).rename(columns=_SHARES))
        explanation = (
            "“Y explained by X” is the share of Y's standardised variance that X's variate "
            "explains. Sparse components may overlap, so their shares need not add up."
        )
    formats = dict.fromkeys(_SHARES.values(), ".1%")
    return sortable("Components", frame, explanation=explanation, formats=formats)


def _features(
    fitted: FittedModel, component: int, view: int, positions: np.ndarray
) -> pd.DataFrame:
    """Their names, and their loadings if the model has any."""
    names = fitted.data_info.labels[view].names(positions)
    frame = pd.DataFrame({"view": fitted.shown_names[view], "variable": names})
    if fitted.patterns is not None:
        for name, cross in zip(_LOADINGS, (False, True), strict=True):
            frame[name] = fitted.loadings(view, cross)[component, positions]
    return frame


def chosen_tables(fitted: FittedModel, frequencies: pd.DataFrame | None) -> list[SortableTable]:
    """One for each component. ``frequencies`` is the table of a `Stability`."""
    weights = weights_frame(fitted)
    if frequencies is not None:
        known = frequencies[["view", "position", "frequency"]]
        weights = weights[["component", "view", "position", "weight", "standardised_weight"]]
        weights = weights.merge(known, how="left").fillna({"frequency": 0.0})
    explanation = "A standardised weight is the weight times the variable's standard deviation."
    if fitted.patterns is not None:
        others = CONNECTED_VARIATES if len(fitted.names) > 2 else "the other view's"
        explanation += (
            " A loading is its correlation with its own view's variate, and a cross-loading with "
            f"{others}."
        )
    if frequencies is not None:
        explanation += " A subsample counts if any of its components chose the variable."
    tables = []
    for component, (_, rows) in enumerate(weights.groupby("component")):
        by_view = [rows.position[rows.view == name].to_numpy() for name in fitted.names]
        frame = pd.concat([_features(fitted, component, *own) for own in enumerate(by_view)])
        frame.insert(2, "standardised weight", rows.standardised_weight.to_numpy())
        frame.insert(3, "weight", rows.weight.to_numpy())
        if frequencies is not None:
            frame["subsamples that chose it"] = rows.frequency.to_numpy()
        table = sortable(
            "Chosen variables",
            frame,
            explanation=explanation,
            formats={"weight": "#.4g", "subsamples that chose it": ".0%"},
            bars=_LOADINGS,
        )
        tables.append(table)
    return tables


def unchosen_table(fitted: FittedModel, component: int) -> SortableTable:
    frames = []
    for view in range(len(fitted.names)):
        strengths = np.abs(fitted.loadings(view)[component])
        strengths[fitted.chosen(view, component).positions] = np.nan
        strongest = highest(np.nan_to_num(strengths, nan=-np.inf), _MOST_UNCHOSEN)
        frames.append(_features(fitted, component, view, strongest))
    return sortable(
        "Strongest features that were not chosen",
        pd.concat(frames),
        explanation="These follow the variates too, though the model does without them.",
        bars=_LOADINGS,
        is_open=False,
    )


def stand_in_tables(fitted: FittedModel) -> list[SortableTable]:
    """One for each component."""
    every = stand_ins_frame(fitted)
    every["view"] = shown_views(every.view, fitted.names)
    headings = {"label": "chosen variable", "stand_in": "stand-in"}
    columns = ["view", *headings, "similarity", "correlation", "change"]
    return [
        sortable(
            "Stand-ins",
            every.loc[every.component == component, columns].rename(columns=headings),
            explanation=(
                f"Up to {MOST_STAND_INS} near-copies of each chosen variable, whose correlation "
                f"with it (the similarity) is {LEAST_SIMILARITY} or more in size. The correlation "
                "is the component's with the stand-in in its place. Where the change is small, the "
                "data can hardly tell the two apart."
            ),
            formats={"change": "+.3f"},
            bars=["similarity"],
            is_open=False,
        )
        for component in range(fitted.n_components)
    ]
