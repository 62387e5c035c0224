"""xarray Datasets and DataArrays."""

from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import printable, warn
from daskcca.readers.cf.variables import data_variables
from daskcca.readers.field import Field, labels_along
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.storage.urls import absolute

# A file-backed DataArray of up to this many bytes is simply read; a larger one goes through Dask.
_MOST_LOADED_BYTES = 2**26


class XarrayReader(Reader[xr.Dataset | xr.DataArray]):
    """One field for each data variable, with its coordinates."""

    def recognises(self, data: object) -> bool:
        return isinstance(data, xr.Dataset | xr.DataArray)

    def fields(self, data: xr.Dataset | xr.DataArray, request: ViewRequest) -> list[Field]:
        if isinstance(data, xr.DataArray):
            return [_field(data)]
        return [_field(data[name]) for name in data_variables(data)]

    def frame(self, data: xr.Dataset | xr.DataArray) -> pd.DataFrame:
        if isinstance(data, xr.DataArray):
            return pd.DataFrame(_as_pandas(data))
        return pd.DataFrame({name: _as_pandas(array) for name, array in data.data_vars.items()})


def _field(data: xr.DataArray) -> Field:
    encoding = data.encoding
    if encoding.get("_FillValue") == 0 and np.dtype(encoding.get("dtype", float)).kind in "iu":
        warn(
            f"xarray turned every 0 of '{printable(data.name)}' into NaN, because its fill value "
            "is 0. If the zeros are data, pass the store's path, or use mask_and_scale=False."
        )
    is_file_backed = {"source", "chunks", "preferred_chunks"} & set(encoding)
    if data.chunks is None and is_file_backed and data.nbytes > _MOST_LOADED_BYTES:
        preferred = encoding.get("preferred_chunks", {})
        data = data.chunk({dim: preferred.get(dim, "auto") for dim in data.dims})
    return Field(
        array=data.data if isinstance(data.data, da.Array) else np.asarray(data.values),
        dims=tuple(map(str, data.dims)),
        coords=data.coords.to_dataset(),
        name=None if data.name is None else str(data.name),
        address=absolute(encoding["source"]) if encoding.get("source") else None,
    )


def _as_pandas(array: xr.DataArray) -> Any:
    """A Series or DataFrame, indexed by the first dimension's labels even if they are no index."""
    converted = array.to_pandas()
    labels = labels_along(array.coords.to_dataset(), str(array.dims[0])) if array.ndim else None
    return converted if labels is None else converted.set_axis(labels)
