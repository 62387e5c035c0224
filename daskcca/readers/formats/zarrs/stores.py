"""From input paths to Zarr stores and their nodes, and back."""

import os
import posixpath
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import zarr
from fsspec import AbstractFileSystem
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from fsspec.implementations.zip import ZipFileSystem
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore, StorePath, ZipStore

from daskcca.errors import InputError
from daskcca.readers.formats.zarrs.codecs import explaining_codecs
from daskcca.readers.paths.input_path import InputPath
from daskcca.storage.remote_store import RetryingStore
from daskcca.storage.urls import absolute

Node = zarr.Array | zarr.Group


class _SerialArchive(ZipFileSystem):
    """A zip archive read by one thread at a time: its members share one stream's position."""

    def __init__(self, stream: Any) -> None:
        super().__init__(stream)
        self._one_at_a_time = threading.Lock()

    def cat_file(self, path: str, start: Any = None, end: Any = None, **options: Any) -> bytes:
        with self._one_at_a_time:
            try:
                return super().cat_file(path, start, end, **options)
            except KeyError:
                raise FileNotFoundError(path) from None


class RemoteZipStore(FsspecStore):
    """A zip archive at a URL, read by ranges."""

    def __init__(self, archive: InputPath) -> None:
        members = _SerialArchive(archive.open())
        super().__init__(
            AsyncFileSystemWrapper(members, asynchronous=True), read_only=True, path=""
        )
        self.archive = archive

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.archive,)


def store_at(input_path: InputPath) -> StorePath:
    """A read-only store and the path within it."""
    if input_path.member is None:
        if input_path.is_local:
            return StorePath(LocalStore(input_path.path, read_only=True))
        return StorePath(
            RetryingStore(_asynchronous(input_path.fs), read_only=True, path=input_path.path)
        )
    if input_path.is_local:
        store = ZipStore(input_path.path, mode="r")
        # In Zarr 3.1, a ZipStore works only once it has been passed to an opening function.
        with quietly(), suppress(FileNotFoundError, ValueError):
            zarr.open_group(store, mode="r", use_consolidated=False)
        return StorePath(store, input_path.member)
    address = input_path.address.removesuffix(input_path.member).rstrip("/")
    archive = InputPath(fs=input_path.fs, path=input_path.path, address=address, member="")
    return StorePath(RemoteZipStore(archive), input_path.member)


def with_retries(node: Node) -> Node:
    """An array or group that the user opened, now repeating failed requests if it is remote."""
    if type(node.store) is not FsspecStore:
        return node
    path = StorePath(RetryingStore.like(node.store), node.path)
    if isinstance(node, zarr.Group):
        return zarr.Group(zarr.AsyncGroup(metadata=node.metadata, store_path=path))
    return zarr.Array(zarr.AsyncArray(node.metadata, path, node.config))


def input_path_of(path: StorePath) -> InputPath | None:
    """Where a node's files are; None for a store that has no files of its own."""
    root = _root(path.store)
    return None if root is None else root / path.path


def _root(store: Store) -> InputPath | None:
    if isinstance(store, RemoteZipStore):
        return store.archive
    if isinstance(store, LocalStore):
        return InputPath.at(absolute(store.root))
    if isinstance(store, ZipStore) and store.path is not None:
        return InputPath.at(absolute(store.path)).as_archive()
    if isinstance(store, FsspecStore):
        fs = _synchronous(store.fs)
        protocols = [fs.protocol] if isinstance(fs.protocol, str) else fs.protocol
        if "file" in protocols:
            return InputPath.at(absolute(store.path))
        address = store.path if "://" in store.path else fs.unstrip_protocol(store.path)
        return InputPath(fs=fs, path=store.path, address=address)
    return None


def _synchronous(fs: AbstractFileSystem) -> AbstractFileSystem:
    """The same file system for plain calls, outside Zarr's event loop."""
    if isinstance(fs, AsyncFileSystemWrapper):
        return fs.sync_fs
    return type(fs)(*fs.storage_args, **{**fs.storage_options, "asynchronous": False})


def _asynchronous(fs: AbstractFileSystem) -> AbstractFileSystem:
    """The same file system for Zarr's event loop, with no listings cached."""
    if not fs.async_impl:
        return AsyncFileSystemWrapper(fs, asynchronous=True)
    options = {**fs.storage_options, "asynchronous": True, "use_listings_cache": False}
    return type(fs)(*fs.storage_args, **options)


def parent_of(path: StorePath) -> StorePath | None:
    """One level up, also when the store is rooted at the node itself."""
    store = path.store
    if path.path:
        return StorePath(store, posixpath.dirname(path.path))
    if isinstance(store, LocalStore):
        return StorePath(LocalStore(os.path.dirname(absolute(store.root)), read_only=True))
    if isinstance(store, FsspecStore) and re.search(r"[^/]/[^/]", store.path):
        above = posixpath.dirname(store.path.rstrip("/"))
        return StorePath(RetryingStore(store.fs, read_only=True, path=above))
    return None


def describe(path: StorePath) -> str:
    """A node's name in messages."""
    input_path = input_path_of(path)
    if input_path is not None:
        return str(input_path)
    return f"the Zarr node {'/' + path.path!r}"


def open_node(path: StorePath, formats: tuple[Any, ...] = (3, 2)) -> Node | None:
    """The array or group at a path, if there is one, in the first of these versions of Zarr.

    It goes by the node's own metadata: a consolidated copy goes stale after an append.
    """
    with quietly(), explaining_codecs(describe(path)):
        for version in formats:
            try:
                return zarr.open_array(store=path, mode="r", zarr_format=version)
            except (FileNotFoundError, zarr.errors.NodeTypeValidationError):
                pass
            try:
                return zarr.open_group(path, mode="r", zarr_format=version, use_consolidated=False)
            except FileNotFoundError:
                pass
    return None


def nodes_in(group: zarr.Group) -> list[tuple[str, Node]]:
    """A group's nodes with their names, each opened by its own metadata."""
    where = describe(group.store_path)
    with quietly(), explaining_codecs(f"An array in {where}"):
        members = [(name, node) for name, node in group.members() if name]
        if members:
            return members
        # Without a listing, consolidated metadata can at least give the names.
        names = list(zarr.open_group(group.store_path, mode="r").keys())
    nodes = {name: open_node(group.store_path / name) for name in names if name}
    return [(name, node) for name, node in nodes.items() if node is not None]


def check_readable(store: Store) -> None:
    # Its index is not written yet, and in some versions of Zarr unpickling it empties the file.
    if isinstance(store, ZipStore) and not store.read_only:
        raise InputError(
            f"{describe(StorePath(store))} is open for writing. "
            "Close it, then pass its path or open it with mode='r'."
        )


@contextmanager
def quietly() -> Iterator[None]:
    """Zarr's remarks on portability and on stray files are meant for a store's writer."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=zarr.errors.ZarrUserWarning)
        warnings.filterwarnings("ignore", category=zarr.errors.ZarrFutureWarning)
        yield
