"""Parquet and Arrow files, by their paths."""

import os
from typing import Any

import pandas as pd

from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.formats.columnar.files import ARROW_FILE, PARQUET, pyarrow
from daskcca.readers.formats.columnar.folders import SUFFIXES, files_in, holds_parts
from daskcca.readers.formats.columnar.labels import as_field, as_frame
from daskcca.readers.formats.columnar.spool import Spool
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.paths.downloads import LocalFile
from daskcca.readers.paths.input_path import reading
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.paths.parts import LocatedParts, locate_all
from daskcca.readers.protocol import Reader, ViewRequest

_ARROW_STREAM = b"\xff\xff\xff\xff"

Located = LocatedFile | LocatedParts


class ColumnarReader(Reader[Located]):
    """A file, a folder of parts, or several: one field (samples, features), or a side table."""

    file_format = "Parquet, Arrow"
    suffixes = SUFFIXES
    allows_features_in_rows = True
    joins_files = True

    def recognises(self, data: object) -> bool:
        if not isinstance(data, LocatedFile):
            return False
        if data.kind == "folder":
            return holds_parts(data.input_path)
        # A table of text may begin with PAR1 too, but the next byte of Parquet is never text.
        is_parquet = data.signature.startswith(PARQUET) and data.signature[4:5] < b" "
        is_parquet &= data.signature[4:5] not in b"\t\r\n"
        return is_parquet or data.signature.startswith(ARROW_FILE + b"\0") or _is_stream(data)

    def fields(self, data: Located, request: ViewRequest) -> list[Field]:
        table, spool = _table(data)
        return [as_field(table, data.options, request.variables, spool)]

    def frame(self, data: Located) -> pd.DataFrame:
        table, _spool = _table(data)
        return as_frame(table, data.options)


def _is_stream(data: Located) -> bool:
    if not isinstance(data, LocatedFile):
        return False
    return data.signature.startswith(_ARROW_STREAM) and data.name.endswith(SUFFIXES)


def _table(data: Located) -> tuple[ColumnarTable, Spool | None]:
    """An Arrow stream can be read only from its start, so it is copied to a file that can seek."""
    if _is_stream(data):
        ipc = pyarrow("pyarrow.ipc", data)
        with pyarrow().OSFile(LocalFile.of(data.input_path).path()) as stream:
            spool = Spool.of_batches(ipc.open_stream(stream))
        return spool.table(str(data)), spool
    given = data.files if isinstance(data, LocatedParts) else (data,)
    return ColumnarTable.of(files_in(given), str(data)), None


def as_parts_of_one_table(data: Any, storage_options: Any) -> File | None:
    """A list of paths as one `File`, if they are Parquet or Arrow with the same columns."""
    if not isinstance(data, list | tuple) or len(data) < 2:
        return None
    if not all(isinstance(path, str | os.PathLike) and _has_suffix(path) for path in data):
        return None
    columns = set()
    for path in data:
        located = locate_all(File(path, storage_options=storage_options))
        first = located.files[0] if isinstance(located, LocatedParts) else located
        if not ColumnarReader().recognises(first) or _is_stream(first):
            return None
        with reading(first.input_path.address):
            names = files_in((first,))[0].contents().schema.names
        columns.add(frozenset(name for name in names if not name.startswith("__index_level_")))
    return File(data, storage_options=storage_options) if len(columns) == 1 else None


def _has_suffix(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).partition("?")[0].rstrip("/").lower().endswith(SUFFIXES)
