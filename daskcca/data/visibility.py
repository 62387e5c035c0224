"""Makes sure that workers see the same local files as the driver.

A Zarr array whose folder is absent reads as its fill value, with no error.
"""

import os
import socket
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import dask.array as da
from dask.core import get_dependencies, istask
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task

from daskcca.data.local_files import local_paths
from daskcca.errors import InputError, ResourceError, printable
from daskcca.readers import Field
from daskcca.readers.paths.excerpts import excerpt_digest
from daskcca.storage.urls import absolute

_REMEMBERED_FILES = 2**16  # so that a process reads each file's excerpts once, at 300 bytes a file


class FileProbe(NamedTuple):
    """One file of an input, as the driver sees it."""

    path: str
    digest: str
    driver: tuple[str, int]  # the process that made the probe

    def require(self) -> None:
        """Raises unless this machine sees the file too, with the same size and excerpts."""
        with suppress(OSError):
            if _digest_now(self.path) == self.digest:
                return
            if _this_process() == self.driver:
                raise InputError(
                    f"An input changed while it was in use ({printable(self.path)}). Leave it "
                    "unchanged, and run again; with a store, give overwrite=True."
                )
        raise ResourceError(
            f"A worker on {printable(socket.gethostname())} cannot see the input file "
            f"{printable(self.path)} as the driver does, or it has changed. Put the inputs on a "
            "shared file system or an object store, give absolute paths, and leave them unchanged."
        )


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def _digest_now(path: str) -> str:
    status = os.stat(path)
    return _digest(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(_REMEMBERED_FILES)
def _digest(path: str, version: tuple[int, ...]) -> str:
    """``version`` only tells the cache that the file has been written."""
    return excerpt_digest(path)


def _probes(path: str) -> list[FileProbe]:
    """A file; or a folder's first and last file at each depth: its metadata and two chunks."""
    files = {path} if os.path.isfile(path) else set()
    for pick in min, max:
        for folder, folders, names in os.walk(path):
            if names:
                files.add(os.path.join(folder, pick(names)))
            folders[:] = [pick(folders)] if folders else []
    found = []
    for file in sorted(files):
        with suppress(OSError):  # such as a dangling link; reading reports what matters
            found.append(FileProbe(path=file, digest=_digest_now(file), driver=_this_process()))
    return found


def _paths_of(field: Field) -> set[str]:
    """Values in memory or in a memory map have none: they travel in the tasks."""
    if isinstance(field.array, da.Array):
        return set().union(*map(local_paths, field.array.dask.layers.values()))
    return local_paths(field.array)


def probes_of(fields: list[Field]) -> tuple[FileProbe, ...]:
    """A few files of each local input."""
    paths = sorted(set().union(*map(_paths_of, fields)))
    return tuple(probe for path in paths for probe in _probes(path))


def addresses(field: Field) -> list[str]:
    """Every absolute path or URL that is known to hold the field's values."""
    return [absolute(path) for path in [field.address, *sorted(_paths_of(field))] if path]


def require_all(probes: Iterable[FileProbe]) -> None:
    for probe in probes:
        probe.require()


def _second(_: None, value: Any) -> Any:
    return value


def _is_call(task: Any) -> bool:
    return type(task) is Task or (type(task) is tuple and istask(task))


def probing_tasks(graph: Mapping[Any, Any], suspects: Iterable[Any]) -> dict[Any, Any]:
    """Each task that reads local files, made to check first that its worker sees them.

    Only the keys in ``suspects`` are searched for files.
    """
    paths = {key: found for key in suspects if (found := local_paths(graph[key]))}
    # An open array is often a key of its own, which the reading tasks depend on.
    handles = {key for key in paths if not _is_call(graph[key])}
    probes_at = cache(_probes)
    changed: dict[Any, Any] = {}
    for key in graph if handles else paths:
        if not _is_call(task := graph[key]):
            continue
        used = {key} | (get_dependencies(graph, key) & handles)
        own = [probe for at in used for path in paths.get(at, ()) for probe in probes_at(path)]
        if own and isinstance(task, Task):
            changed[key] = Task(key, _second, Task(None, partial(require_all, own)), task)
        elif own:
            changed[key] = (_second, (partial(require_all, own),), task)
    return changed


def keys_near_files(graph: HighLevelGraph) -> list[Any]:
    """Those of the layers that name a local file: searching task by task would be slow."""
    return [key for layer in graph.layers.values() if local_paths(layer) for key in layer]


def with_probes(graph: HighLevelGraph) -> HighLevelGraph:
    """The same graph with `probing_tasks`, for a scheduler that may run it on any worker."""
    suspects = keys_near_files(graph)
    changed = probing_tasks(dict(graph), suspects) if suspects else {}
    if not changed:
        return graph
    layers = dict(graph.layers)
    for name, layer in graph.layers.items():
        if not changed.keys().isdisjoint(layer):
            tasks = {key: changed.get(key, task) for key, task in layer.items()}
            layers[name] = MaterializedLayer(tasks, annotations=layer.annotations)
    return HighLevelGraph(layers, graph.dependencies)
