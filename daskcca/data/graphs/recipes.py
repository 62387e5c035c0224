"""Whether a pure array's chunks can each be made on their own, and what they share if so."""

from math import isfinite, prod
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.core import flatten, get_dependencies, istask, toposort
from dask.task_spec import Alias, DataNode, Task
from distributed import Future
from distributed.system import MEMORY_LIMIT

from daskcca.data.graphs.purity import is_pure
from daskcca.data.graphs.spill import free_temporary_bytes

_COSTLY_TASKS = 8  # a result that takes fewer tasks is made again by each chunk that uses it
_SHARED_SHARE = 1 / 4  # of the array, and of memory: a larger result is no summary to hold on to
_MOST_REPEATS = 8  # reading the sources more often than this costs more than a temporary copy
_COPY_SHARE = 1 / 2  # of the free disk, for a copy that only saves time


class Recipe(NamedTuple):
    """What must be at hand before a task can make any chunk of an array from its small graph."""

    futures: dict[Any, Future]  # persisted chunks
    mapped: list[Any]  # the keys of slices of a memory map, which would otherwise travel whole
    stages: list[list[Any]]  # the keys of shared reductions, which the scheduler computes first
    shared_bytes: int


def recipe_for(array: da.Array, sample_axis: int) -> Recipe | None:
    """None if the scheduler is to compute the array: it is impure, or its chunks repeat work."""
    if not is_pure(array):
        return None
    graph = _Graph(array)
    shared = graph.shared_reductions(sample_axis)
    if graph.is_wasteful(set(shared)) and array.nbytes <= _COPY_SHARE * free_temporary_bytes():
        return None
    maps = {key for key, value in graph.values.items() if isinstance(value, np.memmap)}
    return Recipe(
        futures={key: value for key, value in graph.values.items() if isinstance(value, Future)},
        mapped=[key for key, parents in graph.parents.items() if parents and parents <= maps],
        stages=graph.in_stages(shared),
        shared_bytes=sum(graph.chunk_bytes[key] for key in shared),
    )


class _Graph:
    """The keys that an array's chunks need, with their dependencies and rough sizes."""

    def __init__(self, array: da.Array) -> None:
        self._array = array
        self._outputs = list(flatten(array.__dask_keys__()))
        self.parents: dict[Any, set[Any]] = {}
        self.values: dict[Any, Any] = {}  # of the keys that take no work
        tasks, stack = dict(array.dask), list(self._outputs)
        while stack:
            if (key := stack.pop()) in self.parents:
                continue
            task = tasks[key]
            self.parents[key] = get_dependencies(tasks, key) - {key}
            stack += self.parents[key]
            if isinstance(task, DataNode):
                self.values[key] = task.value
            elif isinstance(task, Future) or not (self.parents[key] or _is_work(task)):
                self.values[key] = task
        self._order = toposort(self.parents, dependencies=self.parents)
        self.chunk_bytes: dict[Any, int] = {}
        self._small: set[Any] = set()
        for layer in array.dask.layers.values():
            self._measure(layer)

    def _measure(self, layer: Any) -> None:
        """From what Dask noted of the array that a layer made, if it made one."""
        noted = layer.collection_annotations or {}
        itemsize = np.dtype(noted.get("dtype", self._array.dtype)).itemsize
        size = prod(noted.get("chunksize", self._array.chunksize)) * itemsize
        self.chunk_bytes |= dict.fromkeys(layer, int(size) if isfinite(size) else 0)
        most = _SHARED_SHARE * min(self._array.nbytes, MEMORY_LIMIT)
        if "shape" in noted and prod(noted["shape"]) * itemsize <= most:
            self._small.update(layer)

    def shared_reductions(self, axis: int) -> list[Any]:
        """Small, costly results that chunks all along the samples use, as in ``x - x.mean()``."""
        cost: dict[Any, int] = {}  # the tasks that it takes to make each key
        for key in self._order:
            cost[key] = min(_COSTLY_TASKS, 1 + sum(cost[parent] for parent in self.parents[key]))
        # For each key, the first and the last chunk along the samples that depend on it.
        users = {key: (key[1 + axis], key[1 + axis]) for key in self._outputs}
        far_apart = max(1, self._array.numblocks[axis] // 2)
        shared = []
        for key in reversed(self._order):
            if key not in users:
                continue
            first, last = users[key]
            if last - first >= far_apart and cost[key] >= _COSTLY_TASKS and key in self._small:
                shared.append(key)
                continue
            for parent in self.parents[key]:
                known_first, known_last = users.get(parent, (first, last))
                users[parent] = min(first, known_first), max(last, known_last)
        return shared

    def in_stages(self, shared: list[Any]) -> list[list[Any]]:
        """Each after those that it needs. In one go, an anomaly's spread would hold every chunk."""
        is_shared = set(shared).__contains__
        stage: dict[Any, int] = {}
        stages: dict[int, list[Any]] = {}
        for key in self._order:
            stage[key] = max((stage[at] + is_shared(at) for at in self.parents[key]), default=0)
            if is_shared(key):
                stages.setdefault(stage[key], []).append(key)
        return [stages[at] for at in sorted(stages)]

    def is_wasteful(self, shared: set[Any]) -> bool:
        """Whether chunks read the same sources again and again, or each reduce a great many."""
        sources = self._sources(self._outputs, shared)
        once = sum(self.chunk_bytes[key] for key in sources)
        has_many = len(sources) > _MOST_REPEATS * len(self._outputs)
        if has_many and once > _MOST_REPEATS * self._array.nbytes:
            return True
        read = 0
        for output in self._outputs:
            read += sum(self.chunk_bytes[key] for key in self._sources([output], shared))
            if read > _MOST_REPEATS * once:
                return True
        return False

    def _sources(self, keys: list[Any], shared: set[Any]) -> list[Any]:
        """The chunks that are read, or fetched from memory, in making these keys."""
        seen, stack = set(keys), list(keys)
        while stack:
            fresh = self.parents[stack.pop()] - seen - shared
            seen |= fresh
            stack += fresh
        return list(filter(self._is_source, seen))

    def _is_source(self, key: Any) -> bool:
        if key in self.values:
            return _is_chunk(self.values[key])
        return all(at in self.values and not _is_chunk(self.values[at]) for at in self.parents[key])


def _is_work(task: Any) -> bool:
    return isinstance(task, Task | Alias) or (type(task) is tuple and istask(task))


def _is_chunk(value: Any) -> bool:
    """As opposed to a stored array that chunks are read from, or an argument."""
    return isinstance(value, Future | np.ndarray) and not isinstance(value, np.memmap)
