"""Find the header among a table's first rows, and the columns that it names."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from daskcca.errors import InputError, a_few, warn
from daskcca.readers.formats.tables import numbers
from daskcca.readers.formats.tables.rows import Row, excerpt
from daskcca.readers.id_names import is_id_name

# These bound the work on a large table, and are ample for telling its form.
_MOST_PREAMBLE_ROWS = 100
_COLUMNS_EXAMINED = 200
_BODY_ROWS_EXAMINED = 30
_LABEL_ROWS_EXAMINED = 200
_ROWS_BELOW_A_REMARK = 9  # in which its header is looked for
# A few measurements are in order by chance. It takes this many to pass for names,
_LEAST_ORDERED_NAMES = 8
# or this many with a further sign: a word before them, or their being 0, 1, 2, ...
_LEAST_ORDERED_NAMES_WITH_A_SIGN = 5
# Whole numbers are names if there are enough to rule out chance, above values that are rarely so.
_LEAST_WHOLE_NAMES = 3
_VALUES_PER_WHOLE_NUMBER = 10
_CELLS_QUOTED = 4  # enough to know a line by in a message


@dataclass(frozen=True)
class TableLayout:
    """A table's rows of data, and the names of the columns in use.

    `names` is by position in a row. Without a header, columns are named '0', '1', ...
    """

    names: dict[int, str]
    rows: list[Row]
    has_header: bool


class _Body:
    """What rows from the later part of the table look like.

    `width` is their usual number of cells, and `sample` some rows of that width. `filled` are the
    positions of the columns with anything in them, and `numeric` those with mostly numbers.
    """

    def __init__(self, rows: list[Row]) -> None:
        later = rows[min(len(rows) // 2, _MOST_PREAMBLE_ROWS) :]
        stride = math.ceil(len(later) / _BODY_ROWS_EXAMINED)
        sample = [row.stripped() for row in later[::stride]]
        in_sample = Counter(map(len, sample))
        in_table = Counter(row.width for row in rows)
        self.width = max(in_sample, key=lambda width: (in_sample[width], in_table[width]))
        self.sample = [cells for cells in sample if len(cells) == self.width]
        self.filled = [i for i in range(self.width) if any(self.column(i))]
        self.numeric = [
            i for i in self.filled[:_COLUMNS_EXAMINED] if numbers.is_mostly_numbers(self.column(i))
        ]
        self._first_rows = rows[:_LABEL_ROWS_EXAMINED]

    def column(self, position: int) -> list[str]:
        return [cells[position] for cells in self.sample]

    def aligned(self, row: Row) -> list[str]:
        """A would-be header's cells, each above its column."""
        cells = row.stripped()
        if cells[0] == "#" and len(cells) == self.width + 1:
            del cells[0]
        # R writes no cell above the row names.
        if len(cells) == self.width - 1 and self.filled[-1:] == [self.width - 1]:
            cells.insert(0, "")
        return cells + [""] * (self.width - len(cells))

    def is_spanned_by(self, row: Row) -> bool:
        """Whether the row has a cell above each filled column, save perhaps that of the ids."""
        cells = self.aligned(row)
        return all(cells[i] for i in self.filled[1:] or self.filled)

    def is_alone_in_order(self, cells: list[str]) -> bool:
        """Whether these numbers rise or fall throughout, as those in the other rows do not."""
        others = ([row[i] for i in self.numeric] for row in self.sample)
        return _is_in_order(cells) and not any(map(_is_in_order, others))

    def starts_with_a_class(self, cells: list[str]) -> bool:
        """Whether the first cell recurs in its column, as "case" does among cases and controls."""
        first = self.filled[0]
        return sum(row.cell(first) == cells[first] for row in self._first_rows) > 1

    def is_named_by(self, row: Row) -> bool:
        """Whether the row has words where the columns have numbers."""
        cells = self.aligned(row)
        if self.filled and is_id_name(cells[self.filled[0]]):
            if not (self.numeric and self.starts_with_a_class(cells)):
                return True
        words = [i for i in self.numeric if numbers.is_text(cells[i])]
        others = [cells[i] for i in self.numeric if i not in words]
        if len(words) != 1 or len(others) < 2:
            return bool(words)
        # One word among measurements is a mistyped value, unless it leads years or wavelengths.
        are_ordered = len(others) >= _LEAST_ORDERED_NAMES_WITH_A_SIGN and _is_in_order(others)
        are_names = are_ordered or all(map(numbers.is_integer, others))
        return words[0] == self.filled[0] and are_names


