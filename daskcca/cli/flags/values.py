"""From a flag's text to the value that Python takes. Text that is none raises ValueError."""

import json
from typing import Any

import click

DEFAULT_SIZE = "10"  # the estimators' own, which --help must not import


class ViewsChoice(click.Choice[str]):
    """Any view's name will do as well, so the value is checked once the views are known."""

    def convert(self, value: Any, param: Any, ctx: Any) -> str:
        return value


def size_from(text: str) -> Any:
    try:
        sizes = tuple(None if size == "all" else int(size) for size in text.split(","))
    except ValueError:
        raise ValueError(f"{text!r} is neither a whole number nor 'all'.") from None
    return sizes[0] if len(sizes) == 1 else sizes


def number_from(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number.") from None


def folds_from(text: str) -> int | str:
    if text != "leave-one-out" and not str(text).lstrip("-").isdigit():
        raise ValueError("give a number of folds, or leave-one-out")
    return text if text == "leave-one-out" else int(text)


def ridge_from(text: str) -> float | tuple[float, ...] | str:
    if text == "auto" or "=" in text:  # names are looked up once the views are known
        return text
    return tuple(map(number_from, text.split(","))) if "," in text else number_from(text)


def sample_dim_from(text: str) -> Any:
    dims = [int(dim) if dim.lstrip("-").isdigit() else dim for dim in text.split(",")]
    return dims[0] if len(dims) == 1 else tuple(dims)


def storage_options_from(
    _context: Any, _flag: Any, pairs: tuple[str, ...]
) -> dict[str, Any] | None:
    """A callback, since it joins the repeats. Its errors quote nothing, which may be a secret."""
    options = {}
    for pair in pairs:
        key, is_pair, value = pair.partition("=")
        if not is_pair:
            raise click.BadParameter("write it as KEY=VALUE")
        try:
            is_json = value in ("true", "false", "null") or value.startswith(("{", "["))
            options[key] = json.loads(value) if is_json else value
        except ValueError:
            raise click.BadParameter("a value that starts with { or [ must be JSON") from None
    return options or None
