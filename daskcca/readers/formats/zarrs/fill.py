"""Whether an array's fill value marks missing data.

In v3 it never does: xarray writes a `_FillValue` attribute for that. In v2 one field serves both
as the value of unwritten chunks, 0 by default, and as the place where xarray and GDAL keep
their marker of missing data.
"""

import base64
import binascii
import re
import struct
from typing import Any

import numpy as np
import zarr

from daskcca.errors import warn

# Markers such as 1e20, less a margin for their rounding to float32.
_LEAST_HUGE_SENTINEL = 1e19
_NINES = re.compile(r"-9{3,}(\.9+)?|9{4,}(\.9+)?")


def cf_attributes(array: zarr.Array, where: str) -> dict[str, Any]:
    """The array's attributes, with `_FillValue` as it would be in NetCDF."""
    attrs: dict[str, Any] = dict(array.attrs)
    if array.dtype.kind not in "iuf":
        attrs.pop("_FillValue", None)
    elif isinstance(attrs.get("_FillValue"), str):
        attrs["_FillValue"] = _from_text(attrs["_FillValue"])
    elif "_FillValue" not in attrs and _fill_is_missing(array, where):
        attrs["_FillValue"] = array.fill_value
    attrs.pop("_ARRAY_DIMENSIONS", None)
    return attrs


def _from_text(text: str) -> float | str:
    """xarray writes a float as the base64 of its eight bytes."""
    try:
        return struct.unpack("<d", base64.b64decode(text, validate=True))[0]
    except (binascii.Error, struct.error):
        return text


def _fill_is_missing(array: zarr.Array, where: str) -> bool:
    """For an array without a `_FillValue` attribute. A doubtful case is reported."""
    fill, attrs = array.fill_value, array.attrs
    if array.metadata.zarr_format != 2 or fill is None or np.isnan(fill):
        return False
    has_dimensions = "_ARRAY_DIMENSIONS" in attrs
    is_packed = "scale_factor" in attrs or "add_offset" in attrs
    if fill != 0:
        return has_dimensions or is_packed or _is_sentinel(float(fill), array.dtype)
    if not (has_dimensions and is_packed) or "missing_value" in attrs:
        return False
    # Packers reserve an end of the range, and only for unsigned types is 0 one.
    is_missing = array.dtype.kind == "u"
    warn(
        f"{where} is packed and has the fill value 0, which Zarr v2 uses both by default and to "
        f"mark missing data. Stored zeros are read as {'missing' if is_missing else 'values'}. "
        f"To change that, set its attribute missing_value to {[] if is_missing else 0}."
    )
    return is_missing


def _is_sentinel(fill: float, dtype: np.dtype) -> bool:
    """Values that nobody chooses as a background: -999, 9999, -32768, 1e20 and their like."""
    digits = f"{fill:.7g}"  # as many as a float32 has
    if abs(fill) >= _LEAST_HUGE_SENTINEL or _NINES.fullmatch(digits):
        return True
    if dtype.kind == "f" or dtype.itemsize == 1:
        return False
    limits = np.iinfo(dtype)
    return fill in (float(limits.min), float(limits.min + 1), float(limits.max))
