"""Per-sample side information: confounds as numeric columns, and groups as codes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, Ints
from daskcca.data.labels import label_text, plain_index
from daskcca.errors import InputError, a_few, printable
from daskcca.readers import to_frame

_SECONDS_PER_DAY = 86_400


def to_table(
    data: Any, name: str, storage_options: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, pd.Index | None]:
    """A table (samples, columns), and the rows' labels if the data came with any."""
    table = to_frame(data, name, storage_options).infer_objects()
    is_pandas = isinstance(data, pd.DataFrame | pd.Series)
    if is_pandas or not isinstance(table.index, pd.RangeIndex):
        return table, plain_index(table.index)
    return table, None


def _require_complete(table: pd.DataFrame, name: str) -> None:
    is_missing = table.isna() | table.isin([np.inf, -np.inf])
    if is_missing.any(axis=None):
        count = int(is_missing.sum().sum())
        row, column = np.argwhere(is_missing.to_numpy())[0]
        raise InputError(
            f"{name} has {count:,} missing or infinite values, first for sample "
            f"'{printable(table.index[row])}' in column '{printable(table.columns[column])}'. Fill "
            "them in, or drop those samples."
        )


def group_codes(table: pd.DataFrame) -> Ints:
    """Codes (samples,): a number for each distinct row, rising with the labels."""
    _require_complete(table, "groups")
    return table.groupby(list(table.columns), observed=True).ngroup().to_numpy()


class Confound(NamedTuple):
    """How one column is coded: by its sorted `levels`, or as a number or time if they are None."""

    name: str
    levels: list[str] | None


def describe_confounds(table: pd.DataFrame) -> list[Confound]:
    """How each column will be coded, in the fit and for new samples."""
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
        confounds.append(Confound(name=str(name), levels=levels))
    return confounds


def _numbers(column: pd.Series) -> Floats | None:
    """The values (samples,), with times in days; None for a category."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind in "mM":
        epoch = pd.Timestamp(0, tz=column.dt.tz) if column.dtype.kind == "M" else pd.Timedelta(0)
        return (column - epoch).dt.total_seconds().to_numpy() / _SECONDS_PER_DAY
    if hasattr(column.iloc[0], "calendar"):
        return np.array([stamp.toordinal(fractional=True) for stamp in column], float)
    return None


def encode_confounds(table: pd.DataFrame, confounds: list[Confound]) -> Floats:
    """Floats (samples, columns): numbers as they are, times in days, an indicator for a level."""
    _require_complete(table, "confounds")
    table = _in_fitted_order(table, [confound.name for confound in confounds])
    columns = (column for _, column in table.items())
    return np.hstack(list(map(_encoded, confounds, columns))).astype(float)


def _in_fitted_order(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The columns of the fit: by name, or by position if either side has only 0, 1, 2, …"""
    table = table.rename(columns=str)
    given = list(table.columns)
    if table.columns.is_unique and set(names) <= set(given):
        return table[names]
    numbered = [str(at) for at in range(len(names))]
    is_unnamed = numbered in (names, given)
    if given == names or (is_unnamed and len(given) == len(names)):
        return table
    raise InputError(
        f"The model was fitted with the confounds {a_few(names, most=10)}, but got "
        f"{a_few(given, most=10)}. Pass the same columns."
    )


def _encoded(confound: Confound, column: pd.Series) -> np.ndarray:
    """Of shape (samples, 1), or (samples, levels) for a category."""
    name = printable(confound.name)
    if confound.levels is None:
        numbers = _numbers(column)
        if numbers is None:
            raise InputError(f"The confound '{name}' must be numeric, as at fit time.")
        return numbers[:, None]
    texts = pd.Index([label_text(value) for value in column])
    codes = pd.Index(confound.levels).get_indexer(texts)
    if (codes < 0).any():
        raise InputError(
            f"The confound '{name}' has levels that the fit never saw: "
            f"{a_few(list(texts[codes < 0].unique()))}. Their effect is unknown; drop those "
            "samples, or fit again with them."
        )
    return codes[:, None] == np.arange(len(confound.levels))
