"""What `daskcca certify` does, given its flags."""

import json
import sys
from typing import Any

import click
import pandas as pd
import xarray as xr

from daskcca.cli.actions import new_estimator, show_plan
from daskcca.cli.by_view import Options, with_views
from daskcca.cli.documents import by_view_and_label
from daskcca.cli.inputs import opened_data
from daskcca.cli.messages import INTERRUPTED, say
from daskcca.cli.outputs import require_new_table
from daskcca.cli.views import views_of
from daskcca.covariances.data_info import DataInfo
from daskcca.data.view_names import X_AND_Y
from daskcca.display import Facts, Table, as_text
from daskcca.estimators.proving import plan_proof, prove_fit
from daskcca.results.export import csv_bytes, feature_rows
from daskcca.results.ridges import ridge_in_words
from daskcca.search.proof.clock import check_time_limit
from daskcca.storage.files import write_file
from daskcca.storage.urls import redact

_NOT_A_CORRELATION = (
    "With this model and ridge the objective is not the correlation. The bound is on the "
    "objective, so other variables may have a higher correlation."
)
_NO_TEST = (
    "Noise has a best subset too, so a proof is no sign of a real link. For that, run "
    "daskcca permutation-test."
)


def certify(options: Options) -> None:
    views, output = views_of(options), options["output"]
    if views.are_named:
        raise click.UsageError("A proof is for two views, X and Y. Give their paths without names.")
    options = with_views(options, views)
    seconds = check_time_limit(options["time_limit"])
    estimator = new_estimator(options)  # the proof is about what `fit` maximises with these flags
    if output is not None:
        require_new_table(output, options)

    with opened_data(options) as data:
        if options["dry_run"]:
            show_plan(plan_proof(estimator, **data), options)
            return
        best, data_info = prove_fit(estimator, seconds, **data)

    table = _weights_table(best, data_info)
    if options["as_json"]:
        click.echo(json.dumps(_document(best, table)))
    else:
        click.echo(as_text(_facts(best, table, data_info)))
    if output is not None:
        write_file(output, csv_bytes(table), options["overwrite"], options["storage_options"])
        say(f"Wrote {redact(output)}")
    if best.attrs["stopped_by"] == "interrupt":
        sys.exit(INTERRUPTED)


def _figures(best: xr.Dataset) -> dict[str, Any]:
    """The table repeats these in each row, so that it says by itself whether it is proved."""
    return {
        "correlation": best.correlation.item(),
        "objective": best.objective.item(),
        "upper_bound": best.attrs["upper_bound"],
        "proved": bool(best.attrs["proved"]),
    }


def _weights_table(best: xr.Dataset, data_info: DataInfo) -> pd.DataFrame:
    frames = []
    for view, name in enumerate(X_AND_Y):
        positions, weights = best[f"{name}_index"].values, best[f"{name}_weights"].values[0]
        labels = data_info.labels[view]
        frames.append(feature_rows(view, labels, positions, weight=weights, **_figures(best)))
    return pd.concat(frames, ignore_index=True)


def _document(best: xr.Dataset, table: pd.DataFrame) -> dict[str, Any]:
    search = {name: best.attrs[name] for name in ("nodes", "stopped_by", "ridge")}
    return _figures(best) | search | by_view_and_label(table, "weight")


def _facts(best: xr.Dataset, table: pd.DataFrame, data_info: DataInfo) -> Facts:
    attributes = best.attrs
    ridge = f", {ridge_in_words(attributes)}" if any(attributes["ridge"]) else ""
    rows = {
        **data_info.facts(),
        "model": attributes["model"] + ridge,
        "objective": f"{best.objective.item():#.6g}",
        "upper bound": f"{attributes['upper_bound']:#.6g}",
        "nodes": f"{attributes['nodes']:,}",
    }
    variables = Table(
        caption=f"Training correlation {best.correlation.item():.6f}",
        header=("view", "variable", "weight"),
        rows=list(zip(table["view"], table.label, table.weight.map("{: .4g}".format), strict=True)),
    )
    is_correlation = attributes["model"] == "cca" and not ridge
    verdict = "Proved" if attributes["proved"] else "Not proved"
    return Facts(
        title=f"{verdict} the best {best.k_x.item()}+{best.k_y.item()} variables",
        rows=rows,
        tables=[variables],
        remarks=[_NO_TEST] if is_correlation else [_NOT_A_CORRELATION, _NO_TEST],
    )
