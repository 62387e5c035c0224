"""A first look at a user's path: enough for the readers to tell whose it is."""

import os
import re
from dataclasses import dataclass, field, replace
from typing import Literal

from daskcca.errors import InputError
from daskcca.readers.file import File
from daskcca.readers.paths.input_path import InputPath, reading
from daskcca.storage.urls import absolute

TABLE_NAME = re.compile(r"\.(csv|tsv|tab|txt|dat)(\.(gz|bz2|xz))?$|^[^.]*\.gz$")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
# Like a table's name, these are meant for a file, so a folder is not presumed behind them.
_FILE_SUFFIXES = (".nc", ".npy", ".zip", ".gct", ".gct.gz", ".parquet", *WORKBOOK_SUFFIXES)
_WITHIN_ARCHIVE = re.compile(r"(?P<archive>.*?\.zip)/(?P<member>.+)", re.IGNORECASE)
_WITHIN_WORKBOOK = re.compile(r"(?P<book>.*\.xls[xm])/(?P<sheet>[^/]+)", re.IGNORECASE)

Kind = Literal["file", "folder", "web page", "absent"]


@dataclass(frozen=True, kw_only=True)
class LocatedFile:
    """A `File`, and what was found at its path.

    Attributes
    ----------
    options
        The `File`, for `var` and the other options.
    input_path
        Where it is.
    kind
        A "folder" is only presumed to exist, since not every server can list one. A path within
        a zip archive counts as a folder.
    signature
        A file's first bytes; empty for the other kinds.
    """

    options: File = field(repr=False)
    input_path: InputPath
    kind: Kind
    signature: bytes = b""

    def __str__(self) -> str:
        return str(self.input_path)

    @property
    def name(self) -> str:
        """The last part of the path, in lower case."""
        return self.input_path.name.lower()


def locate(file: File) -> LocatedFile:
    if not isinstance(file.path, str | os.PathLike) or not os.fspath(file.path):
        raise InputError(f"File needs a path or URL, not this {type(file.path).__name__}.")
    address = absolute(file.path)
    with reading(address):
        if within := _WITHIN_ARCHIVE.fullmatch(address):
            archive = InputPath.at(within["archive"], file.storage_options)
            if archive.signature():
                member = archive.as_archive() / within["member"]
                return LocatedFile(options=file, input_path=member, kind="folder")
        if within := _WITHIN_WORKBOOK.fullmatch(address):
            book = locate(replace(file, path=within["book"], sheet=within["sheet"]))
            if book.kind != "folder":
                return book
        input_path = InputPath.at(address, file.storage_options)
        signature = input_path.signature()
        if signature is not None and not _is_web_page(input_path, signature):
            return LocatedFile(
                options=file, input_path=input_path, kind="file", signature=signature
            )
        kind = _kind_without_a_file(input_path, is_web_page=signature is not None)
        return LocatedFile(options=file, input_path=input_path, kind=kind)


def _is_web_page(input_path: InputPath, signature: bytes) -> bool:
    return not input_path.is_local and signature.lstrip().startswith(b"<")


def _kind_without_a_file(input_path: InputPath, *, is_web_page: bool) -> Kind:
    name = input_path.name.lower()
    if not (TABLE_NAME.search(name) or name.endswith(_FILE_SUFFIXES)):
        return "folder"  # A web server answers for a folder with a page of links.
    if is_web_page:
        return "web page"
    return "folder" if input_path.children() else "absent"
