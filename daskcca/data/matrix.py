"""An N-D array seen as (sample, feature), without moving or rechunking it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product
from math import prod
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks
from distributed import futures_of

from daskcca.arrays import (
    Index,
    Ints,
    as_array,
    as_index,
    as_key,
    chunk_of,
    grouped,
)
from daskcca.data.dask_chunks import ChunkGraph, ChunkReader
from daskcca.errors import DaskCCAError, InputError
from daskcca.execution.executor import Executor
from daskcca.storage.urls import redact

_SMALL_CHUNK = 2**24  # bytes; several of these are decoded at once, larger ones one by one
_CONCURRENT_CHUNKS = 10
_READ_CELLS = 2**21


@dataclass(frozen=True)
class Chunking:
    """The chunk boundaries of the sample axis and of each feature axis."""

    sample_axis: int
    row_edges: Ints
    feature_edges: list[Ints]
    itemsize: int

    @property
    def feature_shape(self) -> tuple[int, ...]:
        return tuple(int(edges[-1]) for edges in self.feature_edges)

    @property
    def rows(self) -> int:
        return int(np.diff(self.row_edges).max())

    @property
    def columns(self) -> int:
        return prod(int(np.diff(edges).max()) for edges in self.feature_edges)

    @property
    def nbytes(self) -> int:
        return self.rows * self.columns * self.itemsize

    def in_array_order(self, sample: Any, features: Sequence[Any]) -> tuple[Any, ...]:
        return (*features[: self.sample_axis], sample, *features[self.sample_axis :])

    def by_chunk(self, columns: Index) -> list[tuple[tuple[int, ...], Ints, list[Ints]]]:
        """For each feature chunk in use: its index, which columns lie in it, and where."""
        if not self.feature_edges:
            return [((), np.arange(len(columns)), [])]
        at = np.unravel_index(as_array(columns), self.feature_shape)
        chunks = [chunk_of(edges, a) for edges, a in zip(self.feature_edges, at, strict=True)]
        flat = np.ravel_multi_index(chunks, [len(edges) for edges in self.feature_edges])
        return [
            (tuple(int(c[group[0]]) for c in chunks), group, [a[group] for a in at])
            for group in grouped(flat)
        ]


@dataclass
class Stream:
    """Some rows and columns of a matrix, ready to travel to a task and be read there."""

    source: Any = field(repr=False)  # the values themselves, or a lazy reader
    chunking: Chunking | None = None
    rows: Index = range(0)
    columns: Index = range(0)

    def blocks(self, most_rows: int) -> Iterator[np.ndarray]:
        """The rows in order, in blocks that end on chunk boundaries where they can."""
        if self.chunking is None:
            yield self.source
            return
        boxes = self._boxes(self.chunking)
        for start, stop in pairwise(self._cuts(self.chunking, most_rows)):
            try:
                yield self._read(self.chunking, self.rows[start:stop], boxes)
            except (DaskCCAError, MemoryError):
                raise
            except Exception as error:
                if isinstance(self.source, ChunkReader):
                    raise  # the user's own computation failed, and its traceback matters
                raise InputError(
                    f"Cannot read samples {self.rows[start]:,} to {self.rows[stop - 1]:,} of an "
                    f"input: {redact(str(error))}. Check that its files are whole and reachable."
                ) from None

    def _cuts(self, chunking: Chunking, most_rows: int) -> list[int]:
        rows, cuts = self.rows, [0]
        if isinstance(rows, range):
            ends = np.clip(chunking.row_edges - rows.start, 0, len(rows))
        elif (np.diff(rows) > 0).all():
            ends = np.searchsorted(rows, chunking.row_edges)
        else:
            ends = np.array([0, len(rows)])
        while (done := cuts[-1]) < len(rows):
            end = int(ends[chunk_of(ends, done + most_rows)])
            cuts.append(end if end > done else done + most_rows)
        return cuts

    def _boxes(self, chunking: Chunking) -> list[tuple[Index, list[slice], Index]]:
        """Each read's place among the columns, its box, and the cells wanted from that box."""
        groups = [(where, at) for _, where, at in chunking.by_chunk(self.columns)]
        if isinstance(self.columns, range) and len(groups) > 1 and chunking.nbytes <= _SMALL_CHUNK:
            at = list(np.unravel_index(as_array(self.columns), chunking.feature_shape))
            if prod(int(np.ptp(a)) + 1 for a in at) <= 1.25 * len(self.columns):
                groups = [(np.arange(len(self.columns)), at)]
        boxes = []
        for where, at in groups:
            box = [slice(int(a.min()), int(a.max()) + 1) for a in at]
            inner = [a - part.start for a, part in zip(at, box, strict=True)]
            shape = [part.stop - part.start for part in box]
            cells = np.ravel_multi_index(inner, shape) if at else np.zeros(len(where), np.intp)
            boxes.append((as_index(where), box, as_index(cells)))
        return boxes

    def _read(
        self, chunking: Chunking, rows: Index, boxes: list[tuple[Index, list[slice], Index]]
    ) -> np.ndarray:
        out: np.ndarray | None = None
        for where, box, cells in boxes:
            width = prod(part.stop - part.start for part in box)
            is_whole = width <= 1.25 * len(cells) and chunking.nbytes <= _SMALL_CHUNK
            runs = _row_runs(chunking, rows, None if is_whole else width)
            for place, span, wanted in runs:
                block = np.asarray(self.source[chunking.in_array_order(span, box)])
                block = np.moveaxis(block, chunking.sample_axis, 0)[as_key(wanted)]
                block = block.reshape(len(wanted), width)[:, as_key(cells)]
                if len(boxes) == len(runs) == 1:
                    return block
                if out is None:
                    out = np.empty((len(rows), len(self.columns)), block.dtype)
                out = out.astype(np.result_type(out, block), copy=False)
                if isinstance(place, range) or isinstance(where, range):
                    out[as_key(place), as_key(where)] = block
                else:
                    out[np.ix_(place, where)] = block
        assert out is not None
        return out


