"""Lines of text as rows of cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from daskcca.errors import InputError, printable
from daskcca.readers.formats.tables.numbers import is_number

# In order of preference: a comma may also be a decimal mark.
_DELIMITERS = "\t;|,"
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_ONE_COLUMN = "\0"
_COMMENT = re.compile(r"#(?!N/?A\b|[A-Z/0]+[!?])")  # Not a spreadsheet's #N/A or #DIV/0!.
_CONTENT = re.compile(r"[^\0\s]")
# The delimiter is told from the first lines, and numbers are counted in the last of those, which
# lie below any preamble. These bound the work on a large table.
_LINES_EXAMINED = 60
_NUMBER_ROWS_EXAMINED = 10
_NUMBER_COLUMNS_EXAMINED = 50
# Spaces also occur within labels, so they delimit only even rows (1) with many numbers (0.4).
_LEAST_SCORE_FOR_SPACES = 1.4
_EXCERPT_CHARACTERS = 40  # enough to find a cell by, and keeps a message short


class Row(NamedTuple):
    """One row of a table, and the number of the line that it starts on.

    Cells are kept joined by NUL: as separate strings they would take several times the room.
    """

    line: int
    joined: str

    @classmethod
    def of(cls, line: int, cells: Iterable[str]) -> "Row":
        return cls(line=line, joined="\0".join(cells))

    @property
    def width(self) -> int:
        return self.joined.count("\0") + 1

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.joined) is not None

    def cells(self) -> list[str]:
        return self.joined.split("\0")

    def stripped(self) -> list[str]:
        return [cell.strip() for cell in self.cells()]

    def cell(self, column: int) -> str:
        """One cell, stripped; empty beyond the row's end."""
        cells = self.joined.split("\0", column + 1)
        return cells[column].strip() if column < len(cells) else ""


def excerpt(text: str) -> str:
    """The start of a cell or a line, fit for a message."""
    return printable(text[:_EXCERPT_CHARACTERS])


def split_rows(
    lines: list[str], delimiter: str | None, decimal: str | None, where: str
) -> list[Row]:
    """The rows that have anything in them."""
    lines = ["" if line.startswith("```") else line for line in lines]
    declared = _DECLARATION.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    if delimiter is not None:
        delimiter = _NAMED.get(delimiter.lower(), delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(
                f"The delimiter '{printable(delimiter)}' cannot be used. "
                "Give one character, or 'tab' or 'space'."
            )
    elif declared:
        delimiter = declared[1]
    else:
        delimiter = _detect(lines, decimal, where)
    return [
        row
        for row in _rows(lines, delimiter, where)
        # pandas writes "" for a missing value in a table of one column.
        if _CONTENT.search(row.joined) or lines[row.line - 1] == '""'
    ]


def _rows(lines: list[str], delimiter: str, where: str) -> Iterator[Row]:
    """Every row. One with a quoted cell may span several lines."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if '"' not in line:
            joined = "\0".join(line.split()) if delimiter == " " else line.replace(delimiter, "\0")
            yield Row(line=number, joined=joined)
            continue
        # The reader draws further lines only while a quote is open, and so meets the end of
        # them only if one is never closed.
        further = itertools.chain((text for _, text in numbered), _unclosed())
        try:
            cells = next(_csv_rows(itertools.chain([line], further), delimiter))
            # A stray quote that a later one closes would swallow whole rows.
            if any("\n" in cell and cell.count(delimiter) >= len(cells) - 1 > 0 for cell in cells):
                raise csv.Error
        except csv.Error:
            raise InputError(
                f'{where}, line {number}: a quote (") is opened and not closed. Close or remove it.'
            ) from None
        yield Row.of(number, cells)


def _unclosed() -> Iterator[str]:
    """Fails when a line is drawn from it."""
    yield from ()
    raise csv.Error


def _csv_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _detect(lines: list[str], decimal: str | None, where: str) -> str:
    """The delimiter that splits the first lines best, or one that splits nothing."""
    filled = (line for line in lines if line.strip(" \t,;") and not line.startswith("#"))
    sample = list(itertools.islice(filled, _LINES_EXAMINED))
    scores = {delimiter: _score(sample, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if best == ",":
        # Beside columns of text, the halves of a decimal comma can outscore the true cells.
        for other in _DELIMITERS[:-1]:
            if _encloses_every_comma(sample, other):
                return other
    if best == "," and _may_be_one_column(sample):
        if decimal == ",":
            return _ONE_COLUMN
        if decimal is None and "," not in sample[0]:
            raise InputError(
                f"{where}: '{printable(sample[-1])}' could be one number or two cells. Give "
                "decimal=',' (--decimal ,) for one, or delimiter=',' (--delimiter ,) for two."
            )
    if scores[best]:
        return best
    is_spaced = _score(sample, " ") >= _LEAST_SCORE_FOR_SPACES or any(
        '" "' in line for line in sample
    )
    return " " if is_spaced else _ONE_COLUMN


def _score(sample: list[str], delimiter: str) -> float:
    """The share of rows that are equally wide, plus the share of cells that are numbers."""
    if not any(delimiter in line for line in sample):
        return 0
    try:
        rows = [next(_csv_rows([line], delimiter)) for line in sample]
    except csv.Error:  # One cell of enormous length.
        return 0
    width, count = Counter(map(len, reversed(rows))).most_common(1)[0]
    if width < 2:
        return 0
    examined = [row[:_NUMBER_COLUMNS_EXAMINED] for row in rows[-_NUMBER_ROWS_EXAMINED:]]
    cells = [cell for row in examined for cell in row if cell.strip()]
    return count / len(rows) + sum(map(is_number, cells)) / max(len(cells), 1)


def _encloses_every_comma(sample: list[str], delimiter: str) -> bool:
    """Whether it splits the last lines evenly, and leaves their commas only within numbers."""
    rows = [line.split(delimiter) for line in sample[-_NUMBER_ROWS_EXAMINED:]]
    widths = set(map(len, rows))
    with_commas = (cell.strip('" ') for row in rows for cell in row if "," in cell)
    return len(widths) == 1 and min(widths) > 1 and all(map(is_number, with_commas))


def _may_be_one_column(sample: list[str]) -> bool:
    """Whether each line below the first could be one number with a decimal comma."""
    pattern = re.compile(r"\s*([-−]?\d+(,\d+([eE][-+]?\d+)?)?|NA)\s*")
    return all(pattern.fullmatch(line) for line in sample[1:])
