"""What each command does, given its flags."""

import inspect
import json
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import click
import numpy as np

import daskcca
from daskcca.cli.by_view import Options, is_given, with_views
from daskcca.cli.documents import (
    by_view_and_label,
    model_json,
    significance_json,
    significance_table,
)
from daskcca.cli.inputs import COLUMN_FLAGS, opened_data, saved_model
from daskcca.cli.outputs import Outputs
from daskcca.cli.permutation_file import read_permutations
from daskcca.cli.spelling import facts_in_flags, in_flags
from daskcca.cli.views import views_of
from daskcca.covariances.on_demand.saved.run import OnDemandRun
from daskcca.covariances.store.format import is_on_demand
from daskcca.display import as_text
from daskcca.errors import InputError, warn
from daskcca.estimators.preparation import plan_fit, search_settings
from daskcca.storage.container import Container, stored_kind
from daskcca.storage.location import StoreLocation

_ASK_FOR_TUNING = ("tuned", "cv", "shuffle", "n_repeats", "ridge_grid", "rule", "classes")


def accepted(function: Callable[..., Any], options: Options, *given: str) -> Options:
    """The options that a function takes. Flags carry the names of the parameters that they set."""
    names = set(inspect.signature(function).parameters) - {*COLUMN_FLAGS, *given}
    return {name: options[name] for name in names & options.keys()}


def new_estimator(options: Options, is_tuned: bool = False) -> Any:
    views = options["views"]
    estimator_type: Any = daskcca.SparseCCACV if is_tuned else daskcca.SparseCCA
    if views.are_named:
        estimator_type = daskcca.MultiSparseCCACV if is_tuned else daskcca.MultiSparseCCA
    model = estimator_type(**accepted(estimator_type, options))
    search_settings(model, views.names)  # bad values are refused before any cluster starts
    if is_given("n_starts") and not model.refine:
        warn("--n-starts has no effect without --refine.")
    return model


def show_plan(plan: Any, options: Options) -> None:
    click.echo(json.dumps(asdict(plan)) if options.get("as_json") else in_flags(repr(plan)))


def _summary(result: Any) -> str:
    return as_text(facts_in_flags(result._facts()))


def _fit(model: Any, options: Options, plot: Callable[[Any], Any]) -> None:
    outputs = Outputs(options, takes_models=True)
    with opened_data(options) as data:
        if options["dry_run"]:
            show_plan(plan_fit(model, **data), options)
            return
        model.fit(data.pop("X"), data.pop("Y"), **data)
    deliver_model(model, outputs, plot)


def deliver_model(model: Any, outputs: Outputs, plot: Callable[[Any], Any]) -> None:
    outputs.deliver(
        text=_summary(model),
        document=model_json(model),
        table=model.to_frame(),
        draw=partial(plot, model),
        result=model,
    )


def fit(options: Options) -> None:
    options = with_views(options, views_of(options))
    _fit(new_estimator(options), options, daskcca.plot.weights)


def _has_all(sizes: Any) -> bool:
    """Whether any view or component asks for all its features."""
    if isinstance(sizes, dict | tuple):
        return any(map(_has_all, sizes.values() if isinstance(sizes, dict) else sizes))
    return sizes is None


def _tuned_estimator(options: Options) -> Any:
    if any(_has_all(options[name]) for name in ("k_x", "k_y", "k")):
        sizes = "--k" if options["views"].are_named else "--k-x and --k-y"
        raise InputError(f"Cross-validation needs numbers for {sizes}: the most to try.")
    options = {**options, "ridge_grid": list(options["ridge_grid"]) or None}
    return new_estimator(options, is_tuned=True)


def cross_validate(options: Options) -> None:
    options = with_views(options, views_of(options))
    if is_given("random_state") and not (options["shuffle"] or options["n_repeats"] > 1):
        warn("--random-state has no effect without --shuffle or --n-repeats.")
    _fit(_tuned_estimator(options), options, daskcca.plot.cross_validation)


def covariance(options: Options) -> None:
    options = with_views(options, views_of(options))
    arguments = {**accepted(daskcca.covariance, options), "strategy": "stored"}
    with opened_data(options) as data:
        if options["dry_run"]:
            show_plan(daskcca.plan(**data, **arguments), options)
            return
        cov = daskcca.covariance(**data, **arguments)
    click.echo(repr(cov))


def info(options: Options) -> None:
    store, storage_options = options["store"], options["storage_options"]
    location = StoreLocation(store, storage_options)
    if stored_kind(location) == "model":
        click.echo(_summary(daskcca.load(store, storage_options=storage_options)))
    elif is_on_demand(location, name := Container(location, "covariance").finished_run()):
        run = OnDemandRun(location=location, name=name)
        if options["verify"]:
            run.verify()
        click.echo(as_text(run.facts()))
    else:
        cov = daskcca.open_covariance(store, storage_options=storage_options)
        if options["verify"]:
            cov.verify()
        click.echo(repr(cov))
    if options["verify"]:
        click.echo("\nVerified: every piece is whole.")


def _test(test: Any, model: Any, options: Options, refits: bool) -> None:
    outputs = Outputs(options, takes_models=False)
    arguments, n_draws = accepted(test, options, "model"), options["n_permutations"]
    if (path := options["permutations"]) is not None:
        arguments["permutations"] = read_permutations(path, options["storage_options"])
        n_draws = len(np.atleast_1d(arguments["permutations"]))
    with opened_data(options, n_fits=n_draws if refits else 1) as data:
        result = test(model, **data, **arguments)
    # The saved result keeps Python's words, since a report from either side may show it.
    shown = replace(result, notes=tuple(map(in_flags, result.notes)))
    outputs.deliver(
        text=repr(shown),
        document=significance_json(shown),
        table=significance_table(shown),
        draw=partial(daskcca.plot.significance, shown),
        result=result,
    )


def _model_to_test(options: Options) -> Any:
    """What `fit` would fit with these flags, or what `cv` would if they ask for tuning."""
    if not any(map(is_given, _ASK_FOR_TUNING)):
        return new_estimator(options)
    if options["direction"] != "forward":
        raise InputError("Cross-validation follows the forward path. Leave out --direction.")
    as_for_cv = {
        "refine": is_given("refine") and options["refine"],
        "random_state": options["random_state"] or 0,
    }
    return _tuned_estimator(options | as_for_cv)


def permutation_test(options: Options) -> None:
    options = with_views(options, views_of(options))
    model = _model_to_test(options)
    _test(daskcca.permutation_test, model, options, refits=True)


def holdout_test(options: Options) -> None:
    model, options = saved_model(options)
    _test(daskcca.holdout_test, model, options, refits=False)


def stability(options: Options) -> None:
    options = with_views(options, views_of(options))
    model = _model_to_test(options)
    outputs = Outputs(options, takes_models=False)
    with opened_data(options, n_fits=options["n_resamples"]) as data:
        result = daskcca.stability(model, **data, **accepted(daskcca.stability, options, "model"))
    table = result.to_frame()
    outputs.deliver(
        text=repr(result),
        document=by_view_and_label(table, "frequency"),
        table=table,
        draw=partial(daskcca.plot.stability, result),
        result=result,
    )
