"""Tells a list of labelled arrays that are slices of one array from a list of fields.

A list of pandas Series needs no telling: it is a table, as it is for pandas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import pandas as pd
import xarray as xr

from daskcca.data.ids import Axis
from daskcca.data.labels import FeatureLabels
from daskcca.data.sample_dims import names_in
from daskcca.data.view import is_time

_FEWEST_SAMPLES = 3  # two always correlate perfectly, so a list that would give two holds fields


@dataclass(frozen=True)
class AlikeList:
    """Items of one name, shape and set of labels, and the ``sample_dim`` asked for their view."""

    items: list[xr.DataArray]
    asked: Any

    @classmethod
    def of(cls, data: Any, asked: Any) -> Self | None:
        """None unless the list could be one array with such a sample dimension."""
        if not isinstance(data, list | tuple) or not data:
            return None
        if not all(isinstance(item, xr.DataArray | xr.Variable | pd.DataFrame) for item in data):
            return None
        items = [item if isinstance(item, xr.DataArray) else xr.DataArray(item) for item in data]
        if not items[0].ndim or not all(_is_like(item, items[0]) for item in items):
            return None
        dims = list(map(str, items[0].dims))
        if isinstance(asked, Integral) and not -len(dims) - 1 <= int(asked) <= len(dims):
            return None
        return None if set(names_in(asked, dims)) & set(dims) else cls(items=items, asked=asked)

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self.items), *self.items[0].shape

    @property
    def _sample_axis(self) -> int:
        """Of the one array."""
        return int(self.asked) % len(self._shape) if isinstance(self.asked, Integral) else 0

    @property
    def _count(self) -> int:
        return self._shape[self._sample_axis]

    @property
    def _dims_as_fields(self) -> tuple[Any, ...]:
        """Those that could hold the samples, if each item were a field."""
        dims = self.items[0].dims
        if not isinstance(self.asked, Integral):
            return dims
        return (dims[int(self.asked)],) if -len(dims) <= int(self.asked) < len(dims) else ()

    def is_array_of_fit(self, features: FeatureLabels) -> bool:
        """Whether the one array would have a fitted view's features."""
        shape = self._shape[: self._sample_axis] + self._shape[self._sample_axis + 1 :]
        return [grid.shape for grid in features.grids] == [shape]

    def is_array_beside(self, samples: Axis) -> bool:
        """Whether the one array would have another view's samples, and the items do not."""
        first, dim = self.items[0], samples.dim
        has_their_dim = dim in self._dims_as_fields and dim in first.indexes
        has_their_samples = has_their_dim and first.sizes[dim] == samples.count
        return self._count == samples.count >= _FEWEST_SAMPLES and not has_their_samples

    def is_array_among(self, lists: Sequence["AlikeList"]) -> bool:
        """For views that are all such lists."""
        coords = self.items[0].coords.to_dataset()
        is_series = any(is_time(str(dim), coords) for dim in self._dims_as_fields[:1])
        have_one_count = all(other._count == self._count for other in lists)
        return have_one_count and self._count >= _FEWEST_SAMPLES and not is_series

    def stacked(self) -> xr.DataArray:
        """Along a new first dimension, where the items' scalar coordinates become labels."""
        dim = "feature" if self._sample_axis else "sample"
        if isinstance(self.asked, str):
            dim = self.asked
        while dim in self.items[0].dims:
            dim += "_"
        return xr.concat(self.items, dim, coords="different", compat="equals", join="exact")


def _is_like(item: xr.DataArray, first: xr.DataArray) -> bool:
    if (item.name, item.dims, item.shape) != (first.name, first.dims, first.shape):
        return False
    return all(item.get_index(dim).equals(first.get_index(dim)) for dim in first.dims)
