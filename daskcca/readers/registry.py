"""Tell a file's format and hand it to its reader."""

import os
import re
import zipfile

import pandas as pd

from daskcca.errors import InputError
from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.input_paths import InputPath, reading
from daskcca.readers.netcdf import netcdf_fields
from daskcca.readers.npy import npy_field
from daskcca.readers.tables.table import table_field, table_frame
from daskcca.readers.variables import requested
from daskcca.readers.zarrs.groups import stored_fields
from daskcca.storage.urls import absolute, is_url

_FORMATS = "daskcca reads Zarr, NetCDF, .npy, and tables named .csv, .tsv or .txt."
_TABLE_NAME = re.compile(r"\.(csv|tsv|tab|txt|dat)(\.(gz|bz2|xz))?$|^[^.]*\.gz$")
_ARCHIVE = re.compile(r"(.*?\.zip)/(.+)", re.IGNORECASE)
_NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_CONVERSIONS = {
    (".xlsx", ".xls", ".xlsm", ".ods"): "Save the sheet as CSV.",
    (".h5ad",): "Convert it with AnnData's write_zarr.",
    (".npz",): "Save the array on its own with numpy.save.",
    (".parquet", ".feather"): "Load it with pandas and pass the DataFrame, or save it as CSV.",
}


def open_file(file: File) -> list[Field]:
    """One field for each array that is asked for. Only a table's values are read."""
    place = _locate(file)
    with reading(place.address):
        kind = _format(place, file)
        if kind == "table":
            return [table_field(place, file)]
        if file.features_in_rows:
            raise InputError(
                f"features_in_rows (--features-in-rows) is for tables, and {place} is not one. "
                "Name the dimension that holds the samples with sample_dim."
            )
        if kind == "zarr":
            return stored_fields(place, file.var)
        if kind == "netcdf":
            return netcdf_fields(place, file.var)
        if requested(file.var):
            raise InputError(f"{place} holds one unnamed array. Leave out var (--x-var, --y-var).")
        return [npy_field(place)]


def read_frame(file: File) -> pd.DataFrame:
    """A table with its text columns kept, indexed by its ids if it has any."""
    place = _locate(file)
    with reading(place.address):
        if _format(place, file) != "table":
            raise InputError(f"{place} is not a table. Give a CSV or TSV file.")
        return table_frame(place, file)


def _locate(file: File) -> InputPath:
    if not isinstance(file.path, str | os.PathLike) or not os.fspath(file.path):
        raise InputError(f"File needs a path or URL, not this {type(file.path).__name__}.")
    address = absolute(file.path)
    with reading(address):
        if inside := _ARCHIVE.fullmatch(address):
            archive = InputPath.at(inside[1], file.storage_options)
            if archive.signature():
                return archive.as_archive() / inside[2]
        return InputPath.at(address, file.storage_options)


def _format(place: InputPath, file: File) -> str:
    if place.member is not None:
        return "zarr"
    name = place.name.lower()
    signature = place.signature()
    # A web server answers for a folder with a page of links.
    if signature is None or (is_url(place.address) and signature.lstrip().startswith(b"<")):
        if _TABLE_NAME.search(name) or name.endswith((".nc", ".npy", ".zip")):
            if signature is not None:
                raise InputError(f"{place} is a web page. Give the address of the raw file.")
            if not place.children():
                raise FileNotFoundError
        return "zarr"
    for suffixes, remedy in _CONVERSIONS.items():
        if name.endswith(suffixes):
            raise InputError(f"Cannot read {place}. {_FORMATS} {remedy}")
    if signature.startswith(b"\x93NUMPY"):
        return "npy"
    if signature.startswith(_NETCDF_MAGIC):
        return "netcdf"
    if signature.startswith(b"version https://git-lfs"):
        raise InputError(f"{place} is a Git LFS pointer, not the data. Run 'git lfs pull'.")
    if _TABLE_NAME.search(name) or (file.delimiter and "." not in name):
        return "table"
    if signature.startswith(b"PK"):
        with place.fs.open(place.path, "rb") as stream:
            if zipfile.is_zipfile(stream):
                return "zarr"
    if name in ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata"):
        raise InputError(f"{place} is Zarr metadata. Give the folder that holds it.")
    if name.endswith((".npy", ".nc", ".nc4", ".zip")):
        raise InputError(f"{place} is damaged, or is not what its name says. Write it again.")
    if file.delimiter:
        return "table"
    raise InputError(
        f"The format of {place} is not known. {_FORMATS} "
        "If it is a table, give its delimiter (delimiter=, --delimiter)."
    )
