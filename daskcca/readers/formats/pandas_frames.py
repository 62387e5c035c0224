"""pandas DataFrames and Series."""

import numpy as np
import pandas as pd

from daskcca.errors import InputError, a_few
from daskcca.readers.field import Field, index_coordinates
from daskcca.readers.id_columns import split_ids
from daskcca.readers.members import is_list_of_series
from daskcca.readers.protocol import Reader, ViewRequest


class PandasReader(Reader[pd.DataFrame | pd.Series]):
    """One field (samples, features), labelled by the index, the columns and any id column.

    A list of Series is a table with one of them in each row, as it is for pandas.
    """

    def recognises(self, data: object) -> bool:
        return isinstance(data, pd.DataFrame | pd.Series) or is_list_of_series(data)

    def fields(self, data: pd.DataFrame | pd.Series, request: ViewRequest) -> list[Field]:
        return [frame_field(with_plain_dtypes(self.frame(data)), request, has_index=True)]

    def frame(self, data: pd.DataFrame | pd.Series) -> pd.DataFrame:
        return pd.DataFrame(list(data) if isinstance(data, tuple) else data)


def with_plain_dtypes(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers, flags and dates in their own dtypes, where they were held as Python objects."""
    frame = frame.infer_objects()
    for at in np.flatnonzero(frame.dtypes == np.dtype(object)):
        column = frame.iloc[:, at]
        kind = pd.api.types.infer_dtype(column, skipna=True)
        if kind in ("boolean", "decimal"):
            frame.isetitem(at, column.to_numpy(float, na_value=np.nan))
        elif kind in ("date", "datetime"):
            frame.isetitem(at, pd.to_datetime(column, utc=kind == "datetime"))
    return frame


def frame_field(frame: pd.DataFrame, request: ViewRequest, *, has_index: bool) -> Field:
    """A frame's numbers, labelled by its columns, its id columns and any index that it has."""
    dims = str(frame.index.name or "sample"), str(frame.columns.name or "feature")
    if dims[0] == dims[1]:
        dims = "sample", "feature"
    frame, coords = split_ids(frame, dims[0], request.variables, has_index=has_index, in_view=True)
    coords = coords.assign_coords(index_coordinates(frame.columns, dims[1]))
    return Field(array=_values(frame, request.name), dims=dims, coords=coords)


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
