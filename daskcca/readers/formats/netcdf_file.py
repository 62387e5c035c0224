"""Opens NetCDF files safely, beside other threads and the user's own handles."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from daskcca.errors import InputError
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
        file = LocalFile.of(input_path)
        with _LOCK:  # Opening the file through xarray is the public way to its lock.
            store = xr.backends.NetCDF4DataStore.open(file.path())
            store.close()
        return cls(file=file, xarray_lock=store.lock)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Open briefly: a handle left open would stop the user from rewriting the file."""
        library = _library(self.file.input_path)
        path = self.file.path()
        with _LOCK, self.xarray_lock, library.Dataset(path) as root:
            root.set_auto_maskandscale(False)
            root.set_auto_chartostring(False)
            yield root


def _library(input_path: InputPath) -> Any:
    """The optional netCDF4 module."""
    try:
        import netCDF4
    except ImportError:
        raise InputError(
            f"{input_path} is NetCDF, which needs the netCDF4 package. "
            "Install daskcca's 'netcdf' extra, or run: pip install netCDF4"
        ) from None
    return netCDF4
