"""One table in one or more files: its columns, and any of them as a DataFrame."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from daskcca.errors import InputError, a_few
from daskcca.readers.formats.columnar.files import ColumnarFile, pyarrow
from daskcca.readers.formats.dask_frames import joined
from daskcca.readers.formats.pandas_frames import with_plain_dtypes
from daskcca.readers.formats.tables.header import check_distinct

# Under these names pandas and Dask store an index that has none.
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
_EXTENSION = b"ARROW:extension:name"


@dataclass(frozen=True, kw_only=True)
class ColumnarTable:
    """Files with the same columns, one below the other.

    Attributes
    ----------
    files, heights
        Those that have rows, and for each the rows in each of its groups.
    schema
        The first file's pyarrow Schema.
    dtypes
        For each column but pandas' stored index: the floats that hold its values and its nulls in
        every file; None unless it holds numbers.
    where
        Its name in messages.
    """

    files: list[ColumnarFile]
    heights: list[list[int]]
    schema: Any
    dtypes: dict[str, np.dtype | None]
    where: str

    @classmethod
    def of(cls, files: list[ColumnarFile], where: str) -> Self:
        filled: list[ColumnarFile] = []
        heights = []
        schema: Any = None
        dtypes: dict[str, np.dtype | None] = {}
        for file in files:
            contents = file.contents()
            if not sum(contents.heights):
                continue  # its columns often have no types
            if schema is None:
                schema, dtypes = contents.schema, _dtypes(contents.schema, str(file))
            elif not contents.schema.equals(schema):
                own = _dtypes(contents.schema, str(file))
                dtypes = _merged(dtypes, own, filled[0], file)
            filled.append(file)
            heights.append(contents.heights)
        if schema is None:
            raise InputError(f"{where} has no rows of data. Check the export that wrote it.")
        return cls(files=filled, heights=heights, schema=schema, dtypes=dtypes, where=where)

    @property
    def count(self) -> int:
        return sum(map(sum, self.heights))

    @cached_property
    def partition_keys(self) -> list[str]:
        """The columns that only the names of the folders give."""
        keys = dict.fromkeys(key for file in self.files for key in file.partition)
        return [key for key in keys if self.schema.get_field_index(key) < 0]

    def is_nested(self, name: str) -> bool:
        return bool(pyarrow().types.is_nested(self.schema.field(name).type))

    def is_date(self, name: str) -> bool:
        return bool(pyarrow().types.is_temporal(self.schema.field(name).type))

    def column_labels(self, names: list[str]) -> pd.Index:
        """These columns' labels: text, unless pandas wrote them from numbers, dates or tuples."""
        levels = (self.schema.pandas_metadata or {}).get("column_indexes", [])
        if [level["pandas_type"] for level in levels] not in ([], ["unicode"], ["object"]):
            labels = self.schema.empty_table().to_pandas().columns
            if len(labels) == len(self.dtypes):
                return labels[pd.Index(list(self.dtypes)).get_indexer(names)]
        return pd.Index(names, dtype=object)

    def frame(self, names: Sequence[str]) -> pd.DataFrame:
        """These columns and then the partitions' (rows, columns), with any index of pandas."""
        pieces = [self._piece(at, names) for at in range(len(self.files))]
        return with_plain_dtypes(joined(pieces))

    def _piece(self, at: int, names: Sequence[str]) -> pd.DataFrame:
        file = self.files[at]
        with file.opened() as read:
            schema = read(0, []).schema
            index = _index_columns(schema)
            groups = [read(group, [*names, *index]) for group in range(len(self.heights[at]))]
        if names or index:
            frame = pyarrow().concat_tables(groups).to_pandas().set_axis(list(names), axis=1)
        else:
            frame = pd.DataFrame(index=_stored_range(schema, sum(self.heights[at])))
        levels = [None if _UNNAMED_INDEX.fullmatch(str(n)) else n for n in frame.index.names]
        frame.index.names = levels
        for column in (schema.pandas_metadata or {}).get("columns", []):
            # Parquet itself keeps only categories of text.
            if column["pandas_type"] == "categorical" and column["field_name"] in names:
                frame[column["field_name"]] = frame[column["field_name"]].astype("category")
        for key in self.partition_keys:
            frame[key] = file.partition.get(key)
        return frame


def _index_columns(schema: Any) -> list[str]:
    described = (schema.pandas_metadata or {}).get("index_columns", [])
    return [name for name in described if isinstance(name, str)]


def _stored_range(schema: Any, count: int) -> pd.RangeIndex:
    """pandas stores an index of evenly spaced whole numbers as its ends and its step."""
    for own in (schema.pandas_metadata or {}).get("index_columns", []):
        index = pd.RangeIndex(own["start"], own["stop"], own["step"], name=own["name"])
        if len(index) == count:
            return index
    return pd.RangeIndex(count)


def _dtypes(schema: Any, where: str) -> dict[str, np.dtype | None]:
    check_distinct(schema.names, "column", where)
    index = _index_columns(schema)
    by_type = {kind: _floats_for(kind) for kind in set(schema.types)}
    # Until pandas has registered its types, a column of periods looks like one of integers.
    return {
        column.name: None if _EXTENSION in (column.metadata or ()) else by_type[column.type]
        for column in schema
        if column.name not in index
    }


def _floats_for(kind: Any) -> np.dtype | None:
    types = pyarrow().types
    if types.is_boolean(kind) or types.is_null(kind):
        return np.dtype(np.float32)
    if types.is_integer(kind) or types.is_floating(kind):
        return np.promote_types(kind.to_pandas_dtype(), np.float32)
    return np.dtype(np.float64) if types.is_decimal(kind) else None


def _merged(
    ours: dict[str, np.dtype | None],
    theirs: dict[str, np.dtype | None],
    first: ColumnarFile,
    other: ColumnarFile,
) -> dict[str, np.dtype | None]:
    """For two files' columns, which may differ in their order and types."""
    if differing := [name for name in ours | theirs if name not in ours or name not in theirs]:
        raise InputError(
            f"{first} and {other} cannot be joined: only one has {a_few(differing)}. Give files "
            "with the same columns. For other columns of the same samples, give a list of paths."
        )
    merged = {}
    for name, dtype in ours.items():
        own = theirs[name]
        merged[name] = None if dtype is None or own is None else np.promote_types(dtype, own)
    return merged
