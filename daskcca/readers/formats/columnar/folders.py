"""The files that a folder, a list or a pattern holds, and the columns that their folders give."""

import os
import posixpath
import re
from typing import Any
from urllib.parse import unquote

from daskcca.errors import InputError
from daskcca.readers.formats.columnar.files import ARROW_FILE, PARQUET, ColumnarFile
from daskcca.readers.paths.input_path import InputPath
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.paths.parts import is_bookkeeping, natural_order

SUFFIXES = (".parquet", ".parq", ".pq", ".feather", ".arrow", ".arrows", ".ipc")
_ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")
# Beside their current rows, these formats keep the files of earlier versions.
_TABLE_LOG = re.compile(r"_delta_log/|\.hoodie/|metadata/.*\.metadata\.json")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]*")


def holds_parts(folder: InputPath) -> bool:
    """Whether it holds Parquet or Arrow files. A Zarr store is told without listing its chunks."""
    if folder.member is not None or ".zarr" in folder.address.lower():
        return False
    if any((folder / name).signature() is not None for name in _ZARR_METADATA):
        return False
    names = folder.children()
    if names and folder.name.lower().endswith(SUFFIXES):
        return True
    return any("=" in name or name.lower().endswith(SUFFIXES) for name in names)


def files_in(given: tuple[LocatedFile, ...]) -> list[ColumnarFile]:
    """Each file that is given, and all those in or below each folder."""
    paths: list[InputPath] = []
    folders = []
    for own in given:
        is_folder = own.kind == "folder"
        paths += _parts_below(own.input_path) if is_folder else [own.input_path]
        folders.append(own.input_path.path if is_folder else posixpath.dirname(own.input_path.path))
    depth = len(os.path.commonprefix([folder.rstrip("/").split("/") for folder in folders]))
    partitions = _typed([_partition(path.path.split("/")[depth:-1]) for path in paths])
    return [ColumnarFile.at(path, own) for path, own in zip(paths, partitions, strict=True)]


def _parts_below(folder: InputPath) -> list[InputPath]:
    names = sorted(folder.listing(), key=natural_order)
    if any(map(_TABLE_LOG.match, names)):
        raise InputError(
            f"{folder} is a Delta Lake, Hudi or Iceberg table, whose files may hold deleted rows. "
            "Open it with its own library, and pass that or write it as plain Parquet."
        )
    paths = [folder / name for name in names if not any(map(is_bookkeeping, name.split("/")))]
    if parts := list(filter(_is_part, paths)):
        return parts
    raise InputError(f"{folder} is not a Zarr store, and holds no Parquet files. Check the path.")


def _is_part(path: InputPath) -> bool:
    """Hive gives its files no suffix."""
    if path.name.lower().endswith(SUFFIXES):
        return True
    return (path.signature() or b"").startswith((PARQUET, ARROW_FILE))


def _partition(folders: list[str]) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    return {unquote(key): None if text == _NULL_PARTITION else unquote(text) for key, text in pairs}


def _typed(partitions: list[dict[str, str | None]]) -> list[dict[str, Any]]:
    """With whole numbers where all of a key's values are, as pyarrow has it."""
    pairs = [(key, text) for own in partitions for key, text in own.items() if text is not None]
    texts = {key for key, text in pairs if not _PLAIN_INTEGER.fullmatch(text)}
    return [
        {key: text if key in texts or text is None else int(text) for key, text in own.items()}
        for own in partitions
    ]
