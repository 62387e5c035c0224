"""The tables that only a model of many views has: each view's part, and each pair."""

from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats
from daskcca.reporting.blocks import SortableTable, sortable
from daskcca.results.cautions.bystanders import bystanders
from daskcca.results.fitted_model import FittedModel
from daskcca.results.pattern_tables import explained_variance_frame

_EXPLAINED = "variance explained"


def views_table(fitted: FittedModel) -> SortableTable:
    absent = {(own.component, own.view) for own in bystanders(fitted)}
    explained = explained_variance_frame(fitted, True)
    rows = [
        {
            "component": component,
            "view": fitted.shown_names[view],
            "variables": len(fitted.chosen(view, component)[0]),
            "share": fitted.shares[component, view],
            _EXPLAINED: explained.at[component, f"{name}_by_{name}"],
            "remark": "shows no part in this component" * ((component, view) in absent),
        }
        for component in range(len(fitted.correlations))
        for view, name in enumerate(fitted.names)
    ]
    frame = pd.DataFrame(rows)
    return sortable(
        "Each view's share",
        frame if absent else frame.drop(columns="remark"),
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
    rows = [(at, *pair) for pair in pairs for at in range(len(fitted.correlations))]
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


def each_views_test(by_view: xr.Dataset) -> SortableTable:
    """From a held-out test's ``by_view``."""
    headings = {"statistic": "held-out correlation with them", "pvalue": "p-value"}
    frame = by_view.to_dataframe(["component", "view"]).reset_index()
    frame = frame[["component", "view", *headings, "shuffled"]].rename(columns=headings)
    return sortable("Each view against the others", frame, formats={"p-value": ".3g"})
