"""Dask DataFrames and Series."""

from typing import Any

import pandas as pd

from daskcca.readers.field import Field
from daskcca.readers.formats.pandas_frames import PandasReader
from daskcca.readers.protocol import Reader, ViewRequest


def is_dask_frame(data: object) -> bool:
    return hasattr(type(data), "to_dask_array")  # importing dask.dataframe would need pyarrow


class DaskFrameReader(Reader[Any]):
    """One field (samples, features), labelled as the same pandas frame would be."""

    def recognises(self, data: object) -> bool:
        return is_dask_frame(data)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        return PandasReader().fields(self.frame(data), request)

    def frame(self, data: Any) -> pd.DataFrame:
        return pd.DataFrame(data.compute())
