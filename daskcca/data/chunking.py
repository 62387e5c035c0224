"""Where the chunks of an N-D array lie, in terms of samples and flattened features."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, prod
from typing import Any, NamedTuple

import numpy as np
from dask.array.core import normalize_chunks

from daskcca.arrays import Index, Ints, as_array, chunk_of, grouped

ChunkIndex = tuple[int, ...]  # a chunk's number along each axis

READ_CELLS = 2**21  # where we choose a read's size: 16 MiB of float64 outweighs the cost of a call
_SMALL_CHUNK = 2**24  # bytes; several of these are decoded at once, larger ones one by one
_CONCURRENT_CHUNKS = 10  # Zarr's default for the chunks that one read decodes at once


class ColumnGroup(NamedTuple):
    """Those of some columns that lie in one chunk of the feature axes."""

    chunk: ChunkIndex  # along the feature axes
    places: Ints  # among the columns asked about, shape (n,)
    coordinates: list[Ints]  # in the array: for each feature axis, shape (n,)


@dataclass(frozen=True)
class Chunking:
    """The chunk boundaries of the sample axis and of each feature axis.

    Edges run from 0 to the axis' length. With ``reads_any_box`` the array has no chunks of its
    own, and the edges only keep reads to a convenient size.
    """

    sample_axis: int
    row_edges: Ints
    feature_edges: list[Ints]
    itemsize: int
    reads_any_box: bool = False

    @classmethod
    def of(cls, shape: tuple[int, ...], chunks: Any, sample_axis: int, itemsize: int) -> "Chunking":
        """``chunks`` is in any form that Dask takes, or None if any box is cheap to read."""
        reads_any_box = chunks is None
        if reads_any_box:
            n_features = prod(shape) // shape[sample_axis]
            rows = max(1, READ_CELLS // n_features)
            chunks = tuple(rows if axis == sample_axis else -1 for axis in range(len(shape)))
        edges = [np.cumsum([0, *sizes]) for sizes in normalize_chunks(chunks, shape)]
        return cls(
            sample_axis=sample_axis,
            row_edges=edges[sample_axis],
            feature_edges=edges[:sample_axis] + edges[sample_axis + 1 :],
            itemsize=itemsize,
            reads_any_box=reads_any_box,
        )

    @property
    def edges(self) -> tuple[Ints, ...]:
        """Of every axis, in the array's order."""
        return self.in_array_order(self.row_edges, self.feature_edges)

    @property
    def feature_shape(self) -> tuple[int, ...]:
        return tuple(int(edges[-1]) for edges in self.feature_edges)

    @property
    def n_features(self) -> int:
        return prod(self.feature_shape)

    @property
    def rows(self) -> int:
        """The samples in the largest chunk."""
        return int(np.diff(self.row_edges).max())

    @property
    def columns(self) -> int:
        """The features in the largest chunk."""
        return prod(int(np.diff(edges).max()) for edges in self.feature_edges)

    @property
    def nbytes(self) -> int:
        """The largest chunk's size, decoded."""
        return self.rows * self.columns * self.itemsize

    @property
    def has_small_chunks(self) -> bool:
        return self.nbytes <= _SMALL_CHUNK

    def in_array_order(self, sample: Any, features: Sequence[Any]) -> tuple[Any, ...]:
        """One item for each axis, from that of the sample axis and those of the feature axes."""
        return (*features[: self.sample_axis], sample, *features[self.sample_axis :])

    def by_chunk(self, columns: Index) -> list[ColumnGroup]:
        """The columns, grouped by the chunk that holds them."""
        if not self.feature_edges:
            return [ColumnGroup(chunk=(), places=np.arange(len(columns)), coordinates=[])]
        coordinates = np.unravel_index(as_array(columns), self.feature_shape)
        chunks = list(map(chunk_of, self.feature_edges, coordinates))
        flat = np.ravel_multi_index(chunks, [len(edges) for edges in self.feature_edges])
        return [
            ColumnGroup(
                chunk=tuple(int(along[places[0]]) for along in chunks),
                places=places,
                coordinates=[along[places] for along in coordinates],
            )
            for places in grouped(flat)
        ]

    def chunks_for(self, rows: Index, columns: Index) -> list[ChunkIndex]:
        """Every chunk that a read of these rows and columns may touch."""
        ends = [rows[0], rows[-1]] if isinstance(rows, range) else [rows.min(), rows.max()]
        first, last = chunk_of(self.row_edges, ends)
        used = [group.chunk for group in self.by_chunk(columns)]
        if isinstance(columns, range):  # these may be read as one bounding box
            bounds = [range(min(along), max(along) + 1) for along in zip(*used, strict=True)]
            used = list(product(*bounds))
        return [self.in_array_order(row, chunk) for row in range(first, last + 1) for chunk in used]

    def decoded_columns(self, columns: Index) -> int:
        """How many columns are decoded in reading these."""
        if self.reads_any_box:
            return len(columns)
        if len(self.feature_edges) == 1 and isinstance(columns, range):
            (edges,) = self.feature_edges
            first, last = chunk_of(edges, [columns[0], columns[-1]])
            return int(edges[last + 1] - edges[first])
        return sum(self._columns_in(group.chunk) for group in self.by_chunk(columns))

    def _columns_in(self, chunk: ChunkIndex) -> int:
        by_axis = zip(self.feature_edges, chunk, strict=True)
        return prod(int(edges[at + 1] - edges[at]) for edges, at in by_axis)

    def decoding_bytes(self, rows: int, columns: int) -> int:
        """The memory in use, besides the result, during a read of this size."""
        chunks = ceil(rows / self.rows) * ceil(min(columns, self.n_features) / self.columns)
        at_once = min(chunks, _CONCURRENT_CHUNKS) if self.has_small_chunks else 1
        return 2 * at_once * self.nbytes  # each chunk as it is stored, and decoded
