"""A table as a view or as a side table: which columns are ids, and which are variables."""

from collections.abc import Collection, Container, Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Ints
from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers import memory
from daskcca.readers.choices import requested
from daskcca.readers.field import Field, LazyArray, index_coordinates
from daskcca.readers.file import File
from daskcca.readers.formats.columnar import plink
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.formats.columnar.values import LazyColumns, PickedRows
from daskcca.readers.formats.tables.ids import ID_OPTIONS, no_such_id_column
from daskcca.readers.formats.tables.values import PICK_COLUMNS
from daskcca.readers.genetics import missing_code, people
from daskcca.readers.id_columns import (
    has_row_numbers,
    id_columns,
    is_indexed_by_ids,
    row_coordinates,
    with_columns,
)
from daskcca.readers.id_names import is_id_name, is_whole
from daskcca.readers.lazy_arrays import TransposedArray
from daskcca.readers.paths.parts import joint_stamp

_FLOAT_BYTES = 8


def as_field(
    table: ColumnarTable, options: File, variables: Container[Hashable], owner: Any = None
) -> Field:
    """Only the columns that may be ids are read. `variables` are known not to be."""
    if persons := _people(table, options, variables, in_view=True):
        field = as_field(table, persons.options, variables, owner)
        return plink.field_with_people(field, persons, table)
    picked_rows = _wanted_rows(table, options)
    wanted = _wanted(table, options, list(table.dtypes)) if picked_rows is None else []
    frame, ids = _labels(table, options, wanted, variables, in_view=True)
    others = [name for name in table.dtypes if name not in (*ids, options.id_column)]
    names = wanted or others
    if text := [name for name in names if table.dtypes[name] is None]:
        if wanted or not options.features_in_rows:
            raise InputError(
                f"{table.where} has columns that are not real numbers (text, dates or lists): "
                f"{a_few(text)}. If one holds the ids, give id_column (--id-column). Otherwise "
                f"drop them, or {PICK_COLUMNS}."
            )
        names = [name for name in names if name not in text]  # they describe the features
    if not names:
        raise InputError(f"{table.where} has no columns besides its ids. Check the export.")
    if not wanted and options.id_column is not False and not options.features_in_rows:
        _refuse_further_ids(frame, [name for name in names if name not in variables], table.where)
    if people.is_indexed_by_iid(frame.index) and not options.features_in_rows:
        missing_code.report_if_code(*plink.signs_in_table(table, names))
    keys = table.partition_keys
    if not wanted and (numbers := [k for k in keys if k in frame and frame[k].dtype.kind in "iuf"]):
        warn(
            f"Left out of {table.where}, as they only name its folders: {a_few(numbers)}. "
            "They can serve as confounds or groups."
        )
    rows, columns = ("feature", "sample") if options.features_in_rows else ("sample", "feature")
    if not options.features_in_rows and frame.index.name not in (None, columns):
        rows = str(frame.index.name)
    coords = row_coordinates(frame.index, rows) if not has_row_numbers(frame) else xr.Dataset()
    labels = [name for name in dict.fromkeys([*ids, *text, *keys]) if name in frame]
    coords = with_columns(coords, frame[labels], rows)
    coords = coords.assign_coords(index_coordinates(table.column_labels(names), columns))
    whole = LazyColumns.of(table, names, owner)
    paths = [file.file.input_path for file in table.files]
    stamps = [path.file_stamp for path in paths]
    is_turned = options.features_in_rows
    array: LazyArray = whole
    chunks, how_read = whole.chunks, [names, is_turned]
    if picked_rows is not None:
        array = PickedRows(source=whole, rows=picked_rows)
        coords = coords.isel({rows: picked_rows})
        chunks = (len(picked_rows),), whole.chunk_columns
        how_read.append(requested(options.var))
    return Field(
        array=TransposedArray(source=array, axes=(1, 0)) if is_turned else array,
        dims=(columns, rows) if is_turned else (rows, columns),
        coords=coords,
        chunks=chunks[::-1] if is_turned else chunks,
        address=paths[0].address,
        stamp=None if owner else partial(joint_stamp, stamps, *how_read),
    )


def _people(
    table: ColumnarTable, options: File, variables: Container[Hashable], *, in_view: bool
) -> plink.People | None:
    """None unless it is a PLINK table."""
    if not (leading := plink.leading_ids(table, options)):
        return None
    wanted = requested(options.var)
    labels, found = _labels(table, File(None), wanted, variables, in_view=in_view, loaded=leading)
    return plink.split_people(table, options, labels, found, in_view=in_view)


