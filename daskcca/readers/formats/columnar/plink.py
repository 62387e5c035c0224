"""A table that was converted from PLINK's text, and still has its ids FID and IID, or IID."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from daskcca.arrays import as_key, spans
from daskcca.errors import InputError
from daskcca.readers.choices import requested
from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.formats.columnar.values import LazyColumns
from daskcca.readers.formats.tables.plink import may_apply
from daskcca.readers.genetics import missing_code, people
from daskcca.readers.id_columns import people_of, row_coordinates, with_columns
from daskcca.readers.lazy_arrays import RecodedArray


class People(NamedTuple):
    """A PLINK table's ids, any further columns of ids, and the options that read its variables."""

    ids: pd.Index
    further_ids: pd.DataFrame
    options: File


def leading_ids(table: ColumnarTable, options: File) -> list[str]:
    """The columns FID and IID, or IID, with which it begins; none if they are not to be ids."""
    names = list(table.dtypes)
    leading = names[: people.count_id_columns(names)]
    is_picked = len(leading) == 1 and leading[0] in requested(options.var)
    return leading if may_apply(options) and not is_picked else []


def split_people(
    table: ColumnarTable, options: File, labels: pd.DataFrame, found: list[str], *, in_view: bool
) -> People | None:
    """`labels` has the `leading_ids`, and the columns that were `found` to be ids."""
    ids = people_of(labels[leading_ids(table, options)])
    if ids is None:
        return None
    names = list(table.dtypes)
    own = [names[at] for at in people.id_positions(names)]
    further = [name for name in found if name not in own]
    columns = names if in_view else [*names, *table.partition_keys]
    variables = [name for name in columns if name not in own and name not in further]
    if not (options.var or variables):
        raise InputError(f"{table.where} has no columns besides its ids. Check the export.")
    plain = replace(options, var=options.var or variables, id_column=False)
    return People(ids=ids, further_ids=labels[further], options=plain)


def field_with_people(field: Field, persons: People, table: ColumnarTable) -> Field:
    missing_code.report_if_measured(*signs_in_table(table, requested(persons.options.var)))
    coords = field.coords.assign_coords(row_coordinates(persons.ids, field.dims[0]).coords)
    coords = with_columns(coords, persons.further_ids, field.dims[0])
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
