"""The values in a table's columns."""

import math
import operator
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from daskcca.errors import InputError, printable
from daskcca.readers.field import EXACT_INTEGERS
from daskcca.readers.formats.tables import numbers
from daskcca.readers.formats.tables.header import TableLayout
from daskcca.readers.formats.tables.ids import ID_OPTIONS
from daskcca.readers.formats.tables.numbers import Notation
from daskcca.readers.formats.tables.rows import Row, excerpt

PICK_COLUMNS = "pick the columns to use with daskcca.File(path, var=[...]) or --x-var / --y-var"


def notation_of(layout: TableLayout, columns: list[int], decimal: str | None) -> Notation:
    """How these columns write their numbers: as `decimal` says, or as their commas show."""
    if decimal is not None:
        return Notation(decimal=decimal)
    with_commas = [row for row in layout.rows if "," in row.joined]
    cells = (cell for row in _cells(with_commas, columns) for cell in row if "," in cell)
    return numbers.detect_notation(cells)


def _cells(rows: list[Row], columns: list[int]) -> Iterator[Sequence[str]]:
    """Each row's cells in these columns."""
    first = columns[0]
    is_range = columns == list(range(first, first + len(columns)))
    keys = [slice(first, first + len(columns))] if is_range else columns
    pick = operator.itemgetter(*keys)
    return (pick(row.cells()) for row in rows)


def read_matrix(
    layout: TableLayout, columns: list[int], notation: Notation, where: str
) -> np.ndarray:
    """Floats (rows, columns), with NaN for missing values. Any other cell is an error."""
    matrix = np.empty((len(layout.rows), len(columns)))
    for out, row, cells in zip(matrix, layout.rows, _cells(layout.rows, columns), strict=True):
        plain = notation.plain_row(cells)
        if plain is not None and not np.isinf(plain).any():
            out[:] = plain
            continue
        for i, cell in enumerate(cells):
            value = notation.number(cell)
            if value is None or math.isinf(value):
                raise _not_a_number(layout, row, columns[i], where)
            out[i] = value
    return matrix


def _read_column(cells: Sequence[str], notation: Notation) -> pd.Series | int:
    """Numbers or labels; or else the position of a cell that spoils a column of measurements."""
    values = [notation.number(cell) for cell in cells]
    spoilt = [i for i, value in enumerate(values) if value is None or math.isinf(value)]
    if not spoilt:
        # Floats would merge long codes that differ in their last digits.
        is_long = any(abs(value or 0) >= EXACT_INTEGERS for value in values)
        if is_long and all(re.fullmatch(r"-?[0-9]+", cell) for cell in cells):
            return pd.Series(map(int, cells))
        return pd.Series(values, dtype=float)
    # Codes such as 1, 2, X are whole and repeat; measurements with a stray word are not labels.
    numeric = [cell for cell in cells if numbers.is_number(cell)]
    are_codes = all(map(numbers.is_integer, numeric)) and 2 * len(set(numeric)) <= len(cells)
    if numbers.is_mostly_numbers(cells) and not are_codes:
        return spoilt[0]
    labels = [np.nan if cell.lower() in numbers.MISSING_LABELS else cell for cell in cells]
    return pd.Series(labels, dtype=object)


def read_columns(
    layout: TableLayout, columns: list[int], notation: Notation, where: str
) -> dict[str, pd.Series]:
    """Each column by its name, as floats or as labels."""
    series = {}
    by_column = zip(*_cells(layout.rows, columns), strict=True)
    for position, cells in zip(columns, by_column, strict=True):
        column = _read_column([cell.strip() for cell in cells], notation)
        if isinstance(column, int):
            raise _not_a_number(layout, layout.rows[column], position, where)
        series[layout.names[position]] = column
    return series


def _not_a_number(layout: TableLayout, row: Row, position: int, where: str) -> InputError:
    """The error for one cell, with the likeliest cause and its remedy."""
    name = printable(layout.names[position])
    cell = row.cell(position)
    column = [other.cell(position) for other in layout.rows]
    if not numbers.is_mostly_numbers(column):
        are_distinct = len(set(column)) == len(column)
        as_ids = f" If it holds the ids, give {ID_OPTIONS.format(name)}." if are_distinct else ""
        return InputError(
            f"{where}: the column '{name}' holds text ('{excerpt(cell)}' on line "
            f"{row.line}). Delete it or code it as numbers, or {PICK_COLUMNS}.{as_ids}"
        )
    found = f"{where}, line {row.line}, column '{name}': '{excerpt(cell)}'"
    if numbers.is_number(cell) and ("," in cell or "." in cell):
        return InputError(
            f"{found} may be read in two ways, or does not match the other numbers. Give the "
            "decimal mark (decimal=, --decimal), and use the same one throughout."
        )
    if row is layout.rows[0] and not any(numbers.is_number(c) for c in row.cells()[position:]):
        return InputError(
            f"{found} is not a number. If the line holds units or a second row of names, "
            "leave just one header line."
        )
    is_first = position == next(iter(layout.names))
    as_ids = f" If the column holds ids, give {ID_OPTIONS.format(name)}." if is_first else ""
    return InputError(
        f"{found} is not a finite number. Correct it, or write NA if it is missing.{as_ids}"
    )
