"""The list of readers, and the way from an input to the one that recognises it."""

import os
from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from daskcca.errors import DaskCCAError, InputError, printable
from daskcca.readers import members, refusals
from daskcca.readers.checks import checked_field
from daskcca.readers.failed_reads import reading_chunks
from daskcca.readers.field import Field
from daskcca.readers.file import File
from daskcca.readers.formats import (
    arrays,
    dask_frames,
    hdf5_objects,
    npy,
    other_frames,
    pandas_frames,
    plink_bed,
    xarrays,
)
from daskcca.readers.formats.annotated.hdf5 import AnnDataFileReader
from daskcca.readers.formats.annotated.objects import AnnDataReader, is_annotated
from daskcca.readers.formats.array_likes import require_array_like
from daskcca.readers.formats.columnar.objects import ArrowDatasetReader, LazyFrameReader
from daskcca.readers.formats.columnar.reader import ColumnarReader, as_parts_of_one_table
from daskcca.readers.formats.expression.reader import ExpressionTableReader
from daskcca.readers.formats.netcdf_parts.reader import ManyNetCDFReader
from daskcca.readers.formats.sparse_matrices import SparseMatrixReader
from daskcca.readers.formats.tables.reader import TableReader
from daskcca.readers.formats.tables.workbooks import WorkbookReader
from daskcca.readers.formats.vcf_zarr.reader import VcfXarrayReader
from daskcca.readers.formats.zarrs.reader import ZarrReader, ZippedZarrReader
from daskcca.readers.paths.input_path import reading
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.paths.parts import LocatedParts, locate_all
from daskcca.readers.protocol import Reader, ViewRequest

# The first that recognises an input reads it, so a special case goes before the general one.
READERS: list[Reader[Any]] = [
    VcfXarrayReader(),
    AnnDataReader(),
    SparseMatrixReader(),
    xarrays.XarrayReader(),
    pandas_frames.PandasReader(),
    dask_frames.DaskFrameReader(),
    ArrowDatasetReader(),
    LazyFrameReader(),
    other_frames.OtherFrameReader(),
    hdf5_objects.NetCDFVariableReader(),
    hdf5_objects.H5pyDatasetReader(),
    ColumnarReader(),
    ZarrReader(),  # takes every folder
    AnnDataFileReader(),
    ManyNetCDFReader(),  # takes every HDF5 file
    npy.NpyReader(),
    plink_bed.BedFileReader(),
    plink_bed.OpenBedReader(),
    ExpressionTableReader(),
    WorkbookReader(),
    TableReader(),
    ZippedZarrReader(),  # takes every zip archive
    arrays.ArrayReader(),  # takes every object
]


@dataclass(frozen=True)
class Opened:
    """Data that was opened already, so that it is neither parsed nor reported on twice."""

    fields: list[Field]


def as_file(data: Any, storage_options: Mapping[str, Any] | None) -> File | None:
    """A path, URL, File or list of one table's parts as a File. Otherwise None.

    A File's own storage options come first.
    """
    if isinstance(data, list | tuple):
        return as_parts_of_one_table(data, storage_options)
    if isinstance(data, str | os.PathLike):
        data = File(data)
    if not isinstance(data, File) or is_annotated(data.path):
        return None
    return replace(data, storage_options=data.storage_options or storage_options)


def to_fields(
    data: Any,
    name: str,
    storage_options: Mapping[str, Any] | None,
    variables: Container[Hashable] = (),
) -> list[Field]:
    """Whatever was passed as the view `name`, as one or more fields of real numbers.

    `variables` holds the names of a fitted model's features, which are therefore not ids.
    """
    if data is None:
        raise InputError(
            f"{name} is missing: CCA needs two views, so it requires y to be passed, but the "
            "target y is None."
        )
    if isinstance(data, Opened):
        return data.fields
    request = ViewRequest(name=name, storage_options=storage_options, variables=variables)
    file = as_file(data, storage_options)
    if file is not None:
        fields = open_file(file, name, variables)
    else:
        reader = _reader_for(data)
        # A dict of plain columns has a reader, as a frame.
        if isinstance(reader, arrays.ArrayReader) and (parts := members.members_of(data)):
            return _fields_of_members(parts, request)
        fields = reader.fields(data, request)
    if not fields:
        raise InputError(f"{name} has no data variables.")
    return [checked_field(field, name) for field in fields]


def _fields_of_members(parts: list[tuple[str | None, Any]], request: ViewRequest) -> list[Field]:
    opened = []
    for at, (key, data) in enumerate(parts):
        name = f"{request.name}[{printable(key or at)}]"
        fields = to_fields(data, name, request.storage_options, request.variables)
        opened.append((key, [members.as_column(fields[0])] if members.is_series(data) else fields))
    return members.named_fields(opened)


def to_frame(data: Any, name: str) -> pd.DataFrame:
    """An object that was passed as the side table `name`, as a DataFrame (samples, columns)."""
    reader = _reader_for(data)
    if isinstance(reader, arrays.ArrayReader) and not isinstance(data, dict):
        require_array_like(data, name, of_numbers=False)
    try:
        with reading_chunks():
            return reader.frame(data)
    except DaskCCAError:
        raise
    except ValueError as error:
        raise InputError(f"{name} must have one row for each sample: {error}") from None


def open_file(
    file: File, name: str = "The view", variables: Container[Hashable] = ()
) -> list[Field]:
    """One field for each array that is asked for. Only a table's values are read."""
    located = locate_all(file)
    with reading(located.input_path.address):
        reader = _reader_for(located)
        if file.features_in_rows and not reader.allows_features_in_rows:
            raise InputError(
                f"features_in_rows (--features-in-rows) is for tables, and {located} is not one. "
                "Name the dimension that holds the samples with sample_dim."
            )
        request = ViewRequest(name=name, storage_options=file.storage_options, variables=variables)
        return reader.fields(located, request)


def read_frame(file: File) -> pd.DataFrame:
    """A table with its text columns kept, indexed by its ids if it has any."""
    located = locate_all(file)
    with reading(located.input_path.address):
        return _reader_for(located).frame(located)


def _reader_for_parts(parts: LocatedParts) -> Reader[Any]:
    readers: list[Reader[Any]] = []
    for file in parts.files:
        with reading(file.input_path.address):
            readers.append(_reader_for(file))
        if len(readers) > 1 and not (readers[-1] is readers[0] and readers[0].joins_files):
            raise refusals.cannot_be_joined(parts.files[0], file)
    return readers[0]


def _reader_for(data: Any) -> Reader[Any]:
    if isinstance(data, LocatedParts):
        return _reader_for_parts(data)
    if isinstance(data, LocatedFile):
        refusals.refuse_look_alikes(data, READERS)
    for reader in READERS:
        if reader.recognises(data):
            return reader
    # Only a file gets this far.
    refusals.refuse_absent_or_damaged(data, READERS)
    if data.options.delimiter:
        return TableReader()
    raise refusals.unknown_format(data, READERS)
