"""Zarr's store on a server, made to bear a server's failures."""

from functools import partial
from typing import Any, Self

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.storage import FsspecStore

from daskcca.storage.retries import http_status, retried_async


class RetryingStore(FsspecStore):
    """Repeats each failed read or write of a key, and never takes a failure for an absent key."""

    def __init__(self, fs: Any, read_only: bool = False, path: str = "/", **_: Any) -> None:
        # Zarr would swallow FileNotFoundError, which fsspec raises for any failed request for a
        # file's size. A shard's index is read from the end, and so begins with such a request.
        super().__init__(fs, read_only=read_only, path=path, allowed_exceptions=())

    @classmethod
    def like(cls, store: FsspecStore) -> Self:
        return cls(store.fs, read_only=store.read_only, path=store.path)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        try:
            return await retried_async(partial(super().get, key, prototype, byte_range))
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
            if (status := http_status(error)) not in (None, 404):
                raise PermissionError(f"the server refuses {key} with status {status}") from None
            return None

    async def set(self, key: str, value: Buffer, byte_range: Any = None) -> None:
        await retried_async(partial(super().set, key, value, byte_range))

    async def delete(self, key: str) -> None:
        await retried_async(partial(super().delete, key))

    async def exists(self, key: str) -> bool:
        return await retried_async(partial(super().exists, key))
