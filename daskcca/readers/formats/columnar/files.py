"""One Parquet or Arrow IPC file: its schema, its groups of rows, and some columns of one group."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from daskcca.errors import InputError
from daskcca.readers.extras import optional_library
from daskcca.readers.paths.downloads import LocalFile
from daskcca.readers.paths.input_path import InputPath, reading
from daskcca.readers.paths.remote import RetryingStream
from daskcca.storage.urls import is_web

PARQUET, ARROW_FILE = b"PAR1", b"ARROW1"  # how they begin
# A wide file's footer is slow to parse and large, so only those of the views in use are kept.
_REMEMBERED_FOOTERS = 4

# Gives a pyarrow Table from the number of a group of rows and the names of some columns.
GroupReader = Callable[[int, Sequence[str]], Any]


def pyarrow(module: str = "pyarrow", where: object = "The input") -> Any:
    return optional_library(module, extra="parquet", needed_by=f"{where} is Parquet or Arrow")


class Contents(NamedTuple):
    """A file's pyarrow Schema, and the rows in each of its groups."""

    schema: Any
    heights: list[int]


@dataclass(frozen=True, kw_only=True)
class ColumnarFile:
    """A file that any process can open.

    A remote one is read by ranges if its server `serves_ranges`, and is otherwise downloaded.
    `partition` holds the columns that only the names of its folders give, as in ``site=a/``.
    """

    file: LocalFile
    is_parquet: bool
    serves_ranges: bool
    partition: Mapping[str, Any] = field(compare=False)

    @classmethod
    def at(cls, input_path: InputPath, partition: Mapping[str, Any]) -> Self:
        pyarrow(where=input_path)
        with reading(input_path.address):
            signature = input_path.signature() or b""
            if not signature.startswith((PARQUET, ARROW_FILE)):
                raise InputError(
                    f"{input_path} is damaged, or is not Parquet or an Arrow IPC file. Write it "
                    "again, or leave it out."
                )
            return cls(
                file=LocalFile.of(input_path),
                is_parquet=signature.startswith(PARQUET),
                serves_ranges=not input_path.is_local and _serves_ranges(input_path),
                partition=partition,
            )

    def __str__(self) -> str:
        return str(self.file.input_path)

    @contextmanager
    def stream(self) -> Iterator[Any]:
        input_path = self.file.input_path
        with reading(input_path.address):
            if self.serves_ranges:
                stream = _exact_ranges(input_path)
            else:
                stream = pyarrow(where=self).OSFile(self.file.path())
            with stream:
                yield stream

    def contents(self) -> Contents:
        if self.is_parquet:
            footer = _footer(self)
            heights = [footer.row_group(at).num_rows for at in range(footer.num_row_groups)]
            with self.stream() as stream:
                return Contents(schema=self._parquet(stream).schema_arrow, heights=heights)
        with self.stream() as stream:
            # Only the batches themselves tell their heights, so one column of each is read.
            schema, narrow = _batches(stream, []).schema, _batches(stream, [0])
            heights = [narrow.get_batch(at).num_rows for at in range(narrow.num_record_batches)]
            return Contents(schema=schema, heights=heights)

    def columns_above(self, bound: float) -> set[str]:
        """Those whose values all exceed the bound, as far as Parquet's statistics tell."""
        if not self.is_parquet:
            return set()
        footer = _footer(self)
        groups = [footer.row_group(at) for at in range(footer.num_row_groups)]
        return {
            footer.schema.column(at).path
            for at in range(footer.num_columns)
            if all(_is_above(group.column(at).statistics, bound) for group in groups)
        }

    @contextmanager
    def opened(self) -> Iterator[GroupReader]:
        with self.stream() as stream:
            if self.is_parquet:
                parquet = self._parquet(stream)
                yield lambda group, names: parquet.read_row_group(group, names, use_threads=False)
                return
            schema = _batches(stream, []).schema

            def read(group: int, names: Sequence[str]) -> Any:
                included = [schema.get_field_index(name) for name in names] or [0]
                batch = _batches(stream, included).get_batch(group)
                return pyarrow().Table.from_batches([batch]).select(names)

            yield read

    def _parquet(self, stream: Any) -> Any:
        """From afar, neighbouring columns are fetched in one request."""
        library = pyarrow("pyarrow.parquet", self)
        return library.ParquetFile(stream, metadata=_footer(self), pre_buffer=self.serves_ranges)


@functools.lru_cache(_REMEMBERED_FOOTERS)
def _footer(file: ColumnarFile) -> Any:
    with file.stream() as stream:
        return pyarrow("pyarrow.parquet", file).read_metadata(stream)


def _is_above(statistics: Any, bound: float) -> bool:
    if statistics is None or not statistics.has_min_max:
        return False
    is_plain_number = statistics.logical_type.type in ("NONE", "INT")
    return is_plain_number and isinstance(statistics.min, int | float) and statistics.min > bound


def _batches(stream: Any, columns: list[int]) -> Any:
    """An IPC file's reader that decodes only these columns; all of them if there are none."""
    ipc = pyarrow("pyarrow.ipc")
    options = ipc.IpcReadOptions(included_fields=columns, use_threads=False)
    return ipc.open_file(stream, options=options)


def _exact_ranges(input_path: InputPath) -> RetryingStream:
    """fsspec would read tens of megabytes ahead of each column."""
    return RetryingStream(input_path.fs, input_path.path, cache_type="none")


def _serves_ranges(input_path: InputPath) -> bool:
    if not is_web(input_path.address):
        return True
    try:
        with _exact_ranges(input_path) as stream:
            stream.seek(1)
            return len(stream.read(1)) == 1
    except ValueError:  # as fsspec reports a server that sends the whole file, or not its size
        return False
