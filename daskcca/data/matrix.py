"""A field seen as (sample, feature), without moving or rechunking its values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, ClassVar

import dask.array as da
import numpy as np
from distributed import Future
from scipy.sparse import csr_array, issparse

from daskcca.arrays import Floats, Index, Ints, spans, subindex
from daskcca.data.boxes import boxes_for, outer_key, read_boxes, read_cuts
from daskcca.data.chunking import Chunking
from daskcca.data.dask_chunks import ChunkGraph, ChunkReader, DaskInputs, HeldChunks
from daskcca.data.graphs.pieces import plain_values
from daskcca.data.visibility import with_probes
from daskcca.errors import DaskCCAError
from daskcca.execution.executor import Executor
from daskcca.readers.failed_reads import is_failed_read, unreadable
from daskcca.readers.field import ReadsInPlace
from daskcca.readers.genetics.dosages import Dosages, PicksCells, as_dosages
from daskcca.readers.paths.input_path import DECODING_ERRORS
from daskcca.storage.retries import ungrouped

# Where any cells can be picked, lazy scores are still made from boxes. A chosen variable then
# costs few spare columns, and a million columns make few edges for each task to carry.
_PICKED_BOX = (2**14, 2**8)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Some samples and features of one N-D array. Selecting from it reads nothing.

    Attributes
    ----------
    array
        Values in memory, as a NumPy array of shape (samples, features); or with their own axes,
        a field's lazy reader, a `ChunkGraph`, `HeldChunks`, or in a task a `ChunkReader`.
    chunking
        None for a NumPy array.
    rows, columns
        The selected positions along the sample axis, and along the others flattened in C order.
    """

    array: Any = field(repr=False)
    chunking: Chunking | None
    rows: Index
    columns: Index

    _chunk_reader: ClassVar[type[ChunkReader]] = ChunkReader  # what a task gets of a Dask array

    @classmethod
    def of(cls, array: Any, sample_axis: int = 0, chunks: Any = None) -> "Matrix":
        """All of a NumPy array, a Dask array, or a lazy reader with these ``chunks``."""
        shape = tuple(map(int, array.shape))
        rows = range(shape[sample_axis])
        if isinstance(array, np.ndarray):
            values = np.moveaxis(array, sample_axis, 0).reshape(len(rows), -1)
            return cls(array=values, chunking=None, rows=rows, columns=range(values.shape[1]))
        if isinstance(array, da.Array):
            chunks = chunks or array.chunks
            array = ChunkGraph(array, sample_axis)
        chunking = Chunking.of(shape, chunks, sample_axis, np.dtype(array.dtype).itemsize)
        if _picks_cells(array, sample_axis):
            boxes = Chunking.of(shape, _PICKED_BOX, sample_axis, chunking.itemsize)
            chunking = replace(boxes, reads_any_box=True)
        return cls(array=array, chunking=chunking, rows=rows, columns=range(chunking.n_features))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def itemsize(self) -> int:
        return np.dtype(self.array.dtype).itemsize

    @property
    def counts(self) -> "Matrix | None":
        """If it holds genotype calls, the same cells as int8, negative where they are missing."""
        return replace(self, array=self.array.counts) if isinstance(self.array, Dosages) else None

    @property
    def picks_cells(self) -> bool:
        """Whether scattered columns are read from its file as quickly as consecutive ones."""
        return self.chunking is not None and _picks_cells(self.array, self.chunking.sample_axis)

    @property
    def is_sparse(self) -> bool:
        """Whether it is a `SparseMatrix` with so many zeros that passes gain by skipping them."""
        return False

    def take(self, rows: Index) -> "Matrix":
        return replace(self, rows=subindex(self.rows, rows))

    def select(self, columns: Index) -> "Matrix":
        return replace(self, columns=subindex(self.columns, columns))

    def among(self, inputs: DaskInputs) -> "Matrix":
        """The same matrix. If it is a Dask array, it is computed together with these others."""
        if isinstance(self.array, ChunkGraph):
            return replace(self, array=self.array.among(inputs))
        return self

    @property
    def chunk_rows(self) -> int:
        """How many samples are decoded together."""
        return 1 if self.chunking is None or self.chunking.reads_any_box else self.chunking.rows

    @property
    def decoded_columns(self) -> int:
        """How many columns are decoded in reading the selected ones."""
        if self.chunking is None:
            return len(self.columns)
        return self.chunking.decoded_columns(self.columns)

    def arrives_whole(self, executor: Executor) -> bool:
        """Whether a task gets all its values at once, instead of reading them bit by bit."""
        if isinstance(self.array, ChunkGraph):
            return self.array.may_rest_on_futures(executor)
        return executor.is_remote and isinstance(self.array, np.ndarray | HeldChunks)

    def for_task(self, executor: Executor) -> tuple["Matrix", list[Future]]:
        """The same values with nothing else attached, and the futures that a task must wait for."""
        if self.chunking is None:
            values = self.array[outer_key(self.rows, self.columns)]
            rows, columns = map(range, self.shape)
            return Matrix(array=values, chunking=None, rows=rows, columns=columns), []
        if not isinstance(self.array, ChunkGraph | HeldChunks):
            return self, []  # a lazy reader pickles without its values
        indices = self.chunking.chunks_for(self.rows, self.columns)
        getters, needs = self.array.getters(indices, executor)
        reader = self._chunk_reader(getters, self.chunking.edges, self.array.dtype)
        return replace(self, array=reader), needs

    def reads(self, most_rows: int) -> Iterator[np.ndarray]:
        """In a task: the rows in order, in the input's dtype, each read of shape (n, columns).

        Values that are in memory come as one read, of whatever height.
        """
        if self.chunking is None:
            yield self.array[outer_key(self.rows, self.columns)]
            return
        if (counts := self.counts) is not None:
            yield from map(as_dosages, counts.reads(most_rows))
            return
        if self.picks_cells:
            for rows in spans(len(self.rows), most_rows):
                yield self.array.pick(subindex(self.rows, rows), self.columns)
            return
        boxes = boxes_for(self.chunking, self.columns)
        for start, stop in pairwise(read_cuts(self.chunking, self.rows, most_rows)):
            own = self.rows[start:stop]
            with reading_rows(own, is_computed=isinstance(self.array, ChunkReader)):
                yield read_boxes(self.array, self.chunking, own, boxes)

    def fill(self, buffer: Floats, read_rows: int) -> Iterator[None]:
        """In a task: each step copies the next rows to ``buffer``, shape (slab rows, columns)."""
        if not self._can_read_in_place(len(buffer)):
            yield from self._fill_from_reads(buffer, read_rows)
            return
        for rows in spans(len(self.rows), len(buffer)):
            part, slab = self.take(rows), buffer[: len(rows)]
            if not self.array.read_into(outer_key(part.rows, part.columns), slab):
                next(part._fill_from_reads(slab, read_rows))
            yield

    def _can_read_in_place(self, slab_rows: int) -> bool:
        """Whether each slab is a box of the array, and no chunk lies in two slabs."""
        if self.chunking is None or not isinstance(self.array, ReadsInPlace):
            return False
        if not (isinstance(self.rows, range) and isinstance(self.columns, range)):
            return False
        is_table = self.chunking.sample_axis == 0 and len(self.chunking.feature_edges) == 1
        cuts = self.rows[slab_rows::slab_rows]
        return is_table and all(cut % self.chunk_rows == 0 for cut in cuts)

    def _fill_from_reads(self, buffer: Floats, read_rows: int) -> Iterator[None]:
        """What is left of a read is kept for the next step, so chunks need not fit the slabs."""
        reads = self.reads(read_rows)
        left_over: np.ndarray | None = None
        for rows in spans(len(self.rows), len(buffer)):
            unfilled = buffer[: len(rows)]
            while len(unfilled):
                if left_over is None:
                    left_over = next(reads)
                count = min(len(unfilled), len(left_over))
                unfilled[:count] = left_over[:count]
                unfilled = unfilled[count:]
                # An empty view would keep the read alive beside the next one.
                left_over = left_over[count:] if count < len(left_over) else None
            yield

    def lazy_columns(self, columns: Ints) -> da.Array:
        """These features of a whole chunked array, as floats of shape (samples, columns).

        The result's graph touches only the chunks that hold them.
        """
        assert self.chunking is not None
        chunking, array = self.chunking, self._as_dask(self.chunking)
        array = da.Array(with_probes(array.dask), array.name, array.chunks, meta=array)
        groups, pieces = chunking.by_chunk(columns), []
        for chunk, places, coordinates in groups:
            by_axis = zip(coordinates, chunking.feature_edges, chunk, strict=True)
            piece = da.blockwise(
                _pick,
                (0, 1),
                array.blocks[chunking.in_array_order(slice(None), chunk)],
                chunking.in_array_order(0, range(2, 2 + len(chunk))),
                new_axes={1: len(places)},
                token="pick-variables",
                meta=np.empty((0, 0)),
                dtype=float,
                sample_axis=chunking.sample_axis,
                cells=[along - edges[at] for along, edges, at in by_axis],
            )
            pieces.append(piece)
        order = np.argsort(np.concatenate([group.places for group in groups]))
        return da.concatenate(pieces, axis=1).rechunk({1: -1})[:, order]

    def _as_dask(self, chunking: Chunking) -> da.Array:
        if isinstance(self.array, ChunkGraph):
            return self.array.array
        chunks = tuple(tuple(np.diff(edges).tolist()) for edges in chunking.edges)
        meta = np.empty((0,) * len(chunks), self.array.dtype)
        return da.from_array(self.array, chunks, name=False, fancy=False, meta=meta)


