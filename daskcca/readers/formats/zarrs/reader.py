"""The ways in which Zarr data arrives: by path, zipped, or already open."""

import os
import zipfile

import pandas as pd
import zarr
from zarr.abc.store import Store

from daskcca.errors import InputError
from daskcca.readers.field import Field
from daskcca.readers.formats.annotated.side_tables import obs_table
from daskcca.readers.formats.annotated.zarrs import ZarrParts
from daskcca.readers.formats.zarrs.arrays import audited_field, zarr_field
from daskcca.readers.formats.zarrs.groups import root_at, stored_fields, zarr_fields
from daskcca.readers.formats.zarrs.stores import with_retries
from daskcca.readers.paths.input_path import InputPath
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.storage.container import is_run

ZarrData = LocatedFile | Store | zarr.Group | zarr.Array


class ZarrReader(Reader[ZarrData]):
    """A folder, a path within a zip archive, or an open store, group or array."""

    file_format = "Zarr"

    def recognises(self, data: object) -> bool:
        if isinstance(data, LocatedFile):
            return data.kind == "folder"
        return isinstance(data, Store | zarr.Group | zarr.Array)

    def fields(self, data: ZarrData, request: ViewRequest) -> list[Field]:
        if isinstance(data, LocatedFile):
            _refuse_own_store(data.input_path)
            return stored_fields(data.input_path, data.options.var)
        node = with_retries(zarr.open(data, mode="r") if isinstance(data, Store) else data)
        return zarr_fields(node) if isinstance(node, zarr.Group) else [zarr_field(node)]

    def frame(self, data: ZarrData) -> pd.DataFrame:
        if isinstance(data, LocatedFile):
            if (parts := ZarrParts.of(root_at(data.input_path), audited_field)) is not None:
                return obs_table(parts, data.options.var)
        return super().frame(data)


class ZippedZarrReader(Reader[LocatedFile]):
    """A zip archive that holds a store."""

    suffixes = (".zip",)

    def recognises(self, data: object) -> bool:
        if not (isinstance(data, LocatedFile) and data.signature.startswith(b"PK")):
            return False
        with data.input_path.open() as stream:
            return zipfile.is_zipfile(stream)

    def fields(self, data: LocatedFile, request: ViewRequest) -> list[Field]:
        return stored_fields(data.input_path.as_archive(), data.options.var)

    def frame(self, data: LocatedFile) -> pd.DataFrame:
        parts = ZarrParts.of(root_at(data.input_path.as_archive()), audited_field)
        return super().frame(data) if parts is None else obs_table(parts, data.options.var)


def _refuse_own_store(folder: InputPath) -> None:
    if os.path.isdir(folder.address) and any(map(is_run, os.listdir(folder.address))):
        raise InputError(
            f"{folder} is a daskcca store, not data. Pass the samples; a covariance store "
            "goes in `store`, or is opened with daskcca.open_covariance."
        )
