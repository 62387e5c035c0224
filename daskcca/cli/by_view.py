"""Flags that have a value for each view, and those that suit only X and Y or only named views."""

from collections.abc import Callable, Sequence
from typing import Any

import click
from click.core import ParameterSource

from daskcca.cli.flags.values import DEFAULT_SIZE, number_from, sample_dim_from, size_from
from daskcca.cli.spelling import as_flag, speak_of_named_views
from daskcca.cli.views import Views
from daskcca.data.view_names import listed

Options = dict[str, Any]

# Each flag of X and Y, and what named views take in its place.
_ONLY_X_AND_Y = {
    "k_x": "--k N, or --k NAME=N for each",
    "k_y": "--k N, or --k NAME=N for each",
    "x_var": "--var NAME=VAR",
    "y_var": "--var NAME=VAR",
}
_ONLY_NAMED = {
    "k": "--k-x and --k-y",
    "var": "--x-var and --y-var",
    "connections": "no connections, since they are the only pair",
}


def is_given(name: str) -> bool:
    """Whether the user set this option's flag, even if to its default."""
    source = click.get_current_context().get_parameter_source(name)
    return source not in (None, ParameterSource.DEFAULT)


def with_views(options: Options, views: Views, names: Sequence[str] | None = None) -> Options:
    """The options as the Python calls take them, and ``views``, ``turned`` and ``variables``.

    The last two say which views have their features in rows, and what to take from each.
    ``names`` are those of all a model's views, of which ``views`` may be only some.
    """
    own = _for_named(options, names or views.names) if views.are_named else _for_x_and_y(options)
    return {**options, **own, "views": views}


def _for_x_and_y(options: Options) -> Options:
    for name in filter(is_given, _ONLY_NAMED):
        raise click.UsageError(
            f"{as_flag(name)} is for more than two views, or for views given as NAME=PATH. X and Y "
            f"take {_ONLY_NAMED[name]}."
        )
    ridges = [options.get("ridge"), *options.get("ridge_grid", ())]
    if any(isinstance(ridge, str) and "=" in ridge for ridge in ridges):
        raise click.UsageError(
            "X and Y have no names to give a ridge by. Give theirs in order: 0.1,0.3."
        )
    turned = options["features_in_rows"]
    if turned not in (None, "x", "y", "both", "all"):
        hint = "'--features-in-rows'"
        raise click.BadParameter(f"{turned!r} is not x, y or both.", param_hint=hint)
    return {
        "turned": [view for view in "xy" if turned in (view, "both", "all")],
        "variables": {view: list(options[f"{view}_var"]) for view in "xy"},
    }


def _for_named(options: Options, names: Sequence[str]) -> Options:
    speak_of_named_views()
    or_two = ", or choose two with --pair" if "pair" in options else ""
    for name in filter(is_given, _ONLY_X_AND_Y):
        raise click.UsageError(
            f"{as_flag(name)} is for two views, X and Y, but the views are {listed(names)}. Use "
            f"{_ONLY_X_AND_Y[name]}{or_two}."
        )
    if options.get("direction") == "backward":
        raise click.UsageError("--direction backward is for two views, X and Y. Leave it out.")
    own: Options = {
        "turned": _turned(options["features_in_rows"], names),
        "variables": _variables(options["var"], names),
    }
    if (dims := options["sample_dim"]) is not None:
        text = ",".join(map(str, dims if isinstance(dims, tuple) else [dims]))
        if "=" in text:
            own["sample_dim"] = _by_name("--sample-dim", text, names, _one_views_dims)
    if "k" in options:
        own["k"] = _sizes(options["k"] or [DEFAULT_SIZE], names)
        own["connections"] = _connections(options["connections"], names)
        own["ridge"] = _ridges("--ridge", options["ridge"], names)
        own["ridge_grid"] = [
            _ridges("--ridge-grid", r, names) for r in options.get("ridge_grid", ())
        ]
    return own


