"""Whatever users pass as a view, turned into fields of real numbers."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr
import xxhash
import zarr
from zarr.abc.store import Store

from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers.field import Field, index_coordinates
from daskcca.readers.file import File
from daskcca.readers.registry import open_file
from daskcca.readers.variables import data_variables
from daskcca.readers.zarrs.arrays import zarr_field
from daskcca.readers.zarrs.groups import zarr_fields
from daskcca.storage.container import is_run
from daskcca.storage.urls import absolute, redact

_LOAD_UP_TO = 2**26  # bytes of a file-backed DataArray that are simply read


@dataclass(frozen=True)
class Opened:
    """Data that was opened already, so that it is neither parsed nor reported on twice."""

    fields: list[Field]


def as_file(data: Any, storage_options: Mapping[str, Any] | None) -> File | None:
    if isinstance(data, str | os.PathLike):
        data = File(data)
    if not isinstance(data, File):
        return None
    return replace(data, storage_options=data.storage_options or storage_options)


def to_fields(data: Any, name: str, storage_options: Mapping[str, Any] | None) -> list[Field]:
    if data is None:
        raise InputError(
            f"{name} is missing: CCA needs two views, so it requires y to be passed, but the "
            "target y is None."
        )
    if isinstance(data, Opened):
        return data.fields
    if isinstance(data, Store):
        data = zarr.open(data, mode="r")
    if (file := as_file(data, storage_options)) is not None:
        _refuse_own_store(file)
        fields = open_file(file)
    elif isinstance(data, zarr.Group):
        fields = zarr_fields(data)
    elif isinstance(data, zarr.Array):
        fields = [zarr_field(data)]
    elif isinstance(data, xr.Dataset):
        fields = [_from_xarray(data[variable]) for variable in data_variables(data)]
    elif isinstance(data, xr.DataArray):
        fields = [_from_xarray(data)]
    elif isinstance(data, pd.DataFrame | pd.Series):
        fields = [_from_pandas(pd.DataFrame(data), name)]
    elif hasattr(data, "to_dask_array"):
        array = data.to_dask_array(lengths=True)
        columns = {"feature": data.columns} if array.ndim == 2 else {}
        fields = [Field(array, ("sample", *columns), xr.Dataset(coords=columns))]
    else:
        fields = [_from_array(data, name)]
    if not fields:
        raise InputError(f"{name} has no data variables.")
    return [_checked(field, name) for field in fields]


def _refuse_own_store(file: File) -> None:
    path = absolute(file.path)
    if os.path.isdir(path) and any(is_run(name) for name in os.listdir(path)):
        raise InputError(
            f"{redact(path)} is a daskcca store, not data. Pass the samples; a covariance store "
            "goes in `store`, or is opened with daskcca.open_covariance."
        )


def _from_array(data: Any, name: str) -> Field:
    if scipy.sparse.issparse(data):
        raise InputError(f"{name} is a sparse matrix, which is not supported. Use .toarray().")
    if not isinstance(data, da.Array | np.memmap | np.ma.MaskedArray):
        try:
            data = np.asanyarray(data)  # a netCDF4 variable gives a masked array
            data = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
        except ValueError as error:
            raise InputError(f"{name} is not a rectangular array: {error}") from None
    path = getattr(data, "filename", None)
    dims = tuple(f"dim_{axis}" for axis in range(data.ndim))
    return Field(data, dims, address=absolute(path) if path else None)


def _from_xarray(data: xr.DataArray) -> Field:
    encoding = data.encoding
    if encoding.get("_FillValue") == 0 and np.dtype(encoding.get("dtype", float)).kind in "iu":
        warn(
            f"xarray turned every 0 of '{printable(data.name)}' into NaN, because its fill value "
            "is 0. If the zeros are data, pass the store's path, or use mask_and_scale=False."
        )
    is_file_backed = {"source", "chunks", "preferred_chunks"} & set(encoding)
    if data.chunks is None and is_file_backed and data.nbytes > _LOAD_UP_TO:
        preferred = encoding.get("preferred_chunks", {})
        data = data.chunk({dim: preferred.get(dim, "auto") for dim in data.dims})
    return Field(
        data.data if isinstance(data.data, da.Array) else np.asarray(data.values),
        tuple(map(str, data.dims)),
        data.coords.to_dataset(),
        None if data.name is None else str(data.name),
        address=absolute(encoding["source"]) if encoding.get("source") else None,
    )


def _from_pandas(frame: pd.DataFrame, name: str) -> Field:
    frame = frame.infer_objects()
    if other := [column for column, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]:
        raise InputError(
            f"{name} has columns that are not real numbers (text, dates or complex): "
            f"{a_few(other)}. Drop them, or make the sample ids the index."
        )
    is_plain = all(isinstance(dtype, np.dtype) for dtype in frame.dtypes) and frame.size
    is_uniform = is_plain and frame.dtypes.nunique() == 1
    values = frame.to_numpy() if is_uniform else frame.to_numpy(float, na_value=np.nan)
    dims = str(frame.index.name or "sample"), str(frame.columns.name or "feature")
    dims = dims if dims[0] != dims[1] else ("sample", "feature")
    coords = xr.Dataset()
    for dim, index in zip(dims, frame.axes, strict=True):
        coords = coords.assign_coords(index_coordinates(index, dim))
    return Field(values, dims, coords)


def _checked(field: Field, name: str) -> Field:
    array = field.array
    if isinstance(array, np.ma.MaskedArray) and array.dtype.kind in "biuf":
        array = np.ma.filled(array.astype(float), np.nan)
    if isinstance(array, np.ndarray) and array.dtype == object and array.ndim:
        if not any(isinstance(cell, str | bytes | complex) for cell in array.flat):
            array = array.astype(float)
    kind = np.dtype(array.dtype).kind
    if kind == "c":
        raise InputError(
            f"Complex data not supported: {name} holds complex numbers. Pass their real and "
            "imaginary parts as separate features."
        )
    if kind not in "biuf" or not len(array.shape):
        what = f"'{printable(field.name)}' in {name}" if field.name else name
        raise InputError(
            f"{what} must be an array of numbers, but it holds text or other objects (dtype "
            f"{array.dtype}, shape {array.shape}). Convert it, or leave the non-numeric part out."
        )
    if isinstance(array, da.Array) and np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    stamp = field.stamp
    if isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
        stamp = partial(_content_digest, array)
    return replace(field, array=array, stamp=stamp)


def _content_digest(array: np.ndarray) -> str:
    hasher, step = xxhash.xxh3_128(array.dtype.str.encode()), max(1, 2**20 // array[0].size)
    for start in range(0, len(array), step):
        hasher.update(np.ascontiguousarray(array[start : start + step]).data)
    return hasher.hexdigest()
