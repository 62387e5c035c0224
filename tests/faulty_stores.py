"""Stores as a killed job would leave them."""

import shutil
from contextlib import contextmanager

import dask
import pytest

from daskcca.covariances.store.tiles import StoredTiles
from daskcca.storage.location import StoreLocation

_WRITES = [(StoreLocation, name) for name in ("put", "put_large", "delete")]
_WRITES += [(StoredTiles, "write")]


def files(folder):
    return {path: path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}


@contextmanager
def copies_at_every_write(store):
    """A list of copies of the store: one before each write or deletion, if it has changed.

    That is what a kill leaves, since no handler of an exception gets to clear up.
    """
    copies, seen = [], [None]

    def copying(write):
        def call(*arguments, **options):
            if store.exists() and (now := files(store)) != seen[0]:
                seen[0] = now
                copies.append(shutil.copytree(store, f"{store}-{len(copies)}"))
            return write(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="synchronous"):
        for owner, name in _WRITES:
            patch.setattr(owner, name, copying(getattr(owner, name)))
        yield copies
