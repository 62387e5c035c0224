"""Variables of files that the user has open in netCDF4 or h5py."""

import posixpath
import sys
from typing import Any

import numpy as np
import xarray as xr

from daskcca.readers.cf.coordinates import decoded_coordinates
from daskcca.readers.field import Field, axis_names
from daskcca.readers.formats.netcdf import labels_of
from daskcca.readers.paths.input_path import reading
from daskcca.readers.protocol import Reader, ViewRequest

# How NetCDF marks a dimension scale that holds no labels.
_PLACEHOLDER = b"This is a netCDF dimension but not a netCDF variable"
_DECODING_ATTRIBUTES = ("units", "calendar", "standard_name", "axis")


class NetCDFVariableReader(Reader[Any]):
    """One field in memory, with the values that netCDF4 gives and the labels of its file."""

    def recognises(self, data: object) -> bool:
        library = sys.modules.get("netCDF4")
        return library is not None and isinstance(data, library.Variable)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        with reading(request.name):
            dims, coords = labels_of(data, request.name)
            return [Field(array=np.asanyarray(data[...]), dims=dims, coords=coords, name=data.name)]


class H5pyDatasetReader(Reader[Any]):
    """One field in memory, labelled by its dimension scales."""

    def recognises(self, data: object) -> bool:
        library = sys.modules.get("h5py")
        return library is not None and isinstance(data, library.Dataset)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        names = [dim.label or (_name(dim[0]) if len(dim) else None) for dim in data.dims]
        dims = axis_names(names, data.ndim)
        stored = {}
        for dim, scales, size in zip(dims, data.dims, data.shape, strict=True):
            for scale in scales.values():
                is_placeholder = bytes(scale.attrs.get("NAME", b"")).startswith(_PLACEHOLDER)
                if scale.shape == (size,) and not is_placeholder:
                    # The first scale is the dimension's index.
                    stored[_name(scale) if dim in stored else dim] = _stored(scale, dim)
        coords = decoded_coordinates(stored, dims, request.name)
        with reading(request.name):
            return [Field(array=np.asarray(data), dims=dims, coords=coords)]


def _name(dataset: Any) -> str:
    return posixpath.basename(dataset.name)


def _stored(scale: Any, dim: str) -> xr.Variable:
    """A dimension scale, not yet decoded."""
    attrs = {name: scale.attrs[name] for name in _DECODING_ATTRIBUTES if name in scale.attrs}
    texts = {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in attrs.items()}
    values = scale.asstr()[...] if scale.dtype.kind == "O" else scale[...]
    return xr.Variable(dim, values, texts)
