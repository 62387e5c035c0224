"""A place that we write to, with plain key access beside Zarr's array access."""

import asyncio
import os
import shutil
import uuid
from collections.abc import Callable, Coroutine, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np
from zarr.abc.store import Store
from zarr.buffer import default_buffer_prototype
from zarr.storage import FsspecStore, LocalStore

from daskcca.errors import DaskCCAError, InputError, StoreError
from daskcca.storage.local_store import LinklessLocalStore
from daskcca.storage.remote_store import RetryingStore
from daskcca.storage.retries import ServerFailure, retried
from daskcca.storage.urls import absolute, filesystem, is_url, redact

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONCURRENT_REQUESTS = 8  # enough to hide an object store's latency


def _wait(coroutine: Coroutine[Any, Any, Result]) -> Result:
    # In a thread of its own, because a notebook or a worker already runs a loop in this one.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()


class StoreLocation:
    """A path, a URL or a Zarr store. It pickles, and it prints without credentials."""

    def __init__(self, target: Any, storage_options: Mapping[str, Any] | None = None) -> None:
        self.address: str | None = None  # None for a Zarr store that has no path or URL
        self._options = dict(storage_options or {})
        self._store: Store | None = None  # None for a URL, which is opened through fsspec
        if isinstance(target, LocalStore):
            target = target.root
        elif isinstance(target, FsspecStore):
            fs = getattr(target.fs, "sync_fs", target.fs)
            self._options = {k: v for k, v in fs.storage_options.items() if k != "asynchronous"}
            target = fs.unstrip_protocol(target.path)
        if isinstance(target, str | os.PathLike):
            if not os.fspath(target):
                raise InputError("The store's path is empty. Name a new folder.")
            self.address = absolute(target)
            self._store = None if is_url(self.address) else LinklessLocalStore(self.address)
        elif isinstance(target, Store) and target.supports_deletes and target.supports_listing:
            self._store = target
        else:
            raise InputError(
                f"A store must be a path, a URL, or a Zarr store that can list and delete, not a "
                f"{type(target).__name__}."
            )

    def __repr__(self) -> str:
        return redact(self.address) if self.address else f"<{type(self._store).__name__}>"

    @property
    def local_path(self) -> str | None:
        return self.address if self.address and not is_url(self.address) else None

    def free_bytes(self) -> int | None:
        """Free space on the disk that holds, or will hold, the store; None if it is not local."""
        if (path := self.local_path) is None:
            return None
        while not os.path.exists(path):
            path = os.path.dirname(path)
        return shutil.disk_usage(path).free

    def zarr_store(self) -> Store:
        if self._store is not None:
            return self._store
        return RetryingStore.from_url(str(self.address), storage_options=self._options)

    @contextmanager
    def guard(self, action: str, key: str) -> Iterator[None]:
        """Turn whatever a file system raises into one clear error."""
        try:
            yield
        except DaskCCAError:
            raise
        except ServerFailure as error:
            raise self.unavailable(action, key, error) from None
        except Exception as error:
            raise StoreError(
                f"Cannot {action} {self}/{key}: {redact(str(error)) or type(error).__name__}. "
                "Finished work is kept: check free space, permissions and storage_options, then "
                "run the same call again."
            ) from None

    def unavailable(self, action: str, key: str, failure: ServerFailure) -> StoreError:
        return StoreError(
            f"Cannot {action} {self}/{key}: {failure}. Finished work is kept: run the same call "
            "again when the server has recovered."
        )

    def map(self, request: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The result for each item: in turn on a disk, and otherwise several at a time."""
        if self.local_path or len(items) < 2:
            return [request(item) for item in items]
        with ThreadPoolExecutor(_CONCURRENT_REQUESTS) as pool:
            return list(pool.map(request, items))

    def _remote(self, key: str) -> tuple[Any, str]:
        """The file system of a URL, and the key's path in it."""
        fs, root = filesystem(str(self.address), self._options)
        return fs, f"{root}/{key}".rstrip("/")

    def get(self, key: str) -> bytes | None:
        """An object's bytes, or None if it is not there."""
        with self.guard("read", key), suppress(FileNotFoundError):
            if self._store is None:
                fs, path = self._remote(key)
                return retried(partial(fs.cat_file, path))
            found = _wait(self._store.get(key, default_buffer_prototype()))
            return None if found is None else found.to_bytes()
        return None

    def get_large(self, key: str) -> np.ndarray | None:
        """`get`, as an array of bytes. NumPy's large buffers take far fewer page faults."""
        if self.local_path is None:
            content = self.get(key)
            return None if content is None else np.frombuffer(content, np.uint8)
        with self.guard("read", key), suppress(FileNotFoundError, NotADirectoryError):
            return np.fromfile(os.path.join(self.local_path, key), np.uint8)
        return None

    def put_large(self, key: str, parts: list[np.ndarray]) -> None:
        """`put`, for arrays of bytes that follow each other."""
        if self.local_path is None:
            self.put(key, b"".join(part.data for part in parts))
            return
        path = os.path.join(self.local_path, key)
        unfinished = f"{path}.{uuid.uuid4().hex}.partial"
        with self.guard("write", key):
            os.makedirs(os.path.dirname(path), exist_ok=True)
            try:
                with open(unfinished, "wb") as file:
                    file.writelines(part.data for part in parts)
                os.replace(unfinished, path)
            finally:
                with suppress(FileNotFoundError):
                    os.remove(unfinished)

    def put(self, key: str, value: bytes, *, keep_existing: bool = False) -> None:
        """Write one object, whole or not at all.

        With ``keep_existing``, only if it is absent; on a disk it is then briefly incomplete.
        """
        expected = [FileExistsError] if keep_existing else []
        with self.guard("write", key), suppress(*expected):
            if self._store is None:
                fs, path = self._remote(key)
                if "/" in key and not fs.async_impl:  # object stores have no folders to make
                    fs.makedirs(path.rpartition("/")[0], exist_ok=True)
                mode = "create" if keep_existing else "overwrite"
                retried(partial(fs.pipe_file, path, value, mode=mode))
            else:
                write = self._store.set_if_not_exists if keep_existing else self._store.set
                _wait(write(key, default_buffer_prototype().buffer.from_bytes(value)))

    def names(self, folder: str = "") -> list[str]:
        """What lies directly in a folder."""

        async def listed(store: Store) -> list[str]:
            return [name async for name in store.list_dir(folder)]

        with self.guard("list", folder), suppress(FileNotFoundError):
            if self.local_path:
                return sorted(os.listdir(os.path.join(self.local_path, folder)))
            if self._store is not None:
                return sorted(_wait(listed(self._store)))
            fs, path = self._remote(folder)
            # Every use of a store begins with a look at its root.
            found = retried(partial(fs.ls, path, detail=False), is_first_contact=not folder)
            entries = [entry.strip("/") for entry in found]
            inside = [entry for entry in entries if entry != path.strip("/")]  # not its own marker
            return sorted(entry.rpartition("/")[2] for entry in inside)
        return []

    def delete(self, key: str) -> None:
        """Remove an object or a folder, if it is there."""
        with self.guard("delete", key), suppress(FileNotFoundError):
            if self._store is None:
                fs, path = self._remote(key)
                retried(partial(fs.rm, path, recursive=True))
            elif self.local_path and os.path.isdir(path := os.path.join(self.local_path, key)):
                shutil.rmtree(path, ignore_errors=True)  # a cancelled task may still be writing
            else:
                _wait(self._store.delete(key))
                if not self.local_path:
                    _wait(self._store.delete_dir(key))

    def refuse_overlap(self, inputs: list[str]) -> None:
        """Raise if the store lies inside an input, or an input inside it. They are absolute."""
        if self.address is None:
            return
        for address in inputs:
            ours, theirs = f"{self.address}/", f"{address}/"
            if ours.startswith(theirs) or theirs.startswith(ours):
                raise StoreError(
                    f"The store {self} overlaps the input {redact(address)}. Choose a location "
                    "outside the inputs."
                )
