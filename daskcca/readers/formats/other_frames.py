"""Frames without an index: polars, Arrow, structured arrays and their like."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from daskcca.errors import InputError
from daskcca.readers.field import Field
from daskcca.readers.formats.pandas_frames import frame_field, with_plain_dtypes
from daskcca.readers.id_columns import has_row_numbers
from daskcca.readers.protocol import Reader, ViewRequest


class OtherFrameReader(Reader[Any]):
    """One field (samples, features) in memory, labelled by the column names and any id column."""

    def recognises(self, data: object) -> bool:
        if is_polars(data, "Series"):
            return not data.dtype.is_nested()  # type: ignore[attr-defined]
        if isinstance(data, np.ndarray):
            return data.dtype.names is not None and data.ndim == 1
        if isinstance(data, Mapping):
            return len(data) > 0 and all(map(_is_plain_column, data.values()))
        if isinstance(data, list):
            return bool(data) and (isinstance(data[0], Mapping) or hasattr(data[0], "_asdict"))
        is_table = hasattr(type(data), "to_pandas") and hasattr(type(data), "columns")
        return is_table or is_polars(data, "DataFrame", "LazyFrame")

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        try:
            frame = self.frame(data)
        except ValueError as error:
            raise InputError(f"{request.name} is not a rectangular table: {error}") from None
        # Arrow keeps the index of the pandas frame that it was made from.
        return [frame_field(frame, request, has_index=not has_row_numbers(frame))]

    def frame(self, data: Any) -> pd.DataFrame:
        if is_polars(data, "Series", "DataFrame", "LazyFrame"):
            frame = _from_polars(data)
        elif isinstance(data, np.ndarray | list):
            frame = pd.DataFrame(data)
        else:
            frame = pd.DataFrame(dict(data)) if isinstance(data, Mapping) else data.to_pandas()
        return with_plain_dtypes(frame)


def is_polars(data: object, *types: str) -> bool:
    """Whether it is of one of the classes so named."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, tuple(getattr(polars, name) for name in types))


def _is_plain_column(values: object) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim == 1
    if isinstance(values, list | tuple):
        return not values or np.ndim(values[0]) == 0
    return isinstance(values, range | pd.Index | pd.api.extensions.ExtensionArray)


def _from_polars(data: Any) -> pd.DataFrame:
    """Column by column, since polars' own conversion needs pyarrow."""
    if is_polars(data, "Series"):
        data = data.to_frame(data.name or "0")
    columns = {}
    for column in data.lazy().collect().iter_columns():
        values = pd.Series(column.to_numpy())
        if zone := getattr(column.dtype, "time_zone", None):
            values = values.dt.tz_localize("UTC").dt.tz_convert(zone)
        columns[column.name] = values
    return pd.DataFrame(columns)
