"""The views that a command's paths stand for: X and Y, or any number with names."""

import glob
import os
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import click

from daskcca.data.view_names import X_AND_Y, listed
from daskcca.errors import a_few
from daskcca.storage.urls import is_url, redact

_NAMED_PATH = re.compile(r"(\w[\w. -]*)=(.+)", re.DOTALL)
_SUFFIXES = re.compile(r"(\.[a-z]\w*)?(\.(gz|bz2|xz|zst|zip))?$", re.IGNORECASE)


class ViewPath(NamedTuple):
    """One path among the arguments. ``is_chosen`` says that the user chose its name."""

    name: str
    path: str
    is_chosen: bool


class Views(NamedTuple):
    """Those of one command. Views that ``are_named`` go to the estimators of many views."""

    given: list[ViewPath]
    are_named: bool

    @property
    def names(self) -> list[str]:
        return [view.name for view in self.given]


def _name_from(path: str) -> str:
    """The last part of a path, without its suffix and any wildcards."""
    if is_url(path):
        path = path.partition("?")[0].rpartition("@")[2]  # either may set off a secret
    for part in reversed(re.split(r"[/\\]", path)):
        stem = re.sub(r"\[.*?\]|[*?]", "", _SUFFIXES.sub("", part, count=1))
        if name := re.sub(r"[^\w.-]+", "_", stem).strip("_.-"):
            return name
    return "view"


def _view_path(argument: str) -> ViewPath:
    """NAME=PATH, unless a file has that very name, as in year=2020/part.parquet."""
    match = _NAMED_PATH.fullmatch(argument)
    if match is None or _leads_somewhere(argument):
        return ViewPath(name=_name_from(argument), path=argument, is_chosen=False)
    return ViewPath(name=match[1], path=match[2], is_chosen=True)


def _leads_somewhere(path: str) -> bool:
    """Its first part is enough, since the rest may lie within a workbook or an archive."""
    first = path.partition("/")[0]
    return os.path.lexists(first) or bool(glob.glob(first))


def given_paths(options: dict[str, Any]) -> list[ViewPath]:
    arguments = [options.get("x"), options.get("y"), *options.get("more", ())]
    return [_view_path(argument) for argument in arguments if argument is not None]


def _as_x_and_y(paths: list[ViewPath]) -> Views:
    given = [view._replace(name=name) for view, name in zip(paths, X_AND_Y, strict=False)]
    return Views(given=given, are_named=False)


def _with_distinct_names(paths: list[ViewPath]) -> Views:
    for name, count in Counter(view.name for view in paths).items():
        if count > 1:
            namesakes = [redact(view.path) for view in paths if view.name == name]
            raise click.UsageError(
                f"{a_few(namesakes)} would share the name '{name}'. Give each view its own, as "
                "NAME=PATH. For files that are parts of one view, put their pattern in quotes."
            )
    return Views(given=paths, are_named=True)


def views_of(options: dict[str, Any]) -> Views:
    """For a command that has no model yet."""
    paths = given_paths(options)
    if len(paths) <= 2 and not any(view.is_chosen for view in paths):
        return _as_x_and_y(paths)
    return _with_distinct_names(paths)


def views_for(options: dict[str, Any], names: Sequence[str] | None) -> Views:
    """For a saved model with these ``names``; None for one of X and Y.

    Paths are matched by name. Failing that, there must be one for each view, in their order.
    """
    paths = given_paths(options)
    if names is None:
        if len(paths) > 2 or any(view.is_chosen for view in paths):
            raise click.UsageError(
                "This model has two views, X and Y. Give their paths, without names."
            )
        return _as_x_and_y(paths)
    if unknown := [view.name for view in paths if view.is_chosen and view.name not in names]:
        raise click.UsageError(f"The model has no view {a_few(unknown)}. It has {listed(names)}.")
    paths = [view._replace(is_chosen=view.name in names) for view in paths]
    if all(view.is_chosen for view in paths):
        return _with_distinct_names(paths)
    places = list(zip(paths, names, strict=False))
    if len(paths) != len(names) or any(v.is_chosen and v.name != name for v, name in places):
        raise click.UsageError(
            f"The model has the views {listed(names)}. Give a path for each in that order, or say "
            "which is which, as NAME=PATH."
        )
    return Views(given=[view._replace(name=name) for view, name in places], are_named=True)