def find_layout(rows: list[Row], where: str) -> TableLayout:
    """Tell the preamble, the header and the data apart, and refuse rows that do not fit."""
    if not rows:
        raise InputError(f"{where} is empty. Check the export that wrote it.")
    body = _Body(rows)
    rows = rows[_first_row(rows, body) :]
    has_header = _is_header(rows, body)
    names = body.aligned(rows[0]) if has_header else [""] * body.width
    if has_header:
        header, *rows = rows
        if names[:1] == [""] and header.cell(0):
            _check_row_names(header, rows, where)
        names[0] = names[0].removeprefix("#").strip()
    else:
        _report_doubtful_row(rows[0], body, where)
    if not rows:
        raise InputError(f"{where} has a header but no rows of data. Check the export.")
    _check_widths(rows, names, body, where)
    if has_header and set(rows[0].stripped()) - {""} in ({"-"}, {"–"}, {"—"}):
        raise InputError(
            f"{where}, line {rows[0].line} holds only dashes. If it is a row of units or a rule, "
            "delete it. If it is a sample with missing values, write them as NA."
        )
    known = {*body.filled, *(i for i, name in enumerate(names) if name)}
    used = [i for i in range(len(names)) if i in known or any(row.cell(i) for row in rows)]
    if not has_header:
        numbered = {position: str(number) for number, position in enumerate(used)}
        return TableLayout(names=numbered, rows=rows, has_header=False)
    if unnamed := [i for i in used[1:] if not names[i]]:
        raise InputError(
            f"{where}: column {unnamed[0] + 1} has values but no name in the header above line "
            f"{rows[0].line}. Name the column or delete it."
        )
    check_distinct([names[i] for i in used], "column", where)
    return TableLayout(names={i: names[i] for i in used}, rows=rows, has_header=True)


def check_distinct(names: list[str], kind: str, where: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{where} has more than one {kind} named {a_few(repeated)}. "
            "Rename or delete the duplicates."
        )


def _first_row(rows: list[Row], body: _Body) -> int:
    """Pass over titles, comments and export details, but never over a row of data."""
    for at, row in enumerate(rows[:-1][:_MOST_PREAMBLE_ROWS]):
        below = rows[at + 1 : at + 1 + _ROWS_BELOW_A_REMARK]
        if not _may_be_preamble(row, below, body):
            if body.is_spanned_by(row) and (body.is_named_by(row) or not body.numeric):
                return at
            break
    # With no evident header to vouch for what is above it, only titles can be passed over.
    return next((at for at, row in enumerate(rows[:-1]) if not _is_title(row, body)), len(rows) - 1)