def _wanted_rows(table: ColumnarTable, options: File) -> Ints | None:
    """With features in rows, those that `var` names, in its order. None if it names columns."""
    wanted = requested(options.var)
    if not (wanted and options.features_in_rows):
        return None
    frame, ids = _labels(table, options, [], (), in_view=True)
    if has_row_numbers(frame) and not ids:
        return None
    labels = (pd.Index(frame[ids[0]]) if has_row_numbers(frame) else frame.index).map(str)
    unknown = [name for name in wanted if name not in labels]
    if not unknown:
        return labels.get_indexer_for(wanted)
    if set(wanted) <= table.dtypes.keys():
        return None
    raise _no_such_variable(table, unknown, labels)


def _no_such_variable(
    table: ColumnarTable, unknown: list[str], known: Collection[str]
) -> InputError:
    return InputError(
        f"{table.where} has no variable {a_few(unknown)} (var, --x-var, --y-var). "
        f"It has {a_few(known, most=12)}."
    )


def _refuse_further_ids(frame: pd.DataFrame, names: list[str], where: str) -> None:
    """Whole numbers that repeat, as in parts that overlap, would be fitted as if measured."""
    for name in frame.columns.intersection(names):
        if is_id_name(name, leading=False) and is_whole(pd.Index(frame[name])):
            raise InputError(
                f"{where}: the column '{printable(name)}' looks like ids rather than a variable, "
                "but it repeats or lies beside other ids. Check that no rows are there twice. If "
                f"it names the samples, give {ID_OPTIONS.format(printable(name))}. Otherwise drop "
                f"it, or {PICK_COLUMNS}."
            )


def sample_ids(table: ColumnarTable) -> pd.Index | None:
    """The table's first column of ids, or else its index; None if it has only row numbers."""
    frame, ids = _labels(table, File(None), [], (), in_view=False)
    if ids:
        return pd.Index(frame[ids[0]])
    return None if has_row_numbers(frame) else frame.index


def as_frame(table: ColumnarTable, options: File) -> pd.DataFrame:
    """The wanted columns, loaded, and indexed by the ids if there are any."""
    if options.features_in_rows:
        raise InputError(
            f"{table.where} cannot be turned as a table of confounds or groups. Write it with one "
            "row for each sample, and leave out features_in_rows."
        )
    if persons := _people(table, options, (), in_view=False):
        values = as_frame(table, persons.options)
        return missing_code.frame_without_code(values.set_axis(persons.ids))
    every = [*table.dtypes, *table.partition_keys]
    wanted = _wanted(table, options, every)
    needed = _FLOAT_BYTES * table.count * len(wanted or every)
    remedy = "Pick the columns to use with daskcca.File(path, var=[...]), --confound or --group."
    memory.require_room(needed, memory.available_memory(), table.where, remedy)
    frame, ids = _labels(table, options, wanted, (), in_view=False, loaded=wanted or every)
    if ids and not is_indexed_by_ids(frame):
        frame = frame.set_index(ids[0], drop=False)
    frame = frame[wanted or [name for name in frame if name not in ids]]
    if people.is_indexed_by_iid(frame.index):
        missing_code.report_if_code(*missing_code.signs_in_frame(frame))
    return frame


def _wanted(table: ColumnarTable, options: File, known: list[str]) -> list[str]:
    wanted = requested(options.var)
    if unknown := sorted(set(wanted) - set(known), key=wanted.index):
        raise _no_such_variable(table, unknown, known)
    return wanted


def _labels(
    table: ColumnarTable,
    options: File,
    wanted: list[str],
    variables: Container[Hashable],
    *,
    in_view: bool,
    loaded: list[str] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """A frame with the table's index and the columns that may be ids, and those that are.

    It also has the `loaded` columns. A column that the user named as the ids is its index.
    """
    first, given = next(iter(table.dtypes), None), options.id_column
    read = {*(loaded or ()), given}
    for name, dtype in table.dtypes.items():
        is_text = dtype is None and not table.is_nested(name)
        # Of the text that the user left out, only what could be ids is of any use.
        if (is_text and (name == first or not wanted or table.is_date(name))) or is_id_name(name):
            read.add(name)
    frame = table.frame([name for name in table.dtypes if name in read])
    if given is False:
        return frame.reset_index(drop=True), []
    if given is not None and given not in frame.index.names:
        if given not in frame:
            raise no_such_id_column(given, list(table.dtypes), table.where)
        frame = frame.set_index(given)
    # An unread column stands for the others: the first is special, and some must be left over.
    padded = frame.copy(deep=False)
    if len(read & table.dtypes.keys()) < len(table.dtypes):
        at = frame.shape[1] if first in read else 0
        padded.insert(at, 0, np.zeros(len(frame), bool))
    known = [name for name in frame if name in wanted or name in variables]
    return frame, list(padded.columns[id_columns(padded, known, in_view=in_view)])
