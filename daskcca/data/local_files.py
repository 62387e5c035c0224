"""Finds the local files and Zarr folders that an array or a task would read."""

import os
from typing import Any

import numpy as np
import xarray as xr
from fsspec import AbstractFileSystem
from fsspec.core import OpenFile
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from fsspec.implementations.cached import CachingFileSystem
from fsspec.implementations.dirfs import DirFileSystem
from fsspec.implementations.local import LocalFileSystem
from zarr.storage import FsspecStore, LocalStore, MemoryStore, StorePath, ZipStore

from daskcca.readers.object_walk import walk
from daskcca.readers.paths.input_path import InputPath


def local_paths(carried: Any) -> set[str]:
    """As tasks will name them. A path that only a user's own function opens cannot be known."""
    found: set[str] = set()

    def visit(item: Any) -> bool:
        paths = _paths_of(item)
        found.update(paths or ())
        return paths is not None

    walk(carried, visit)  # what cannot be pickled cannot leave this machine either
    return found


def _paths_of(item: Any) -> list[str] | None:
    """None unless the item is a kind of handle on files."""
    if type(item) is tuple:
        is_load = len(item) > 1 and item[0] is np.load  # a task of da.from_npy_stack
        return _files_among(item[1:2]) if is_load else None
    if isinstance(item, InputPath):
        return [item.path] if item.is_local else []
    if isinstance(item, StorePath):
        return _in_store(item)
    if isinstance(item, OpenFile):
        return _in_file_system(item.fs, item.path)
    if isinstance(item, xr.backends.CachingFileManager):
        return _files_among(item.__getstate__())
    return None


def _files_among(arguments: Any) -> list[str]:
    """The files that the arguments of an opening function name."""
    found = []

    def visit(item: Any) -> bool:
        if paths := _paths_of(item):
            found.extend(paths)
        elif isinstance(item, str | os.PathLike) and os.path.isabs(item) and os.path.isfile(item):
            found.append(os.fspath(item))
        return bool(paths) or callable(item) or isinstance(item, os.PathLike)

    walk(arguments, visit)
    return found


def _in_store(node: StorePath) -> list[str]:
    """The folder or archive of a Zarr node, under any wrapper stores."""
    found = []

    def visit(store: Any) -> bool:
        if isinstance(store, LocalStore):
            found.append(os.path.join(store.root, node.path))
        elif isinstance(store, ZipStore) and store.path is not None:
            found.append(os.fspath(store.path))
        elif isinstance(store, FsspecStore):
            found.extend(_in_file_system(store.fs, os.path.join(store.path, node.path)))
        return isinstance(store, LocalStore | ZipStore | FsspecStore | MemoryStore)

    walk(node.store, visit)
    return [path.rstrip(os.sep) for path in found]


def _in_file_system(fs: AbstractFileSystem, path: str) -> list[str]:
    if isinstance(fs, AsyncFileSystemWrapper):
        return _in_file_system(fs.sync_fs, path)
    if isinstance(fs, CachingFileSystem):
        return _in_file_system(fs.fs, path)
    if isinstance(fs, DirFileSystem):
        return _in_file_system(fs.fs, os.path.join(fs.path, path.lstrip("/")))
    if isinstance(fs, LocalFileSystem):
        return [path]
    archive = fs.storage_options.get("fo")  # how fsspec names the file that holds a file system
    return _files_among(archive) if isinstance(archive, str | os.PathLike | OpenFile) else []
