"""The names of a job's views, and the arguments that are given view by view."""

import os
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from daskcca.errors import InputError, a_few, printable
from daskcca.readers import File, is_list_of_fields

X_AND_Y = ("x", "y")
_SHOWN_VIEWS = 10  # in a message
_EXAMPLE = "as in {'mrna': A, 'mirna': B, 'protein': C}"


def default_names(count: int) -> tuple[str, ...]:
    return X_AND_Y if count == 2 else tuple(f"view{at}" for at in range(count))


def names_in_messages(names: Sequence[str]) -> tuple[str, ...]:
    return ("X", "Y") if tuple(names) == X_AND_Y else tuple(map(printable, names))


def listed(parts: Sequence[str]) -> str:
    """As in a sentence: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def named_views(data: Any) -> dict[str, Any]:
    """Each view under its name, from a dict, a list, a DataTree or a MuData of two or more."""
    if isinstance(data, xr.DataTree) and not data.data_vars:
        data = data.children
    elif isinstance(getattr(type(data), "mod", None), property):
        data = data.mod
    if isinstance(data, Mapping) and not isinstance(data, xr.Dataset | xr.DataTree):
        views = {str(name): view for name, view in data.items()}
        if len(views) < len(data) or "" in views:
            raise InputError(f"Each view needs a name of its own, but got {a_few(data)}.")
    elif _is_list_of_views(data):
        views = dict(zip(default_names(len(data)), data, strict=True))
    elif isinstance(data, str | os.PathLike | File):
        raise InputError(
            "A file is one view, and a correlation needs at least two. Give all the views in a "
            "dict. Those that share a file, such as the modalities of a MuData, go as in "
            "{'rna': daskcca.File(path, var='rna'), …}."
        )
    else:
        raise InputError(
            f"This {type(data).__name__} is one view, and a correlation needs at least two. Give "
            f"all the views in a dict, {_EXAMPLE}."
        )
    if len(views) < 2:
        raise InputError(f"At least two views are needed, {_EXAMPLE}, but got {len(views)}.")
    if absent := [name for name, view in views.items() if view is None]:
        raise InputError(f"The view {a_few(absent)} is None. Give its data, or leave it out.")
    return views


def _is_list_of_views(data: Any) -> bool:
    """A list of nothing but numbers, or flat runs of them, holds the rows of one view."""

    def is_row(item: Any) -> bool:
        if isinstance(item, list | tuple):
            return all(map(np.isscalar, item)) and not is_list_of_fields(item)
        return isinstance(item, int | float) or getattr(item, "ndim", 2) < 2

    return isinstance(data, list | tuple) and (
        is_list_of_fields(data) or not all(map(is_row, data))
    )


def view_position(view: Any, names: Sequence[str]) -> int:
    """Of a view that is given by its name or by its number."""
    if isinstance(view, Integral) and not isinstance(view, bool) and str(view) not in names:
        if 0 <= int(view) < len(names):
            return int(view)
    elif str(view) in names:
        return list(names).index(str(view))
    raise InputError(
        f"There is no view '{printable(view)}'. Use one of {a_few(names, _SHOWN_VIEWS)}, or a "
        f"number from 0 to {len(names) - 1}."
    )


def in_order_of_views(given: Mapping[Any, Any], names: Sequence[str], parameter: str) -> list[Any]:
    """The values of a dict by view name, with None for the views that it leaves out."""
    by_name = {str(name): value for name, value in given.items()}
    if unknown := [name for name in by_name if name not in names]:
        raise InputError(
            f"{parameter} names {a_few(unknown)}, but the views are {a_few(names, _SHOWN_VIEWS)}."
        )
    return [by_name.get(name) for name in names]
