"""Tells a list with one labelled array for each sample from a list of fields."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from daskcca.data.labels import FeatureLabels
from daskcca.data.view import is_time
from daskcca.readers import Field

_FEWEST_SAMPLES = 3  # two always correlate perfectly, so a list of two holds fields


def alike_arrays(data: Any) -> list[xr.DataArray] | None:
    """The items of a list, if they have one name, shape and set of labels, as samples would."""
    if not isinstance(data, list | tuple) or not data:
        return None
    if not all(isinstance(item, xr.DataArray | xr.Variable | pd.DataFrame) for item in data):
        return None
    items = [item if isinstance(item, xr.DataArray) else xr.DataArray(item) for item in data]
    return items if items[0].ndim and all(_is_like(item, items[0]) for item in items) else None


def _is_like(item: xr.DataArray, first: xr.DataArray) -> bool:
    if (item.name, item.dims, item.shape) != (first.name, first.dims, first.shape):
        return False
    return all(item.get_index(dim).equals(first.get_index(dim)) for dim in first.dims)


def are_samples_of_fit(items: list[xr.DataArray], features: FeatureLabels) -> bool:
    """Whether each item has all of a fitted view's features."""
    return len(features.grids) == 1 and items[0].shape == features.grids[0].shape


def are_samples_beside(
    items: list[xr.DataArray], fields: Sequence[Field], list_lengths: Sequence[int]
) -> bool:
    """Whether there is an item for each sample of the other views.

    Those are opened ``fields``, or else they are all such lists too.
    """
    first = items[0]
    if len(items) < _FEWEST_SAMPLES:
        return False
    if not fields:
        is_series = is_time(str(first.dims[0]), first.coords.to_dataset())
        return set(list_lengths) == {len(items)} and not is_series
    dim, count = fields[0].dims[0], fields[0].array.shape[0]
    has_their_samples = dim in first.indexes and first.sizes[dim] == count
    return count == len(items) and not has_their_samples


def stacked(items: list[xr.DataArray]) -> xr.DataArray:
    """Along a new first dimension, where the items' scalar coordinates become labels."""
    dim = "sample"
    while dim in items[0].dims:
        dim += "_"
    return xr.concat(items, dim, coords="different", compat="equals", join="exact")
