"""A table that was converted from PLINK's text, and still has its ids FID and IID, or IID."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from daskcca.arrays import as_key, spans
from daskcca.readers.choices import requested
from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.formats.columnar.values import LazyColumns
from daskcca.readers.formats.tables.plink import may_apply
from daskcca.readers.genetics import missing_code, people
from daskcca.readers.id_columns import people_of, row_coordinates
from daskcca.readers.lazy_arrays import RecodedArray


def split_people(table: ColumnarTable, options: File) -> tuple[pd.Index, File] | None:
    """A PLINK table's ids, and the options that read just its variables. None for other tables."""
    names = list(table.dtypes)
    n_ids = people.count_id_columns(names)
    if not (n_ids and may_apply(options)) or (n_ids == 1 and names[0] in requested(options.var)):
        return None
    ids = people_of(table.frame(names[:n_ids]))
    if ids is None:
        return None
    variables = [name for name in names[n_ids:] if name not in people.OTHER_IDS]
    return ids, replace(options, var=options.var or variables, id_column=False)


def field_with_people(field: Field, ids: pd.Index, table: ColumnarTable, plain: File) -> Field:
    missing_code.report_if_measured(*signs_in_table(table, requested(plain.var)))
    coords = field.coords.assign_coords(row_coordinates(ids, field.dims[0]).coords)
    recode = missing_code.without_code
    array = RecodedArray(source=field.array, recode=recode, dtype=field.array.dtype)
    return replace(field, array=array, coords=coords)


def signs_in_table(table: ColumnarTable, names: list[str]) -> tuple[list[str], np.ndarray]:
    """Those of these columns that may hold −9, and their signs. Only they are read, in pieces."""
    clear = set.intersection(*(file.columns_above(missing_code.CODE) for file in table.files))
    names = [name for name in names if name not in clear]
    signs = np.zeros((2, len(names)), bool)
    if names:
        columns = LazyColumns.of(table, names)
        for top, bottom in pairwise(columns.edges.tolist()):
            for some in map(as_key, spans(len(names), columns.chunk_columns)):
                signs[:, some] |= missing_code.signs_in(columns[top:bottom, some])
    return names, signs
