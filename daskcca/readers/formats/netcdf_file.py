"""Opens NetCDF files safely, beside other threads and the user's own handles.

HDF5 shares its state between the handles that one process has on a file. Once one of them has read
a string variable and is closed, that state points to freed memory, and the next use crashes the
interpreter (issue 5359 of HDFGroup/hdf5). A map of the file into memory shares nothing.
"""

import inspect
import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

import psutil
import xarray as xr

from daskcca.errors import InputError
from daskcca.readers.extras import optional_library
from daskcca.readers.paths.downloads import LocalFile
from daskcca.readers.paths.input_path import InputPath

# The C libraries allow one thread at a time, even for different files.
_LOCK = threading.RLock()


@dataclass(frozen=True)
class NetCDFFile:
    """A file that any thread or process can open, one at a time."""

    file: LocalFile
    # Keeps our reads apart from those of a view that the user opened with xarray.
    xarray_lock: Any

    @classmethod
    def at(cls, input_path: InputPath) -> Self:
        _library(input_path)  # before a download
        return cls(file=LocalFile.of(input_path), xarray_lock=xarray_lock())

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Open briefly: a handle left open would stop the user from rewriting the file."""
        library = _library(self.file.input_path)
        path = self.file.path()
        with _LOCK, self.xarray_lock, ExitStack() as stack:
            modes = _modes_of_open_handles(path) if _is_hdf5(path) else set()
            # A map would miss what a writer has not yet flushed.
            image = stack.enter_context(_mapped(path)) if modes == {"r"} else None
            root = stack.enter_context(library.Dataset(path, memory=image))
            if modes - {"r"} and _has_variable_lengths(root):
                raise InputError(
                    f"{self.file.input_path} is open for writing in this process, and HDF5 cannot "
                    "safely open it a second time. Close it first."
                )
            root.set_auto_maskandscale(False)
            root.set_auto_chartostring(False)
            yield root


def xarray_lock() -> Any:
    """The lock that xarray holds while it uses HDF5. It stays one lock when it is pickled."""
    return inspect.signature(xr.backends.NetCDF4DataStore).parameters["lock"].default


def _library(input_path: InputPath) -> Any:
    """The optional netCDF4 module."""
    return optional_library("netCDF4", extra="netcdf", needed_by=f"{input_path} is NetCDF")


def _is_hdf5(path: str) -> bool:
    with open(path, "rb") as file:
        return not file.read(3).startswith(b"CDF")


def _modes_of_open_handles(path: str) -> set[str]:
    """How this process has the file open, under any name. Only Linux tells writers from readers."""
    modes = set()
    for handle in psutil.Process().open_files():
        with suppress(OSError):  # it has gone in the meantime
            if os.path.samefile(handle.path, path):
                modes.add(getattr(handle, "mode", "r"))
    return modes


@contextmanager
def _mapped(path: str) -> Iterator[mmap.mmap]:
    with open(path, "rb") as file:
        image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        yield image
    finally:
        with suppress(BufferError):  # netCDF4 keeps hold of an image that it failed to open
            image.close()


def _has_variable_lengths(group: Any) -> bool:
    """Whether any variable in or below a group holds strings, or other ragged values."""
    types = (type(variable.datatype).__name__ for variable in group.variables.values())
    return "VLType" in types or any(map(_has_variable_lengths, group.groups.values()))