def _may_be_preamble(row: Row, below: list[Row], body: _Body) -> bool:
    """Whether the row could be a title, a comment or an export's detail, given those below."""
    cells = body.aligned(row)
    filled = sum(map(bool, row.stripped()))
    if row.is_comment:
        fits = body.is_spanned_by(row) and not any(cells[body.width :])
        return not fits or below[0].is_comment or _is_plainly_header(below[0], body)
    if body.is_spanned_by(row):
        # A remark can span a narrow table, or pass for R's header with its one cell fewer.
        wide = (other for other in below if other.width >= body.width and any(other.stripped()))
        full = next(wide, below[0])
        is_short = filled == 1 or row.width < body.width
        if not (is_short and _is_plainly_header(full, body)):
            return False
        # With one variable, a mistyped value right below its name looks like a header too.
        return len(body.numeric) > 1 or full.line > row.line + 1 or is_id_name(full.cell(0))
    if not body.numeric or not filled:
        return filled <= max(1, len(body.filled) // 2)
    return 2 * sum(numbers.is_number(cells[i]) for i in body.numeric) <= len(body.numeric)


def _is_plainly_header(row: Row, body: _Body) -> bool:
    """Whether the row names every column, in a way that no row of data could."""
    cells = body.aligned(row)
    if not (body.is_spanned_by(row) and body.is_named_by(row)):
        return False
    if not body.numeric:
        return not body.starts_with_a_class(cells)
    has_numbers = any(numbers.is_number(cells[i]) for i in body.numeric)
    return is_id_name(cells[body.filled[0]]) or not has_numbers


def _is_title(row: Row, body: _Body) -> bool:
    """Whether the row is a comment or a lone phrase, and surely no data."""
    if row.is_comment and not body.is_spanned_by(row):
        return True
    filled = [cell for cell in row.stripped() if cell]
    is_lone = len(filled) == 1 and numbers.is_text(filled[0]) and not body.is_spanned_by(row)
    # In a full row above a column of labels, it is the id of a sample without values.
    return is_lone and (row.width != body.width or row.stripped().index(filled[0]) in body.numeric)


def _is_header(rows: list[Row], body: _Body) -> bool:
    """Whether the first of the rows holds names rather than values."""
    cells = body.aligned(rows[0])
    if body.is_named_by(rows[0]):
        return True
    if not body.numeric:
        # Among labels, a name is a value that does not recur.
        return not any(
            cells[i] and cells[i] == row.cell(i)
            for i in body.filled[:_COLUMNS_EXAMINED]
            for row in rows[1:_LABEL_ROWS_EXAMINED]
        )
    first = body.filled[0]
    if not cells[first] and body.is_spanned_by(rows[0]):
        labels = [row.cell(first) for row in rows[1:]]
        is_index = all(numbers.is_integer(label) or numbers.is_text(label) for label in labels)
        if is_index and len(set(labels)) == len(labels):
            return True
    return _are_numeric_names([cells[i] for i in body.numeric], body)


def _are_numeric_names(cells: list[str], body: _Body) -> bool:
    """Years, wavelengths, gene numbers or the 0, 1, 2 of pandas, above values of another kind."""
    if len(cells) >= _LEAST_ORDERED_NAMES and body.is_alone_in_order(cells):
        return True
    if not all(map(numbers.is_integer, cells)) or len(set(cells)) < len(cells):
        return False
    below = (row[i] for row in body.sample for i in body.numeric)
    are_whole = [numbers.is_integer(cell) for cell in below if not numbers.is_missing(cell)]
    if cells == [str(i) for i in range(len(cells))]:
        are_enough = len(cells) >= _LEAST_ORDERED_NAMES_WITH_A_SIGN
        return not any(are_whole) or (are_enough and body.is_alone_in_order(cells))
    are_rarely_whole = _VALUES_PER_WHOLE_NUMBER * sum(are_whole) <= len(are_whole)
    return len(cells) >= _LEAST_WHOLE_NAMES and are_rarely_whole


def _is_in_order(cells: list[str]) -> bool:
    """Whether the cells are numbers that rise, or fall, throughout."""
    values = [numbers.POINT.number(cell.replace(",", ".")) for cell in cells]
    steps = np.diff(np.array(values, dtype=float))
    return len(cells) > 1 and bool((steps > 0).all() or (steps < 0).all())


def _report_doubtful_row(row: Row, body: _Body, where: str) -> None:
    """Warn if a first row that is taken for data counts up evenly, as years would."""
    cells = [body.aligned(row)[i] for i in body.numeric]
    if all(cell.isdecimal() for cell in cells) and len(cells) > 1:
        steps = {int(b) - int(a) for a, b in itertools.pairwise(cells)}
        if len(steps) == 1 and min(steps) > 0 and body.is_alone_in_order(cells):
            warn(
                f"{where}, line {row.line} ({a_few(cells)}) is read as data. If it is the header, "
                "put a letter before the names."
            )


def _check_row_names(header: Row, rows: list[Row], where: str) -> None:
    """A header one cell short is R's only if the first cells could be R's row names."""
    labels = [row.cell(0) for row in rows]
    are_measured = all(map(numbers.is_number, labels)) and not all(map(numbers.is_integer, labels))
    if are_measured or len(set(labels)) < len(labels):
        raise InputError(
            f"{where}, line {header.line}: the header has {header.width:,} names but the rows have "
            f"{header.width + 1:,} cells, and the first cells ({a_few(labels, most=3)}) are not "
            "row names. Give each column a name, and quote numbers that contain the delimiter."
        )


def _check_widths(rows: list[Row], names: list[str], body: _Body, where: str) -> None:
    """Refuse a row that lacks cells, or has values beyond the last column."""
    needed = max((i + 1 for i, name in enumerate(names) if name), default=0)
    needed = needed or max(body.filled, default=0) + 1
    for row in rows:
        width = row.width
        if width < needed or (width > len(names) and any(row.stripped()[len(names) :])):
            start = excerpt(" ".join(row.stripped()[:_CELLS_QUOTED]))
            raise InputError(
                f"{where}, line {row.line} ('{start}') has {width:,} cell(s) where the table has "
                f"{needed:,} columns. Complete or delete the line, quote any cell that contains "
                "the delimiter, or give the right delimiter (delimiter=, --delimiter)."
            )
