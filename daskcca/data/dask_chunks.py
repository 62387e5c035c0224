"""Reads boxes of a Dask array inside a task, as one would read a Zarr array.

A pure array's chunks are made where they are used: each one's small graph travels with the task
that wants it. The scheduler computes any other array once, and tasks fetch the chunks that it kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.core import flatten
from dask.optimization import cull
from distributed import Future

from daskcca.arrays import Ints, overlaps
from daskcca.data.chunking import ChunkIndex
from daskcca.data.graphs.orders import request_array
from daskcca.data.graphs.pieces import plain_values
from daskcca.data.graphs.recipes import Recipe, recipe_for
from daskcca.data.graphs.retrying import retrying_reads
from daskcca.data.graphs.scheduled import compute_once
from daskcca.data.graphs.spill import hold_within_memory
from daskcca.data.visibility import probing_tasks
from daskcca.execution.executor import Executor
from daskcca.execution.tasks import held_value
from daskcca.storage.retries import retried

Getters = dict[ChunkIndex, Callable[[], Any]]  # called in a task, each gives one chunk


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

    def __getitem__(self, box: tuple[slice, ...]) -> np.ndarray:
        by_axis = [overlaps(edges, part) for edges, part in zip(self._edges, box, strict=True)]
        out: np.ndarray | None = None
        for overlap in product(*by_axis):
            index, in_chunk, in_box = zip(*overlap, strict=True)
            chunk = retried(self._getters[index])  # it may read from a server
            values = plain_values(chunk)[in_chunk]
            if all(len(axis) == 1 for axis in by_axis):
                return values
            if out is None:
                out = np.empty([part.stop - part.start for part in box], values.dtype)
            # A chunk's dtype can differ from the array's; never narrow it.
            out = out.astype(np.result_type(out, values), copy=False)
            out[in_box] = values
        assert out is not None
        return out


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


class DaskInputs:
    """The Dask arrays of one job. The scheduler computes those that need it together."""

    def __init__(self) -> None:
        self._arrays: dict[str, tuple[da.Array, int]] = {}  # by name, with their sample axes
        self._computed: dict[str, da.Array] | None = None

    def add(self, array: da.Array, sample_axis: int) -> None:
        self._arrays[array.name] = array, sample_axis

    @cached_property
    def recipes(self) -> dict[str, Recipe | None]:
        """By name; None for an array that is left to the scheduler."""
        return {name: recipe_for(*given) for name, given in self._arrays.items()}

    @property
    def computed_bytes(self) -> int:
        """What the scheduler computes and keeps before any task can read: arrays and reductions."""
        return sum(
            int(self._arrays[name][0].nbytes) if recipe is None else recipe.shared_bytes
            for name, recipe in self.recipes.items()
        )

    @property
    def passes(self) -> int:
        """The reads of the inputs that this takes."""
        recipes = self.recipes.values()
        return max((1 if recipe is None else len(recipe.stages) for recipe in recipes), default=0)

    def compute(self, executor: Executor) -> None:
        """Have the scheduler do its part, unless it has."""
        if self._computed is not None:
            return
        names = [name for name, recipe in self.recipes.items() if recipe is None]
        requests = [request_array(self._arrays[name][0]) for name in names]
        orders = [request.order for request in requests]
        deliveries = compute_once(orders, executor) if orders else []
        self._computed = {
            name: request.finish(delivery)
            for name, request, delivery in zip(names, requests, deliveries, strict=True)
        }

    def current(self, array: da.Array) -> da.Array:
        """What stands in for the array if it has been computed; otherwise the array."""
        return (self._computed or {}).get(array.name, array)


class ChunkGraph:
    """A Dask array, from which a small graph is cut for each chunk.

    Its graph is prepared at the first read, since that may compute something.
    """

    def __init__(self, array: da.Array, sample_axis: int, inputs: DaskInputs | None = None) -> None:
        self.dtype = array.dtype
        self._given = array
        self._sample_axis = sample_axis
        self._inputs = inputs or DaskInputs()
        self._inputs.add(array, sample_axis)
        self._is_prepared = False
        self._graph: dict[Any, Any] = {}
        self._futures: dict[Any, Future] = {}

    def among(self, inputs: DaskInputs) -> "ChunkGraph":
        """The same array, to be computed together with these others."""
        return ChunkGraph(self._given, self._sample_axis, inputs)

    @property
    def array(self) -> da.Array:
        return self._inputs.current(self._given)

    def may_rest_on_futures(self, executor: Executor) -> bool:
        """Whether its chunks are, or may be once computed, in the memory of a cluster."""
        recipe = self._inputs.recipes[self._given.name]
        return executor.is_remote if recipe is None else bool(recipe.futures)

    def getters(
        self, indices: list[ChunkIndex], executor: Executor
    ) -> tuple[Getters, list[Future]]:
        """A getter for each of these chunks, and the futures that they rest on."""
        if not self._is_prepared:
            self._prepare(executor)
        getters: Getters = {}
        needs: dict[Any, Future] = {}
        for index in indices:
            key: Any = (self.array.name, *index)
            graph, _ = cull(self._graph, [key])
            getters[index] = partial(dask.get, graph, key)
            needs |= {used: self._futures[used] for used in graph if used in self._futures}
        return getters, list(needs.values())

    def _prepare(self, executor: Executor) -> None:
        """Make the whole graph, with getters in the place of all that is computed elsewhere."""
        self._inputs.compute(executor)
        array = self.array
        recipe = self._inputs.recipes[self._given.name] or recipe_for(array, self._sample_axis)
        assert recipe is not None
        mapped = [] if executor.shares_memory else recipe.mapped
        unfused = [array.__dask_keys__(), list(recipe.futures), mapped, recipe.stages]
        self._graph = dict(da.optimize(array.dask, list(flatten(unfused))))
        for key, future in recipe.futures.items():
            self._settle(key, future if executor.is_remote else future.result())
        if mapped:
            for key, view in zip(mapped, dask.get(self._graph, mapped), strict=True):
                self._settle(key, view)
        for keys in recipe.stages:
            needed, _ = cull(self._graph, keys)
            needed |= retrying_reads(needed)
            if executor.is_remote:
                needed |= probing_tasks(needed, needed)
                needed |= {key: future for key, future in self._futures.items() if key in needed}
            for key, held in zip(keys, hold_within_memory(needed, keys, executor), strict=True):
                self._settle(key, held)
        self._is_prepared = True

    def _settle(self, key: Any, computed: Any) -> None:
        """Put a value or a future in the place of the task that would make it."""
        self._graph[key] = (_getter(computed),)
        if isinstance(computed, Future):
            self._futures[key] = computed
