"""A table as a field or as a DataFrame."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers import memory
from daskcca.readers.choices import requested
from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.formats.tables import loading, plink, values
from daskcca.readers.formats.tables.header import TableLayout, check_distinct, find_layout
from daskcca.readers.formats.tables.ids import (
    ID_OPTIONS,
    holds_ids,
    is_unnamed,
    read_ids,
    split_columns,
)
from daskcca.readers.formats.tables.numbers import is_mostly_numbers, is_text
from daskcca.readers.formats.tables.rows import Row, split_rows
from daskcca.readers.formats.tables.text import read_lines
from daskcca.readers.genetics.people import IID, people_index
from daskcca.readers.id_columns import GIVEN_NAME, row_coordinates, with_columns
from daskcca.readers.paths.located import TABLE_NAME, LocatedFile
from daskcca.readers.protocol import Reader, ViewRequest

_ROWS_EXAMINED = 200  # ample for telling a column of text from one of numbers


@dataclass(frozen=True)
class _Table:
    """The wanted rows and columns, the way round that the file has them.

    `columns` are the positions of the variables in a row. `ids` has one for each row, and
    `id_name` is their column's name. A PLINK table's ids may be those within `families`.
    """

    layout: TableLayout
    columns: list[int]
    id_name: str | None
    ids: list[str] | None
    families: list[str] | None = None

    @property
    def names(self) -> list[str]:
        return [self.layout.names[i] for i in self.columns]


class TableReader(Reader[LocatedFile]):
    """Delimited text, read whole: as one field (sample, feature), or as a side table."""

    file_format = "tables named .csv, .tsv or .txt"
    allows_features_in_rows = True
    remedy_if_too_large = loading.REMEDY

    def recognises(self, data: object) -> bool:
        if not (isinstance(data, LocatedFile) and data.kind == "file"):
            return False
        is_declared = bool(data.options.delimiter) and "." not in data.name
        is_plink = plink.PLINK_NAME.search(data.name) or plink.has_plink_header(data.signature)
        return is_declared or bool(TABLE_NAME.search(data.name) or is_plink)

    def rows(self, data: LocatedFile) -> tuple[list[Row], str]:
        """Those with anything in them, and the table's name in messages."""
        options, where = data.options, str(data)
        copies = 0 if options.var else 1 + options.features_in_rows
        lines = read_lines(loading.load(data, copies), options.encoding, where)
        if plink.may_apply(options) and options.delimiter is None:
            lines = plink.with_header(lines, data.name)
        delimiter = options.delimiter or plink.delimiter_of(lines)
        return split_rows(lines, delimiter, options.decimal, where), where

    def fields(self, data: LocatedFile, request: ViewRequest) -> list[Field]:
        with memory.loading(str(data), self.remedy_if_too_large):
            return [self._field(data)]

    def frame(self, data: LocatedFile) -> pd.DataFrame:
        with memory.loading(str(data), self.remedy_if_too_large):
            return self._frame(data)

    def _table(self, data: LocatedFile) -> tuple[_Table, str]:
        if (decimal := data.options.decimal) not in (None, ".", ","):
            raise InputError(f"decimal='{printable(decimal)}' is not known. Use '.' or ','.")
        rows, where = self.rows(data)
        return _read(rows, data.options, where), where

    def _field(self, data: LocatedFile) -> Field:
        options = data.options
        table, where = self._table(data)
        described = _annotations(table) if options.features_in_rows else pd.DataFrame()
        table = replace(table, columns=table.columns[described.shape[1] :])
        if options.var is None and options.id_column is not False:
            _refuse_further_ids(table, where)
        notation = values.notation_of(table.layout, table.columns, options.decimal)
        matrix = values.read_matrix(table.layout, table.columns, notation, where)
        column_names = table.names if table.layout.has_header else None
        if options.features_in_rows:
            matrix = np.ascontiguousarray(matrix.T)
            labels = {"sample": column_names, "feature": table.ids}
        else:
            labels = {"sample": table.ids, "feature": column_names}
        coords = xr.Dataset(
            coords={dim: np.array(names, dtype=object) for dim, names in labels.items() if names}
        )
        if "sample" in coords:
            name = None if options.features_in_rows else table.id_name
            coords.variables["sample"].encoding[GIVEN_NAME] = name
        if table.families is not None:
            people = row_coordinates(people_index(table.families, table.ids), "sample")
            coords = coords.drop_vars("sample").assign_coords(people.coords)
        return Field(
            array=matrix,
            dims=("sample", "feature"),
            coords=with_columns(coords, described, "feature"),
            address=data.input_path.address,
        )

    def _frame(self, data: LocatedFile) -> pd.DataFrame:
        table, where = self._table(data)
        if data.options.features_in_rows:
            table = _transposed(table)
        notation = values.notation_of(table.layout, table.columns, data.options.decimal)
        frame = pd.DataFrame(values.read_columns(table.layout, table.columns, notation, where))
        if table.families is not None:
            frame.index = people_index(table.families, table.ids)
        elif table.ids is not None:
            frame.index = pd.Index(table.ids, dtype=object, name=table.id_name)
        return frame


