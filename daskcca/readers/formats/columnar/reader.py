"""Parquet and Arrow files, by their paths."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.formats.columnar.files import ARROW_FILE, PARQUET, pyarrow
from daskcca.readers.formats.columnar.folders import SUFFIXES, files_in, holds_parts
from daskcca.readers.formats.columnar.labels import as_field, as_frame, sample_ids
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
        next_byte = data.signature[4:5]
        is_binary = next_byte < b" " and next_byte not in b"\t\r\n"
        is_parquet = data.signature.startswith(PARQUET) and is_binary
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


def as_parts_of_one_table(data: Sequence[Any], storage_options: Any) -> File | None:
    """A list of paths as one `File`, if they have the same columns for different samples."""
    if len(data) < 2:
        return None
    if not all(isinstance(path, str | os.PathLike) and _has_suffix(path) for path in data):
        return None
    given = [locate_all(File(path, storage_options=storage_options)) for path in data]
    columns, filled = set(), []
    for located in given:
        first = located.files[0] if isinstance(located, LocatedParts) else located
        with reading(first.input_path.address):
            if not ColumnarReader().recognises(first) or _is_stream(first):
                return None
            contents = files_in((first,))[0].contents()
        names = (name for name in contents.schema.names if not name.startswith("__index_level_"))
        columns.add(frozenset(names))
        if sum(contents.heights):
            filled.append(located)
    if len(columns) > 1 or _have_the_same_samples(filled[:2]):
        return None
    return File(data, storage_options=storage_options)


def _have_the_same_samples(given: list[Located]) -> bool:
    ids = [sample_ids(_table(located)[0]) for located in given]
    known = [set(own) for own in ids if own is not None]
    return len(known) == 2 and known[0] == known[1]


def _has_suffix(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).partition("?")[0].rstrip("/").lower().endswith(SUFFIXES)
