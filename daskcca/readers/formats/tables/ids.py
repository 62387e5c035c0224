"""Which column, if any, names a table's rows."""

import re
from collections.abc import Collection, Mapping
from typing import Literal

from daskcca.errors import InputError, a_few, printable
from daskcca.readers.formats.tables import numbers
from daskcca.readers.formats.tables.rows import Row, excerpt
from daskcca.readers.id_names import is_id_name, is_leading_id_name, may_repeat, words

_UNNAMED = re.compile(r"|Unnamed: 0|\.\.\.1")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt|mean|average", re.IGNORECASE)
_LEAST_COUNTING_IDS = 3  # two measurements may well differ by 1
_MOST_LEVELS_OF_A_FLAG = 2  # a column of so few values is a variable, whatever its name

ID_OPTIONS = "id_column='{}' (--id-column)"


def split_columns(
    names: Mapping[int, str],
    rows: list[Row],
    id_column: str | Literal[False] | None,
    picked: Collection[str],
    where: str,
) -> tuple[int | None, list[int]]:
    """The position of the ids, if any, and those of the variables.

    `names` is by position. The columns that the user `picked` are not taken for ids unasked.
    """
    first = next(iter(names))
    has_row_names = is_unnamed(names[first])
    others = [i for i in names if not (i == first and has_row_names)]
    found: int | None
    if id_column is False:
        found = None
    elif id_column is not None:
        found = next((i for i in names if names[i] == str(id_column).strip()), None)
        if found is None:
            raise no_such_id_column(id_column, list(names.values()), where)
    else:
        free = {i: name for i, name in names.items() if name not in picked}
        found = _recognise(free, rows, first, where) if len(names) > 1 else None
    return found, [i for i in others if i != found]


def no_such_id_column(name: str, names: list[str], where: str) -> InputError:
    return InputError(
        f"{where} has no column '{printable(name)}' (id_column, --id-column). "
        f"Its columns are {a_few(names, most=8)}."
    )


def _recognise(names: Mapping[int, str], rows: list[Row], first: int, where: str) -> int | None:
    """The position of the ids: a column named so, or else the `first` if it looks the part."""
    declared = next((i for i in names if holds_ids(names[i], i, rows) and _is_key(i, rows)), None)
    if first not in names or declared == first:
        return declared
    name = names[first]
    cells = [row.cell(first) for row in rows]
    if is_unnamed(name):
        # pandas and R number the rows even when another column holds the ids.
        is_counter = all(map(numbers.is_integer, cells))
        return declared if is_counter and declared is not None else first
    if declared is not None:
        return declared
    if holds_ids(name, first, rows) and may_repeat(name):
        return first
    filled = [cell for cell in cells if not numbers.is_missing(cell)]
    if filled and not numbers.is_mostly_numbers(filled):
        is_distinct = len(set(filled)) == len(filled)
        return first if is_distinct or is_leading_id_name(name) else None
    return first if filled and _are_numeric_ids(name, filled, where) else None


def _are_numeric_ids(name: str, cells: list[str], where: str) -> bool:
    """Whether a first column of numbers holds ids. It is an error if that cannot be told."""
    if not all(map(numbers.is_integer, cells)) and not _counts_up(cells):
        return False
    distinct = len(set(cells))
    is_marked = is_id_name(name) or any(re.match(r"0\d", cell) for cell in cells)
    if is_marked and distinct == len(cells):
        return True
    if distinct == len(cells) or (is_marked and distinct > _MOST_LEVELS_OF_A_FLAG):
        raise InputError(
            f"{where}: the first column, '{printable(name)}', holds whole numbers "
            f"({a_few(cells, most=3)}) that could be ids or a variable. Say which with "
            f"{ID_OPTIONS.format(printable(name))} or id_column=False (--no-id-column)."
        )
    return False


def is_unnamed(name: str) -> bool:
    """Whether this is what pandas and R put above the row names."""
    return bool(_UNNAMED.fullmatch(name))


def holds_ids(name: str, position: int, rows: list[Row]) -> bool:
    """Named as ids are, and not filled with measurements."""
    if not is_id_name(name, leading=False):
        return False
    cells = [row.cell(position) for row in rows]
    fractions = (numbers.POINT.number(cell) or numbers.COMMA.number(cell) or 0 for cell in cells)
    is_bare = " " not in words(name)
    return (is_bare and position == 0) or not any(value % 1 > 0 for value in fractions)


def _is_key(position: int, rows: list[Row]) -> bool:
    """Whether the column differs in every row."""
    return len({row.cell(position) for row in rows}) == len(rows)


def _counts_up(cells: list[str]) -> bool:
    """1.0, 2.0, 3.0: ids that went through an array of floats."""
    values = [numbers.POINT.number(cell) for cell in cells]
    start = values[0]
    if start is None or start % 1 != 0 or len(values) < _LEAST_COUNTING_IDS:
        return False
    return all(value == start + i for i, value in enumerate(values))


def read_ids(position: int, name: str, rows: list[Row], where: str) -> list[str]:
    """One id for each row. A blank id is refused, and so is a last row of totals or notes."""
    ids = [row.cell(position) for row in rows]
    if "" in ids:
        raise InputError(
            f"{where}, line {rows[ids.index('')].line} has no id in the column "
            f"'{printable(name)}'. Fill it in, or delete the line if it is not data."
        )
    if _TOTAL.fullmatch(ids[-1]):
        raise InputError(
            f"{where}, line {rows[-1].line}: '{printable(ids[-1])}' looks like a summary of the "
            "rows above it. Delete the line, or rename it if it is data."
        )
    is_prose = len(ids) > 1 and ids[-1].count(" ") > max(label.count(" ") for label in ids[:-1])
    if is_prose and sum(map(bool, rows[-1].stripped())) == 1:
        raise InputError(
            f"{where}, line {rows[-1].line}: '{excerpt(ids[-1])}' looks like a note below "
            "the table. Delete the line, or write NA for its values if it is data."
        )
    return ids