def _row_runs(
    chunking: Chunking, rows: Index, width: int | None
) -> list[tuple[Index, slice, Index]]:
    """Reads of bounded size: their place among the rows, their span, and the rows wanted in it."""
    if width is None and isinstance(rows, range):
        return [(range(len(rows)), as_key(rows), range(len(rows)))]
    width = max(width or prod(chunking.feature_shape), chunking.columns)
    positions, together = as_array(rows), max(1, _READ_CELLS // (chunking.rows * width))
    runs = []
    for place in grouped(chunk_of(chunking.row_edges, positions) // together):
        wanted = positions[place]
        span = slice(int(wanted.min()), int(wanted.max()) + 1)
        runs.append((as_index(place), span, as_index(wanted - span.start)))
    return runs


class Matrix:
    """Features are the other axes, flattened in C order."""

    def __init__(self, array: Any, sample_axis: int, chunks: Any = None) -> None:
        self.array, self.itemsize = array, np.dtype(array.dtype).itemsize
        samples = int(array.shape[sample_axis])
        self.shape = samples, prod(map(int, array.shape)) // samples
        self.chunking: Chunking | None = None
        self.graph: ChunkGraph | None = None
        self._reads_any_box = chunks is None and not isinstance(array, da.Array)
        if isinstance(array, np.ndarray):
            self.array = np.moveaxis(array, sample_axis, 0).reshape(self.shape)
            return
        if self._reads_any_box:
            chunks = {sample_axis: max(1, _READ_CELLS // self.shape[1])}
            chunks = tuple(chunks.get(axis, -1) for axis in range(len(array.shape)))
        self._chunks = normalize_chunks(chunks or array.chunks, tuple(array.shape))
        self._edges = [np.cumsum([0, *sizes]) for sizes in self._chunks]
        features = [edges for axis, edges in enumerate(self._edges) if axis != sample_axis]
        self.chunking = Chunking(sample_axis, self._edges[sample_axis], features, self.itemsize)

    @property
    def chunk_rows(self) -> int:
        return 1 if self.chunking is None or self._reads_any_box else self.chunking.rows

    def travels(self, executor: Executor) -> bool:
        """Whether a task gets all its values at once, instead of reading them bit by bit."""
        if isinstance(self.array, da.Array):
            return bool(futures_of(self.array))
        return executor.is_remote and (self.chunking is None or self.graph is not None)

    def decoded_columns(self, columns: Index) -> int:
        """How many columns are decoded in reading these."""
        if self.chunking is None or self._reads_any_box:
            return len(columns)
        edges = self.chunking.feature_edges
        if len(edges) == 1 and isinstance(columns, range):
            first, last = chunk_of(edges[0], [columns[0], columns[-1]])
            return int(edges[0][last + 1] - edges[0][first])
        return sum(
            prod(int(e[at + 1] - e[at]) for e, at in zip(edges, chunk, strict=True))
            for chunk, _, _ in self.chunking.by_chunk(columns)
        )

    def decoding_memory(self, rows: int, columns: int) -> int:
        """Bytes in use, besides the result, while a block of this size is read."""
        if self.chunking is None:
            return 0
        chunks = -(-rows // self.chunking.rows) * -(-columns // self.chunking.columns)
        at_once = min(chunks, _CONCURRENT_CHUNKS) if self.chunking.nbytes <= _SMALL_CHUNK else 1
        return 2 * at_once * self.chunking.nbytes

    def stream(self, rows: Index, columns: Index, executor: Executor) -> tuple[Stream, list[Any]]:
        """A stream, and the futures that its task must wait for."""
        if self.chunking is None:
            if isinstance(rows, range) or isinstance(columns, range):
                return Stream(self.array[as_key(rows), as_key(columns)]), []
            return Stream(self.array[np.ix_(rows, columns)]), []
        if self.graph is None and isinstance(self.array, da.Array):
            self.graph = ChunkGraph.of(self.array, self.chunking.sample_axis, executor)
        if self.graph is None:
            return Stream(self.array, self.chunking, rows, columns), []
        blocks, needs = self.graph.blocks(self._blocks_for(self.chunking, rows, columns))
        reader = ChunkReader(blocks, self._edges, self.array.dtype)
        return Stream(reader, self.chunking, rows, columns), needs

    @staticmethod
    def _blocks_for(chunking: Chunking, rows: Index, columns: Index) -> list[tuple[int, ...]]:
        ends = [rows[0], rows[-1]] if isinstance(rows, range) else [rows.min(), rows.max()]
        first, last = chunk_of(chunking.row_edges, ends)
        used = [chunk for chunk, _, _ in chunking.by_chunk(columns)]
        if isinstance(columns, range):  # these may be read as one bounding box
            used = list(product(*(range(min(a), max(a) + 1) for a in zip(*used, strict=True))))
        return [chunking.in_array_order(r, c) for r in range(first, last + 1) for c in used]

    def lazy_columns(self, columns: Ints) -> da.Array:
        """These columns as a Dask array whose graph touches only the chunks that hold them."""
        assert self.chunking is not None
        chunking, array = self.chunking, self.array
        if not isinstance(array, da.Array):
            meta = np.empty((0,) * len(array.shape), array.dtype)
            array = da.from_array(array, self._chunks, name=False, fancy=False, meta=meta)
        pieces = []
        order: list[int] = []
        for chunk, where, at in chunking.by_chunk(columns):
            column = array.blocks[chunking.in_array_order(slice(None), chunk)]
            inner = [a - e[c] for a, e, c in zip(at, chunking.feature_edges, chunk, strict=True)]
            axes = chunking.in_array_order(0, range(2, 2 + len(chunk)))
            pieces.append(
                da.blockwise(
                    _pick, (0, 1), column, axes, new_axes={1: len(where)}, concatenate=True,
                    token="pick-variables", meta=np.empty((0, 0)), dtype=float,
                    sample_axis=chunking.sample_axis, cells=inner,
                )
            )  # fmt: skip
            order.extend(where)
        return da.concatenate(pieces, axis=1).rechunk({1: -1})[:, np.argsort(order)]


def _pick(block: np.ndarray, sample_axis: int, cells: list[Any]) -> np.ndarray:
    picked = np.moveaxis(block, sample_axis, 0)[(slice(None), *(cells or [None]))]
    return np.ma.filled(picked.astype(float), np.nan)
