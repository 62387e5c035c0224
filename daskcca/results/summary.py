"""A fitted model in words and tables, with a caution where noise alone could explain it."""

import numpy as np

from daskcca.display import Facts, Table
from daskcca.results.cautions.trust import closing_remark
from daskcca.results.fitted_model import NEEDS_REFIT, FittedModel
from daskcca.results.ridges import ridge_in_words
from daskcca.search.sketch import SKETCH_CAVEAT

_MOST_ROWS = 25  # of a view's variables; more would bury the caution below them


def _variable_rows(fitted: FittedModel, view: int, component: int) -> list[tuple[str, ...]]:
    """The chosen variables, the largest standardised weight first."""
    positions, weights = fitted.chosen(view, component)
    standardised = weights * fitted.spreads(view, positions)
    shown = np.argsort(-np.abs(standardised), kind="stable")[:_MOST_ROWS]
    columns = [
        ["xy"[view]] * len(shown),
        fitted.data_info.labels[view].names(positions[shown]),
        [f"{weight: .4f}" for weight in standardised[shown]],
        [f"{weight: .4g}" for weight in weights[shown]],
    ]
    if fitted.patterns is not None:
        loadings = fitted.patterns.loadings(view)[component, positions[shown]]
        columns.append([f"{loading: .3f}" for loading in loadings])
    rows = list(zip(*columns, strict=True))
    if hidden := len(positions) - len(shown):
        rows.append(("xy"[view], f"… {hidden:,} more", *[""] * (len(columns) - 2)))
    return rows


def _component_table(fitted: FittedModel, component: int) -> Table:
    rows = [row for view in (0, 1) for row in _variable_rows(fitted, view, component)]
    return Table(
        caption=f"Component {component}: training correlation {fitted.correlations[component]:.6f}",
        header=("view", "variable", "standardised weight", "weight", "loading")[: len(rows[0])],
        rows=rows,
    )


def model_facts(fitted: FittedModel, title: str, rule: str | None, dashboard: str | None) -> Facts:
    """``rule`` is the one by which cross-validation chose the size, if it did."""
    attributes = fitted.path_attributes
    rows = {**fitted.data_info.facts(), "model": attributes["model"]}
    if any(attributes["ridge"]):
        rows["model"] += f", {ridge_in_words(attributes)}"
    if (tuned := fitted.cross_validation) is not None:
        rows |= tuned.facts(rule)
    caveats = [SKETCH_CAVEAT] if attributes.get("start") == "sketch" else []
    caveats += [NEEDS_REFIT] if fitted.patterns is None else []
    caveats += [f"Caution: {caution}" for caution in fitted.cautions]
    return Facts(
        title=title,
        rows=rows,
        dashboard=dashboard,
        tables=[_component_table(fitted, at) for at in range(len(fitted.correlations))],
        remarks=[*fitted.notes, *caveats, closing_remark(fitted)],
    )
