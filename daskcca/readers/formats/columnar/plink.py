"""A table that was converted from PLINK's text, and still begins with the columns FID and IID."""

from dataclasses import replace

import pandas as pd

from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.formats.tables.plink import may_apply
from daskcca.readers.genetics import people
from daskcca.readers.id_columns import row_coordinates
from daskcca.readers.lazy_arrays import RecodedArray


def without_ids(table: ColumnarTable, options: File) -> File | None:
    """For a PLINK table, the options that read just its variables. None for any other table."""
    names = list(table.dtypes)
    if not (may_apply(options) and people.is_people_frame(pd.Index(names))):
        return None
    variables = [name for name in names[2:] if name not in people.OTHER_IDS]
    return replace(options, var=options.var or variables, id_column=False)


def field_with_people(field: Field, table: ColumnarTable) -> Field:
    coords = field.coords.assign_coords(row_coordinates(_people(table), field.dims[0]).coords)
    array = RecodedArray(source=field.array, recode=people.without_code, dtype=field.array.dtype)
    return replace(field, array=array, coords=coords)


def frame_with_people(frame: pd.DataFrame, table: ColumnarTable) -> pd.DataFrame:
    return people.with_missing_values(frame.set_axis(_people(table)))


def _people(table: ColumnarTable) -> pd.MultiIndex:
    ids = table.frame(list(table.dtypes)[:2])
    return people.people_index(ids.iloc[:, 0], ids.iloc[:, 1])