def _read(rows: list[Row], file: File, where: str) -> _Table:
    """Find the header, the ids and the wanted columns. The cells stay text."""
    wanted = requested(file.var)
    layout = find_layout(rows, where)
    if plink.may_apply(file) and (people := plink.split_people(layout, wanted, where)):
        table = _Table(
            layout=people.layout,
            columns=people.columns,
            id_name=IID,
            ids=people.individuals,
            families=people.families,
        )
        return _picked(table, wanted, False, where) if wanted else table
    names, rows = layout.names, layout.rows
    position, columns = split_columns(names, rows, file.id_column, set(wanted), where)
    if not columns:
        raise InputError(f"{where} has no columns besides its ids. Check the delimiter.")
    if position is None:
        _report_blank_lines(layout, where)
        table = _Table(layout=layout, columns=columns, id_name=None, ids=None)
    else:
        ids = read_ids(position, names[position], rows, where)
        id_name = None if is_unnamed(names[position]) else names[position]
        table = _Table(layout=layout, columns=columns, id_name=id_name, ids=ids)
    if wanted:
        table = _picked(table, wanted, file.features_in_rows, where)
    if file.features_in_rows:
        check_distinct(table.ids or [], "row", where)
    return table


def _picked(table: _Table, wanted: list[str], features_in_rows: bool, where: str) -> _Table:
    """Only the `wanted` columns or, with features in rows, rows, in that order."""
    columns = dict(zip(table.names, table.columns, strict=True))
    ids = table.ids if features_in_rows and table.ids else []
    if set(wanted) <= set(ids):
        kept = [at for name in wanted for at, label in enumerate(ids) if label == name]
        layout = replace(table.layout, rows=[table.layout.rows[at] for at in kept])
        return replace(table, layout=layout, ids=[ids[at] for at in kept])
    if unknown := [name for name in wanted if name not in columns]:
        nowhere = [name for name in unknown if name not in ids]
        raise InputError(
            f"{where} has no variable {a_few(nowhere or unknown)} "
            f"(var, --x-var, --y-var). It has {a_few(ids or table.names, most=12)}."
        )
    return replace(table, columns=[columns[name] for name in wanted])


def _annotations(table: _Table) -> pd.DataFrame:
    """The columns of text before the first numbers, such as the genes' symbols."""
    found = {}
    for position, name in list(zip(table.columns, table.names, strict=True))[:-1]:
        some = [row.cell(position) for row in table.layout.rows[:_ROWS_EXAMINED]]
        if table.ids is None or is_mostly_numbers(some) or not any(map(is_text, some)):
            break
        found[name] = [row.cell(position) for row in table.layout.rows]
    return pd.DataFrame(found, dtype=object)


def _transposed(table: _Table) -> _Table:
    rows = table.layout.rows
    cells = [row.cells() for row in rows]
    turned = [Row.of(rows[0].line, (row[i] for row in cells)) for i in table.columns]
    names = dict(enumerate(table.ids or map(str, range(len(rows)))))
    ids = table.names if table.layout.has_header else None
    layout = TableLayout(names=names, rows=turned, has_header=table.ids is not None)
    return _Table(layout=layout, columns=list(names), id_name=None, ids=ids)


def _refuse_further_ids(table: _Table, where: str) -> None:
    """A second column of ids would be fitted as if it were measured."""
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
    if skipped := [a + 1 for a, b in pairwise(lines) if b > a + 1]:
        warn(f"{where}, line {skipped[0]} is blank and is skipped. Write NA for a missing value.")
