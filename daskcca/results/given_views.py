"""Which of a model's views a user has passed."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from daskcca.data.view_names import X_AND_Y, in_order_of_views, named_views
from daskcca.errors import InputError, a_few
from daskcca.results.fitted_model import FittedModel


def views_by_number(data: Any, names: tuple[str, ...]) -> dict[int, Any]:
    """One or more of the views ``names``, in their order. In a list, None skips a view."""
    known = a_few(names, len(names))
    if isinstance(data, list | tuple):
        if len(data) != len(names):
            raise InputError(
                f"A list needs an entry for each of the model's views ({known}), but this one has "
                f"{len(data):,}. To give only some, use a dict by name."
            )
        ordered = list(data)
    else:
        ordered = in_order_of_views(_by_name(data, known), names, "The input")
    given = {at: view for at, view in enumerate(ordered) if view is not None}
    if not given:
        raise InputError(f"No view was given. Pass a dict with one or more of {known}.")
    return given


def _by_name(data: Any, known: str) -> Mapping[Any, Any]:
    if isinstance(data, Mapping) and not isinstance(data, xr.Dataset | xr.DataTree):
        return data
    try:
        return named_views(data)
    except InputError:
        raise InputError(
            f"It is not clear which view this {type(data).__name__} is. Pass it in a dict, under "
            f"one of the names {known}."
        ) from None


def some_views(fitted: FittedModel, x: Any, y: Any) -> dict[int, Any]:
    """By number: X and any Y, or for a model of named views those that ``x`` holds."""
    if not fitted.is_multi:
        return {0: x} if y is None else {0: x, 1: y}
    refuse_second_input(y)
    return views_by_number(x, fitted.names)


def all_views(fitted: FittedModel, x: Any, y: Any) -> dict[str, Any]:
    """`some_views` by name, for a job that needs every one."""
    if not fitted.is_multi:
        return dict(zip(X_AND_Y, (x, y), strict=True))
    given = some_views(fitted, x, y)
    if absent := [name for at, name in enumerate(fitted.names) if at not in given]:
        raise InputError(
            f"This needs all of the model's views, so pass {a_few(absent, len(absent))} too."
        )
    return dict(zip(fitted.names, given.values(), strict=True))


def refuse_second_input(y: Any) -> None:
    """To ignore it, as scikit-learn would, might fit the fields of X to each other."""
    if y is not None:
        raise InputError(
            "A MultiSparseCCA takes all its views as one dict or list, and no Y. Pass {'x': X, "
            "'y': Y, …}, and give further arguments by keyword."
        )
