"""Latitudes and longitudes: finding them, and laying them out on a flat page."""

import numpy as np
import xarray as xr

from daskcca.arrays import Floats
from daskcca.data.feature_weights import why_not_degrees
from daskcca.data.labels import Grid

_SHORT_NAMES = {
    "latitude": ("lat", "lats", "latitude", "nav_lat", "tlat", "xlat", "lat_rho", "geolat"),
    "longitude": ("lon", "lons", "long", "longitude", "nav_lon", "tlong", "xlong", "lon_rho",
                  "geolon"),
}  # fmt: skip
_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
# A global grid keeps its own first longitude, unless another gap is this many times as wide.
_CLEAR_GAP = 1.5


def _coordinate(grid: Grid, quantity: str) -> xr.DataArray | None:
    for name, values in grid.coords.coords.items():
        is_named = str(name).lower() in _SHORT_NAMES[quantity]
        is_declared = (
            values.attrs.get("standard_name") == quantity
            or values.attrs.get("units") == _UNITS[quantity]
        )
        if (is_named or is_declared) and values.dtype.kind in "iuf" and values.size > 1:
            return values
    return None


def longitude_and_latitude(grid: Grid) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The grid's coordinates in degrees, by their usual names or their CF attributes."""
    longitude, latitude = _coordinate(grid, "longitude"), _coordinate(grid, "latitude")
    if longitude is None or latitude is None or why_not_degrees(latitude):
        return None
    return longitude, latitude


def in_one_piece(longitudes: Floats) -> Floats:
    """The same longitudes, turned by 360° so that the map's edge lies in their widest gap."""
    known = np.unique(longitudes[np.isfinite(longitudes)])
    gaps = np.diff(known)
    around = known[0] + 360 - known[-1]
    # A grid that all but closes the circle has no gap that matters, however uneven its cells are.
    if not len(gaps) or gaps.max() <= _CLEAR_GAP * max(around, gaps.min(), 1.0):
        return longitudes
    west = known[gaps.argmax() + 1]
    if west > 180:
        return np.where(longitudes >= west, longitudes - 360, longitudes)
    return np.where(longitudes < west, longitudes + 360, longitudes)


def corners(centres: Floats) -> Floats:
    """From cells' centres (rows, columns) to their corners (rows + 1, columns + 1)."""
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1, :-1] + padded[:-1, 1:] + padded[1:, :-1] + padded[1:, 1:]) / 4


def has_a_seam(longitudes: Floats) -> bool:
    """Whether neighbours in a 2-D grid lie at opposite edges of the map, or across a pole."""
    return any(np.abs(np.diff(longitudes, axis=axis)).max() > 90 for axis in (0, 1))


def cell_outlines(longitudes: Floats, latitudes: Floats) -> Floats:
    """Shape (cells, 4, 2). Corners are found on the sphere, and stay beside their cell's centre."""
    across, up = np.deg2rad(longitudes), np.deg2rad(latitudes)
    on_sphere = np.cos(up) * np.cos(across), np.cos(up) * np.sin(across), np.sin(up)
    x, y, z = map(corners, on_sphere)
    at = np.rad2deg(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))
    outlines = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=2)
    centres = longitudes[..., None]
    outlines[..., 0] = centres + (outlines[..., 0] - centres + 180) % 360 - 180
    return outlines.reshape(-1, 4, 2)


def longitude_text(degrees: float, _tick: int | None = None) -> str:
    east = (degrees + 180) % 360 - 180
    return f"{abs(east):g}°" + ("" if east in (0, -180) else "E" if east > 0 else "W")


def latitude_text(degrees: float, _tick: int | None = None) -> str:
    return f"{abs(degrees):g}°" + ("" if degrees == 0 else "N" if degrees > 0 else "S")
