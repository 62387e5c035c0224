"""PLINK's conventions for people: a family id and an id within it, and −9 for a missing value."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from daskcca.errors import a_few, warn
from daskcca.readers.genetics.variants import as_text

FID, IID, BOTH = "FID", "IID", "FID_IID"
OTHER_IDS = ("SID", "PAT", "MAT")  # a sample's own id, and its parents'
MISSING = -9
_NO_FAMILY = "0"


def starts_with_both_ids(names: Sequence[Hashable]) -> bool:
    """Whether these are the columns of a table headed FID IID."""
    return [str(name).lstrip("#").upper() for name in names[:2]] == [FID, IID]


def people_index(families: Any, individuals: Any) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([as_text(families), as_text(individuals)], names=[FID, IID])


def is_people_index(index: pd.Index) -> bool:
    return index.nlevels == 2 and starts_with_both_ids(index.names)


def ids_of(people: pd.Index) -> tuple[pd.Index, pd.Index | None]:
    """From a `people_index`: the ids to go by, and others that the partner may have to go by.

    An IID is enough unless it recurs in another family. The FID alone is never offered, since it
    would pair relatives.
    """
    families, individuals = (as_text(people.get_level_values(at)) for at in (0, 1))
    own = pd.Index(individuals, dtype=object, name=IID)
    if (families == _NO_FAMILY).all():
        return own, None
    both = pd.Index(families + "_" + individuals, dtype=object, name=BOTH)
    return (own, both) if own.is_unique else (both, None)


def is_people_frame(columns: pd.Index) -> bool:
    """Whether a frame with these columns is a PLINK table with some values."""
    return starts_with_both_ids(columns) and any(name not in OTHER_IDS for name in columns[2:])


def indexed_by_people(frame: pd.DataFrame) -> pd.DataFrame:
    """A PLINK table as pandas loads it, with its ids as the index and NaN for −9."""
    index = people_index(frame.iloc[:, 0], frame.iloc[:, 1])
    values = frame.iloc[:, 2:].drop(columns=list(OTHER_IDS), errors="ignore")
    return with_missing_values(values.set_axis(index))


def without_code(values: Any) -> Any:
    """NumPy or Dask values, with NaN for −9."""
    return np.where(values == MISSING, np.nan, values)


def with_missing_values(values: pd.DataFrame) -> pd.DataFrame:
    """The variables of a PLINK table, with NaN for −9."""
    values = values.copy(deep=False)
    for at, (name, column) in enumerate(values.items()):
        is_marked = column.isin([MISSING, str(MISSING)])
        if is_marked.any():
            if column.dtype.kind in "if":
                report_if_measured(name, column.to_numpy(float, na_value=np.nan))
            values.isetitem(at, column.mask(is_marked))
    return values


def report_if_measured(name: Hashable, values: np.ndarray) -> None:
    """For a column that has −9: warn if its other values come so close that it could be one."""
    if ((np.abs(values - MISSING) <= 1) & (values != MISSING)).any():
        warn(
            f"In a table headed FID IID or IID, -9 is read as missing, but {a_few([name])} has "
            "other values close to it. If its -9 is a measurement, call the column of ids "
            "'sample_id' and leave out FID."
        )
