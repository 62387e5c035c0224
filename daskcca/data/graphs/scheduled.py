"""Has the scheduler compute several collections together, each task once, and keeps their chunks.

The graphs are not optimised, since fusing can repeat a task and loses annotations.
"""

import gc
import math
import shutil
import socket
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.optimization import cull
from dask.task_spec import Task as DaskTask
from dask.task_spec import TaskRef
from dask.utils import format_bytes, key_split
from distributed import Future, futures_of

from daskcca.data.graphs.pieces import Keeper, Piece, Split, piece_values
from daskcca.data.graphs.retrying import retrying_reads
from daskcca.data.graphs.spill import (
    SpillFolder,
    free_temporary_bytes,
    hold_within_memory,
    kept_in_memory,
)
from daskcca.data.visibility import keys_near_files, probing_tasks
from daskcca.errors import ResourceError, printable, warn
from daskcca.execution.cluster import ClusterExecutor
from daskcca.execution.executor import Executor
from daskcca.execution.tasks import Task, held_value, unique_key
from daskcca.storage.temporary import MORE_ROOM, temporary_folder

_UNSPILLED_SHARE = 1 / 2  # of a cluster's memory: about what workers hold before they spill


class Order(NamedTuple):
    """One collection to compute. ``nbytes`` is the size of the numbers to keep; NaN if unknown."""

    graph: HighLevelGraph
    keys: list[Any]  # one for each chunk
    split: Split
    nbytes: float


@dataclass(frozen=True)
class Delivery:
    """The chunks of one `Order`. A piece whose values stay on a worker has a future as well."""

    pieces: list[Piece]
    futures: list[Future | None]
    folder: SpillFolder

    @property
    def for_driver(self) -> list[Any]:
        return [piece.for_driver for piece in self.pieces]

    def as_array(self, chunks: Sequence[Sequence[int]], dtype: Any) -> da.Array:
        """An array whose graph only fetches the kept numbers, which last as long as it does."""
        name = unique_key("computed-input")
        graph: dict[Any, Any] = {}
        indices = np.ndindex(*map(len, chunks))
        for index, piece, future in zip(indices, self.pieces, self.futures, strict=True):
            key: Any = (name, *index)
            source: Any = replace(piece, for_driver=None)
            if future is not None:
                graph[future.key], source = future, TaskRef(future.key)
            graph[key] = DaskTask(key, piece_values, source, piece.digest, self.folder)
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def compute_once(
    orders: list[Order], executor: Executor, outlives_call: bool = False
) -> list[Delivery]:
    """With ``outlives_call``, a cluster keeps the chunks itself, for as long as it needs them."""
    folder = SpillFolder()
    try:
        most_bytes = _most_bytes_a_chunk(orders, executor, folder, outlives_call)
        name = unique_key("compute-input")
        keeps: dict[Any, Any] = {}
        for order in orders:
            keeper = Keeper(split=order.split, most_bytes=most_bytes, folder=folder)
            for chunk in order.keys:
                key = (name, len(keeps))
                keeps[key] = DaskTask(key, keeper, TaskRef(chunk))
        if isinstance(executor, ClusterExecutor):
            pieces, futures = _on_cluster(orders, keeps, executor)
        else:
            tasks = _tasks([order.graph for order in orders], keeps)
            pieces, futures = hold_within_memory(tasks, list(keeps), executor), [None] * len(keeps)
    except BaseException:
        folder.remove()  # a traceback would keep it for as long as a notebook shows the error
        raise
    ends = np.cumsum([0, *(len(order.keys) for order in orders)])
    return [
        Delivery(pieces=pieces[part], futures=futures[part], folder=folder)
        for part in map(slice, ends, ends[1:])
    ]


