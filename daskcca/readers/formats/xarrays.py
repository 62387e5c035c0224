"""xarray Datasets, DataArrays and Variables."""

from collections.abc import Container, Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import printable, warn
from daskcca.readers.cf.variables import data_variables
from daskcca.readers.field import Field, labels_along, plain_index
from daskcca.readers.id_columns import holds_labels
from daskcca.readers.id_names import is_dates, is_id_name
from daskcca.readers.paths.input_path import reading
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.storage.urls import absolute

# A file-backed DataArray of up to this many bytes is simply read; a larger one goes through Dask.
_MOST_LOADED_BYTES = 2**26

XarrayData = xr.Dataset | xr.DataArray | xr.Variable


class XarrayReader(Reader[XarrayData]):
    """One field for each data variable, with its coordinates."""

    def recognises(self, data: object) -> bool:
        return isinstance(data, xr.Dataset | xr.DataArray | xr.Variable)

    def fields(self, data: XarrayData, request: ViewRequest) -> list[Field]:
        if not isinstance(data, xr.Dataset):
            return [_field(_as_data_array(data))]
        data = with_label_variables(data, request.variables, in_view=True)
        return [_field(data[name]) for name in data_variables(data)]

    def frame(self, data: XarrayData) -> pd.DataFrame:
        if not isinstance(data, xr.Dataset):
            return pd.DataFrame(as_pandas(_as_data_array(data)))
        columns = {name: as_pandas(array) for name, array in data.data_vars.items()}
        # The rows are labelled as the first variable's are, so they must stay in its order.
        return pd.DataFrame(columns, getattr(next(iter(columns.values()), None), "index", None))


def _as_data_array(data: xr.DataArray | xr.Variable) -> xr.DataArray:
    return xr.DataArray(data) if isinstance(data, xr.Variable) else data


def with_label_variables(
    data: xr.Dataset, variables: Container[Hashable], *, in_view: bool
) -> xr.Dataset:
    """With ids such as VCF Zarr's sample_id as coordinates, unless they are known `variables`."""
    found = []
    for name, array in data.data_vars.items():
        if array.ndim != 1 or name in variables:
            continue
        index = data.indexes.get(array.dims[0])
        has_ids = index is not None and not index.equals(pd.RangeIndex(len(index)))
        is_number = array.dtype.kind in "biufc"
        # As in a frame: beside an index of ids, only what could be no variable is taken.
        if (has_ids and (is_number or not in_view)) or (is_number and not is_id_name(name)):
            continue
        values = plain_index(pd.Index(_values(array)))
        if holds_labels(name, values, is_first=not is_number, in_view=in_view):
            found.append(name)
    return data.set_coords(found) if len(found) < len(data.data_vars) else data


def _field(data: xr.DataArray) -> Field:
    encoding = data.encoding
    if encoding.get("_FillValue") == 0 and np.dtype(encoding.get("dtype", float)).kind in "iu":
        warn(
            f"xarray turned every 0 of '{printable(data.name)}' into NaN, because its fill value "
            "is 0. If the zeros are data, pass the store's path, or use mask_and_scale=False."
        )
    if data.chunks is None and _is_file_backed(data) and data.nbytes > _MOST_LOADED_BYTES:
        preferred = encoding.get("preferred_chunks", {})
        data = data.chunk({dim: preferred.get(dim, "auto") for dim in data.dims})
    return Field(
        array=data.data if _is_dask(data) else _values(data),
        dims=tuple(map(str, data.dims)),
        coords=data.coords.to_dataset(),
        name=None if data.name is None else str(data.name),
        address=absolute(encoding["source"]) if encoding.get("source") else None,
    )


def _is_file_backed(data: xr.DataArray) -> bool:
    return not data.encoding.keys().isdisjoint({"source", "chunks", "preferred_chunks"})


def _is_dask(data: xr.DataArray) -> bool:
    return data.chunks is not None and isinstance(data.data, da.Array)  # or `data` would load it


def _reading(data: xr.DataArray) -> AbstractContextManager[None]:
    """Explains a failure to load its values from a file. Of a Zarr store, xarray keeps no path."""
    if not _is_file_backed(data):
        return nullcontext()
    return reading(str(data.encoding.get("source") or f"the variable '{printable(data.name)}'"))


def _values(data: xr.DataArray) -> np.ndarray:
    with _reading(data):
        return np.asarray(data.values)


def as_pandas(array: xr.DataArray) -> Any:
    """A Series or DataFrame, indexed by the first dimension's ids even if they are no index."""
    if array.ndim > 2:
        raise ValueError(f"'{printable(array.name)}' has {array.ndim} dimensions.")
    with _reading(array):
        converted = array.to_pandas()
    if not array.ndim:
        return converted
    labels = labels_along(array.coords.to_dataset(), str(array.dims[0]))
    for name, coordinate in array.coords.items():
        if labels is None and coordinate.dims == array.dims[:1]:
            values = pd.Index(coordinate.values)
            if values.is_unique and (is_id_name(name) or is_dates(values)):
                labels = values
    return converted if labels is None else converted.set_axis(labels)
