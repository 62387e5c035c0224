"""Where an input's files are, and what can be learned about them without reading values."""

import errno
import hashlib
import json
import os
import posixpath
import re
import zipfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

from fsspec import AbstractFileSystem

from daskcca.errors import DaskCCAError, InputError
from daskcca.readers.paths.excerpts import excerpt_digest
from daskcca.readers.paths.remote import RetryingStream, folder_entries, linked_files
from daskcca.storage.retries import ServerFailure, retried, ungrouped
from daskcca.storage.urls import filesystem, is_url, is_web, redact

# What the file systems of fsspec call the things that change when a file is written.
_VERSION_KEYS = (
    *("ETag", "etag", "generation", "md5Hash", "Content-MD5"),
    *("LastModified", "Last-Modified", "last_modified", "updated", "mtime", "created"),
)
DECODING_ERRORS = (ValueError, RuntimeError, EOFError)  # what codecs raise for a damaged chunk
_CONCURRENT_REQUESTS = 32  # hides a server's latency over a few hundred small reads
_SIGNATURE_BYTES = 32  # holds any format's magic number, and the opening of a Git LFS pointer


class Entry(NamedTuple):
    """One file in a listing: its bytes, and a text that changes when it is written, if known."""

    size: int | None
    version: str | None


@dataclass(frozen=True)
class InputPath:
    """A file or folder of an input. As text, it is its address without credentials.

    Attributes
    ----------
    fs, path
        The fsspec file system, and the path within it.
    address
        The absolute path or URL, including any `member`.
    member
        If `path` is a zip archive, a folder within it ("" for its root). Otherwise None.
    """

    fs: AbstractFileSystem = field(repr=False)
    path: str = field(repr=False)
    address: str = field(repr=False)
    member: str | None = None

    @classmethod
    def at(cls, address: str, options: Mapping[str, Any] | None = None) -> Self:
        """From an absolute path or URL, and fsspec's options for it."""
        fs, path = filesystem(address, options)
        return cls(fs=fs, path=path, address=address)

    def __str__(self) -> str:
        return redact(self.address)

    def __truediv__(self, child: str) -> Self:
        if not child:
            return self
        address = f"{self.address}/{child}"
        if self.member is None:
            return replace(self, path=posixpath.join(self.path, child), address=address)
        return replace(self, member=posixpath.join(self.member, child), address=address)

    @property
    def is_local(self) -> bool:
        return not is_url(self.address)

    @property
    def name(self) -> str:
        if self.is_local:
            return os.path.basename(self.address)
        return posixpath.basename(self.address.partition("?")[0])

    def as_archive(self) -> Self:
        """The root within this zip file."""
        return self if self.member is not None else replace(self, member="")

    def signature(self) -> bytes | None:
        """The first bytes of the file; None if there is no file here."""

        def attempt() -> bytes | None:
            if self.fs.info(self.path)["type"] == "directory":
                return None
            with self.fs.open(self.path, "rb", block_size=0, cache_type="none") as stream:
                return stream.read(_SIGNATURE_BYTES)

        try:
            return retried(attempt, is_first_contact=True)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
            # Over HTTP a failure to connect is also reported as a missing file.
            cause = error.__cause__
            if isinstance(cause, OSError) and cause.errno not in (None, errno.ENOENT):
                raise ConnectionError(str(cause)) from None
            return None

    def children(self) -> list[str]:
        """The names directly within this folder; none if it cannot be listed."""
        if self.member is not None:
            return sorted({key.partition("/")[0] for key in self.listing()})
        entries = folder_entries(self.fs, self.path)
        return sorted(posixpath.basename(entry["name"].rstrip("/")) for entry in entries)

    def listing(self) -> dict[str, Entry]:
        """Every file at or under this path, as it is now, by relative name."""
        if self.member is not None:
            prefix = posixpath.join(self.member, "")
            with self.archive() as archive:
                return {
                    info.filename.removeprefix(prefix): Entry(
                        size=info.file_size, version=str(info.CRC)
                    )
                    for info in archive.infolist()
                    if info.filename.startswith(prefix) and not info.is_dir()
                }
        if self.is_local:
            return dict(_local_entries(self.path))
        self.fs.invalidate_cache()
        if is_web(self.address):
            found = {info["name"]: info for info in linked_files(self.fs, self.path)}
        else:
            found = retried(partial(self.fs.find, self.path, detail=True))
        root = self.path.rstrip("/")
        return {
            path.removeprefix(root).lstrip("/"): _remote_entry(info) for path, info in found.items()
        }

    def file_stamp(self, variable: str = "") -> str | None:
        """The stamp of this one file, distinct for each of its variables."""
        if self.is_local:
            return self.stamp({"": _local_entry(self.path)}, variable)
        self.fs.invalidate_cache()
        info = retried(partial(self.fs.info, self.path))
        return self.stamp({"": _remote_entry(info)}, variable)

    def stamp(self, entries: Mapping[str, Entry], variable: str = "") -> str | None:
        """The stamp of this path's listing; None unless a change to any of its files would show."""
        if not entries or any(entry.version is None for entry in entries.values()):
            return None
        facts = [self._identity, variable, sorted(entries.items())]
        if self.is_local and self.member is None:
            # Two disk images can agree in their inodes and times as well.
            largest = max(sorted(entries), key=lambda name: entries[name].size or 0)
            facts.append(excerpt_digest((self / largest).path))
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()

    @cached_property
    def _identity(self) -> str | int:
        """Which file this is, in terms that outlast a rename, another mount or a new password.

        It is asked for once, since some mounts renumber their inodes while a job runs.
        """
        if self.member is not None:
            return ""  # an archive lists checksums of the contents
        if self.is_local:
            return os.stat(self.path).st_ino
        return re.sub(r"(?<=://)[^/]*@", "", self.address)  # some ETags are only a size and a time

    def read_bytes(self, start: int | None = None, end: int | None = None) -> bytes:
        """The whole file, or a range of it."""
        return retried(partial(self.fs.cat_file, self.path, start=start, end=end))

    def read_ranges(self, starts: Mapping[str, int], length: int) -> list[bytes]:
        """``length`` bytes of each of these files in the folder, from its own start."""

        def read(name: str) -> bytes:
            return (self / name).read_bytes(starts[name], starts[name] + length)

        if self.is_local:
            return list(map(read, starts))
        with ThreadPoolExecutor(_CONCURRENT_REQUESTS) as pool:
            return list(pool.map(read, starts))

    def open(self) -> Any:
        """The file as a stream that can seek."""
        return self.fs.open(self.path) if self.is_local else RetryingStream(self.fs, self.path)

    @contextmanager
    def archive(self) -> Iterator[zipfile.ZipFile]:
        self.fs.invalidate_cache()
        with self.open() as stream, zipfile.ZipFile(stream) as archive:
            yield archive


