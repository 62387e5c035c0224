"""Samples that span several dimensions, such as time and member: stacked, and unstacked again."""

from dataclasses import replace
from math import prod
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.array.core import normalize_chunks

from daskcca.arrays import Index
from daskcca.data.ids import Axis
from daskcca.data.stacked_arrays import (
    StackedArray,
    row_order,
    stacked_chunks,
    stacked_dask_array,
    stacked_values,
)
from daskcca.errors import InputError, printable
from daskcca.readers import Field, labels_along
from daskcca.readers.id_columns import GIVEN_NAME


def _level(field: Field, dim: str, name: str) -> pd.Index:
    labels = labels_along(field.coords, dim)
    if labels is None:
        return pd.RangeIndex(field.array.shape[field.dims.index(dim)])
    if labels.nlevels > 1 or not labels.is_unique or labels.hasnans:
        raise InputError(
            f"The samples of {name} span '{printable(dim)}', whose labels repeat, are missing or "
            "are stacked. Give each of its entries one label of its own."
        )
    return labels


def _stacked_coords(field: Field, dims: tuple[str, ...], stacked: str, name: str) -> xr.Dataset:
    """The coordinates of the samples along ``stacked``, in C order, and those of the features."""
    levels = [_level(field, dim, name) for dim in dims]
    sizes = dict(zip(dims, map(len, levels), strict=True))
    codes = np.indices(list(sizes.values())).reshape(len(dims), -1)
    index = pd.MultiIndex(levels, list(codes), names=dims)  # keeps each level's own order
    spanning = {n: c.variable for n, c in field.coords.coords.items() if set(c.dims) & set(dims)}
    coords = field.coords.drop_vars(list(spanning))
    coords = coords.assign_coords(xr.Coordinates.from_pandas_multiindex(index, stacked))
    for label, variable in spanning.items():
        if label not in dims and set(variable.dims) <= set(dims):
            coords = coords.assign_coords({label: variable.set_dims(sizes).stack({stacked: dims})})
    coords.variables[stacked].encoding[GIVEN_NAME] = ", ".join(dims)
    return coords


def stacked_field(field: Field, dims: tuple[str, ...], name: str) -> tuple[Field, Index]:
    """The field with these dimensions as one, its first; and the row of each sample in its array.

    The coordinates are in the samples' order, in which the last of ``dims`` runs fastest.
    """
    array: Any = field.array
    axes = tuple(map(field.dims.index, dims))
    stacked = "sample"
    while stacked in field.dims or stacked in field.coords:
        stacked += "_"
    coords = _stacked_coords(field, dims, stacked, name)
    rows: Index = range(prod(array.shape[axis] for axis in axes))
    chunks: Any = None
    if isinstance(array, da.Array):
        rows, array = row_order(array.chunks, axes), stacked_dask_array(array, axes)
    elif isinstance(array, np.ndarray):
        array = stacked_values(array, axes)
    else:
        own = normalize_chunks(field.chunks or -1, array.shape)
        edges = tuple(np.cumsum([0, *own[axis]]) for axis in axes)
        rows, array = row_order(own, axes), StackedArray(source=array, axes=axes, edges=edges)
        chunks = field.chunks and stacked_chunks(own, axes)
    others = (dim for dim in field.dims if dim not in dims)
    return replace(field, array=array, dims=(stacked, *others), coords=coords, chunks=chunks), rows


def unstacked(array: Any, axis: Axis) -> Any:
    """A DataArray or Dataset along the samples, on the dimensions that they span, if several."""
    if not axis.spans:
        return array
    return array.unstack(axis.dim).transpose(*axis.spans, ...)