def _picks_cells(array: Any, sample_axis: int) -> bool:
    stored = array.counts if isinstance(array, Dosages) else array
    return sample_axis == 0 and isinstance(stored, PicksCells)


@contextmanager
def reading_rows(rows: Index, *, is_computed: bool) -> Iterator[None]:
    """Say which samples could not be read. ``is_computed`` if they are of a Dask array."""
    try:
        yield
    except (DaskCCAError, MemoryError):
        raise
    except Exception as error:
        is_of_codec = isinstance(ungrouped(error), DECODING_ERRORS)
        if is_computed and not (is_of_codec or is_failed_read(error)):
            raise  # no fault of a file, so its traceback matters
        raise unreadable(f"samples {rows[0]:,} to {rows[-1]:,} of an input", error) from None


def _pick(chunk: Any, sample_axis: int, cells: list[Any]) -> Floats:
    """Shape (samples, n), from n coordinates within the chunk for each feature axis."""
    while isinstance(chunk, list):  # Dask wraps it once for each feature axis
        (chunk,) = chunk
    if issparse(chunk):
        picked = csr_array(chunk.T if sample_axis else chunk)[:, cells[0]]
    else:
        picked = np.moveaxis(chunk, sample_axis, 0)[(slice(None), *(cells or [None]))]
    return plain_values(picked).astype(float)
