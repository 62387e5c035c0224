"""Which of a dataset's variables are data, and which of those the user means."""

import posixpath
import re
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from daskcca.errors import InputError, a_few, printable

_BOUNDS_NAME = re.compile(
    r"(?:bounds|bnds|vertices)_(.+)|(.+?)_?(?:bounds|bnds|vertices)", re.IGNORECASE
)
_REFERRING_ATTRIBUTES = ("bounds", "climatology", "grid_mapping", "coordinates")


class Outline(NamedTuple):
    """A variable without its values."""

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    dtype: Any
    attrs: Mapping[str, Any]


def data_variables(ds: xr.Dataset) -> list[str]:
    """The variables that are data: not coordinates, bounds, grid mappings or scalars."""
    outlines: dict[Any, Outline] = {
        name: Outline(v.dims, v.shape, v.dtype, {**v.encoding, **v.attrs, "coordinates": ""})
        for name, v in ds.variables.items()
    }
    return [name for name in _data_names(outlines, ()) if name in ds.data_vars]


def candidates(outlines: Mapping[str, Outline], coordinates: Collection[str] = ()) -> list[str]:
    """The numeric data among variables named by their paths in a tree of groups."""
    groups: dict[str, dict[str, Outline]] = {}
    for path, outline in outlines.items():
        group, name = posixpath.split(path)
        groups.setdefault(group, {})[name] = outline
    return [
        posixpath.join(group, name)
        for group, members in groups.items()
        for name in _data_names(members, coordinates)
        if is_numeric(members[name].dtype)
    ]


def _data_names(outlines: Mapping[str, Outline], coordinates: Collection[str]) -> list[str]:
    auxiliary = set(coordinates)
    for outline in outlines.values():
        for attribute in _REFERRING_ATTRIBUTES:
            auxiliary.update(names_in(outline.attrs, attribute))
    return [
        name
        for name, outline in outlines.items()
        if outline.shape
        and outline.dims != (name,)
        and name not in auxiliary
        and "grid_mapping_name" not in outline.attrs
        and not _named_as_bounds(name, outline, outlines)
    ]


def _named_as_bounds(name: str, outline: Outline, others: Collection[str]) -> bool:
    match = _BOUNDS_NAME.fullmatch(str(name))
    if match is None:
        return False
    bounded = match[1] or match[2]
    has_corners = len(outline.shape) > 1 and outline.shape[-1] in (2, 4)
    return has_corners or bounded in others or bounded in outline.dims


def names_in(attrs: Mapping[str, Any], attribute: str) -> list[str]:
    """The variables that a CF attribute lists."""
    value = attrs.get(attribute)
    return value.replace(":", " ").split() if isinstance(value, str) else []


def is_numeric(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def check_values(dtype: Any, shape: tuple[int, ...], where: str) -> None:
    if not is_numeric(dtype):
        raise InputError(
            f"{where} holds values of type {printable(dtype)}. Give an array of real numbers."
        )
    if not shape:
        raise InputError(f"{where} is a single number. Give an array of samples.")


def axis_names(names: Sequence[str | None] | None, ndim: int) -> tuple[str, ...]:
    """A distinct name for each axis."""
    given = list(names) if names is not None and len(names) == ndim else [None] * ndim
    return tuple(
        str(name) if name and name not in given[:axis] else f"dim_{axis}"
        for axis, name in enumerate(given)
    )


def requested(var: str | Sequence[str] | None) -> list[str]:
    names = [] if var is None else [var] if isinstance(var, str | int) else list(var)
    texts = [str(name) for name in names]
    if repeated := [name for name, count in Counter(texts).items() if count > 1]:
        raise InputError(f"var names {a_few(repeated)} more than once. Name each one once.")
    return texts


def only_candidate(names: Sequence[str], where: str) -> str:
    if not names:
        raise InputError(f"{where} holds no array of numeric data. Check the path.")
    if len(names) > 1:
        raise InputError(f"{where} holds several arrays: {how_to_choose(names)}")
    return names[0]


def no_such_variable(name: str, names: Sequence[str], where: str) -> InputError:
    others = f" It holds {how_to_choose(names)}" if names else " Check the name and the path."
    return InputError(f"{where} has no array '{printable(name)}'.{others}")


def how_to_choose(names: Sequence[str]) -> str:
    return (
        f"{a_few(names, 20)}. Choose with daskcca.File(path, var='{printable(names[0])}'), "
        "or with --x-var / --y-var on the command line."
    )
