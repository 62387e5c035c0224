"""Tells a file that could not be read, behind a user's lazy array, from any other fault."""

import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from types import FrameType

from daskcca.errors import DaskCCAError, InputError
from daskcca.readers.paths.input_path import DECODING_ERRORS
from daskcca.storage.retries import ServerFailure, ungrouped
from daskcca.storage.urls import redact

_STORAGE_LIBRARIES = {"zarr", "numcodecs", "h5py", "h5netcdf", "netCDF4"}


def is_failed_read(error: BaseException) -> bool:
    """By where it was raised, since a user's function raises the same types as a codec does."""
    cause = ungrouped(error)
    if isinstance(cause, ServerFailure):
        return True
    packages = {_package_of(frame) for frame, _ in traceback.walk_tb(error.__traceback__)}
    is_from_storage = not packages.isdisjoint(_STORAGE_LIBRARIES)
    return is_from_storage and isinstance(cause, (*DECODING_ERRORS, OSError, zlib.error))


def _package_of(frame: FrameType) -> str:
    source = PurePath(frame.f_code.co_filename)
    if source.suffix == ".pyx":  # Cython's frames need not name their module
        return source.parent.name
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def unreadable(what: str, error: BaseException) -> InputError:
    cause = redact(str(ungrouped(error))).rstrip(".")
    return InputError(f"Cannot read {what}: {cause}. Check that its files are whole and reachable.")


@contextmanager
def reading_chunks() -> Iterator[None]:
    """Around whatever may compute a user's lazy array."""
    try:
        yield
    except Exception as error:
        if isinstance(error, DaskCCAError) or not is_failed_read(error):
            raise
        raise unreadable("a chunk of an input", error) from None