def _local_entries(root: str) -> Iterator[tuple[str, Entry]]:
    for folder, _, names in os.walk(root, followlinks=True):
        prefix = os.path.join(folder, "")[len(root) :].replace(os.sep, "/").lstrip("/")
        for name in names:
            with suppress(FileNotFoundError):  # A dangling link is an absent file.
                yield prefix + name, _local_entry(os.path.join(folder, name))


def _local_entry(path: str) -> Entry:
    # ctime catches a rewrite that restores mtime, as cp -p and rsync do.
    status = os.stat(path)
    return Entry(size=status.st_size, version=f"{status.st_mtime_ns} {status.st_ctime_ns}")


def _remote_entry(info: Mapping[str, Any]) -> Entry:
    version = next((str(info[key]) for key in _VERSION_KEYS if info.get(key)), None)
    return Entry(size=info.get("size"), version=version)


def changed_while_read(input_path: InputPath) -> InputError:
    return InputError(f"{input_path} changed while it was being read. Run again.")


@contextmanager
def reading(address: str) -> Iterator[None]:
    """Turn whatever a file system or decoder raises into an InputError free of credentials."""
    try:
        yield
    except (DaskCCAError, MemoryError, Warning):
        raise
    except Exception as error:
        message = f"Cannot read {redact(address)}: {_cause(ungrouped(error), address)}"
        # The cause of a remote failure may quote a password or a signed URL.
        raise InputError(message) from (None if is_url(address) else error)


def _cause(error: BaseException, address: str) -> str:
    """What went wrong and what to do, for the end of a message."""
    if isinstance(error, FileNotFoundError):
        if is_url(address):
            return "it does not exist or is not open to you. Check the URL and the credentials."
        return "it does not exist. Check the path."
    if isinstance(error, ServerFailure):
        return f"{error}. Run the same call again when it has recovered."
    text = str(error)
    # Some messages quote the address without its scheme, where redact would not see it.
    for secret in re.findall(r"(?<=://)[^/]*@|\?.+", address) if is_url(address) else ():
        text = text.replace(secret, "")
    cause = f"{redact(text).rstrip('.')} ({type(error).__name__})."
    if isinstance(error, ImportError):
        return f"{cause} Install that package, on the workers too."
    if is_url(address):
        return f"{cause} Check the URL, the network and the credentials (storage_options)."
    if isinstance(error, PermissionError):
        return f"{cause} Check its permissions."
    return f"{cause} It may be damaged or incomplete; if so, copy or write it again."
