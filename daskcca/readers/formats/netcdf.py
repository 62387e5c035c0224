"""NetCDF files, classic and HDF5-based."""

import functools
import math
import os
import posixpath
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskcca.errors import InputError, printable
from daskcca.readers import choices
from daskcca.readers.cf.coordinates import (
    coordinate_names,
    decoded_coordinates,
    is_coordinate_of,
    lies_along,
    with_sibling_labels,
)
from daskcca.readers.cf.packing import Packing
from daskcca.readers.cf.variables import Outline, candidates, names_in
from daskcca.readers.checks import check_values
from daskcca.readers.field import Field, axis_names
from daskcca.readers.formats.netcdf_file import NetCDFFile
from daskcca.readers.paths.downloads import LocalFile
from daskcca.readers.paths.input_path import reading
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader, ViewRequest

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@dataclass(frozen=True)
class LazyNetCDFArray:
    """A `LazyArray` for one variable, which is named by its path within the file."""

    netcdf: NetCDFFile
    variable: str
    shape: tuple[int, ...]
    packing: Packing

    @property
    def dtype(self) -> np.dtype:
        return self.packing.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        with reading(self.netcdf.file.input_path.address), self.netcdf.opened() as root:
            raw = np.asarray(root[self.variable][key])
        return self.packing.decode(raw)


class NetCDFReader(Reader[LocatedFile]):
    """The variables that `var` names, or else the only one that is data."""

    file_format = "NetCDF"
    suffixes = (".nc", ".nc4")

    def recognises(self, data: object) -> bool:
        return isinstance(data, LocatedFile) and data.signature.startswith(_SIGNATURES)

    def fields(self, data: LocatedFile, request: ViewRequest) -> list[Field]:
        netcdf = NetCDFFile.at(data.input_path)
        with netcdf.opened() as root:
            outlines = {path: _outline(variable) for path, variable in _walk(root)}
            if root.data_model.startswith("NETCDF3"):
                _check_length(netcdf.file, list(outlines.values()))
            data_names = candidates(outlines, names_in(attributes_of(root), "coordinates"))
            names = [name.strip("/") for name in choices.requested(data.options.var)]
            for name in names:
                if name not in outlines:
                    raise choices.no_such_variable(name, data_names, str(data))
            names = names or [choices.only_candidate(data_names, str(data))]
            return [_field(netcdf, root[name], name) for name in names]


def _walk(group: Any) -> Iterator[tuple[str, Any]]:
    """Each variable in or below a group, with its path."""
    for name, variable in group.variables.items():
        yield posixpath.join(group.path, name).lstrip("/"), variable
    for child in group.groups.values():
        yield from _walk(child)


def attributes_of(node: Any) -> dict[str, Any]:
    """Of a netCDF4 group or variable."""
    return {name: node.getncattr(name) for name in node.ncattrs()}


def _outline(variable: Any) -> Outline:
    is_ragged = type(variable.datatype).__name__ == "VLType"
    dtype = np.dtype(object if is_ragged else variable.dtype).newbyteorder("=")
    dims = axis_names(variable.dimensions, variable.ndim)
    return Outline(dims=dims, shape=variable.shape, dtype=dtype, attrs=attributes_of(variable))


def _check_length(file: LocalFile, outlines: list[Outline]) -> None:
    """The library reads past the end of a classic file without complaint."""
    needed = sum(math.prod(outline.shape) * outline.dtype.itemsize for outline in outlines)
    size = os.path.getsize(file.path())
    if size < needed:
        raise InputError(
            f"{file.input_path} is cut short: it has {size:,} bytes, and its variables need "
            f"{needed:,}. Copy or download it again."
        )


def _field(netcdf: NetCDFFile, variable: Any, path: str) -> Field:
    input_path = netcdf.file.input_path
    outline = _outline(variable)
    where = f"'{printable(path)}' in {input_path}"
    check_values(outline.dtype, outline.shape, where)
    packing = Packing.of_netcdf(outline.dtype, outline.attrs, where)
    dims, coords = labels_of(variable, where)
    chunking = variable.chunking()
    return Field(
        array=LazyNetCDFArray(netcdf=netcdf, variable=path, shape=outline.shape, packing=packing),
        dims=dims,
        coords=coords,
        name=path,
        chunks=tuple(chunking) if isinstance(chunking, list) else None,
        address=input_path.address,
        stamp=functools.partial(input_path.file_stamp, path),
    )


def labels_of(variable: Any, where: str) -> tuple[tuple[str, ...], xr.Dataset]:
    """A variable's `dims` and `coords`, each coordinate from the nearest group that has it."""
    outline = _outline(variable)
    visible: dict[str, Any] = {}
    group = variable.group()
    while group is not None:
        visible = {**group.variables, **visible}
        group = group.parent
    stored = {}
    for name in coordinate_names(outline, attributes_of(variable.group())):
        if name in visible and name != variable.name:
            if is_coordinate_of(name, _outline(visible[name]), outline, where):
                stored[name] = _stored(visible[name])

    def sibling(name: str, bare: list[str]) -> xr.Variable | None:
        is_along = name != variable.name and lies_along(_outline(visible[name]), outline, bare)
        return _stored(visible[name]) if is_along else None

    dims = tuple(map(str, outline.dims))
    coords = decoded_coordinates(stored, dims, where)
    return dims, with_sibling_labels(coords, outline, visible.keys, sibling, where)


def _stored(variable: Any) -> xr.Variable:
    """Not yet decoded. The handle may be the user's, so its settings are put back."""
    mask, scale, joins_characters = variable.mask, variable.scale, variable.chartostring
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    try:
        outline = _outline(variable)
        return xr.Variable(outline.dims, variable[...], outline.attrs)
    finally:
        variable.set_auto_mask(mask)
        variable.set_auto_scale(scale)
        variable.set_auto_chartostring(joins_characters)
