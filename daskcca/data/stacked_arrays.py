"""An array whose samples span several axes, seen as one whose samples lie along the first.

The rows are those of one chunk after another, so each chunk stays one chunk and nothing is
rechunked. `row_order` says where each sample then lies.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.tokenize import tokenize

from daskcca.arrays import Index, Ints, as_index, overlaps
from daskcca.readers.field import LazyArray

Chunks = tuple[tuple[int, ...], ...]  # the chunks' sizes along each axis


def stacked_values(values: Any, axes: tuple[int, ...]) -> Any:
    """The values with these axes moved to the front, and flattened in C order."""
    moved = np.moveaxis(values, axes, range(len(axes)))
    return moved.reshape(prod(moved.shape[: len(axes)]), *moved.shape[len(axes) :])


def stacked_chunks(chunks: Chunks, axes: tuple[int, ...]) -> Chunks:
    rows = reduce(np.multiply.outer, [np.array(chunks[axis]) for axis in axes])
    others = (sizes for axis, sizes in enumerate(chunks) if axis not in axes)
    return tuple(rows.ravel().tolist()), *others


def row_order(chunks: Chunks, axes: tuple[int, ...]) -> Index:
    """The row of each sample, with the samples in C order of these axes."""
    numbers = [np.repeat(np.arange(len(chunks[axis])), chunks[axis]) for axis in axes]
    counts = [len(chunks[axis]) for axis in axes]
    chunk_of_sample = np.ravel_multi_index(np.ix_(*numbers), counts).ravel()
    return as_index(np.argsort(np.argsort(chunk_of_sample, kind="stable")))


def stacked_dask_array(array: da.Array, axes: tuple[int, ...]) -> da.Array:
    name = "stack-samples-" + tokenize(array.name, axes)
    row_of = np.arange(prod(array.numblocks[axis] for axis in axes))
    row_of = row_of.reshape([array.numblocks[axis] for axis in axes])
    tasks: dict[Any, Task] = {}
    for index in np.ndindex(array.numblocks):
        others = (at for axis, at in enumerate(index) if axis not in axes)
        key = name, int(row_of[tuple(index[axis] for axis in axes)]), *others
        tasks[key] = Task(key, stacked_values, TaskRef((array.name, *index)), axes)
    graph = HighLevelGraph.from_collections(name, tasks, [array])  # type: ignore[list-item]
    chunks = stacked_chunks(array.chunks, axes)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), array.dtype))


def _boxes(start: int, stop: int, shape: list[int]) -> Iterator[list[range]]:
    """The fewest boxes that make up these positions, in C order, of an array of this shape."""
    inner = prod(shape[1:])
    while start < stop:
        at, offset = divmod(start, inner)
        whole = (stop - start) // inner
        if whole and not offset:
            yield [range(at, at + whole), *map(range, shape[1:])]
            start += whole * inner
        else:
            end = min(inner, stop - at * inner)
            yield from ([range(at, at + 1), *box] for box in _boxes(offset, end, shape[1:]))
            start = at * inner + end


@dataclass(frozen=True)
class StackedArray:
    """A `LazyArray` over another, which has these ``edges`` of chunks along its sample ``axes``."""

    source: LazyArray
    axes: tuple[int, ...]
    edges: tuple[Ints, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = self.source.shape
        others = (size for axis, size in enumerate(sizes) if axis not in self.axes)
        return prod(sizes[axis] for axis in self.axes), *others

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def _sample_boxes(self, rows: slice) -> Iterator[list[slice]]:
        sizes = reduce(np.multiply.outer, map(np.diff, self.edges))
        row_edges = np.append(0, sizes.cumsum())
        for chunk, in_chunk, _ in overlaps(row_edges, rows):
            index = np.unravel_index(chunk, sizes.shape)
            by_axis = zip(self.edges, index, strict=True)
            ends = [edges[at : at + 2].tolist() for edges, at in by_axis]
            for box in _boxes(in_chunk.start, in_chunk.stop, [high - low for low, high in ends]):
                along = zip(box, ends, strict=True)
                yield [slice(low + own.start, low + own.stop) for own, (low, _) in along]

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        rows = slice(*key[0].indices(self.shape[0])[:2])
        out = None
        done = 0
        for box in self._sample_boxes(rows):
            by_axis, features = dict(zip(self.axes, box, strict=True)), iter(key[1:])
            axes = range(len(self.source.shape))
            own = tuple(by_axis[axis] if axis in by_axis else next(features) for axis in axes)
            values = stacked_values(self.source[own], self.axes)
            if len(values) == rows.stop - rows.start:
                return values
            if out is None:
                out = np.empty((rows.stop - rows.start, *values.shape[1:]), values.dtype)
            out = out.astype(np.result_type(out, values), copy=False)
            out[done : done + len(values)] = values
            done += len(values)
        assert out is not None
        return out
