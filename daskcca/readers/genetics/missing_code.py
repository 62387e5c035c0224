"""PLINK's −9 for a missing value, and warnings where it may have been taken the wrong way.

A code stands apart from a column's measurements, so other values close to −9 speak against one.
*Signs* have the shape (2, columns): whether each column has −9, and whether it has such values.
"""

from collections.abc import Hashable, Iterable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from daskcca.errors import a_few, warn

CODE = -9
_CLOSE = 1


def without_code(values: Any) -> Any:
    """NumPy or Dask values, with NaN for −9."""
    return np.where(values == CODE, np.nan, values)


def frame_without_code(frame: pd.DataFrame) -> pd.DataFrame:
    """The variables of a PLINK table, with NaN for −9."""
    low, signs = signs_in_frame(frame)
    report_if_measured(low, signs)
    frame = frame.copy(deep=False)
    for at, (name, dtype) in enumerate(frame.dtypes.items()):
        if name in low or dtype.kind not in "biuf":
            column = frame.iloc[:, at]
            if (is_marked := column.isin([CODE, str(CODE)])).any():
                frame.isetitem(at, column.mask(is_marked))
    return frame


def signs_in(values: np.ndarray) -> np.ndarray:
    """From numbers of the shape (rows, columns)."""
    is_code = values == CODE
    is_close = (values >= CODE - _CLOSE) & (values <= CODE + _CLOSE) & ~is_code
    return np.array([is_code.any(axis=0), is_close.any(axis=0)])


def signs_in_frame(frame: pd.DataFrame) -> tuple[pd.Index, np.ndarray]:
    """The columns of numbers that reach down to −9, and their signs."""
    numbers = frame.iloc[:, np.flatnonzero([dtype.kind in "if" for dtype in frame.dtypes])]
    low = numbers.iloc[:, np.flatnonzero(numbers.min().to_numpy(float, na_value=np.nan) <= CODE)]
    return low.columns, signs_in(low.to_numpy(float, na_value=np.nan))


def report_if_measured(names: Iterable[Hashable], signs: np.ndarray) -> None:
    """For columns whose −9 is read as missing."""
    has_code, has_close_values = signs
    if doubtful := list(compress(names, has_code & has_close_values)):
        warn(
            "In a table headed FID IID or IID, -9 is read as missing, but there are other values "
            f"close to it in {a_few(doubtful)}. If it is a measurement there, call the column of "
            "ids 'sample_id' and leave out FID."
        )


def report_if_code(names: Iterable[Hashable], signs: np.ndarray) -> None:
    """For columns whose −9 is kept: an index of ids is no sure sign of PLINK's conventions."""
    has_code, has_close_values = signs
    if doubtful := list(compress(names, has_code & ~has_close_values)):
        warn(
            "In a table indexed by IID, -9 is used as a value, but it looks like PLINK's code for "
            f"a missing one in {a_few(doubtful)}. If it is, replace it with NaN, or make the ids "
            "the table's first columns."
        )
