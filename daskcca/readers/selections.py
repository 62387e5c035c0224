"""Some rows and columns of a lazy matrix, as a lazy matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from daskcca.arrays import Index, as_array, as_index, grouped, subindex
from daskcca.readers.field import LazyArray
from daskcca.readers.sparse.base import SparseArray

_CELLS_AT_ONCE = 2**21  # of the source, so that what lies between the wanted rows never adds up


def selection(source: LazyArray, rows: Index, columns: Index) -> LazyArray:
    """Of shape (rows, columns), and sparse if the source is."""
    if isinstance(source, SparseArray):
        return _SparseSelection(source=source, rows=rows, columns=columns)
    return _DenseSelection(source=source, rows=rows, columns=columns)


@dataclass(kw_only=True, eq=False)
class _SparseSelection(SparseArray):
    """A `SparseArray` whose cell (i, j) is the source's (``rows[i]``, ``columns[j]``)."""

    source: SparseArray
    rows: Index
    columns: Index

    def __post_init__(self) -> None:
        self.shape, self.dtype = (len(self.rows), len(self.columns)), self.source.dtype
        self.density = self.source.density
        self.major_axis, self.lines_a_chunk = self.source.major_axis, self.source.lines_a_chunk

    def take(self, rows: Index, columns: Index) -> csr_array:
        return self.source.take(
            as_index(subindex(self.rows, rows)), as_index(subindex(self.columns, columns))
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class _DenseSelection:
    """The same for any other `LazyArray`."""

    source: LazyArray
    rows: Index
    columns: Index

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        rows, columns = as_array(self.rows[key[0]]), as_array(self.columns[key[1]])
        left, right = int(columns.min()), int(columns.max()) + 1
        out = np.empty((len(rows), len(columns)), self.dtype)
        for places in grouped(rows // max(1, _CELLS_AT_ONCE // (right - left))):
            wanted = rows[places]
            top = int(wanted.min())
            box = self.source[top : int(wanted.max()) + 1, left:right]
            out[places] = box[np.ix_(wanted - top, columns - left)]
        return out
