"""What each command does, given its flags."""

import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from math import prod
from typing import Any

import click
import pandas as pd

import daskcca
from daskcca.cli.cluster import cluster_for
from daskcca.cli.outputs import Outputs, model_json
from daskcca.errors import InputError, a_few
from daskcca.readers import File, Opened, read_frame, to_fields
from daskcca.storage.container import stored_kind
from daskcca.storage.location import StoreLocation

Options = dict[str, Any]

# Below these, threads finish before a local cluster would have started.
_LARGE_CELLS = 2**27
_LARGE_FLOPS = 2e11
_MANY_DRAWS = 200


def _accepted(function: Callable[..., Any], options: Options, *given: str) -> Options:
    """Flags carry the names of the parameters that they set."""
    names = set(inspect.signature(function).parameters) - {"confounds", "groups", *given}
    return {name: options[name] for name in names & options.keys()}


def _file(options: Options, path: str, var: tuple[str, ...], **more: Any) -> File:
    if options["no_id_column"] and options["id_column"]:
        raise InputError("Give either --id-column or --no-id-column.")
    shared = {key: options[key] for key in ("encoding", "delimiter", "decimal", "storage_options")}
    shared["delimiter"] = "\t" if shared["delimiter"] in (r"\t", "tab") else shared["delimiter"]
    id_column: Any = False if options["no_id_column"] else options["id_column"]
    return File(path, var=list(var) or None, id_column=id_column, **shared, **more)


def _side_table(options: Options, name: str) -> Any:
    columns, path = options.get(f"{name[:-1]}_columns", ()), options.get(name)
    categorical = list(options["categorical"]) if name == "confounds" else []
    if path is None:
        if columns or categorical:
            raise InputError(f"Columns of --{name} were named, but no table was given.")
        return None
    table = read_frame(_file(options, path, columns))
    if absent := [column for column in categorical if column not in table]:
        raise InputError(f"--categorical names {a_few(absent)}, which --confounds lacks.")
    table = table.astype(dict.fromkeys(categorical, "category"))
    # A table without ids is paired by position.
    is_bare = isinstance(table.index, pd.RangeIndex)
    return {key: column.array for key, column in table.items()} if is_bare else table


@contextmanager
def _data(options: Options) -> Iterator[Options]:
    """The opened inputs as keyword arguments, while the right cluster is up."""
    views = {}
    for view in "xy":
        is_turned = options["features_in_rows"] in (view, "both")
        file = _file(options, options[view], options[f"{view}_var"], features_in_rows=is_turned)
        views[view.upper()] = Opened(to_fields(file, view.upper(), None))
    shapes = [field.array.shape for opened in views.values() for field in opened.fields]
    cells = sum(map(prod, shapes))
    draws = options.get("n_resamples") or ("k_x" in options and options.get("n_permutations")) or 1
    is_large = cells > _LARGE_CELLS or draws >= _MANY_DRAWS
    is_large = is_large or draws * cells**2 / max(1, shapes[0][0]) > _LARGE_FLOPS
    sides: Options = {
        name: _side_table(options, name) for name in ("confounds", "groups") if name in options
    }
    with cluster_for(options, is_large):
        yield {**views, **sides}


def _fit(estimator: Any, options: Options, plot: str) -> None:
    model = estimator(**_accepted(estimator, options))
    model._settings()  # bad values are refused before any cluster starts
    outputs = Outputs(options, takes_models=True)
    with _data(options) as data:
        if options["dry_run"]:
            _show_plan(model._plan(**data), options)
            return
        model.fit(**data)
    document = model_json(model)
    if estimator is daskcca.SparseCCACV:
        curve = model.cv_results_.mean_test_correlation[model.cv_results_.attrs["chosen_ridge"]]
        document |= {"k_x": model.k_x_, "k_y": model.k_y_, "ridge": model.ridge_}
        document |= {
            "best_score": model.best_score_,
            "mean_test_correlation": curve.dropna("stage").values.tolist(),
        }
    outputs.deliver(
        model.summary(),
        document,
        model.to_frame(),
        lambda: getattr(daskcca.plot, plot)(model),
        model,
    )


def _show_plan(plan: Any, options: Options) -> None:
    click.echo(json.dumps(asdict(plan)) if options.get("as_json") else repr(plan))


def fit(options: Options) -> None:
    _fit(daskcca.SparseCCA, options, "weights")


def cross_validate(options: Options) -> None:
    if None in (options["k_x"], options["k_y"]):
        raise InputError("Cross-validation needs numbers for --k-x and --k-y: the most to try.")
    _fit(
        daskcca.SparseCCACV,
        {**options, "ridge_grid": list(options["ridge_grid"]) or None},
        "cross_validation",
    )


def covariance(options: Options) -> None:
    arguments = {**_accepted(daskcca.covariance, options), "strategy": "stored"}
    with _data(options) as data:
        if options["dry_run"]:
            _show_plan(daskcca.plan(**data, **arguments), options)
            return
        cov = daskcca.covariance(**data, **arguments)
    click.echo(repr(cov))


def info(options: Options) -> None:
    store, storage_options = options["store"], options["storage_options"]
    if stored_kind(StoreLocation(store, storage_options)) == "model":
        click.echo(daskcca.load(store, storage_options=storage_options).summary())
    else:
        cov = daskcca.open_covariance(store, storage_options=storage_options)
        if options["verify"]:
            cov.verify()
        click.echo(repr(cov))
    if options["verify"]:
        click.echo("\nVerified: every piece is whole.")


def _resample(function: Any, model: Any, options: Options) -> tuple[Any, Outputs]:
    model._settings()
    outputs = Outputs(options, takes_models=False)
    with _data(options) as data:
        return function(model, **data, **_accepted(function, options, "model")), outputs


def _test(function: Any, model: Any, options: Options) -> None:
    result, outputs = _resample(function, model, options)
    table = pd.DataFrame({"statistic": result.statistic, "pvalue": result.pvalues})
    document = {"statistic": result.statistic.name, "components": table.to_dict("records")}
    table = table.rename_axis("component").reset_index()
    outputs.deliver(repr(result), document, table, lambda: daskcca.plot.significance(result))


def permutation_test(options: Options) -> None:
    _test(
        daskcca.permutation_test,
        daskcca.SparseCCA(**_accepted(daskcca.SparseCCA, options)),
        options,
    )


def holdout_test(options: Options) -> None:
    model = daskcca.load(options["saved_model"], storage_options=options["storage_options"])
    source = click.get_current_context().get_parameter_source
    given = [
        key for key in ("align", "sample_dim") if source(key) != click.core.ParameterSource.DEFAULT
    ]
    _test(daskcca.holdout_test, model.set_params(**{key: options[key] for key in given}), options)


def stability(options: Options) -> None:
    model = daskcca.SparseCCA(**_accepted(daskcca.SparseCCA, options))
    result, outputs = _resample(daskcca.stability, model, options)
    table = result.to_frame()
    document = {
        v: dict(zip(own.label, own.frequency, strict=True)) for v, own in table.groupby("view")
    }
    outputs.deliver(repr(result), document, table, lambda: daskcca.plot.stability(result))
