"""Streams and listings of remote files that bear a server's failures."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from fsspec import AbstractFileSystem

from daskcca.storage.retries import http_status, retried


class RetryingStream(io.RawIOBase):
    """A remote file that is read by ranges. A failed read is repeated from where it began."""

    def __init__(self, fs: AbstractFileSystem, path: str, **options: Any) -> None:
        self._stream: Any = None  # for `close`, if opening fails
        self._stream = retried(partial(fs.open, path, "rb", **options))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def read(self, size: int = -1) -> bytes:
        start = self.tell()

        def attempt() -> bytes:
            self.seek(start)
            return self._stream.read(size)

        return retried(attempt)

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        super().close()


def folder_entries(fs: AbstractFileSystem, path: str) -> list[dict[str, Any]]:
    """What lies directly in a folder; nothing if it is absent, or its server will not list it."""
    try:
        return retried(partial(fs.ls, path, detail=True))
    except Exception as error:
        if isinstance(error, OSError) or http_status(error):
            return []
        raise


def linked_files(fs: AbstractFileSystem, url: str) -> Iterator[dict[str, Any]]:
    """The files below a web server's folder. fsspec's ``find`` skips a page that fails to load."""
    for entry in folder_entries(fs, url):
        name = entry["name"].rstrip("/")
        if entry["type"] != "directory":
            yield entry
        elif name != url.rstrip("/") and not name.endswith(("/.", "/..")):
            yield from linked_files(fs, name)
