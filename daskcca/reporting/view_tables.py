"""The tables that only a model of many views has: each view's part, and each pair."""

from itertools import combinations

import numpy as np
import pandas as pd

from daskcca.arrays import Floats
from daskcca.reporting.blocks import SortableTable, sortable
from daskcca.results.cautions.bystanders import is_bystander
from daskcca.results.fitted_model import FittedModel
from daskcca.results.pattern_tables import explained_variance_frame

_EXPLAINED = "variance explained"


def views_table(fitted: FittedModel) -> SortableTable:
    has_no_part = is_bystander(fitted)
    explained = explained_variance_frame(fitted, True)
    rows = [
        {
            "component": component,
            "view": fitted.shown_names[view],
            "variables": fitted.size(view, component),
            "share": fitted.shares[component, view],
            _EXPLAINED: explained.at[component, f"{name}_by_{name}"],
            "remark": "shows no part in this component" if has_no_part[component, view] else "",
        }
        for component in range(fitted.n_components)
        for view, name in enumerate(fitted.names)
    ]
    frame = pd.DataFrame(rows)
    return sortable(
        "Each view's share",
        frame if has_no_part.any() else frame.drop(columns="remark"),
        explanation=(
            "The shares of a component sum to 100%. Every view gets variables, even one that has "
            "no part, and with few samples chance alone can give it a fair share. The variance "
            "explained is that of the view's standardised features, by its own variate."
        ),
        formats={"share": ".1%", _EXPLAINED: ".1%"},
        bars=["share"],
    )


def pairs_table(fitted: FittedModel, shown: Floats | None = None) -> SortableTable:
    """``shown`` holds the correlations in other samples, shape (components, views, views)."""
    pairs = combinations(range(len(fitted.names)), 2)
    rows = [(at, *pair) for pair in pairs for at in range(fitted.n_components)]
    component, first, second = np.transpose(sorted(rows))
    names = np.array(fitted.shown_names, object)
    frame = pd.DataFrame(
        {
            "component": component,
            "view": names[first],
            "other view": names[second],
            "connection": fitted.connections[first, second],
            "training correlation": fitted.pair_correlations[component, first, second],
        }
    )
    if shown is not None:
        frame["in these samples"] = shown[component, first, second]
    return sortable(
        "Pairwise correlations" if shown is None else "Pairwise correlations in these samples",
        frame,
        explanation=(
            "Of the two views' variates. A component's correlation is their mean, weighted by the "
            "connections, so a pair whose connection is 0 does not count."
        ),
        formats={"connection": "g"},
        bars=["training correlation", "in these samples"],
    )
