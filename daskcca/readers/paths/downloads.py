"""Local copies of remote files, for the formats whose libraries need a real path."""

import functools
import os
import shutil
import tempfile
import threading
import uuid
from dataclasses import dataclass
from typing import Self

from daskcca.readers.paths.input_path import InputPath
from daskcca.storage.retries import retried
from daskcca.storage.urls import is_web

_LOCK = threading.Lock()
_COPIES: dict[tuple[str, str], str] = {}  # local paths, by address and version
_BYTES_COPIED_AT_ONCE = 2**24  # few requests, and little memory


@dataclass(frozen=True)
class LocalFile:
    """A file on this machine's disk, wherever the original is.

    Each process fetches one version of a remote file once, and removes it on exit.
    """

    input_path: InputPath
    version: str

    @classmethod
    def of(cls, input_path: InputPath) -> Self:
        """For the file as it is now. One without a stamp is fetched anew for each opening."""
        return cls(input_path=input_path, version=input_path.file_stamp() or uuid.uuid4().hex)

    def path(self) -> str:
        """The file's own path, or that of this process's copy."""
        if self.input_path.is_local:
            return self.input_path.path
        key = (self.input_path.address, self.version)
        with _LOCK:
            if key not in _COPIES:
                _COPIES[key] = retried(functools.partial(self._download, _new_path()))
            return _COPIES[key]

    def _download(self, target: str) -> str:
        fs, path = self.input_path.fs, self.input_path.path
        # A block size of 0 streams over HTTP, where not every server serves ranges.
        options = {"block_size": 0} if is_web(self.input_path.address) else {}
        size = fs.size(path)
        with fs.open(path, "rb", **options) as source, open(target, "wb") as copy:
            shutil.copyfileobj(source, copy, _BYTES_COPIED_AT_ONCE)
            # A body that announces no length of its own can end early without an error.
            if copy.tell() < (size or 0):
                raise ConnectionError(f"the download ended at byte {copy.tell():,} of {size:,}")
        return target


def _new_path() -> str:
    return os.path.join(_scratch().name, uuid.uuid4().hex)


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="daskcca-")
