"""Zarr's store on a server, made to bear a server's failures."""

from functools import partial
from typing import Any, Self

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.storage import FsspecStore

from daskcca.storage.retries import retried_async


class RetryingStore(FsspecStore):
    """Repeats each read or write of a key that fails in a way that may pass."""

    @classmethod
    def like(cls, store: FsspecStore) -> Self:
        return cls(store.fs, store.read_only, store.path, store.allowed_exceptions)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        return await retried_async(partial(super().get, key, prototype, byte_range))

    async def set(self, key: str, value: Buffer, byte_range: Any = None) -> None:
        await retried_async(partial(super().set, key, value, byte_range))

    async def delete(self, key: str) -> None:
        await retried_async(partial(super().delete, key))

    async def exists(self, key: str) -> bool:
        return await retried_async(partial(super().exists, key))
