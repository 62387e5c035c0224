"""Dask DataFrames and Series."""

from typing import Any

import xarray as xr

from daskcca.readers.field import Field
from daskcca.readers.protocol import Reader, ViewRequest


class DaskFrameReader(Reader[Any]):
    """One field (sample, feature) with the columns' names, or (sample,) for a Series."""

    def recognises(self, data: object) -> bool:
        return hasattr(data, "to_dask_array")  # importing dask.dataframe would need pyarrow

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        array = data.to_dask_array(lengths=True)
        if array.ndim != 2:
            return [Field(array=array, dims=("sample",))]
        coords = xr.Dataset(coords={"feature": data.columns})
        return [Field(array=array, dims=("sample", "feature"), coords=coords)]
