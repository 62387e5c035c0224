"""Excel workbooks. A sheet's cells become rows of text, and are then read as any table is."""

import datetime
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any
from zipfile import ZipFile

import pandas as pd

from daskcca.errors import InputError, a_few, printable
from daskcca.readers import memory
from daskcca.readers.extras import optional_library
from daskcca.readers.formats.tables.reader import TableReader
from daskcca.readers.formats.tables.rows import Row
from daskcca.readers.paths.downloads import LocalFile
from daskcca.readers.paths.located import WORKBOOK_SUFFIXES, LocatedFile

_REMEDY = "Workbooks are loaded whole. Save the sheet as CSV, and convert that to Parquet or Zarr."
_ZERO_PADDED = re.compile(r"00+")  # the number format that shows 7 as 007
_MOST_SHEETS_SHOWN = 12


class WorkbookReader(TableReader):
    """One sheet: the one that is named, or else the only visible one with anything in it."""

    file_format = ".xlsx"
    suffixes = WORKBOOK_SUFFIXES
    remedy_if_too_large = _REMEDY

    def recognises(self, data: object) -> bool:
        is_archive = isinstance(data, LocatedFile) and data.signature.startswith(b"PK")
        return is_archive and data.name.endswith(self.suffixes)  # type: ignore[attr-defined]

    def rows(self, data: LocatedFile) -> tuple[list[Row], str]:
        _library(data)  # before a download
        path = LocalFile.of(data.input_path).path()
        with ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        memory.require_room(unpacked, memory.available_memory(), str(data), _REMEDY)
        with _opened(data, path, as_values=True) as book:
            sheet = _chosen_sheet(book, data)
            where = f"{data}, sheet '{printable(sheet.title)}'"
            rows, empty = _read_sheet(sheet, data.options.decimal or ".")
        if empty:
            with _opened(data, path, as_values=False) as book:
                _refuse_uncomputed(book[sheet.title], empty, where)
        return _trimmed(rows), where


def _library(data: LocatedFile) -> Any:
    return optional_library("openpyxl", extra="excel", needed_by=f"{data} is a workbook")


@contextmanager
def _opened(data: LocatedFile, path: str, *, as_values: bool) -> Iterator[Any]:
    """With each formula as its last result if `as_values`, and otherwise as its text."""
    with open(path, "rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles and extensions
        book = _library(data).load_workbook(stream, read_only=True, data_only=as_values)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs declare a range that leaves cells out
            yield book


def _chosen_sheet(book: Any, data: LocatedFile) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    asked = data.options.sheet
    if asked is None:
        visible = (name for name, sheet in sheets.items() if sheet.sheet_state == "visible")
        names = [name for name in visible if _has_values(sheets[name])]
        if len(names) <= 1:
            return sheets[(names or list(sheets))[0]]
        problem = "has several sheets"
    else:
        names = list(sheets)
        for name in names:
            if name.strip().casefold() == str(asked).strip().casefold():  # as Excel compares them
                return sheets[name]
        problem = f"has no sheet '{printable(asked)}'. It has"
    first = printable(names[0])
    raise InputError(
        f"{data} {problem}: {a_few(names, _MOST_SHEETS_SHOWN)}. Choose with "
        f"daskcca.File(path, sheet='{first}'), or after a slash: '{data}/{first}'."
    )


def _has_values(sheet: Any) -> bool:
    return any(value is not None for row in sheet.iter_rows(values_only=True) for value in row)


def _read_sheet(sheet: Any, decimal: str) -> tuple[list[Row], dict[int, list[int]]]:
    """The rows with anything in them; and by line, the cells that are stored without a value."""
    rows = []
    empty: dict[int, list[int]] = {}
    for line, cells in enumerate(sheet.iter_rows(), 1):
        joined = "\0".join(_text(cell, decimal) for cell in cells).rstrip("\0")
        if joined.replace("\0", "").strip():
            rows.append(Row(line=line, joined=unicodedata.normalize("NFC", joined)))
        stored = [
            at
            for at, cell in enumerate(cells)
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        ]
        if stored:
            empty[line] = stored
    return rows, empty


def _text(cell: Any, decimal: str) -> str:
    """Numbers in full, whatever is shown of them. `decimal` is the mark of any that are text."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and not value.is_integer():
        return repr(value).replace(".", decimal)
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown = cell.number_format or ""
        return str(int(value)).zfill(len(shown) if _ZERO_PADDED.fullmatch(shown) else 0)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(pd.Timedelta(value) if isinstance(value, datetime.timedelta) else value)


def _refuse_uncomputed(sheet: Any, empty: dict[int, list[int]], where: str) -> None:
    """A program may write a formula without its result, which would pass for a missing value."""
    for line, cells in enumerate(sheet.iter_rows(max_row=max(empty)), 1):
        for at in empty.get(line, ()):
            if cells[at].data_type == "f":
                raise InputError(
                    f"{where}, cell {cells[at].coordinate} holds a formula that was never "
                    "calculated. Open the workbook in Excel or LibreOffice, and save it."
                )


def _trimmed(rows: list[Row]) -> list[Row]:
    """All of one width, without the empty columns on the left."""
    margin = min((len(row.joined) - len(row.joined.lstrip("\0")) for row in rows), default=0)
    width = max((row.width for row in rows), default=0)
    for at, row in enumerate(rows):
        rows[at] = row._replace(joined=row.joined[margin:] + "\0" * (width - row.width))
    return rows
