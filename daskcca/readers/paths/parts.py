"""Several files that hold one input, given as a list or as a pattern."""

import glob
import hashlib
import os
import posixpath
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from daskcca.errors import InputError
from daskcca.readers.file import File
from daskcca.readers.paths.input_path import InputPath, reading
from daskcca.readers.paths.located import LocatedFile, locate
from daskcca.storage.retries import retried
from daskcca.storage.urls import absolute, is_url, redact


@dataclass(frozen=True, kw_only=True)
class LocatedParts:
    """A `File` that stands for two or more, and each of those in its order."""

    options: File = field(repr=False)
    files: tuple[LocatedFile, ...]

    def __str__(self) -> str:
        return f"{self.files[0]} and {len(self.files) - 1:,} more"

    @property
    def input_path(self) -> InputPath:
        """The first one's."""
        return self.files[0].input_path


def locate_all(file: File) -> LocatedFile | LocatedParts:
    """A list or pattern that comes to one path is that path."""
    given = file.path if isinstance(file.path, list | tuple) and file.path else [file.path]
    paths = [path for own in given for path in _matches(own, file.storage_options)]
    files = tuple(locate(replace(file, path=path)) for path in paths)
    counts = Counter(own.input_path.address for own in files)
    if repeated := [address for address, count in counts.items() if count > 1]:
        raise InputError(f"{redact(repeated[0])} is given more than once. Give each file once.")
    return files[0] if len(files) == 1 else LocatedParts(options=file, files=files)


def _matches(path: Any, storage_options: Any) -> list[Any]:
    """The paths that a pattern stands for. A local file of that very name comes first."""
    if not isinstance(path, str | os.PathLike):
        return [path]  # for `locate` to refuse
    text = os.fspath(path)
    if is_url(text):
        if "*" not in text.partition("?")[0]:
            return [path]
        found = _remote_matches(text, storage_options)
    else:
        if os.path.lexists(absolute(text)):
            return [path]
        found = glob.glob(os.path.expanduser(text.removeprefix("file://")), recursive=True)
        if not found and "*" not in text:
            return [path]
    if not is_bookkeeping(posixpath.basename(text)):
        found = [own for own in found if not is_bookkeeping(posixpath.basename(own.rstrip("/")))]
    if not found:
        raise InputError(f"No file matches {redact(text)}. Check the pattern and the folder.")
    return sorted(found, key=natural_order)


def _remote_matches(url: str, storage_options: Any) -> list[str]:
    with reading(url):
        pattern = InputPath.at(url, storage_options)
        found = retried(partial(pattern.fs.glob, pattern.path), is_first_contact=True)
    # The file system's paths lack the scheme, and perhaps a host and credentials.
    start, own_start = url.partition("*")[0], pattern.path.partition("*")[0]
    return [start + path.removeprefix(own_start) for path in found]


def is_bookkeeping(name: str) -> bool:
    """Whether it is the likes of _SUCCESS, _metadata or .part-0.crc, which hold no data."""
    return name.startswith(("_", "."))


def natural_order(path: str) -> list[Any]:
    """A key that sorts part-2 before part-10."""
    pieces = re.split(r"([0-9]+)", path)
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]


def joint_stamp(stamps: Iterable[Callable[[], str | None] | None], *facts: object) -> str | None:
    """The stamp of several files in this order, as read by `facts`; None if any has none."""
    own: Sequence[str | None] = [stamp() if stamp else None for stamp in stamps]
    return hashlib.sha256(repr([own, facts]).encode()).hexdigest() if all(own) else None
