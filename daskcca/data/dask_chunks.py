"""Reads boxes of a Dask array inside a task, as one would read a Zarr array.

Each chunk's own small graph travels with the task that wants it and runs there. So chunks are made
where they are used, one at a time, and no job needs a graph over the whole array.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.core import get_dependencies, toposort
from dask.optimization import cull
from distributed import Future, futures_of

from daskcca.arrays import Ints, chunk_of
from daskcca.data.chunking import ChunkIndex
from daskcca.execution.executor import ClusterExecutor, Executor
from daskcca.execution.tasks import held_value
from daskcca.storage.retries import retried

Getters = dict[ChunkIndex, Callable[[], Any]]  # called in a task, each gives one chunk

_COSTLY_TASKS = 8  # a result that takes fewer tasks is made again by each chunk that uses it


def _same(value: Any) -> Any:
    return value


def _getter(computed: Any) -> Callable[[], Any]:
    """For a value, or for a future that the task waits for."""
    if isinstance(computed, Future):
        return partial(held_value, computed.key)
    return partial(_same, computed)


class ChunkReader:
    """A lazy reader over some chunks of an array that has these ``edges`` along each axis."""

    def __init__(self, getters: Getters, edges: Sequence[Ints], dtype: np.dtype) -> None:
        self._getters = getters
        self._edges = edges
        self.dtype = dtype

    def _chunk(self, index: ChunkIndex) -> np.ndarray:
        values = retried(self._getters[index])  # it may read from a server
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values.todense() if hasattr(values, "todense") else values)

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray:
        by_axis = [_overlaps(edges, part) for edges, part in zip(self._edges, box, strict=True)]
        out: np.ndarray | None = None
        for overlap in product(*by_axis):
            index, in_chunk, in_box = zip(*overlap, strict=True)
            values = self._chunk(index)[in_chunk]
            if all(len(axis) == 1 for axis in by_axis):
                return values
            if out is None:
                out = np.empty([part.stop - part.start for part in box], values.dtype)
            # A chunk's dtype can differ from the array's; never narrow it.
            out = out.astype(np.result_type(out, values), copy=False)
            out[in_box] = values
        assert out is not None
        return out


def _overlaps(edges: Ints, part: slice) -> list[tuple[int, slice, slice]]:
    """Each chunk that ``part`` of an axis meets, and the overlap within it and within ``part``."""
    first, last = chunk_of(edges, [part.start, part.stop - 1])
    found = []
    for chunk in range(first, last + 1):
        start, stop = max(part.start, edges[chunk]), min(part.stop, edges[chunk + 1])
        if stop > start:
            in_chunk = slice(start - edges[chunk], stop - edges[chunk])
            found.append((chunk, in_chunk, slice(start - part.start, stop - part.start)))
    return found


@dataclass(frozen=True)
class HeldChunks:
    """A 2-D array whose chunks are already computed: futures on a cluster, otherwise values."""

    chunks: dict[ChunkIndex, Any] = field(repr=False)
    shape: tuple[int, int]
    dtype: np.dtype

    def getters(self, indices: list[ChunkIndex], _: Executor) -> tuple[Getters, list[Future]]:
        """A getter for each of these chunks, and the futures that they rest on."""
        getters = {index: _getter(self.chunks[index]) for index in indices}
        chunks = [self.chunks[index] for index in indices]
        return getters, [chunk for chunk in chunks if isinstance(chunk, Future)]


class ChunkGraph:
    """A Dask array, from which a small graph is cut for each chunk.

    Its graph is prepared at the first read, since that may compute something.
    """

    def __init__(self, array: da.Array, sample_axis: int) -> None:
        self.array = array
        self.dtype = array.dtype
        self._sample_axis = sample_axis
        self._name: str | None = None  # of the optimised array, once it is prepared
        self._graph: dict[Any, Any] = {}
        self._futures: dict[Hashable, Future] = {}

    @property
    def is_persisted(self) -> bool:
        return bool(futures_of(self.array))

    def getters(
        self, indices: list[ChunkIndex], executor: Executor
    ) -> tuple[Getters, list[Future]]:
        """A getter for each of these chunks, and the futures that they rest on."""
        if self._name is None:
            self._prepare(executor)
        getters: Getters = {}
        needs: dict[Hashable, Future] = {}
        for index in indices:
            key: Any = (self._name, *index)
            graph, _ = cull(self._graph, [key])
            getters[index] = partial(dask.get, graph, key)
            needs |= {used: self._futures[used] for used in graph if used in self._futures}
        return getters, list(needs.values())

    def _prepare(self, executor: Executor) -> None:
        array = self.array
        has_shuffle = any("p2p" in str(layer) for layer in array.dask.layers)
        if has_shuffle and isinstance(executor, ClusterExecutor):
            array = executor.client.persist(array)  # a shuffle can only run on the scheduler
        persisted = {future.key: future for future in futures_of(array)}
        if not executor.is_remote:
            persisted = {key: future.result() for key, future in persisted.items()}
        (array,) = dask.optimize(array)
        self._graph = dict(array.__dask_graph__())
        self._settle(persisted)
        if shared := _shared_reductions(self._graph, array, self._sample_axis):
            needed, _ = cull(self._graph, shared)
            needed |= {key: future for key, future in self._futures.items() if key in needed}
            self._settle(dict(zip(shared, executor.hold(needed, shared), strict=True)))
        self._name = array.name

    def _settle(self, computed: dict[Any, Any]) -> None:
        """Put values or futures in the place of the tasks that would make them."""
        for key, value in computed.items():
            self._graph[key] = (_getter(value),)
            if isinstance(value, Future):
                self._futures[key] = value


def _shared_reductions(graph: dict[Any, Any], array: da.Array, axis: int) -> list[Any]:
    """Costly results that chunks all along the samples use, such as the mean in ``x - x.mean()``.

    They are computed once and kept; otherwise every chunk would compute them again.
    """
    if array.npartitions == 1:
        return []
    parents = {key: get_dependencies(graph, key) for key in graph}
    order = toposort(graph, dependencies=parents)
    cost: dict[Any, int] = {}  # the tasks that it takes to make each key
    for key in order:
        cost[key] = min(_COSTLY_TASKS, 1 + sum(cost[parent] for parent in parents[key]))
    # For each key, the first and the last chunk along the samples that depend on it.
    users: dict[Any, tuple[int, int]] = {
        (array.name, *index): (index[axis], index[axis]) for index in np.ndindex(array.numblocks)
    }
    far_apart = max(1, array.numblocks[axis] // 2)
    shared = []
    for key in reversed(order):
        if key not in users:
            continue
        first, last = users[key]
        if last - first >= far_apart and cost[key] >= _COSTLY_TASKS:
            shared.append(key)
            continue
        for parent in parents[key]:
            known_first, known_last = users.get(parent, (first, last))
            users[parent] = min(first, known_first), max(last, known_last)
    return shared
