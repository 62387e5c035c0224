"""Tells samples that lack only the chosen variables from those that have no values at all."""

from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np
from scipy.sparse import issparse

from daskcca.arrays import Floats, Ints, as_index, as_key
from daskcca.data.dask_chunks import ChunkGraph
from daskcca.data.graphs.pieces import plain_values
from daskcca.data.graphs.recipes import recipe_for
from daskcca.data.matrix import Matrix

# Columns that are looked at together. The first few nearly always settle it.
_FIRST_COLUMNS, _MOST_COLUMNS = 64, 2**14
_READ_CELLS = 2**22


def still_empty(is_empty: Any, matrix: Matrix) -> Any:
    """``is_empty``, NumPy or Dask of shape (samples,), but False where the matrix has a value."""
    if isinstance(matrix.array, ChunkGraph):
        assert matrix.chunking is not None
        array, sample_axis = matrix.array.array, matrix.chunking.sample_axis
        if not _tasks_can_make_chunks(array, sample_axis):
            # A graph cannot ask for more chunks once it sees a gap, so it must ask for them all.
            return is_empty & _lacks_every_value(array, sample_axis)[as_key(matrix.rows)]
        matrix = replace(matrix, array=_DaskReader(array))
    if not isinstance(is_empty, da.Array):
        return _read_on(is_empty, np.arange(len(is_empty)), matrix)
    rows = da.arange(len(is_empty), chunks=is_empty.chunks)
    shared = dask.delayed(matrix, traverse=False)  # one copy in the graph, not one in each task
    return da.map_blocks(_read_on, is_empty, rows, shared, meta=np.empty(0, bool))


def _read_on(is_empty: np.ndarray, rows: Ints, matrix: Matrix) -> np.ndarray:
    """Reads those of the matrix's ``rows`` that are empty so far, until each has shown a value."""
    is_empty = is_empty.copy()
    columns, width = range(matrix.shape[1]), _FIRST_COLUMNS
    while is_empty.any() and len(columns):
        part = matrix.take(as_index(rows[is_empty])).select(columns[:width])
        lack_all = [np.isnan(read).all(axis=1) for read in part.reads(_READ_CELLS // width)]
        is_empty[np.flatnonzero(is_empty)] = np.concatenate(lack_all)
        columns, width = columns[width:], min(2 * width, _MOST_COLUMNS)
    return is_empty


def _tasks_can_make_chunks(array: da.Array, sample_axis: int) -> bool:
    """Whether each chunk comes out the same in any task, with no help from the scheduler."""
    recipe = recipe_for(array, sample_axis)
    return recipe is not None and not recipe.futures and not recipe.stages


class _DaskReader:
    """A lazy reader over a Dask array. It computes each box on the thread that asks for it."""

    dtype = np.dtype(float)

    def __init__(self, array: da.Array) -> None:
        self._array = array.map_blocks(_as_floats, meta=np.empty((0,) * array.ndim))

    def __getitem__(self, box: tuple[slice, ...]) -> Floats:
        return self._array[box].compute(scheduler="sync")


def _as_floats(chunk: Any) -> Floats:
    return plain_values(chunk).astype(float, copy=False)


def _lacks_every_value(array: da.Array, sample_axis: int) -> da.Array:
    """Shape (samples,)."""
    axes = tuple(axis for axis in range(array.ndim) if axis != sample_axis)
    chunks = [
        (1,) * len(sizes) if axis in axes else sizes for axis, sizes in enumerate(array.chunks)
    ]
    meta = np.empty((0,) * array.ndim, bool)
    return array.map_blocks(_is_all_nan, axes, chunks=chunks, meta=meta).all(axis=axes)


def _is_all_nan(chunk: Any, axes: tuple[int, ...]) -> np.ndarray:
    """Along these axes, which remain with the length 1."""
    if issparse(chunk):
        (axis,) = axes
        n_missing = np.ravel((chunk != chunk).sum(axis=axis))
        return np.expand_dims(n_missing == chunk.shape[axis], axis)
    return np.isnan(plain_values(chunk)).all(axis=axes, keepdims=True)
