"""Cells as numbers."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

MISSING_LABELS = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>"})
# These could be real labels, so they mean "missing" only among numbers.
MISSING_NUMBERS = MISSING_LABELS | {"none", "missing", "n.a.", "#na", "\\n", "--", *".-?–—"}

_LOGICAL = {"true": 1.0, "false": 0.0}
_MISSING_AS_NAN = {
    form: "nan" for word in MISSING_NUMBERS for form in (word, word.upper(), word.title())
}
_SIGNS = str.maketrans("−–﹣－＋．，", "----+.,")
# Numbers with marks between their thousands, by the decimal mark.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,'’ \xa0\u202f\u2009])\d{3}(?:\1\d{3})*(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.'’ \xa0\u202f\u2009])\d{3}(?:\1\d{3})*(?:,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_QUANTITY = re.compile(r"[-<>~$€£¥ ]*\d[\d.,]*\s*[%€]?")
_INTEGER = re.compile(r"[-+−]?\d+")


@dataclass(frozen=True)
class Notation:
    """How numbers are written. Unless `is_certain`, 1,234 is not taken for 1234."""

    decimal: str
    is_certain: bool = True

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, None for text."""
        cell = cell.strip().translate(_SIGNS)
        lower = cell.lower()
        if lower in MISSING_NUMBERS:
            return math.nan
        if lower in _LOGICAL:
            return _LOGICAL[lower]
        if grouped := _GROUPED[self.decimal].fullmatch(cell):
            if not self.is_certain and _EITHER_WAY.fullmatch(cell):
                return None
            cell = cell.replace(grouped[1], "")
        if "_" in cell or (self.decimal == "," and "." in cell):
            return None
        try:
            return float(cell.replace(self.decimal, "."))
        except ValueError:
            return None

    def plain_row(self, cells: Sequence[str]) -> np.ndarray | None:
        """The quick way: the values (cells,), or None if any cell needs care."""
        joined = "\0".join(cells)
        if "_" in joined or (self.decimal == "," and "." in joined):  # float() accepts 1_2.
            return None
        if self.decimal == ",":
            cells = joined.replace(",", ".").split("\0")
        try:
            spelled = map(_MISSING_AS_NAN.get, cells, cells)
            return np.fromiter(map(float, spelled), float, len(cells))
        except ValueError:
            return None


POINT = Notation(decimal=".")
COMMA = Notation(decimal=",")


def detect_notation(cells_with_marks: Iterable[str]) -> Notation:
    """Go by the first number that can be read in only one way."""
    for cell in cells_with_marks:
        as_point, as_comma = POINT.number(cell), COMMA.number(cell)
        if (as_point is None) != (as_comma is None):
            return Notation(decimal="," if as_point is None else ".", is_certain=False)
    return Notation(decimal=".", is_certain=False)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING_NUMBERS


def is_number(cell: str) -> bool:
    """In either notation."""
    return not is_missing(cell) and (POINT.number(cell), COMMA.number(cell)) != (None, None)


def is_text(cell: str) -> bool:
    """Neither missing, nor a number, nor an amount such as 12% or <0.5."""
    if is_missing(cell) or is_number(cell):
        return False
    return not _QUANTITY.fullmatch(cell.strip()) or cell.count(".") > 1


def is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell.strip()) is not None


def is_mostly_numbers(cells: Sequence[str]) -> bool:
    """Whether at most half of the cells that have a value are text."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(is_text, filled)) <= len(filled)
