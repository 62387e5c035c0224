"""Confounds and groups, from whatever form they were given in."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from daskcca.errors import InputError, a_few
from daskcca.readers.file import File
from daskcca.readers.formats.pandas_frames import with_plain_dtypes
from daskcca.readers.formats.tables.dates import as_times
from daskcca.readers.formats.xarrays import as_pandas, with_label_variables
from daskcca.readers.id_columns import has_row_numbers, row_coordinates, split_ids
from daskcca.readers.registry import as_file, read_frame, to_frame
from daskcca.storage.urls import redact

_ROWS = "sample"
_LABELLED = pd.Series | xr.DataArray


class SideTable(NamedTuple):
    """The variables (samples, columns), and the coordinates along the rows' dimension `dim`."""

    frame: pd.DataFrame
    coords: xr.Dataset
    dim: str = _ROWS


def open_side_table(
    data: Any,
    name: str,
    storage_options: Mapping[str, Any] | None,
    variables: Collection[str] = (),
) -> SideTable:
    """Whatever was passed as `name`. The columns named in `variables` are not taken for ids."""
    if isinstance(data, SideTable):
        return data
    file = as_file(data, storage_options)
    if file is not None:
        return read_side_table(file, name, variables=variables)
    if isinstance(data, xr.Dataset):
        data = with_label_variables(data, variables, in_view=False)
    if isinstance(data, dict) and any(isinstance(v, _LABELLED) for v in data.values()):
        return _from_labelled_columns(data, name, variables)
    frame = with_plain_dtypes(to_frame(data, name))
    if isinstance(data, xr.DataArray | xr.Dataset) and frame.shape[1]:
        first = data if isinstance(data, xr.DataArray) else next(iter(data.data_vars.values()))
        return _along_first_dimension(frame, first)
    is_pandas = isinstance(data, pd.DataFrame | pd.Series)
    has_index = is_pandas or not has_row_numbers(frame)
    frame, coords = split_ids(frame, _ROWS, variables, has_index=has_index, in_view=False)
    return SideTable(frame=frame, coords=coords)


def _along_first_dimension(frame: pd.DataFrame, array: xr.DataArray) -> SideTable:
    dim = array.dims[0]
    others = [name for name, coordinate in array.coords.items() if coordinate.dims != (dim,)]
    coords = array.coords.to_dataset().drop_vars(others).compute()
    return SideTable(frame=frame, coords=coords, dim=str(dim))


def _from_labelled_columns(
    columns: dict[Any, Any], name: str, variables: Collection[str]
) -> SideTable:
    """The rows are those of the first column with labels, and plain columns are in its order."""
    first = next(column for column in columns.values() if isinstance(column, _LABELLED))
    converted = {}
    for key, column in columns.items():
        if isinstance(column, xr.DataArray):
            series = as_pandas(column)
            column = series.array if isinstance(series.index, pd.RangeIndex) else series
        converted[key] = column
    index = next((c.index for c in converted.values() if isinstance(c, pd.Series)), None)
    try:
        frame = with_plain_dtypes(pd.DataFrame(converted, index))
    except ValueError as error:
        raise InputError(f"{name} must have one row for each sample: {error}") from None
    if isinstance(first, xr.DataArray) and (index is None or as_pandas(first).index.equals(index)):
        return _along_first_dimension(frame, first)
    has_index = not has_row_numbers(frame)
    frame, coords = split_ids(frame, _ROWS, variables, has_index=has_index, in_view=False)
    return SideTable(frame=frame, coords=coords)


def read_side_table(
    file: File, name: str, *, variables: Collection[str] = (), categorical: Collection[str] = ()
) -> SideTable:
    """A file's table with its dates read, save in the columns that are to be `categorical`."""
    frame = read_frame(file)
    if frame.index.name in (*variables, *categorical) and frame.index.name not in frame:
        frame = frame.reset_index()  # in a short table, a variable can look like ids
    if absent := [column for column in categorical if column not in frame]:
        raise InputError(f"--categorical names {a_few(absent)}, which --{name} lacks.")
    frame = frame.astype(dict.fromkeys(categorical, "category"))
    # Dates make the same groups however they are read.
    harmless = [InputError] if name != "confounds" else []
    for column, values in frame.items():
        if pd.api.types.infer_dtype(values) == "string":  # categories are not
            with suppress(*harmless):
                frame[column] = as_times(values, redact(str(file.path)))
    has_ids = not has_row_numbers(frame)
    coords = row_coordinates(frame.index, _ROWS) if has_ids else xr.Dataset()
    return SideTable(frame=frame, coords=coords)
