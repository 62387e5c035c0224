"""Tells what NumPy can make an array of, before it is asked to.

NumPy takes anything with a length and items for a sequence. Where the items are such objects again,
it goes on asking for minutes.
"""

from collections.abc import Mapping
from typing import Any

from daskcca.errors import InputError, printable

_ARRAY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")
_MOST_DIMENSIONS = 32  # as many as NumPy has long allowed


def require_array_like(data: Any, name: str, *, of_numbers: bool) -> None:
    """Refuse all but arrays and nested sequences; if `of_numbers`, by their first item too."""
    item = data
    for _ in range(_MOST_DIMENSIONS):
        if any(hasattr(item, protocol) for protocol in _ARRAY_PROTOCOLS) or _is_buffer(item):
            return
        if not _is_sequence(item):
            is_cell = item is None or isinstance(item, str | complex) or hasattr(item, "__float__")
            if item is not data and (is_cell or not of_numbers):
                return
            break
        try:
            if not len(item):
                return
            item = item[0]
        except Exception:  # its keys are no positions
            break
    holds_others = type(item) is not type(data)
    raise unknown_object(data, name, f", which holds {_type_name(item)}" if holds_others else "")


def _is_sequence(item: Any) -> bool:
    has_items = hasattr(type(item), "__getitem__") and hasattr(type(item), "__len__")
    return has_items and not isinstance(item, str | Mapping)


def _is_buffer(item: Any) -> bool:
    try:
        with memoryview(item):
            return True
    except TypeError:
        return False


def unknown_object(data: Any, name: str, detail: str = "") -> InputError:
    return InputError(
        f"{name} cannot be read: it is of the type {_type_name(data)}{detail}. Give a path, or "
        "convert it to an array or frame of NumPy, pandas, xarray, Dask, polars or Arrow."
    )


def _type_name(data: Any) -> str:
    library = type(data).__module__.partition(".")[0]
    name = type(data).__name__
    return printable(name if library in ("builtins", "__main__") else f"{name} (from {library})")
