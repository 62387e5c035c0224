"""Per-sample side information: confounds as numeric columns, and groups as codes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats, Ints
from daskcca.data.labels import label_text, labels_along, plain_index
from daskcca.errors import InputError, a_few, printable
from daskcca.readers import as_file, read_frame


def to_table(
    data: Any, name: str, storage_options: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, pd.Index | None]:
    """One row a sample, and the rows' labels if the data came with any."""
    has_labels = isinstance(data, pd.DataFrame | pd.Series)
    if (file := as_file(data, storage_options)) is not None:
        data = read_frame(file)
    try:
        if isinstance(data, xr.Dataset):
            data = pd.DataFrame({key: _labelled(array) for key, array in data.data_vars.items()})
        elif isinstance(data, xr.DataArray):
            data = _labelled(data)
        elif not isinstance(data, pd.DataFrame | pd.Series | pd.Categorical | dict | list):
            data = np.asanyarray(data)  # pandas turns a mask into NaN
        table = pd.DataFrame(data).infer_objects()
    except ValueError as error:
        raise InputError(f"{name} must have one row for each sample: {error}") from None
    has_labels = has_labels or not isinstance(table.index, pd.RangeIndex)
    return table, plain_index(table.index) if has_labels else None


def _labelled(array: xr.DataArray) -> Any:
    converted = array.to_pandas()
    labels = labels_along(array.coords.to_dataset(), str(array.dims[0])) if array.ndim else None
    return converted if labels is None else converted.set_axis(labels)


def _require_complete(table: pd.DataFrame, name: str) -> None:
    gaps = table.isna() | table.isin([np.inf, -np.inf])
    if gaps.any(axis=None):
        row, column = np.argwhere(gaps.to_numpy())[0]
        raise InputError(
            f"{name} has {int(gaps.sum().sum()):,} missing or infinite values, first for sample "
            f"'{printable(table.index[row])}' in column '{printable(table.columns[column])}'. Fill "
            "them in, or drop those samples."
        )


def group_codes(table: pd.DataFrame) -> Ints:
    """A number for each distinct row, rising with the labels."""
    _require_complete(table, "groups")
    return table.groupby(list(table.columns), observed=True).ngroup().to_numpy()


class Confound(NamedTuple):
    name: str
    levels: list[str] | None  # None for a number or a time


def describe_confounds(table: pd.DataFrame) -> list[Confound]:
    confounds = []
    for name, column in table.items():
        if column.dtype.kind == "c":
            raise InputError(f"The confound '{printable(name)}' is complex. Pass real numbers.")
        levels = None if _numbers(column) is not None else sorted(set(map(label_text, column)))
        if levels is not None and len(levels) == len(table):
            raise InputError(
                f"The confound '{printable(name)}' is text with a new value for every sample, so "
                "it would explain everything. Make it the index, or convert it to numbers."
            )
        confounds.append(Confound(str(name), levels))
    return confounds


def _numbers(column: pd.Series) -> Floats | None:
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind in "mM":
        epoch = pd.Timestamp(0, tz=column.dt.tz) if column.dtype.kind == "M" else pd.Timedelta(0)
        return (column - epoch).dt.total_seconds().to_numpy() / 86400
    if hasattr(column.iloc[0], "calendar"):
        return np.array([stamp.toordinal(fractional=True) for stamp in column], float)
    return None


def encode_confounds(table: pd.DataFrame, confounds: list[Confound]) -> Floats:
    """Numbers as they are, times in days, and one indicator column for each level of a category."""
    _require_complete(table, "confounds")
    table, names = table.rename(columns=str), [confound.name for confound in confounds]
    is_unnamed = [str(at) for at in range(len(names))] in (names, list(table.columns))
    if table.columns.is_unique and set(names) <= set(table.columns):
        table = table[names]
    elif len(table.columns) != len(names) or not (is_unnamed or list(table.columns) == names):
        raise InputError(
            f"The model was fitted with the confounds {a_few(names, 10)}, but got "
            f"{a_few(list(table.columns), 10)}. Pass the same columns."
        )
    encoded = []
    for (name, levels), (_, column) in zip(confounds, table.items(), strict=True):
        if levels is None:
            if (numbers := _numbers(column)) is None:
                raise InputError(
                    f"The confound '{printable(name)}' must be numeric, as at fit time."
                )
            encoded.append(numbers[:, None])
            continue
        texts = pd.Index([label_text(value) for value in column])
        if ((codes := pd.Index(levels).get_indexer(texts)) < 0).any():
            raise InputError(
                f"The confound '{printable(name)}' has levels that the fit never saw: "
                f"{a_few(list(texts[codes < 0].unique()))}. Their effect is unknown; drop those "
                "samples, or fit again with them."
            )
        encoded.append(codes[:, None] == np.arange(len(levels)))
    return np.hstack(encoded).astype(float)
