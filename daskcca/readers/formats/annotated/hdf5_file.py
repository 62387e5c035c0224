"""Opens HDF5 files with h5py safely, beside other threads and the user's own handles.

HDF5 is handed a Python stream and not the path. So it shares no state with another handle on the
file, which could crash the interpreter (see `netcdf_file`), and it takes no lock on the file.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self

import numpy as np

from daskcca.errors import InputError, printable
from daskcca.readers.extras import optional_library
from daskcca.readers.formats.netcdf_file import xarray_lock
from daskcca.readers.paths.downloads import LocalFile
from daskcca.readers.paths.input_path import InputPath, changed_while_read, reading


@dataclass(frozen=True)
class Hdf5File:
    """A file that any thread or process can open, one at a time."""

    file: LocalFile
    lock: Any  # h5py and netCDF4 may be built on one library, which allows one thread at a time

    @classmethod
    def at(cls, input_path: InputPath) -> Self:
        h5py = _library(input_path)  # before a download
        if input_path.is_local:
            _flush_writers(h5py, input_path.path)
        return cls(file=LocalFile.of(input_path), lock=xarray_lock())

    @contextmanager
    def opened(self, path: str = "/") -> Iterator[Any]:
        """The node at ``path``, or None. Briefly, so that the user can rewrite the file."""
        input_path = self.file.input_path
        h5py = _library(input_path)
        with (
            reading(input_path.address),
            open(self.file.path(), "rb", buffering=0) as stream,
            self.lock,
            h5py.File(stream, "r", rdcc_nbytes=0) as root,  # a read goes straight to its result
        ):
            yield root.get(path)

    def require_filters(self, node: Any) -> None:
        """Raises unless a dataset, or all those in a group, can be decoded in this process."""
        h5py = _library(self.file.input_path)
        if isinstance(node, h5py.Group):
            for member in node.values():
                self.require_filters(member)
            return
        properties = node.id.get_create_plist()
        for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                with suppress(ImportError):
                    import_module("hdf5plugin")  # registers its filters
            if not h5py.h5z.filter_avail(code):
                title = name.decode(errors="replace").partition(";")[0] or "unnamed"
                raise InputError(
                    f"{self.file.input_path} is compressed with the HDF5 filter {code} "
                    f"({printable(title)}), which is not installed. For Blosc, Zstandard, LZ4 and "
                    "most others, run this, on the workers too: pip install hdf5plugin"
                )


@dataclass(frozen=True)
class LazyHdf5Array:
    """A `LazyArray` for one dataset, which is named by its path within the file."""

    hdf5: Hdf5File
    path: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        with self.hdf5.opened(self.path) as dataset:
            if getattr(dataset, "shape", None) != self.shape:
                raise changed_while_read(self.hdf5.file.input_path)
            self.hdf5.require_filters(dataset)
            return dataset[key].astype(self.dtype, copy=False)


def _library(input_path: InputPath) -> Any:
    """The optional h5py module."""
    return optional_library("h5py", extra="anndata", needed_by=f"{input_path} is HDF5")


def _flush_writers(h5py: Any, path: str) -> None:
    """What this process has written to the file may still be in HDF5's buffers."""
    for handle in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(OSError, ValueError):  # it has no file, or was closed in the meantime
            if handle.get_intent() & h5py.h5f.ACC_RDWR and os.path.samefile(handle.name, path):
                h5py.h5f.flush(handle)
