"""A CSR or CSC matrix whose three arrays stay in their files."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.sparse import csr_array, vstack

from daskcca.arrays import Index, Ints, as_array, as_index, as_key, grouped
from daskcca.errors import InputError
from daskcca.readers.field import LazyArray
from daskcca.readers.sparse.base import SparseArray, columns_of

_PIECE_ENTRIES = 2**21  # fetched at once: 16 MiB or so, which outweighs the cost of a call
_SCATTERED_ENTRIES = 2**18  # between lines that are further apart, a call costs less than the gap
_INT32_END = 2**31


@dataclass(kw_only=True, eq=False)
class StoredSparse(SparseArray):
    """Line i has the values ``data[indptr[i]:indptr[i + 1]]``, at those ``indices``.

    ``chunk_entries`` of them are decoded together, and ``where`` names the matrix in messages.
    """

    data: LazyArray
    indices: LazyArray
    indptr: LazyArray
    shape: tuple[int, int]
    major_axis: int
    chunk_entries: int
    where: str

    def __post_init__(self) -> None:
        n_lines = self.shape[self.major_axis]
        if self.indptr.shape != (n_lines + 1,) or self.data.shape != self.indices.shape:
            raise self._damaged("the lengths of its arrays do not fit its shape")
        if any(array.dtype.kind not in "iu" for array in (self.indices, self.indptr)):
            raise self._damaged("its positions are not whole numbers")
        n_entries = int(self._starts(0, n_lines)[-1])
        # SciPy has neither float16 nor other byte orders.
        self.dtype = np.dtype(np.float32 if self.data.dtype == np.float32 else float)
        self.density = n_entries / max(1, self.shape[0] * self.shape[1])
        self.lines_a_chunk = min(n_lines, ceil(self.chunk_entries * n_lines / max(1, n_entries)))

    def take(self, rows: Index, columns: Index) -> csr_array:
        if self.major_axis == 0:
            return self._lines(rows, columns)
        return self._lines(columns, rows).T.tocsr()

    def _lines(self, lines: Index, within: Index) -> csr_array:
        """Shape (lines, within). It is read in pieces, so that what is not wanted never adds up."""
        positions = as_array(lines)
        first = int(positions.min())
        starts = self._starts(first, int(positions.max()) + 1)
        positions = positions - first
        if isinstance(lines, range) and len(within) == self.shape[1 - self.major_axis]:
            return columns_of(self._piece(starts), within)
        piece_entries = _PIECE_ENTRIES if isinstance(lines, range) else _SCATTERED_ENTRIES
        groups = grouped(starts[positions] // max(piece_entries, self.chunk_entries))
        pieces = []
        for places in groups:
            wanted = positions[places]
            piece = self._piece(starts[wanted.min() : wanted.max() + 2])
            if not isinstance(as_index(wanted), range):
                piece = piece[wanted - wanted.min()]
            pieces.append(columns_of(piece, within))
        joined = csr_array(vstack(pieces, format="csr")) if len(pieces) > 1 else pieces[0]
        order = as_index(np.argsort(np.concatenate(groups)))
        return joined if isinstance(order, range) else joined[as_key(order)]

    def _starts(self, first: int, end: int) -> Ints:
        """Where each of these lines starts among the entries, and where the last one ends."""
        starts = self.indptr[slice(first, end + 1),].astype(np.intp)
        if starts[0] < 0 or starts[-1] > self.data.shape[0] or (np.diff(starts) < 0).any():
            raise self._damaged("its indptr does not rise from 0 to the number of its values")
        return starts

    def _piece(self, starts: Ints) -> csr_array:
        """Consecutive lines, whole."""
        entries = slice(int(starts[0]), int(starts[-1]))
        shape = len(starts) - 1, self.shape[1 - self.major_axis]
        if entries.start == entries.stop:
            return csr_array(shape, dtype=self.dtype)
        indices = self.indices[entries,]
        # SciPy's loops would write wherever such an index points.
        if indices.min() < 0 or indices.max() >= shape[1]:
            raise self._damaged("some of its indices lie outside its shape")
        index_type = np.int32 if max(len(indices), *shape) < _INT32_END else np.int64
        arrays = (
            self.data[entries,].astype(self.dtype, copy=False),
            indices.astype(index_type, copy=False),
            (starts - starts[0]).astype(index_type),
        )
        return csr_array(arrays, shape=shape)

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self.where} is damaged: {cause}. Copy or write it again.")
