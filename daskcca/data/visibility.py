"""Makes sure that workers see the same local files as the driver.

A Zarr array whose folder is absent reads as its fill value, with no error.
"""

import io
import os
import socket
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle
import dask.array as da
from dask.optimization import cull
from zarr.storage import LocalStore, StorePath

from daskcca.errors import ResourceError, printable
from daskcca.readers import Field
from daskcca.storage.urls import absolute, is_url


class FileProbe(NamedTuple):
    """One file of an input, as the driver sees it."""

    path: str
    size: int

    def require(self) -> None:
        """Raises unless this machine sees the file too, at the same size."""
        with suppress(OSError):
            if os.path.getsize(self.path) == self.size:
                return
        raise ResourceError(
            f"A worker on {printable(socket.gethostname())} cannot see the input file "
            f"{printable(self.path)} as the driver does, or it has changed. Put the inputs on a "
            "shared file system or an object store, give absolute paths, and leave them unchanged."
        )


def _probes(path: str) -> list[FileProbe]:
    """A file; or a folder's first file at each depth, which is its metadata and a chunk."""
    if os.path.isfile(path):
        return [FileProbe(path, os.path.getsize(path))]
    found: list[FileProbe] = []
    for folder, folders, files in os.walk(path):
        if files:
            found += _probes(os.path.join(folder, min(files)))
        folders[:] = sorted(folders)[:1]
    return found


class _StoreFinder(cloudpickle.Pickler):
    """Finds local Zarr stores: pickling visits whatever a task would carry, however wrapped."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO(), protocol=5, buffer_callback=lambda _: None)
        self.paths: set[str] = set()

    def persistent_id(self, item: Any) -> int | None:
        if isinstance(item, StorePath) and isinstance(item.store, LocalStore):
            self.paths.add(os.path.join(item.store.root, item.path).rstrip(os.sep))
        # Any id stops the descent, and there is no store inside values or futures.
        return 0 if type(item).__name__ in ("ndarray", "Future") else None


def local_paths(field: Field) -> list[str]:
    """The local files and Zarr folders that a field's values come from, as tasks will name them."""
    if not isinstance(field.array, da.Array):
        is_lazy = not hasattr(field.array, "flags")
        found = [field.address] if is_lazy and field.address and not is_url(field.address) else []
        carried = field.array
    else:
        found = []
        first_chunk = (field.array.name, *[0] * field.array.ndim)
        layers = field.array.dask.cull({first_chunk})
        carried, _ = cull(dict(layers), [first_chunk])
    finder = _StoreFinder()
    with suppress(Exception):  # what cannot be pickled cannot leave this machine either
        finder.dump(carried)
    return sorted(finder.paths) or found


def probes_of(fields: list[Field]) -> tuple[FileProbe, ...]:
    """A few files of each local input."""
    paths = sorted({path for field in fields for path in local_paths(field)})
    return tuple(probe for path in paths for probe in _probes(path))


def addresses(field: Field) -> list[str]:
    """Every absolute path or URL that is known to hold the field's values."""
    return [absolute(path) for path in [field.address, *local_paths(field)] if path]
