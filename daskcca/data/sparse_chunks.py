"""Reads any rows and columns of a Dask array whose chunks are sparse, inside a task."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack, issparse, vstack

from daskcca.arrays import Index, Ints, as_array, as_index, chunk_of, grouped
from daskcca.data.dask_chunks import ChunkReader, Getters
from daskcca.data.graphs.pieces import plain_values
from daskcca.readers.sparse.base import part_of
from daskcca.storage.retries import retried


class SparseChunkReader(ChunkReader):
    """Takes from some chunks of a 2-D array that has these ``edges``, as a `SparseArray` does."""

    def __init__(self, getters: Getters, edges: Sequence[Ints], dtype: np.dtype) -> None:
        super().__init__(getters, edges, dtype)
        # The next read mostly goes on in the same row of chunks.
        self._latest: dict[tuple[int, int], csr_array] = {}

    def take(self, rows: Index, columns: Index) -> csr_array:
        by_row, row_order = _by_chunk(self._edges[0], rows)
        by_column, column_order = _by_chunk(self._edges[1], columns)
        bands = []
        for top, own_rows in by_row:
            parts = [part_of(self._chunk(top, left), own_rows, own) for left, own in by_column]
            bands.append(hstack(parts, format="csr"))
        joined = csr_array(vstack(bands, format="csr"))
        is_in_order = isinstance(row_order, range) and isinstance(column_order, range)
        return joined if is_in_order else part_of(joined, row_order, column_order)

    def _chunk(self, top: int, left: int) -> csr_array:
        latest = {at: chunk for at, chunk in self._latest.items() if at[0] == top}
        self._latest = latest
        if (top, left) not in latest:
            chunk: Any = retried(self._getters[top, left])
            latest[top, left] = csr_array(chunk if issparse(chunk) else plain_values(chunk))
        return latest[top, left]


def _by_chunk(edges: Ints, wanted: Index) -> tuple[list[tuple[int, Index]], Index]:
    """Each chunk in use with the positions within it; and where each then lies, once joined."""
    positions = as_array(wanted)
    chunks = chunk_of(edges, positions)
    groups = grouped(chunks)
    found = []
    for places in groups:
        chunk = int(chunks[places[0]])
        found.append((chunk, as_index(positions[places] - edges[chunk])))
    return found, as_index(np.argsort(np.concatenate(groups)))
