"""A table's numbers, read by groups of rows and by columns."""

from dataclasses import dataclass
from itertools import groupby
from math import ceil
from typing import Any, Self

import numpy as np

from daskcca.arrays import Ints, as_key, chunk_of, grouped, overlaps, spans
from daskcca.readers.formats.columnar.files import ColumnarFile, GroupReader, pyarrow
from daskcca.readers.formats.columnar.table import ColumnarTable
from daskcca.readers.lazy_arrays import sliced_shape
from daskcca.readers.paths.input_path import changed_while_read

_MOST_CHUNK_CELLS = 2**21  # decoded at once, unless one column of a group is larger: 16 MiB
# Each read opens the file, at a cost that grows with its width. So the columns are cut into few
# chunks, which still spare most of the decoding when only some columns are wanted.
_CHUNKS_ACROSS = 32
_FEWEST_CHUNK_COLUMNS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class LazyColumns:
    """A `LazyArray` (rows, columns), with NaN for nulls.

    Attributes
    ----------
    groups, edges
        For each group of rows, shape (groups, 2), its file's number and its own within that file;
        and the rows at which the groups meet, from 0 to their count.
    chunk_columns
        How many columns are decoded at once.
    owner
        What the files last as long as, if they are temporary.
    """

    files: tuple[ColumnarFile, ...]
    names: tuple[str, ...]
    dtype: np.dtype
    groups: Ints
    edges: Ints
    chunk_columns: int
    owner: Any = None

    @classmethod
    def of(cls, table: ColumnarTable, names: list[str], owner: Any = None) -> Self:
        """For columns of numbers."""
        groups = np.array(
            [
                (file, group, height)
                for file, heights in enumerate(table.heights)
                for group, height in enumerate(heights)
                if height
            ]
        )
        widest = max(1, _MOST_CHUNK_CELLS // int(groups[:, 2].max()))
        wanted = max(ceil(len(names) / _CHUNKS_ACROSS), _FEWEST_CHUNK_COLUMNS)
        dtypes = {table.dtypes[name] for name in names}
        return cls(
            files=tuple(table.files),
            names=tuple(names),
            dtype=np.result_type(*dtypes),
            groups=groups[:, :2],
            edges=np.cumsum([0, *groups[:, 2]]),
            chunk_columns=min(wanted, widest),
            owner=owner,
        )

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.edges[-1]), len(self.names)

    @property
    def chunks(self) -> tuple[tuple[int, ...], int]:
        return tuple(np.diff(self.edges).tolist()), self.chunk_columns

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        names = self.names[key[1]]
        out = np.empty(sliced_shape(self.shape, key), self.dtype, order="F")
        met = overlaps(self.edges, key[0])
        for at, pieces in groupby(met, lambda overlap: self.groups[overlap.chunk, 0]):
            with self.files[at].opened() as read:
                for piece, within, place in pieces:
                    self._fill(out[place], read, piece, within.start, names)
        return out

    def _fill(
        self, out: np.ndarray, read: GroupReader, piece: int, start: int, names: tuple[str, ...]
    ) -> None:
        """`out` (rows, names) from one group, whose row `start` comes first."""
        at, group = self.groups[piece].tolist()
        height = int(self.edges[piece + 1] - self.edges[piece])
        floats = pyarrow().from_numpy_dtype(self.dtype)
        for some in spans(len(names), max(1, _MOST_CHUNK_CELLS // height)):
            table = read(group, names[as_key(some)])
            if table.shape != (height, len(some)):
                raise changed_while_read(self.files[at].file.input_path)
            for place, column in zip(some, table.slice(start, len(out)).columns, strict=True):
                if column.type != floats:
                    column = column.cast(floats, safe=False)
                out[:, place] = column.to_numpy()


@dataclass(frozen=True, eq=False, kw_only=True)
class PickedRows:
    """A `LazyArray` of some rows of a table. Only the groups that hold them are read."""

    source: LazyColumns
    rows: Ints

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.source.shape[1]

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        rows, columns = self.rows[key[0]], range(self.shape[1])[key[1]]
        out = np.empty((len(rows), len(columns)), self.dtype)
        for places in grouped(chunk_of(self.source.edges, rows)):
            top, bottom = int(rows[places].min()), int(rows[places].max()) + 1
            # A few columns at a time, since the rows between the picked ones are read too.
            for some in map(as_key, spans(len(columns), self.source.chunk_columns)):
                box = self.source[top:bottom, as_key(columns[some])]
                out[places, some] = box[rows[places] - top]
        return out
