"""What each command does, given its flags."""

import inspect
import json
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import click
import pandas as pd

import daskcca
from daskcca.cli.inputs import Options, opened_data, saved_model
from daskcca.cli.outputs import Outputs, by_view_and_label, model_json
from daskcca.errors import InputError
from daskcca.estimators.procedure import plan_fit, search_settings
from daskcca.storage.container import stored_kind
from daskcca.storage.location import StoreLocation


def _accepted(function: Callable[..., Any], options: Options, *given: str) -> Options:
    """The options that a function takes. Flags carry the names of the parameters that they set."""
    names = set(inspect.signature(function).parameters) - {"confounds", "groups", "classes", *given}
    return {name: options[name] for name in names & options.keys()}


def _estimator(estimator_type: Any, options: Options) -> Any:
    model = estimator_type(**_accepted(estimator_type, options))
    search_settings(model)  # bad values are refused before any cluster starts
    return model


def _show_plan(plan: Any, options: Options) -> None:
    click.echo(json.dumps(asdict(plan)) if options.get("as_json") else repr(plan))


def _fit(model: Any, options: Options, plot: Callable[[Any], Any]) -> None:
    outputs = Outputs(options, takes_models=True)
    with opened_data(options) as data:
        if options["dry_run"]:
            _show_plan(plan_fit(model, **data), options)
            return
        model.fit(**data)
    outputs.deliver(
        text=model.summary(),
        document=model_json(model),
        table=model.to_frame(),
        draw=partial(plot, model),
        result=model,
    )


def fit(options: Options) -> None:
    _fit(_estimator(daskcca.SparseCCA, options), options, daskcca.plot.weights)


def cross_validate(options: Options) -> None:
    if None in (options["k_x"], options["k_y"]):
        raise InputError("Cross-validation needs numbers for --k-x and --k-y: the most to try.")
    options = {**options, "ridge_grid": list(options["ridge_grid"]) or None}
    _fit(_estimator(daskcca.SparseCCACV, options), options, daskcca.plot.cross_validation)


def covariance(options: Options) -> None:
    arguments = {**_accepted(daskcca.covariance, options), "strategy": "stored"}
    with opened_data(options) as data:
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


def _test(test: Any, model: Any, options: Options, n_fits: int) -> None:
    outputs = Outputs(options, takes_models=False)
    with opened_data(options, n_fits) as data:
        result = test(model, **data, **_accepted(test, options, "model"))
    table = pd.DataFrame({"statistic": result.statistic, "pvalue": result.pvalues})
    outputs.deliver(
        text=repr(result),
        document={"statistic": result.statistic.name, "components": table.to_dict("records")},
        table=table.rename_axis("component").reset_index(),
        draw=partial(daskcca.plot.significance, result),
        result=result,
    )


def permutation_test(options: Options) -> None:
    model = _estimator(daskcca.SparseCCA, options)
    _test(daskcca.permutation_test, model, options, n_fits=options["n_permutations"])


def holdout_test(options: Options) -> None:
    _test(daskcca.holdout_test, saved_model(options), options, n_fits=1)


def stability(options: Options) -> None:
    model = _estimator(daskcca.SparseCCA, options)
    outputs = Outputs(options, takes_models=False)
    with opened_data(options, n_fits=options["n_resamples"]) as data:
        result = daskcca.stability(model, **data, **_accepted(daskcca.stability, options, "model"))
    table = result.to_frame()
    outputs.deliver(
        text=repr(result),
        document=by_view_and_label(table, "frequency"),
        table=table,
        draw=partial(daskcca.plot.stability, result),
        result=result,
    )
