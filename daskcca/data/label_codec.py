"""Labels to JSON and back, keeping text, dates, calendars and stacked indexes."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.data.labels import FeatureLabels, Grid
from daskcca.data.matching import values_of
from daskcca.readers import index_coordinates

_CFTIME_PARTS = ("year", "month", "day", "hour", "minute", "second", "microsecond")


def encode_value(value: Any) -> Any:
    """JSON's own types stay; others become one-key objects; unknown ones become their text."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, tuple):
        return {"tuple": [encode_value(item) for item in value]}
    if isinstance(value, pd.Interval):
        return {"interval": [encode_value(value.left), encode_value(value.right), value.closed]}
    if isinstance(value, pd.Period):
        return {"period": [value.ordinal, value.freqstr]}
    if isinstance(value, datetime.datetime | np.datetime64):
        time = pd.Timestamp(value)
        if time.tz:
            time = time.tz_convert("UTC")
        return {"timestamp": time.isoformat()}
    if isinstance(value, datetime.date):
        return {"date": value.isoformat()}
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return {"timedelta": pd.Timedelta(value).isoformat()}
    if hasattr(value, "calendar") and hasattr(value, "has_year_zero"):
        parts = [getattr(value, part) for part in _CFTIME_PARTS]
        return {"cftime": [parts, value.calendar, value.has_year_zero]}
    return str(value)


def decode_value(encoded: Any) -> Any:
    """The inverse of `encode_value`."""
    if not isinstance(encoded, dict):
        return encoded
    ((kind, content),) = encoded.items()
    match kind:
        case "bytes":
            return bytes.fromhex(content)
        case "tuple":
            return tuple(map(decode_value, content))
        case "interval":
            left, right, closed = content
            return pd.Interval(decode_value(left), decode_value(right), closed)
        case "period":
            ordinal, freq = content
            return pd.Period(ordinal=ordinal, freq=freq)
        case "timestamp":
            return pd.Timestamp(content)
        case "date":
            return datetime.date.fromisoformat(content)
        case "timedelta":
            return pd.Timedelta(content)
    return _calendar_date(*content)


def _calendar_date(parts: list[int], calendar: str, has_year_zero: bool) -> Any:
    import cftime

    date_type: Any = {
        "noleap": cftime.DatetimeNoLeap,
        "all_leap": cftime.DatetimeAllLeap,
        "360_day": cftime.Datetime360Day,
        "julian": cftime.DatetimeJulian,
        "standard": cftime.DatetimeGregorian,
        "proleptic_gregorian": cftime.DatetimeProlepticGregorian,
    }[calendar]
    return date_type(*parts, has_year_zero=has_year_zero)


def _encode_array(values: np.ndarray) -> dict[str, Any]:
    """The dtype, the shape and the flat values. NumPy's times are kept as whole numbers."""
    flat = values.ravel()
    kind = values.dtype.kind
    if kind in "biufUmM":
        cells = (flat.astype(np.int64) if kind in "mM" else flat).tolist()
        return {"dtype": values.dtype.str, "shape": values.shape, "values": cells}
    dtype = values.dtype.str if kind == "S" else "object"
    return {"dtype": dtype, "shape": values.shape, "values": list(map(encode_value, flat))}


def _decode_array(encoded: dict[str, Any]) -> np.ndarray:
    dtype = np.dtype(encoded["dtype"])
    if dtype.kind in "mM":
        flat = np.array(encoded["values"], np.int64).astype(dtype)
    else:
        flat = np.fromiter(map(decode_value, encoded["values"]), dtype)
    return flat.reshape(encoded["shape"])


def _as_coordinate(values: np.ndarray) -> Any:
    """Times with a zone as an index, the form in which xarray keeps the zone."""
    is_zoned = values.ndim == 1 and all(getattr(value, "tz", None) for value in values)
    return pd.DatetimeIndex(values) if is_zoned else values


def _encode_grid(grid: Grid) -> dict[str, Any]:
    """A stacked index is kept as its levels' coordinates, which `stacked` lists by dimension."""
    stacked = {}
    for dim in grid.dims:
        index = grid.coords.indexes.get(dim)
        if isinstance(index, pd.MultiIndex):
            stacked[dim] = list(index.names)
    coords = {
        str(name): {
            "dims": coordinate.dims,
            "attrs": {k: v for k, v in coordinate.attrs.items() if isinstance(v, str)},
            **_encode_array(values_of(coordinate)),
        }
        for name, coordinate in grid.coords.coords.items()
        if name not in stacked
    }
    return {
        "name": grid.name,
        "dims": grid.dims,
        "shape": grid.shape,
        "coords": coords,
        "stacked": stacked,
    }


def _decode_grid(encoded: dict[str, Any]) -> Grid:
    variables = {
        name: xr.Variable(entry["dims"], _as_coordinate(_decode_array(entry)), entry["attrs"])
        for name, entry in encoded["coords"].items()
    }
    coords = xr.Dataset()
    for dim, levels in encoded["stacked"].items():
        index = pd.MultiIndex.from_arrays([variables.pop(n).values for n in levels], names=levels)
        coords = coords.assign_coords(index_coordinates(index, dim))
    coords = coords.assign_coords(variables)
    return Grid(
        name=encoded["name"],
        dims=tuple(encoded["dims"]),
        shape=tuple(encoded["shape"]),
        coords=coords,
    )


def encode_labels(labels: FeatureLabels) -> list[dict[str, Any]]:
    """One JSON object for each grid. These are stored, so their keys are part of a format."""
    return [_encode_grid(grid) for grid in labels.grids]


def decode_labels(encoded: list[dict[str, Any]]) -> FeatureLabels:
    return FeatureLabels(grids=tuple(map(_decode_grid, encoded)))
