"""Room on disk for what the scheduler computes, once it is too much for memory."""

import os
import pickle
import shutil
import uuid
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import IO, Any

import dask
import dask.threaded
import numpy as np
import pandas as pd
from dask.sizeof import sizeof
from dask.task_spec import DataNode

from daskcca.execution.active import active_executor
from daskcca.execution.executor import Executor
from daskcca.readers.failed_reads import reading_chunks
from daskcca.storage.temporary import TemporaryFolder, temporary_folder

_KEPT_SHARE = 1 / 4  # of the tasks' memory; as much again for intermediate results on threads
_LEAST_SPILLED_BYTES = 2**12  # a smaller result would not even fill a page of its file


def kept_in_memory(executor: Executor) -> int:
    """The bytes of computed inputs, over all workers, that need not go to disk."""
    return int(_KEPT_SHARE * executor.task_memory * executor.threads)


def free_temporary_bytes() -> int:
    os.makedirs(temporary_folder(), exist_ok=True)
    return shutil.disk_usage(temporary_folder()).free


class SpillFolder(TemporaryFolder):
    """For the files of computed chunks."""

    def is_writable(self) -> bool:
        """On the machine that asks."""
        return os.access(self.path, os.W_OK)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    @contextmanager
    def new_file(self) -> Iterator[IO[bytes]]:
        """Under a name of its own, so that a task that runs twice overwrites nothing."""
        path = os.path.join(self.path, uuid.uuid4().hex)
        with self.writing("a computed Dask input"), open(path, "wb") as file:
            yield file


def hold_within_memory(graph: dict[Any, Any], keys: list[Any], executor: Executor) -> list[Any]:
    """`Executor.hold` for a user's graph, whose intermediate results may exceed memory."""
    if not executor.shares_memory:
        return executor.hold(graph, keys)  # a cluster's workers spill by themselves
    with _spilling(graph, executor) as results:
        return list(_local_get(executor)(graph, keys, cache=results))


def compute_within_memory(*arrays: Any) -> tuple[Any, ...]:
    """`dask.compute` for arrays that may be lazy, with the same care."""
    lazy = list(filter(dask.is_dask_collection, arrays))
    if not lazy or not (executor := active_executor()).shares_memory:
        with reading_chunks():
            return dask.compute(*arrays)
    graph = {key: task for array in lazy for key, task in array.dask.items()}
    with reading_chunks(), _spilling(graph, executor) as results:
        return dask.compute(*arrays, scheduler=_local_get(executor), cache=results)


def _local_get(executor: Executor) -> Any:
    return dask.get if executor.threads == 1 else dask.threaded.get


@contextmanager
def _spilling(graph: Mapping[Any, Any], executor: Executor) -> Iterator["_SpillingResults"]:
    given = {id(task.value if isinstance(task, DataNode) else task) for task in graph.values()}
    folder = SpillFolder()
    try:
        yield _SpillingResults(folder, kept_in_memory(executor), given)
    finally:
        folder.remove()


class _SpillingResults(MutableMapping[Any, Any]):
    """The intermediate results of Dask's local schedulers, which otherwise all stay in memory.

    Beyond ``most_bytes``, arrays and frames go to files. ``given`` has the ids of those that the
    graph holds anyway. Only the scheduler's own thread uses it.
    """

    def __init__(self, folder: SpillFolder, most_bytes: float, given: set[int]) -> None:
        self._folder = folder
        self._room = most_bytes
        self._given = given
        self._results: dict[Any, Any] = {}  # None where there is a file
        self._sizes: dict[Any, int] = {}
        self._files: dict[Any, str] = {}

    def __setitem__(self, key: Any, value: Any) -> None:
        size = sizeof(value) if id(value) not in self._given and _is_data(value) else 0
        if size > max(self._room, _LEAST_SPILLED_BYTES):
            with self._folder.new_file() as file:
                pickle.dump(value, file, protocol=5)
            self._files[key], value, size = file.name, None, 0
        self._results[key], self._sizes[key] = value, size
        self._room -= size

    def __getitem__(self, key: Any) -> Any:
        if key not in self._files:
            return self._results[key]
        with open(self._files[key], "rb") as file:
            return pickle.load(file)

    def __delitem__(self, key: Any) -> None:
        del self._results[key]
        self._room += self._sizes.pop(key)
        if key in self._files:
            os.remove(self._files.pop(key))

    def __contains__(self, key: object) -> bool:
        return key in self._results

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)


def _is_data(value: Any) -> bool:
    """Whether a copy serves as well as the value itself."""
    if type(value) in (dict, list, tuple):
        return all(map(_is_data, value.values() if isinstance(value, dict) else value))
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject and not isinstance(value, np.memmap)
    return isinstance(value, pd.DataFrame | pd.Series)