def _known(flag: str, name: str, names: Sequence[str]) -> str:
    if name not in names:
        raise click.UsageError(f"{flag} names '{name}', but the views are {listed(names)}.")
    return name


def _parsed(flag: str, text: str, parse: Callable[[str], Any]) -> Any:
    try:
        return parse(text)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint=f"'{flag}'") from None


def _by_name(
    flag: str, text: str, names: Sequence[str], parse: Callable[[str], Any]
) -> dict[str, Any]:
    """From "[REST,]NAME=VALUE,…". A value runs up to the next name, and so may hold commas."""
    values: dict[str | None, list[str]] = {}
    name = None
    for word in text.split(","):
        if "=" in word:
            name, _, word = word.partition("=")
            if _known(flag, name, names) in values:
                raise click.UsageError(f"{flag} names '{name}' twice. Give each view one value.")
        values.setdefault(name, []).append(word)
    if None not in values and (absent := [name for name in names if name not in values]):
        raise click.UsageError(
            f"{flag} has no value for {listed(absent)}. Name every view, or start with a value for "
            f"the rest, as in {flag} VALUE,{text}."
        )
    texts = {name: ",".join(values.get(name) or values[None]) for name in names}
    return {name: _parsed(flag, own, parse) for name, own in texts.items()}


def _one_views_dims(text: str) -> Any:
    return sample_dim_from(text.replace(",", "+"))


def _sizes(given: Sequence[str], names: Sequence[str]) -> Any:
    # A repeated --k may have the value for the rest in any place.
    text = ",".join(sorted(given, key=lambda own: "=" in own.partition(",")[0]))
    if "=" in text:
        return _by_name("--k", text, names, size_from)
    sizes = _parsed("--k", text, size_from)
    if isinstance(sizes, tuple) and len(sizes) != len(names):
        raise click.UsageError(
            f"--k has {len(sizes)} sizes, but the views are {listed(names)}. Give one for all or "
            f"one for each. Sizes for each component follow a name: --k {names[0]}={text}."
        )
    return sizes


def _ridges(flag: str, given: Any, names: Sequence[str]) -> Any:
    if not (isinstance(given, str) and "=" in given):
        return given
    if "auto" in [word.rpartition("=")[2] for word in given.split(",")]:
        raise click.UsageError(
            f"'auto' chooses the ridges of all views together, so {flag} cannot mix it with names."
        )
    return _by_name(flag, given, names, number_from)


def _connections(given: Sequence[str], names: Sequence[str]) -> dict[tuple[str, ...], float] | None:
    weights: dict[tuple[str, ...], float] = {}
    for word in ",".join(given).split(",") if given else ():
        views, has_weight, weight = word.partition("=")
        if views.count(":") != 1:
            raise click.BadParameter(
                f"{word!r} is no pair. Write it as {names[0]}:{names[1]}, or with a weight as "
                f"{names[0]}:{names[1]}=0.5.",
                param_hint="'--connections'",
            )
        pair = tuple(_known("--connections", name, names) for name in views.split(":"))
        if pair in weights:
            raise click.UsageError(f"--connections has {views} twice. Give each pair once.")
        weights[pair] = _parsed("--connections", weight, number_from) if has_weight else 1.0
    return weights or None


def _turned(given: str | None, names: Sequence[str]) -> Sequence[str]:
    if given not in names and (given == "all" or (given == "both" and len(names) == 2)):
        return names
    return [_known("--features-in-rows", name, names) for name in given.split(",")] if given else []


def _variables(given: Sequence[str], names: Sequence[str]) -> dict[str, list[str]]:
    variables: dict[str, list[str]] = {name: [] for name in names}
    for word in given:
        name, has_name, variable = word.partition("=")
        for view in [_known("--var", name, names)] if has_name else names:
            variables[view].append(variable if has_name else word)
    return variables
