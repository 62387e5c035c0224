"""pandas DataFrames and Series."""

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import InputError, a_few
from daskcca.readers.field import Field, index_coordinates
from daskcca.readers.protocol import Reader, ViewRequest


class PandasReader(Reader[pd.DataFrame | pd.Series]):
    """One field (samples, features), labelled by the index and the columns."""

    def recognises(self, data: object) -> bool:
        return isinstance(data, pd.DataFrame | pd.Series)

    def fields(self, data: pd.DataFrame | pd.Series, request: ViewRequest) -> list[Field]:
        frame = pd.DataFrame(data).infer_objects()
        values = _values(frame, request.name)
        dims = str(frame.index.name or "sample"), str(frame.columns.name or "feature")
        if dims[0] == dims[1]:
            dims = "sample", "feature"
        coords = xr.Dataset()
        for dim, index in zip(dims, frame.axes, strict=True):
            coords = coords.assign_coords(index_coordinates(index, dim))
        return [Field(array=values, dims=dims, coords=coords)]

    def frame(self, data: pd.DataFrame | pd.Series) -> pd.DataFrame:
        return pd.DataFrame(data)


def _values(frame: pd.DataFrame, name: str) -> np.ndarray:
    """In the columns' own dtype if they share one of NumPy's, which spares a copy; else floats."""
    if other := [column for column, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]:
        raise InputError(
            f"{name} has columns that are not real numbers (text, dates or complex): "
            f"{a_few(other)}. Drop them, or make the sample ids the index."
        )
    is_plain = all(isinstance(dtype, np.dtype) for dtype in frame.dtypes)
    if is_plain and frame.size and frame.dtypes.nunique() == 1:
        return frame.to_numpy()
    return frame.to_numpy(float, na_value=np.nan)
