"""Arrow datasets and polars LazyFrames, which may stand for more than memory holds."""

import sys
from typing import Any

import pandas as pd
from fsspec.implementations.arrow import ArrowFSWrapper

from daskcca.readers import memory
from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.formats.columnar.files import ColumnarFile, pyarrow
from daskcca.readers.formats.columnar.labels import as_field
from daskcca.readers.formats.columnar.spool import Spool
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.formats.other_frames import OtherFrameReader, is_polars
from daskcca.readers.paths.input_path import InputPath
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.storage.urls import absolute

# Each cell is loaded as 8 bytes, and copied twice on its way to an array. This leaves half of the
# memory for the fit.
_MEMORY_A_LOADED_CELL = 48
_NO_OPTIONS = File(None)


def _most_loaded_rows(columns: int) -> int:
    return memory.available_memory() // (_MEMORY_A_LOADED_CELL * max(1, columns))


class ArrowDatasetReader(Reader[Any]):
    """A dataset of Parquet or IPC files is read as those files; any other, or a scan, just once."""

    def recognises(self, data: object) -> bool:
        library = sys.modules.get("pyarrow.dataset")
        return library is not None and isinstance(data, library.Dataset | library.Scanner)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        if (table := _as_stored(data, request.name)) is not None:
            return [as_field(table, _NO_OPTIONS, request.variables)]
        scanner = data.scanner() if hasattr(data, "scanner") else data
        if scanner.count_rows() <= _most_loaded_rows(len(scanner.projected_schema)):
            return OtherFrameReader().fields(scanner.to_table(), request)
        spool = Spool.of_batches(scanner.to_reader())
        return [as_field(spool.table(request.name), _NO_OPTIONS, request.variables, spool)]

    def frame(self, data: Any) -> pd.DataFrame:
        return OtherFrameReader().frame(data.to_table())


def _as_stored(dataset: Any, name: str) -> ColumnarTable | None:
    """The dataset's files as a table; None unless that has just its rows and columns."""
    library = pyarrow("pyarrow.dataset")
    formats = library.ParquetFileFormat | library.IpcFileFormat
    if not (isinstance(dataset, library.FileSystemDataset) and isinstance(dataset.format, formats)):
        return None
    try:
        fragments = list(dataset.get_fragments())
    except ValueError:  # it has a filter
        return None
    if any(fragment.buffer is not None for fragment in fragments):
        return None
    files = [
        ColumnarFile.at(_path_of(own), library.get_partition_keys(own.partition_expression))
        for own in fragments
    ]
    table = ColumnarTable.of(files, name)
    has_its_columns = {*table.schema.names, *table.partition_keys} == set(dataset.schema.names)
    return table if has_its_columns and table.count == dataset.count_rows() else None


def _path_of(fragment: Any) -> InputPath:
    system, library = fragment.filesystem, pyarrow("pyarrow.fs")
    if isinstance(system, library.LocalFileSystem):
        return InputPath.at(absolute(fragment.path))
    is_fsspec = isinstance(getattr(system, "handler", None), library.FSSpecHandler)
    fs = system.handler.fs if is_fsspec else ArrowFSWrapper(system, skip_instance_cache=True)
    address = fs.unstrip_protocol(fragment.path)
    return InputPath(fs=fs, path=fragment.path, address=address.removeprefix("file://"))


class LazyFrameReader(OtherFrameReader):
    """A query need not give its rows in the same order twice, so all come from one run of it."""

    def recognises(self, data: object) -> bool:
        return is_polars(data, "LazyFrame")

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        most = _most_loaded_rows(len(data.collect_schema()))
        if data.select(sys.modules["polars"].len()).collect().item() <= most:
            return super().fields(data, request)
        pyarrow(where=f"{request.name} is too large to load, and its copy on disk")
        spool = Spool.of_query(data)
        return [as_field(spool.table(request.name), _NO_OPTIONS, request.variables, spool)]
