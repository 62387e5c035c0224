"""A fitted model in words and tables, with a caution where noise alone could explain it."""

from daskcca.display import Facts, Table
from daskcca.results.cautions.bystanders import bystander_remarks, is_bystander
from daskcca.results.cautions.trust import closing_remark
from daskcca.results.fitted_model import NEEDS_REFIT, FittedModel
from daskcca.results.ridges import ridge_in_words
from daskcca.search.connections import connected_pairs
from daskcca.search.sketch import SKETCH_CAVEAT

_MOST_ROWS = 25  # of a view's variables; more would bury the caution below them


def _variable_rows(fitted: FittedModel, view: int, component: int) -> list[tuple[str, ...]]:
    """The chosen variables, the largest standardised weight first."""
    chosen = fitted.chosen(view, component)
    positions = chosen.positions[:_MOST_ROWS]
    columns = [
        [fitted.names[view]] * len(positions),
        fitted.data_info.labels[view].names(positions),
        [f"{weight: .4f}" for weight in chosen.standardised[:_MOST_ROWS]],
        [f"{weight: .4g}" for weight in chosen.weights[:_MOST_ROWS]],
    ]
    if fitted.patterns is not None:
        loadings = fitted.loadings(view)[component, positions]
        columns.append([f"{loading: .3f}" for loading in loadings])
    rows = list(zip(*columns, strict=True))
    if hidden := len(chosen.positions) - len(positions):
        rows.append((fitted.names[view], f"… {hidden:,} more", *[""] * (len(columns) - 2)))
    return rows


def _variables_table(fitted: FittedModel, component: int, caption: str) -> Table:
    views = range(len(fitted.names))
    rows = [row for view in views for row in _variable_rows(fitted, view, component)]
    return Table(
        caption=f"Component {component}: {caption}",
        header=("view", "variable", "standardised weight", "weight", "loading")[: len(rows[0])],
        rows=rows,
    )


def _views_table(fitted: FittedModel, component: int) -> Table:
    """Each view's share and correlations. Those in brackets are of views that are not connected."""
    has_no_part = is_bystander(fitted)[component]
    correlations, connections = fitted.pair_correlations[component], fitted.connections
    rows = []
    for view, name in enumerate(fitted.names):
        cells = [
            f"{value: .3f}" if weight else f"({value:.3f})"
            for value, weight in zip(correlations[view], connections[view], strict=True)
        ]
        cells[view] = ""
        size = fitted.size(view, component)
        share = f"{fitted.shares[component, view]:.1%}" + (", no part" if has_no_part[view] else "")
        rows.append((name, f"{size:,}", share, *cells))
    mean = fitted.correlations[component]
    return Table(
        caption=f"Component {component}: mean training correlation {mean:.6f}",
        header=("view", "variables", "share", *(f"with {name}" for name in fitted.names)),
        rows=rows,
    )


def _tables(fitted: FittedModel) -> list[Table]:
    tables = []
    for at, correlation in enumerate(fitted.correlations):
        if len(fitted.names) == 2:
            tables.append(_variables_table(fitted, at, f"training correlation {correlation:.6f}"))
        else:
            tables += [_views_table(fitted, at), _variables_table(fitted, at, "variables")]
    return tables


def _connections_in_words(fitted: FittedModel) -> str:
    connections, names = fitted.connections, fitted.names
    pairs = connected_pairs(connections)
    are_equal = len({connections[pair] for pair in pairs}) == 1
    if are_equal and 2 * len(pairs) == len(names) * (len(names) - 1):
        return "every pair of views"
    return ", ".join(
        f"{names[a]} with {names[b]}" + ("" if are_equal else f" ({connections[a, b]:g})")
        for a, b in pairs
    )


def model_facts(fitted: FittedModel, title: str, rule: str | None, dashboard: str | None) -> Facts:
    """``rule`` is the one by which cross-validation chose the size, if it did."""
    attributes = fitted.path_attributes
    rows = {**fitted.data_info.facts(), "model": attributes["model"]}
    if any(attributes["ridge"]):
        rows["model"] += f", {ridge_in_words(attributes)}"
    if len(fitted.names) > 2:
        rows["connections"] = _connections_in_words(fitted)
    if (tuned := fitted.cross_validation) is not None:
        rows |= tuned.facts(rule)
    caveats = [SKETCH_CAVEAT] if attributes.get("start") == "sketch" else []
    caveats += [NEEDS_REFIT] if fitted.patterns is None else []
    caveats += [f"Caution: {caution}" for caution in fitted.cautions]
    return Facts(
        title=title,
        rows=rows,
        dashboard=dashboard,
        tables=_tables(fitted),
        remarks=[*fitted.notes, *bystander_remarks(fitted), *caveats, closing_remark(fitted)],
    )
