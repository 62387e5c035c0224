"""A `Matrix` over sparse values. No more than a slab of them is ever made dense."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import dask.array as da
import numpy as np
from distributed import Future
from scipy.sparse import csr_array

from daskcca.arrays import Index, Ints, as_index, as_key, spans
from daskcca.data.chunking import READ_CELLS, Chunking
from daskcca.data.dask_chunks import ChunkGraph
from daskcca.data.graphs.pieces import has_sparse_chunks
from daskcca.data.matrix import Matrix, reading_rows
from daskcca.data.sparse_chunks import SparseChunkReader
from daskcca.data.visibility import with_probes
from daskcca.execution.executor import Executor
from daskcca.readers.sparse.base import SparseArray, SparseInMemory, SparseSelection, as_floats

_DENSEST = 0.3  # beyond this share of stored cells, making slabs dense is the quicker way
_USUAL_DENSITY = 0.1  # of single-cell counts; a Dask array's is unknown until it is computed
_INDEX_BYTES = 4  # beside each stored value
_STRIP_CELLS = 2**19  # made dense at a time, so that they are still in the CPU's cache when used
# A matrix that is stored by features is gone through once for each band of this many samples.
# Taller bands would leave a task no room for the values of a batch of chosen features.
_BAND_ROWS = 2**15
_LAZY_CHUNK_CELLS = 2**28  # of the input, for one chunk of scores: a fraction of a second


def matrix_of(array: Any, sample_axis: int, chunks: Any) -> Matrix:
    """As `Matrix.of`, for any array that a field may hold."""
    if isinstance(array, da.Array) and has_sparse_chunks(array):
        graph = ChunkGraph(array, sample_axis)
        return SparseMatrix.over(graph, array.shape, sample_axis, array.chunks, _USUAL_DENSITY)
    if not isinstance(array, SparseArray):
        return Matrix.of(array, sample_axis, chunks)
    if isinstance(array, SparseInMemory):
        array = SparseInMemory(array.values.T.tocsr()) if sample_axis else array
        return SparseMatrix.over(array, array.shape, 0, None, array.density)
    return SparseMatrix.over(
        array, array.shape, sample_axis, _stored_chunks(array, sample_axis), array.density
    )


def _stored_chunks(array: SparseArray, sample_axis: int) -> tuple[int, int]:
    """Whole lines, if those are samples. Powers of two have small common multiples."""
    line = array.shape[1 - array.major_axis]
    across = line if array.major_axis == sample_axis else min(line, _BAND_ROWS)
    lines = 1 << (max(array.lines_a_chunk, ceil(READ_CELLS / line)) - 1).bit_length()
    return (lines, across) if array.major_axis == 0 else (across, lines)


@dataclass(frozen=True, eq=False)
class SparseMatrix(Matrix):
    """``density`` is the share of its cells that are stored, as far as that is known.

    ``array`` is a `SparseArray`, a `ChunkGraph`, `HeldChunks`, or in a task a `SparseChunkReader`.
    """

    chunking: Chunking
    density: float

    _chunk_reader = SparseChunkReader

    @classmethod
    def over(
        cls, array: Any, shape: tuple[int, ...], sample_axis: int, chunks: Any, density: float
    ) -> "SparseMatrix":
        """All of the array."""
        cell_bytes = max(1, ceil(density * (np.dtype(array.dtype).itemsize + _INDEX_BYTES)))
        chunking = Chunking.of(shape, chunks, sample_axis, cell_bytes)
        if isinstance(array, ChunkGraph):  # its chunks are computed once, and any rows cut cheaply
            chunking = replace(chunking, reads_any_box=True)
        rows, columns = range(shape[sample_axis]), range(chunking.n_features)
        return cls(array=array, chunking=chunking, rows=rows, columns=columns, density=density)

    @property
    def is_sparse(self) -> bool:
        return self.density <= _DENSEST

    @property
    def itemsize(self) -> int:
        """The bytes of the average cell, rounded up."""
        return self.chunking.itemsize

    @property
    def decoded_columns(self) -> int:
        is_by_features = getattr(self.array, "major_axis", None) == 1 - self.chunking.sample_axis
        n_bands = len(self.chunking.row_edges) - 1 if is_by_features else 1
        return n_bands * super().decoded_columns

    def arrives_whole(self, executor: Executor) -> bool:
        if isinstance(self.array, SparseInMemory):
            return executor.is_remote
        return super().arrives_whole(executor)

    def for_task(self, executor: Executor) -> tuple[Matrix, list[Future]]:
        if isinstance(self.array, SparseInMemory) and not executor.shares_memory:
            values = SparseInMemory(self._take(self.rows))
            return self.over(values, self.shape, 0, None, self.density), []
        return super().for_task(executor)

    def _take(self, rows: Index) -> csr_array:
        with reading_rows(rows, is_computed=isinstance(self.array, SparseChunkReader)):
            if self.chunking.sample_axis == 0:
                return self.array.take(rows, self.columns)
            return self.array.take(self.columns, rows).T.tocsr()

    def stored_values(self) -> csr_array:
        """In a task: all of it, in the input's dtype."""
        return self._take(self.rows)

    def sparse_slabs(self, slab_rows: int, read_rows: int) -> Iterator[csr_array]:
        """In a task: the rows in order, in float64. The caller may change each slab."""
        for rows in spans(len(self.rows), max(1, read_rows // slab_rows) * slab_rows):
            read = self._take(self.rows[as_key(rows)])
            for slab in spans(len(rows), slab_rows):
                yield as_floats(read if len(slab) == len(rows) else read[as_key(slab)])
            del read  # freed before the next is made

    def reads(self, most_rows: int) -> Iterator[np.ndarray]:
        strip_rows = min(most_rows, max(1, _STRIP_CELLS // len(self.columns)))
        return (strip.toarray() for strip in self.sparse_slabs(strip_rows, most_rows))

    def lazy_columns(self, columns: Ints) -> Any:
        """As for any `Matrix`, but values that are in memory give a NumPy array."""
        if isinstance(self.array, ChunkGraph):
            return super().lazy_columns(columns)
        count, axis = int(self.chunking.row_edges[-1]), self.chunking.sample_axis
        key = self.chunking.in_array_order(range(count), [as_index(columns)])
        if isinstance(self.array, SparseInMemory):
            return self.array.take(*key).toarray().astype(float)
        rows = max(self.chunk_rows, _LAZY_CHUNK_CELLS // self.chunking.n_features)
        chunks = self.chunking.in_array_order(rows, [-1])
        meta = np.empty((0, 0), self.array.dtype)
        chosen = SparseSelection(source=self.array, rows=key[0], columns=key[1])
        lazy = da.from_array(chosen, chunks, name=False, fancy=False, meta=meta)
        lazy = da.Array(with_probes(lazy.dask), lazy.name, lazy.chunks, meta=meta)
        return (lazy.T if axis else lazy).astype(float)