def _most_bytes_a_chunk(
    orders: list[Order], executor: Executor, folder: SpillFolder, outlives_call: bool
) -> float:
    """The size above which a chunk goes to the folder. Raises if there is plainly no room."""
    nbytes, room = sum(order.nbytes for order in orders), kept_in_memory(executor)
    if nbytes <= room:
        return math.inf
    gc.collect()  # frees the disk of earlier copies, which a timed-out wait can leave in a cycle
    is_shared = all(seen is True for seen in executor.on_every_worker(folder.is_writable).values())
    may_spill = is_shared and not (outlives_call and executor.is_remote)
    if may_spill and not nbytes > free_temporary_bytes():  # an unknown size gets its chance
        return room / sum(len(order.keys) for order in orders if order.nbytes)
    if not executor.is_remote:
        free, where = free_temporary_bytes(), f"at {printable(temporary_folder())}"
    else:
        free, where = _room_on_workers(executor), "in the workers' memory and on their disks"
    if nbytes > free:
        raise ResourceError(
            f"The Dask inputs must be computed and kept, which takes {format_bytes(int(nbytes))}, "
            f"but only {format_bytes(free)} is free {where}. {MORE_ROOM}"
        )
    return math.inf


def _room_on_workers(executor: Executor) -> int:
    answers = executor.on_every_worker(_own_disk).values()
    by_host: dict[str, int] = dict(answer for answer in answers if isinstance(answer, tuple))
    return int(_UNSPILLED_SHARE * executor.total_memory) + sum(by_host.values())


def _own_disk(dask_worker: Any = None) -> tuple[str, int]:
    """A worker's host, and the bytes that it can spill there."""
    spills = any(dask.config.get(f"distributed.worker.memory.{at}") for at in ("target", "spill"))
    free = shutil.disk_usage(dask_worker.local_directory).free if spills else 0
    return socket.gethostname(), free


def _tasks(graphs: list[HighLevelGraph], keeps: dict[Any, Any]) -> dict[Any, Any]:
    """All that the ``keeps`` need. Graphs that share a key share its task."""
    tasks = dict(keeps)
    for graph in graphs:
        tasks.update(graph.items())
    needed, _ = cull(tasks, list(keeps))
    return needed | retrying_reads(needed)


def _on_cluster(
    orders: list[Order], keeps: dict[Any, Any], executor: ClusterExecutor
) -> tuple[list[Piece], list[Any]]:
    """The pieces without their values, and the future of each one that has any."""
    client = executor.client
    workers = set(client.nthreads())
    collection = _as_collection([order.graph for order in orders], keeps)
    persisted = client.persist(collection, optimize_graph=False)
    by_key = {future.key: future for future in futures_of(persisted)}
    futures = [by_key[key] for key in keeps]
    name = key_split(futures[0].key)
    asks = (
        Task("describe-input", partial(_described, f.key), needs=[f], awaits=name) for f in futures
    )
    try:
        # Without a title, since the bar of the pass that asked may be showing.
        described = list(executor.map(None, asks, len(futures)))
    except BaseException:
        if client.status == "running":
            client.cancel(futures)
        raise
    if len(orders) > 1 and workers - set(client.nthreads()) and _share_tasks(orders):
        warn(
            "A worker left while the Dask inputs were computed, so Dask may have run some tasks "
            "twice. If those draw random numbers or shuffle rows, X and Y may not match: run the "
            "same call again."
        )
    return described, [
        future if piece.digest else None for piece, future in zip(described, futures, strict=True)
    ]


def _described(key: Any) -> Piece:
    return replace(held_value(key), values=None)


def _share_tasks(orders: list[Order]) -> bool:
    keys = [set(order.graph) for order in orders]
    return len(set().union(*keys)) < sum(map(len, keys))


def _as_collection(graphs: list[HighLevelGraph], keeps: dict[Any, Any]) -> da.Array:
    """One element for each of the ``keeps``: annotations reach a scheduler only in a collection."""
    name, _ = next(iter(keeps))
    tasks = _tasks(graphs, keeps)
    suspects = {key for graph in graphs for key in keys_near_files(graph)}
    tasks |= probing_tasks(tasks, suspects & tasks.keys())
    layers = {}
    for graph in graphs:
        for layer in graph.layers.values():
            if layer.annotations:
                own = {key: tasks.pop(key) for key in layer if key in tasks}
                layers[unique_key("annotated")] = MaterializedLayer(own, layer.annotations)
    dependencies: dict[str, set[str]] = {**{at: set() for at in layers}, name: set(layers)}
    merged = HighLevelGraph({**layers, name: MaterializedLayer(tasks)}, dependencies)
    return da.Array(merged, name, ((1,) * len(keeps),), meta=np.empty(0, object))
