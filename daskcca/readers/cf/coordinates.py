"""The labels of an array, from variables as they are stored."""

import importlib.util
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import InputError, printable, warn
from daskcca.readers.cf.variables import Outline, names_in
from daskcca.readers.field import labels_along, plain_index
from daskcca.readers.id_columns import holds_labels
from daskcca.readers.id_names import is_label_name

# Beyond this, a coordinate with several dimensions is bulk data rather than labels.
_MOST_GRID_LABELS = 2**26


def coordinate_names(array: Outline, group_attrs: Mapping[str, Any]) -> list[str]:
    """The variables that may label an array: its dimensions, and those that attributes list."""
    listed = names_in(array.attrs, "coordinates") + names_in(group_attrs, "coordinates")
    return list(dict.fromkeys([*map(str, array.dims), *listed]))


def is_coordinate_of(name: str, coordinate: Outline, array: Outline, where: str) -> bool:
    """Whether a variable lies along the array's dimensions. One of another length is reported."""
    sizes = dict(zip(array.dims, array.shape, strict=True))
    along = dict(zip(coordinate.dims, coordinate.shape, strict=True))
    if coordinate.dtype == np.dtype("S1") and along and coordinate.dims[-1] not in sizes:
        del along[coordinate.dims[-1]]  # The characters of each label.
    if not along or not along.keys() <= sizes.keys():
        return False
    if name in sizes and list(along) != [name]:
        return False
    for dim, size in along.items():
        if size != sizes[dim]:
            warn(
                f"{where} has {sizes[dim]:,} entries along '{printable(dim)}' but its coordinate "
                f"'{printable(name)}' has {size:,}, so those labels are left out. "
                "An append may be unfinished."
            )
            return False
    return len(along) == 1 or math.prod(along.values()) <= _MOST_GRID_LABELS


def decoded_coordinates(
    stored: Mapping[str, xr.Variable], dims: tuple[str, ...], where: str
) -> xr.Dataset:
    """The `coords` of a field with the dimensions `dims`, from their stored form."""
    return xr.Dataset(
        coords={name: _decoded(name, variable, dims, where) for name, variable in stored.items()}
    )


def with_sibling_labels(
    coords: xr.Dataset,
    array: Outline,
    names: Callable[[], Iterable[str]],
    read: Callable[[str, list[str]], xr.Variable | None],
    where: str,
) -> xr.Dataset:
    """With the ids that lie beside an array undeclared, for its dimensions that have no labels.

    `names` lists the siblings. `read` gives one as stored, if it lies along one of some dimensions.
    """
    dims = tuple(map(str, array.dims))
    bare = [dim for dim in dims if is_bare(labels_along(coords, dim))]
    for name in filter(is_label_name, names() if bare else ()):
        if name in coords.coords or name in dims or (stored := read(name, bare)) is None:
            continue
        labels = _decoded(name, stored, dims, where)
        values = plain_index(pd.Index(labels.values))
        if holds_labels(name, values, is_first=True, in_view=True):
            coords = coords.assign_coords({name: labels})
    return coords


def is_bare(labels: pd.Index | None) -> bool:
    """Whether a dimension has no labels, or just a count from 0 or 1."""
    counts = [] if labels is None else [pd.RangeIndex(at, at + len(labels)) for at in (0, 1)]
    return labels is None or any(labels.equals(count) for count in counts)


def lies_along(sibling: Outline, array: Outline, dims: list[str]) -> bool:
    """Whether it has one number or text for each entry of one of the array's `dims`."""
    is_spelled_out = sibling.dtype == np.dtype("S1") and len(sibling.dims) == 2
    if not (len(sibling.dims) == 1 or is_spelled_out) or sibling.dims[0] not in dims:
        return False
    is_apart = not is_spelled_out or sibling.dims[1] not in array.dims
    return is_apart and sibling.shape[0] == array.shape[array.dims.index(sibling.dims[0])]


def _decoded(name: str, stored: xr.Variable, dims: tuple[str, ...], where: str) -> xr.Variable:
    """Unpacked, with times as dates and bytes as text, in the machine's byte order."""

    def decode(times: bool) -> xr.Variable:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Remarks on how dates are spelled or represented.
            decoded = xr.decode_cf(
                xr.Dataset({"labels": stored}),
                decode_times=times,
                decode_coords=False,
                concat_characters=stored.dims[-1] not in dims,
            )
            return decoded.variables["labels"].load()

    try:
        variable = decode(times=True)
    except (ValueError, OverflowError, ImportError):
        problem = f"The times in '{printable(name)}' of {where} cannot be decoded"
        if importlib.util.find_spec("cftime") is None:
            raise InputError(f"{problem} without cftime. Install it: pip install cftime") from None
        warn(f"{problem} from '{printable(stored.attrs.get('units'))}', and stay as numbers.")
        variable = decode(times=False)
    values = variable.values
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "backslashreplace")
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    # These name variables that do not come along.
    attrs = {k: v for k, v in variable.attrs.items() if k not in ("bounds", "coordinates")}
    return xr.Variable(variable.dims, values, attrs)
