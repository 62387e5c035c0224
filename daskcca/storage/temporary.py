"""Dask's temporary directory, and folders in it that clean up after themselves."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import dask

from daskcca.errors import ResourceError, printable
from daskcca.storage.location import StoreLocation

MORE_ROOM = (
    "Point Dask's setting temporary-directory at a larger disk that all workers share, or write "
    "the input to Zarr and pass that."
)


def temporary_folder() -> str:
    return dask.config.get("temporary-directory", None) or tempfile.gettempdir()


class TemporaryFolder:
    """A private temporary folder. It goes with this object, and not with a pickled copy of it."""

    def __init__(self) -> None:
        os.makedirs(temporary_folder(), exist_ok=True)
        self.path = os.path.abspath(tempfile.mkdtemp(prefix="daskcca-", dir=temporary_folder()))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    @contextmanager
    def writing(self, what: str) -> Iterator[None]:
        """Explains a full disk."""
        try:
            yield
        except OSError as error:
            raise ResourceError(
                f"Cannot write {what} to {printable(os.path.dirname(self.path))} "
                f"({printable(error.strerror or error)}). {MORE_ROOM}"
            ) from None


class TemporaryStore(StoreLocation):
    """A store in a ``folder`` of its own, which goes with this object."""

    def __init__(self) -> None:
        self.folder = TemporaryFolder()
        super().__init__(os.path.join(self.folder.path, "sigma.zarr"))
