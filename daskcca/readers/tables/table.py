"""A table as a field or as a DataFrame."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.input_paths import InputPath
from daskcca.readers.tables import values
from daskcca.readers.tables.header import TableLayout, check_distinct, find_layout
from daskcca.readers.tables.ids import ID_OPTIONS, holds_ids, read_ids, split_columns
from daskcca.readers.tables.rows import Row, split_rows
from daskcca.readers.tables.text import read_lines
from daskcca.readers.variables import requested


@dataclass(frozen=True)
class _Table:
    """The wanted rows and columns, the way round that the file has them."""

    layout: TableLayout
    columns: list[int]
    id_name: str | None
    ids: list[str] | None

    @property
    def names(self) -> list[str]:
        return [self.layout.names[i] for i in self.columns]


def table_field(place: InputPath, file: File) -> Field:
    table, where = _read(place, file), str(place)
    if file.var is None and file.id_column is not False:
        _refuse_further_ids(table, where)
    notation = values.notation_of(table.layout, table.columns, file.decimal)
    matrix = values.read_matrix(table.layout, table.columns, notation, where)
    samples, features = table.ids, table.names if table.layout.has_header else None
    if file.features_in_rows:
        matrix, samples, features = np.ascontiguousarray(matrix.T), features, samples
    labels = {"sample": samples, "feature": features}
    coords = {dim: np.array(names, dtype=object) for dim, names in labels.items() if names}
    return Field(matrix, ("sample", "feature"), xr.Dataset(coords=coords), address=place.address)


def table_frame(place: InputPath, file: File) -> pd.DataFrame:
    table = _read(place, file)
    if file.features_in_rows:
        table = _transposed(table)
    notation = values.notation_of(table.layout, table.columns, file.decimal)
    frame = pd.DataFrame(values.read_columns(table.layout, table.columns, notation, str(place)))
    if table.ids is not None:
        frame.index = pd.Index(table.ids, dtype=object, name=table.id_name or None)
    return frame


def _read(place: InputPath, file: File) -> _Table:
    where, wanted = str(place), requested(file.var)
    if file.decimal not in (None, ".", ","):
        raise InputError(f"decimal='{printable(file.decimal)}' is not known. Use '.' or ','.")
    lines = read_lines(place.fs.cat_file(place.path), file.encoding, where)
    layout = find_layout(split_rows(lines, file.delimiter, file.decimal, where), where)
    del lines
    names, rows = layout.names, layout.rows
    position, columns = split_columns(names, rows, file.id_column, set(wanted), where)
    if not columns:
        raise InputError(f"{where} has no columns besides its ids. Check the delimiter.")
    if position is None:
        _report_blank_lines(layout, where)
        table = _Table(layout, columns, None, None)
    else:
        ids = read_ids(position, names[position], rows, where)
        table = _Table(layout, columns, names[position], ids)
    if wanted:
        table = _picked(table, wanted, file.features_in_rows, where)
    if file.features_in_rows:
        check_distinct(table.ids or [], "row", where)
    return table


def _picked(table: _Table, wanted: list[str], features_in_rows: bool, where: str) -> _Table:
    """Names are those of columns or, with features in rows, of rows."""
    columns = dict(zip(table.names, table.columns, strict=True))
    ids = table.ids if features_in_rows and table.ids else []
    if set(wanted) <= set(ids):
        kept = [at for name in wanted for at, label in enumerate(ids) if label == name]
        layout = replace(table.layout, rows=[table.layout.rows[at] for at in kept])
        return replace(table, layout=layout, ids=[ids[at] for at in kept])
    if unknown := [name for name in wanted if name not in columns]:
        raise InputError(
            f"{where} has no variable {a_few([n for n in unknown if n not in ids] or unknown)} "
            f"(var, --x-var, --y-var). It has {a_few(ids or table.names, 12)}."
        )
    return replace(table, columns=[columns[name] for name in wanted])


def _transposed(table: _Table) -> _Table:
    rows = table.layout.rows
    cells = [row.cells() for row in rows]
    turned = [Row(rows[0].line, "\0".join(row[i] for row in cells)) for i in table.columns]
    names = dict(enumerate(table.ids or map(str, range(len(rows)))))
    ids = table.names if table.layout.has_header else None
    return _Table(TableLayout(names, turned, table.ids is not None), list(names), None, ids)


def _refuse_further_ids(table: _Table, where: str) -> None:
    for position, name in zip(table.columns, table.names, strict=True):
        if holds_ids(name, position, table.layout.rows):
            raise InputError(
                f"{where}: the column '{printable(name)}' looks like ids rather than a variable. "
                f"If it names the samples, give {ID_OPTIONS.format(printable(name))}. "
                f"Otherwise delete or rename it, or {values.PICK_COLUMNS}."
            )


def _report_blank_lines(layout: TableLayout, where: str) -> None:
    """In a table of one column, a blank line cannot be told from a missing value."""
    if len(layout.names) > 1:
        return
    lines = [row.line for row in layout.rows]
    if skipped := [a + 1 for a, b in zip(lines, lines[1:], strict=False) if b > a + 1]:
        warn(f"{where}, line {skipped[0]} is blank and is skipped. Write NA for a missing value.")
