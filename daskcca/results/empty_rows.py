"""Tells samples that lack only the chosen variables from those that have no values at all."""

from typing import Any

import dask.array as da
import numpy as np
from scipy.sparse import csr_array, issparse

from daskcca.arrays import Ints, as_index, as_key
from daskcca.data.dask_chunks import ChunkGraph
from daskcca.data.graphs.pieces import plain_values
from daskcca.data.matrix import Matrix

# Columns that are looked at together. The first few nearly always settle it.
_FIRST_COLUMNS, _MOST_COLUMNS = 64, 2**14
_READ_CELLS = 2**22


def still_empty(is_empty: Any, matrix: Matrix, chosen: Ints) -> Any:
    """``is_empty``, NumPy or Dask of shape (samples,), but False where the matrix has a value.

    A Dask graph cannot ask for more chunks once it sees a gap. So of a Dask array, only the chunks
    that hold its ``chosen`` columns count, which are computed anyway.
    """
    if isinstance(matrix.array, ChunkGraph):
        return is_empty & _empty_in_chunks(matrix, chosen) if len(chosen) else is_empty
    if not isinstance(is_empty, da.Array):
        return _Lookup(matrix)(is_empty, np.arange(len(is_empty)))
    rows = da.arange(len(is_empty), chunks=is_empty.chunks)
    return da.map_blocks(_Lookup(matrix), is_empty, rows, meta=np.empty(0, bool))


class _Lookup:
    """Reads on in the rows that are empty so far, until each has shown a value."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix

    def __call__(self, is_empty: np.ndarray, rows: Ints) -> np.ndarray:
        is_empty = is_empty.copy()
        columns, width = range(self._matrix.shape[1]), _FIRST_COLUMNS
        while is_empty.any() and len(columns):
            part = self._matrix.take(as_index(rows[is_empty])).select(columns[:width])
            reads = part.reads(_READ_CELLS // width)
            lack_all = [np.isnan(read).all(axis=1) for read in reads]
            is_empty[np.flatnonzero(is_empty)] = np.concatenate(lack_all)
            columns, width = columns[width:], min(2 * width, _MOST_COLUMNS)
        return is_empty


def _empty_in_chunks(matrix: Matrix, chosen: Ints) -> da.Array:
    chunking = matrix.chunking
    assert chunking is not None
    by_chunk = [
        da.blockwise(
            _lacks_all,
            (0,),
            matrix.array.array.blocks[chunking.in_array_order(slice(None), group.chunk)],
            chunking.in_array_order(0, range(1, 1 + len(group.chunk))),
            meta=np.empty(0, bool),
            dtype=bool,
            sample_axis=chunking.sample_axis,
        )
        for group in chunking.by_chunk(chosen)
    ]
    return da.stack(by_chunk).all(axis=0)[as_key(matrix.rows)]


def _lacks_all(chunk: Any, sample_axis: int) -> np.ndarray:
    """For each of a chunk's samples."""
    while isinstance(chunk, list):  # Dask wraps it once for each feature axis
        (chunk,) = chunk
    if issparse(chunk):
        by_sample = csr_array(chunk.T if sample_axis else chunk)
        return (by_sample != by_sample).sum(axis=1) == by_sample.shape[1]
    values = np.moveaxis(plain_values(chunk), sample_axis, 0)
    return np.isnan(values).all(axis=tuple(range(1, values.ndim)))
