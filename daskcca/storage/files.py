"""Single files, such as a table or a report, at a path or a URL."""

import os
from collections.abc import Mapping
from typing import Any

from daskcca.errors import StoreError
from daskcca.storage.location import StoreLocation
from daskcca.storage.urls import absolute, redact


def _folder_and_name(
    path: Any, storage_options: Mapping[str, Any] | None
) -> tuple[StoreLocation, str]:
    folder, name = os.path.split(absolute(path))
    return StoreLocation(folder, storage_options), name


def require_new_file(path: Any, overwrite: bool, storage_options: Mapping[str, Any] | None) -> None:
    folder, name = _folder_and_name(path, storage_options)
    if name in folder.names() and not overwrite:
        raise StoreError(
            f"{redact(os.fspath(path))} exists already. Choose another name, or use overwrite=True."
        )


def write_file(
    path: Any, content: bytes, overwrite: bool, storage_options: Mapping[str, Any] | None
) -> None:
    """Write a file whole or not at all, to a path or a URL."""
    require_new_file(path, overwrite, storage_options)
    folder, name = _folder_and_name(path, storage_options)
    folder.put(name, content)


def read_file(path: Any, storage_options: Mapping[str, Any] | None) -> bytes:
    folder, name = _folder_and_name(path, storage_options)
    if (content := folder.get(name)) is None:
        raise StoreError(f"There is no file {redact(os.fspath(path))}. Check the path.")
    return content
