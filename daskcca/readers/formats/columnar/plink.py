"""A table that was converted from PLINK's text, and still begins with the columns FID and IID."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daskcca.readers.field import Field, LazyArray
from daskcca.readers.file import File
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.formats.tables.plink import may_apply
from daskcca.readers.genetics import people
from daskcca.readers.id_columns import row_coordinates


@dataclass(frozen=True, eq=False)
class LazyTraits:
    """A `LazyArray` of floats, with NaN for PLINK's −9."""

    stored: LazyArray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    @property
    def dtype(self) -> np.dtype:
        return self.stored.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        values = self.stored[key]
        return np.where(values == people.MISSING, np.nan, values)


def without_ids(table: ColumnarTable, options: File) -> File | None:
    """For a PLINK table, the options that read just its variables. None for any other table."""
    names = list(table.dtypes)
    if not (may_apply(options) and people.is_people_frame(pd.Index(names))):
        return None
    variables = [name for name in names[2:] if name not in people.OTHER_IDS]
    return replace(options, var=options.var or variables, id_column=False)


def field_with_people(field: Field, table: ColumnarTable) -> Field:
    coords = field.coords.assign_coords(row_coordinates(_people(table), field.dims[0]).coords)
    return replace(field, array=LazyTraits(field.array), coords=coords)


def frame_with_people(frame: pd.DataFrame, table: ColumnarTable) -> pd.DataFrame:
    return people.with_missing_values(frame.set_axis(_people(table)))


def _people(table: ColumnarTable) -> pd.MultiIndex:
    ids = table.frame(list(table.dtypes)[:2])
    return people.people_index(ids.iloc[:, 0], ids.iloc[:, 1])
