"""What every sparse matrix offers, and the one that is held in memory."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xxhash
from scipy.sparse import csr_array

from daskcca.arrays import Index, as_index, as_key, subindex


class SparseArray(ABC):
    """A 2-D `LazyArray` that can also give its values without their zeros.

    Attributes
    ----------
    density
        The share of its cells that are stored.
    major_axis
        0 if it is stored row by row, and 1 if column by column. Each of those is a *line*, and a
        line is read whole, whatever part of it is wanted.
    lines_a_chunk
        About how many lines are decoded together.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    density: float
    major_axis: int = 0
    lines_a_chunk: int = 1

    @abstractmethod
    def take(self, rows: Index, columns: Index) -> csr_array:
        """These rows by these columns, in any order, as a matrix that the caller may change."""

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        rows, columns = (range(size)[part] for size, part in zip(self.shape, key, strict=True))
        return self.take(rows, columns).toarray()


def part_of(values: csr_array, rows: Index, columns: Index) -> csr_array:
    """A copy of these rows by these columns."""
    return columns_of(values[as_key(rows)], columns)


def columns_of(values: csr_array, columns: Index) -> csr_array:
    """The matrix itself, if they are all of its columns."""
    is_whole = isinstance(columns, range) and len(columns) == values.shape[1]
    return values if is_whole else values[:, as_key(columns)]


def as_floats(values: csr_array) -> csr_array:
    """In float64, with the same indices. SciPy's `astype` would sort them first."""
    data = values.data.astype(float, copy=False)
    return csr_array((data, values.indices, values.indptr), shape=values.shape)


def canonical(matrix: Any) -> csr_array:
    """Any of SciPy's formats as sorted rows without repeats. The matrix itself is not changed."""
    values = csr_array(matrix)
    if not values.has_canonical_format:
        values = values.copy()
        values.sum_duplicates()
    return values


def stored_bytes(values: csr_array) -> int:
    return values.data.nbytes + values.indices.nbytes + values.indptr.nbytes


def sparse_digest(values: csr_array) -> str:
    hasher = xxhash.xxh3_128(f"{values.shape} {values.dtype.str}".encode())
    for array in values.indptr, values.indices, values.data:
        hasher.update(np.ascontiguousarray(array).data)
    return hasher.hexdigest()


@dataclass(eq=False)
class SparseInMemory(SparseArray):
    """A `SparseArray` over a matrix of SciPy's. Unlike the others, it pickles with its values."""

    values: csr_array = field(repr=False)

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.values.shape, self.values.dtype
        self.density = self.values.nnz / max(1, self.shape[0] * self.shape[1])

    def take(self, rows: Index, columns: Index) -> csr_array:
        return part_of(self.values, rows, columns)


@dataclass(kw_only=True, eq=False)
class SparseSelection(SparseArray):
    """A `SparseArray` whose cell (i, j) is the source's (``rows[i]``, ``columns[j]``)."""

    source: SparseArray
    rows: Index
    columns: Index

    def __post_init__(self) -> None:
        self.shape, self.dtype = (len(self.rows), len(self.columns)), self.source.dtype
        self.density = self.source.density

    def take(self, rows: Index, columns: Index) -> csr_array:
        return self.source.take(
            as_index(subindex(self.rows, rows)), as_index(subindex(self.columns, columns))
        )
