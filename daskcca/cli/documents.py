"""Results as --json prints them, and as -o writes them to a table."""

from typing import Any

import pandas as pd

from daskcca.estimators.base import fit_of
from daskcca.inference.significance import OF_X_AND_Y, Significance


def by_view_and_label(table: pd.DataFrame, column: str) -> dict[Any, dict[str, float]]:
    """One column of a tidy table of features, as {view: {label: value}}."""
    return {
        view: dict(zip(rows.label, rows[column], strict=True))
        for view, rows in table.groupby("view")
    }


def _parts_of_views(model: Any, component: int) -> dict[str, Any]:
    names = list(model.view_names_)
    pairs = pd.DataFrame(model.pair_correlations_[component], names, names)
    return {
        "shares": dict(zip(names, model.shares_[component].tolist(), strict=True)),
        "pair_correlations": {name: pairs[name].drop(name).to_dict() for name in names},
        "bystanders": list(model.bystanders_[component]),
    }


def model_json(model: Any) -> dict[str, Any]:
    """What --json prints for a fitted model."""
    table = model.to_frame()
    is_multi = fit_of(model).is_multi
    components = []
    for component, correlation in enumerate(model.correlations_):
        weights = by_view_and_label(table[table.component == component], "weight")
        # A view may have any name, so named views get a level of their own.
        views = {"weights": weights, **_parts_of_views(model, component)} if is_multi else weights
        components.append({"correlation": float(correlation), **views})
    document: dict[str, Any] = {"components": components} | (
        {"view_names": model.view_names_} if is_multi else {}
    )
    if not hasattr(model, "cv_results_"):
        return document | ({"ridge": model.ridge_} if model.ridge == "auto" else {})
    results = model.cv_results_
    curves = results.mean_test_correlation.isel(ridge=results.attrs["chosen_ridge"])
    if "component" in curves.dims:
        curve = [own.dropna("stage").values.tolist() for own in curves]
        for entry, score in zip(components, results.best_score.values, strict=True):
            entry["best_score"] = float(score)
    else:
        curve = curves.dropna("stage").values.tolist()
    return {
        **document,
        **({"k": model.k_} if is_multi else {"k_x": model.k_x_, "k_y": model.k_y_}),
        "ridge": model.ridge_,
        "best_score": model.best_score_,
        "mean_test_correlation": curve,
    }


def _figures(result: Significance) -> pd.DataFrame:
    return pd.DataFrame({"statistic": result.statistic, "pvalue": result.pvalues})


def significance_json(result: Significance) -> dict[str, Any]:
    components: list[dict[Any, Any]] = _figures(result).to_dict("records")
    if result.by_view is not None:
        for at, component in enumerate(components):
            table = result.by_view.isel(component=at).to_dataframe()
            component["by_view"] = table[["statistic", "pvalue"]].to_dict("index")
    document = {
        "statistic": result.statistic.name,
        "components": components,
        "scheme": result.scheme,
        "shuffled": result.shuffled,
        "notes": result.notes,
    }
    if result.hypothesis != OF_X_AND_Y:
        document |= {"hypothesis": result.hypothesis, "view": result.view}
    return document


def significance_table(result: Significance) -> pd.DataFrame:
    """A row for each component, and then any for the tests of single views."""
    table = _figures(result).rename_axis("component").reset_index().assign(shuffled=result.shuffled)
    if result.hypothesis == OF_X_AND_Y:
        return table
    table = table.assign(view=result.view or "", hypothesis=result.hypothesis)
    if result.by_view is None:
        return table
    each = result.by_view.to_dataframe(["component", "view"]).reset_index()
    return pd.concat([table, each.assign(hypothesis="this view is unrelated to the others")])
