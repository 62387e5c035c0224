"""A Dask array that only reads, so that daskcca's own tasks make its chunks, yet can misbehave."""

import dask.array as da
import numpy as np
import zarr
from zarr.storage import MemoryStore, WrapperStore


class _HookedStore(WrapperStore):
    def __init__(self, store, hook=None):
        super().__init__(store)
        self.hook = hook

    def _hooked(self, key, stored):
        if stored is None or not key.startswith("c/"):
            return stored
        index = tuple(map(int, key.split("/")[1:]))
        values = self.hook(np.frombuffer(stored.to_bytes()), index)
        return stored.from_bytes(values.tobytes())

    async def get(self, key, prototype, byte_range=None):
        return self._hooked(key, await super().get(key, prototype, byte_range))

    def get_sync(self, key, **options):
        return self._hooked(key, super().get_sync(key, **options))


def hooked(values, chunks, hook):
    """Each read of a chunk gives ``hook(its float64 values, flattened; its index)``."""
    zarr.create_array(store := MemoryStore(), data=values, chunks=chunks, compressors=None)
    array = zarr.open_array(_HookedStore(store, hook))
    return da.from_array(array, chunks, name=False, meta=values[:0])
