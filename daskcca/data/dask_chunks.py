"""Reads boxes of a Dask array inside a task, as one would read a Zarr array.

Each block's own small graph travels with the task that wants it and runs there. So blocks are made
where they are used, one at a time, and no job needs a graph over the whole array.
"""

from collections.abc import Hashable, Iterable
from functools import partial
from itertools import product
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.core import get_dependencies, toposort
from dask.optimization import cull
from distributed import Future, futures_of

from daskcca.execution.executor import ClusterExecutor, Executor
from daskcca.execution.tasks import held_value

Block = tuple[int, ...]
_REDUCTION_TASKS = 8


def _same(value: Any) -> Any:
    return value


class ChunkReader:
    """A lazy reader over blocks that are arrays, or (graph, key) pairs still to be computed."""

    def __init__(self, blocks: dict[Block, Any], edges: list[np.ndarray], dtype: np.dtype) -> None:
        self._blocks, self._edges, self.dtype = blocks, edges, dtype

    def _block(self, index: Block) -> np.ndarray:
        block = self._blocks[index]
        values = dask.get(*block) if isinstance(block, tuple) else block
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return values.todense() if hasattr(values, "todense") else values

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray:
        by_axis = [_overlaps(edges, part) for edges, part in zip(self._edges, box, strict=True)]
        out: np.ndarray | None = None
        for overlap in product(*by_axis):
            index, inner, outer = zip(*overlap, strict=True)
            values = np.asarray(self._block(index))[inner]
            if all(len(axis) == 1 for axis in by_axis):
                return values
            if out is None:
                out = np.empty([part.stop - part.start for part in box], values.dtype)
            # A block's dtype can differ from the array's; never narrow it.
            out = out.astype(np.result_type(out, values), copy=False)
            out[outer] = values
        assert out is not None
        return out


def _overlaps(edges: np.ndarray, part: slice) -> list[tuple[int, slice, slice]]:
    first, last = np.searchsorted(edges, [part.start, part.stop - 1], side="right") - 1
    found = []
    for chunk in range(first, last + 1):
        start, stop = max(part.start, edges[chunk]), min(part.stop, edges[chunk + 1])
        if stop > start:
            inner = slice(start - edges[chunk], stop - edges[chunk])
            found.append((chunk, inner, slice(start - part.start, stop - part.start)))
    return found


class ChunkGraph:
    """The blocks of an array, as a graph in which computed pieces are values or futures."""

    def __init__(self, graph: dict[Hashable, Any], name: str) -> None:
        self._graph, self._name = graph, name
        self._futures: dict[Hashable, Future] = {}

    def settle(self, values: dict[Hashable, Any]) -> None:
        for key, value in values.items():
            if isinstance(value, Future):
                self._futures[key] = value
                self._graph[key] = (partial(held_value, value.key),)
            else:
                self._graph[key] = (partial(_same, value),)

    def blocks(self, indices: Iterable[Block]) -> tuple[dict[Block, Any], list[Future]]:
        """What a `BlockReader` needs for these blocks, and the futures that they rest on."""
        keys = {index: (self._name, *index) for index in indices}
        blocks = {index: (cull(self._graph, [key])[0], key) for index, key in keys.items()}
        used = {key for graph, _ in blocks.values() for key in graph if key in self._futures}
        return blocks, [self._futures[key] for key in used]

    @classmethod
    def of(cls, array: da.Array, sample_axis: int, executor: Executor) -> "ChunkGraph":
        if isinstance(executor, ClusterExecutor) and any(
            "p2p" in str(n) for n in array.dask.layers
        ):
            array = executor.client.persist(array)  # a shuffle can only run on the scheduler
        futures = {future.key: future for future in futures_of(array)}
        (array,) = dask.optimize(array)
        graph = {**array.__dask_graph__(), **futures}
        result = cls(dict(graph), array.name)
        result.settle(
            futures if executor.is_remote else {k: f.result() for k, f in futures.items()}
        )
        if shared := _shared_reductions(result._graph, array, sample_axis):
            needed = cull(result._graph, shared)[0]
            needed |= {key: future for key, future in result._futures.items() if key in needed}
            result.settle(dict(zip(shared, executor.hold(needed, shared), strict=True)))
        return result


def _shared_reductions(graph: dict[Any, Any], array: da.Array, axis: int) -> list[Any]:
    """Costly results that blocks all along the samples use, such as the mean in ``x - x.mean()``.

    They are computed once and kept; otherwise every block would compute them again.
    """
    if array.npartitions == 1:
        return []
    parents = {key: get_dependencies(graph, key) for key in graph}
    order = toposort(graph, dependencies=parents)
    cost: dict[Any, int] = {}
    for key in order:
        cost[key] = min(_REDUCTION_TASKS, 1 + sum(cost[parent] for parent in parents[key]))
    span: dict[Any, tuple[int, int]] = {
        (array.name, *i): (i[axis], i[axis]) for i in np.ndindex(array.numblocks)
    }
    reach, shared = max(1, array.numblocks[axis] // 2), []
    for key in reversed(order):
        if key not in span:
            continue
        low, high = span[key]
        if high - low >= reach and cost[key] >= _REDUCTION_TASKS:
            shared.append(key)
            continue
        for parent in parents[key]:
            known = span.get(parent, (low, high))
            span[parent] = min(low, known[0]), max(high, known[1])
    return shared
