"""Local copies of remote files, for the formats whose libraries need a real path."""

import functools
import os
import shutil
import tempfile
import threading
import uuid
from dataclasses import dataclass
from typing import Self

from daskcca.readers.input_paths import InputPath

_LOCK = threading.Lock()
_COPIES: dict[tuple[str, str], str] = {}


@dataclass(frozen=True)
class LocalFile:
    """Each process fetches one version of a remote file once, and removes it on exit."""

    place: InputPath
    version: str

    @classmethod
    def of(cls, place: InputPath) -> Self:
        return cls(place, place.file_stamp() or uuid.uuid4().hex)

    def path(self) -> str:
        if self.place.is_local:
            return self.place.path
        key = (self.place.address, self.version)
        with _LOCK:
            if key not in _COPIES:
                _COPIES[key] = self._download()
            return _COPIES[key]

    def _download(self) -> str:
        target = os.path.join(_scratch().name, uuid.uuid4().hex)
        fs, path = self.place.fs, self.place.path
        # A block size of 0 streams over HTTP, where not every server serves ranges.
        options = {"block_size": 0} if self.place.address.startswith("http") else {}
        with fs.open(path, "rb", **options) as source, open(target, "wb") as copy:
            shutil.copyfileobj(source, copy, 2**24)
        return target


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="daskcca-")
