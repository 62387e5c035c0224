"""NetCDF files, classic and HDF5-based."""

import functools
import math
import os
import posixpath
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskcca.errors import InputError, printable
from daskcca.readers import variables
from daskcca.readers.coordinates import coordinate_names, decoded_coordinates, labels_array
from daskcca.readers.downloads import LocalFile
from daskcca.readers.field import Field
from daskcca.readers.input_paths import InputPath, reading
from daskcca.readers.packing import Packing
from daskcca.readers.variables import Outline

# The C libraries allow one thread at a time, even for different files.
_LOCK = threading.RLock()
# What NetCDF leaves in the unwritten parts of a float variable that declares no fill value.
_DEFAULT_FILL = 9.969209968386869e36


@dataclass(frozen=True)
class _Source:
    file: LocalFile
    # Keeps our reads apart from those of a view that the user opened with xarray.
    xarray_lock: Any

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Open briefly: a handle left open would stop the user from rewriting the file."""
        library, path = _library(self.file.place), self.file.path()
        with _LOCK, self.xarray_lock, library.Dataset(path) as root:
            root.set_auto_maskandscale(False)
            root.set_auto_chartostring(False)
            yield root


@dataclass(frozen=True)
class NetCDFReader:
    source: _Source
    variable: str
    shape: tuple[int, ...]
    packing: Packing

    @property
    def dtype(self) -> np.dtype:
        return self.packing.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        with reading(self.source.file.place.address), self.source.opened() as root:
            raw = np.asarray(root[self.variable][key])
        return self.packing.decode(raw)


def netcdf_fields(place: InputPath, var: str | Sequence[str] | None) -> list[Field]:
    _library(place)
    file = LocalFile.of(place)
    with _LOCK:
        store = xr.backends.NetCDF4DataStore.open(file.path())
        store.close()
    source = _Source(file, store.lock)
    with source.opened() as root:
        outlines = {path: _outline(variable) for path, variable in _walk(root)}
        if root.data_model.startswith("NETCDF3"):
            _check_length(file, list(outlines.values()))
        choices = variables.candidates(outlines, variables.names_in(_attrs(root), "coordinates"))
        names = [name.strip("/") for name in variables.requested(var)]
        for name in names:
            if name not in outlines:
                raise variables.no_such_variable(name, choices, str(place))
        names = names or [variables.only_candidate(choices, str(place))]
        return [_field(source, root[name], name) for name in names]


def _library(place: InputPath) -> Any:
    try:
        import netCDF4
    except ImportError:
        raise InputError(
            f"{place} is NetCDF, which needs the netCDF4 package. "
            "Install daskcca's 'netcdf' extra, or run: pip install netCDF4"
        ) from None
    return netCDF4


def _walk(group: Any) -> Iterator[tuple[str, Any]]:
    for name, variable in group.variables.items():
        yield posixpath.join(group.path, name).lstrip("/"), variable
    for child in group.groups.values():
        yield from _walk(child)


def _attrs(node: Any) -> dict[str, Any]:
    return {name: node.getncattr(name) for name in node.ncattrs()}


def _outline(variable: Any) -> Outline:
    is_ragged = type(variable.datatype).__name__ == "VLType"
    dtype = np.dtype(object if is_ragged else variable.dtype).newbyteorder("=")
    dims = variables.axis_names(variable.dimensions, variable.ndim)
    return Outline(dims, variable.shape, dtype, _attrs(variable))


def _check_length(file: LocalFile, outlines: list[Outline]) -> None:
    """The library reads past the end of a classic file without complaint."""
    needed = sum(math.prod(outline.shape) * outline.dtype.itemsize for outline in outlines)
    size = os.path.getsize(file.path())
    if size < needed:
        raise InputError(
            f"{file.place} is cut short: it has {size:,} bytes, and its variables need "
            f"{needed:,}. Copy or download it again."
        )


def _field(source: _Source, variable: Any, path: str) -> Field:
    place, outline = source.file.place, _outline(variable)
    where = f"'{printable(path)}' in {place}"
    variables.check_values(outline.dtype, outline.shape, where)
    default = {"_FillValue": _DEFAULT_FILL} if outline.dtype.kind == "f" else {}
    packing = Packing.of(outline.dtype, {**default, **outline.attrs}, where)
    dims = tuple(map(str, outline.dims))
    chunking = variable.chunking()
    return Field(
        NetCDFReader(source, path, outline.shape, packing),
        dims,
        decoded_coordinates(_stored_coordinates(variable, outline, where), dims, where),
        name=path,
        chunks=tuple(chunking) if isinstance(chunking, list) else None,
        address=place.address,
        stamp=functools.partial(place.file_stamp, path),
    )


def _stored_coordinates(variable: Any, outline: Outline, where: str) -> dict[str, xr.Variable]:
    visible: dict[str, Any] = {}
    group = variable.group()
    while group is not None:
        visible = {**group.variables, **visible}
        group = group.parent
    stored = {}
    for name in coordinate_names(outline, _attrs(variable.group())):
        if name in visible and name != variable.name:
            labels = _outline(visible[name])
            if labels_array(name, labels, outline, where):
                stored[name] = xr.Variable(labels.dims, visible[name][...], labels.attrs)
    return stored
