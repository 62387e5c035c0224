"""Which of a dataset's variables are data, rather than labels or annotations."""

import posixpath
import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from daskcca.readers.checks import is_numeric
from daskcca.readers.id_names import is_id_name

_BOUNDS_NAME = re.compile(
    r"(?:bounds|bnds|vertices)_(.+)|(.+?)_?(?:bounds|bnds|vertices)", re.IGNORECASE
)
# The attributes by which a variable names others that only serve it.
_REFERRING_ATTRIBUTES = ("bounds", "climatology", "grid_mapping", "coordinates")
_CELL_CORNERS = (2, 4)  # of an interval, and of a cell in a plane


class Outline(NamedTuple):
    """A variable without its values."""

    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    dtype: Any
    attrs: Mapping[str, Any]


def data_variables(ds: xr.Dataset) -> list[str]:
    """The variables that are data: not coordinates, bounds, grid mappings or scalars."""
    outlines: dict[Any, Outline] = {
        name: Outline(
            dims=variable.dims,
            shape=variable.shape,
            dtype=variable.dtype,
            # xarray has told coordinates from data already, and the user may have overruled it.
            attrs={**variable.encoding, **variable.attrs, "coordinates": ""},
        )
        for name, variable in ds.variables.items()
    }
    return [name for name in _data_names(outlines, ()) if name in ds.data_vars]


def candidates(outlines: Mapping[str, Outline], coordinates: Collection[str] = ()) -> list[str]:
    """The numeric data among variables named by their paths in a tree of groups."""
    groups: dict[str, dict[str, Outline]] = {}
    for path, outline in outlines.items():
        group, name = posixpath.split(path)
        groups.setdefault(group, {})[name] = outline
    names = [
        posixpath.join(group, name)
        for group, members in groups.items()
        for name in _data_names(members, coordinates)
        if is_numeric(members[name].dtype)
    ]
    data = [name for name in names if not _may_be_labels(posixpath.basename(name), outlines[name])]
    return data or names


def _may_be_labels(name: str, outline: Outline) -> bool:
    """Whether it looks like ids or dates that were not declared as a coordinate."""
    is_dates = " since " in str(outline.attrs.get("units"))
    return len(outline.shape) == 1 and (is_dates or is_id_name(name))


def _data_names(outlines: Mapping[str, Outline], coordinates: Collection[str]) -> list[str]:
    """The data within one group. `coordinates` are those that a group's attributes declare."""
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
    """Whether it is the likes of lat_bnds, which many files hold without declaring them."""
    match = _BOUNDS_NAME.fullmatch(str(name))
    if match is None:
        return False
    bounded = match[1] or match[2]
    has_corners = len(outline.shape) > 1 and outline.shape[-1] in _CELL_CORNERS
    return has_corners or bounded in others or bounded in outline.dims


def names_in(attrs: Mapping[str, Any], attribute: str) -> list[str]:
    """The variables that a CF attribute lists."""
    value = attrs.get(attribute)
    return value.replace(":", " ").split() if isinstance(value, str) else []
