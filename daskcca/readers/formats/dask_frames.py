"""Dask DataFrames and Series, which are labelled as the same pandas frame would be."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from daskcca.readers.checks import is_numeric
from daskcca.readers.computed_frame import ComputedFrame
from daskcca.readers.field import Field, index_coordinates
from daskcca.readers.formats.pandas_frames import PandasReader
from daskcca.readers.genetics import missing_code, people
from daskcca.readers.id_columns import has_row_numbers, leading_people
from daskcca.readers.id_names import is_id_name
from daskcca.readers.protocol import Reader, ViewRequest


def is_dask_frame(data: object) -> bool:
    return hasattr(type(data), "to_dask_array")  # importing dask.dataframe would need pyarrow


class DaskFrameReader(Reader[Any]):
    """One field (samples, features). A view arrives as a `ComputedFrame`, and stays lazy."""

    def recognises(self, data: object) -> bool:
        return isinstance(data, ComputedFrame) or is_dask_frame(data)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        if not isinstance(data, ComputedFrame):
            return PandasReader().fields(self.frame(data), request)
        with warnings.catch_warnings(action="ignore"):  # of −9 in these few columns; see below
            (narrow,) = PandasReader().fields(data.labels, request)
        feature_dim = narrow.dims[1]
        ids = data.labels.columns.difference(narrow.coords.indexes[feature_dim], sort=False)
        is_feature = ~data.columns.isin(ids)
        features = index_coordinates(data.columns[is_feature], feature_dim)
        values = data.values if is_feature.all() else data.values[:, np.flatnonzero(is_feature)]
        names, signs = data.columns[is_feature], data.code_signs[:, is_feature]
        if leading_people(data.labels, request.variables) is not None:
            missing_code.report_if_measured(names, signs)
            values = missing_code.without_code(values)
        elif people.is_indexed_by_iid(data.labels.index):
            missing_code.report_if_code(names, signs)
        coords = narrow.coords.drop_dims(feature_dim).assign_coords(features)
        return [replace(narrow, array=values.rechunk({1: -1}, method="tasks"), coords=coords)]

    def frame(self, data: Any) -> pd.DataFrame:
        return pd.DataFrame(data.compute())


def label_columns(frame: Any) -> list[Any]:
    """The columns that tell which are ids: any that may be, the first, and one that is not."""
    may_be_ids = np.array(
        [
            dtype.kind not in "biuf" or (isinstance(name, str) and is_id_name(name))
            for name, dtype in frame.dtypes.items()
        ],
        bool,
    )
    if people.count_id_columns(frame.columns):
        may_be_ids[people.id_positions(frame.columns)] = True
    is_taken = may_be_ids.copy()
    is_taken[:1] = True
    is_taken[np.flatnonzero(~may_be_ids)[:1]] = True
    return list(frame.columns[is_taken].unique())


def common_dtype(dtypes: pd.Series) -> np.dtype:
    """The columns' own if they share one of NumPy's, else float64."""
    is_shared = dtypes.nunique() == 1 and is_numeric(dtypes.iloc[0])
    return dtypes.iloc[0] if is_shared else np.dtype(float)


def numbers_of(partition: pd.DataFrame) -> np.ndarray:
    """Shape (rows, columns), with NaN for missing values and for columns that are not numbers."""
    if all(map(is_numeric, partition.dtypes)):
        return partition.to_numpy(common_dtype(partition.dtypes))
    values = np.full(partition.shape, np.nan)
    for at, (_, column) in enumerate(partition.items()):
        if column.dtype.kind in "biufO":
            with suppress(TypeError, ValueError):  # text is an id, or is refused by its name
                values[:, at] = column.to_numpy(float, na_value=np.nan)
    return values


def code_signs(partition: pd.DataFrame, values: np.ndarray) -> np.ndarray | None:
    """The signs of PLINK's −9 in a partition's numbers. None unless it has PLINK's ids."""
    if people.count_id_columns(partition.columns) or people.is_indexed_by_iid(partition.index):
        return missing_code.signs_in(values)
    return None


def joined(partitions: list[pd.DataFrame]) -> pd.DataFrame:
    """One frame. Rows that each partition numbers from 0, as after read_csv, are numbered anew."""
    filled = [partition for partition in partitions if len(partition)] or partitions[:1]
    return pd.concat(filled, ignore_index=all(map(has_row_numbers, filled)))
