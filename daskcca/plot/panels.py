"""How a view's features are shared out among maps, profiles and lists of names."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats, Ints
from daskcca.data.labels import FeatureLabels, Grid
from daskcca.data.matching import label_text
from daskcca.plot.canvas import literal
from daskcca.plot.geography import in_one_piece, longitude_and_latitude
from daskcca.readers import labels_along

MOST_NAMES = 30  # that can still be read along one axis
_ACROSS = ("lon", "longitude", "x")
_DOWNWARD = ("row", "depth", "pressure", "plev")
_STEEPEST_LATITUDE = 60  # a polar map is stretched no more than one of this latitude
_THINNEST = 5  # a map's long side over its short one, at most
_PLAIN_ASPECT = 1.3  # of a panel whose axes have unrelated units


class Ruler(NamedTuple):
    """One direction of a map: where each cell lies, and any names in place of numbers."""

    title: str
    centres: Floats  # along a dimension, or with the shape of the panel's cells
    names: list[str] | None = None

    @property
    def length(self) -> float:
        """From the first cell's outer edge to the last one's, if they are evenly spaced."""
        between = np.nanmax(self.centres) - np.nanmin(self.centres)
        return float(between * (1 + 1 / max(1, self.centres.size - 1)))


class Plane(NamedTuple):
    """The one or two dimensions that a map shows. Of two, the second runs across the page."""

    dims: tuple[str, ...]
    x: Ruler
    y: Ruler
    is_geographic: bool = False
    runs_down: bool = False  # as the rows of a picture do

    @property
    def stretch(self) -> float:
        """How much longer a degree of latitude is than one of longitude, in the map's middle."""
        middle = (np.nanmin(self.y.centres) + np.nanmax(self.y.centres)) / 2
        return float(1 / np.cos(np.deg2rad(min(abs(middle), _STEEPEST_LATITUDE))))

    @property
    def is_to_scale(self) -> bool:
        """False for a map that would be a mere strip, which is drawn broader."""
        width, height = self.x.length, self.y.length * self.stretch
        return self.is_geographic and max(width, height) < _THINNEST * min(width, height)

    @property
    def aspect(self) -> float:
        """The map's width over its height."""
        if self.is_to_scale:
            return self.x.length / self.y.length / self.stretch
        if not self.is_geographic:
            return _PLAIN_ASPECT
        return _THINNEST if self.x.length > self.y.length else 1 / _THINNEST


class Panel(NamedTuple):
    """What one axes shows: a map on a ``plane``, a profile ``along`` a ruler, or else bars."""

    title: str
    cells: Ints  # positions within the view; for a map, with the shape of its plane
    plane: Plane | None = None
    along: Ruler | None = None


def _ruler(grid: Grid, dim: str) -> Ruler:
    labels = labels_along(grid.coords, dim)
    count = np.arange(grid.axis(dim).count, dtype=float)
    if labels is None:
        return Ruler(title=dim, centres=count)
    if labels.dtype.kind in "iuf" and labels.is_unique and not labels.hasnans:
        return Ruler(title=dim, centres=labels.to_numpy(float))
    return Ruler(title=dim, centres=count, names=[label_text(label) for label in labels])


def _geographic_plane(grid: Grid) -> Plane | None:
    if (found := longitude_and_latitude(grid)) is None:
        return None
    longitude, latitude = found
    dims = tuple(map(str, dict.fromkeys([*latitude.dims, *longitude.dims])))
    if len(dims) > 2 or (len(dims) == 1 and latitude.size <= MOST_NAMES):
        return None  # a few stations are better listed
    x, y = longitude.variable, latitude.variable
    if 2 in (x.ndim, y.ndim):
        sizes = {dim: grid.axis(dim).count for dim in dims}
        x, y = x.set_dims(sizes), y.set_dims(sizes)
    return Plane(
        dims=dims,
        x=Ruler(title="", centres=in_one_piece(x.values.astype(float))),
        y=Ruler(title="", centres=y.values.astype(float)),
        is_geographic=True,
    )


def _plain_plane(grid: Grid) -> Plane | None:
    """The last two dimensions of more than one cell, unless they have too many names to show."""
    dims = [dim for dim, size in zip(grid.dims, grid.shape, strict=True) if size > 1]
    if len(dims) < 2:
        return None
    down, across = dims[-2:]
    if down.lower() in _ACROSS:
        down, across = across, down
    x, y = _ruler(grid, across), _ruler(grid, down)
    if any(len(ruler.names or ()) > MOST_NAMES for ruler in (x, y)):
        return None
    is_picture = not grid.coords.coords or down.lower() in _DOWNWARD or y.names is not None
    is_downward = down in grid.coords and grid.coords[down].attrs.get("positive") == "down"
    return Plane(dims=(down, across), x=x, y=y, runs_down=is_picture or is_downward)


def _profile(grid: Grid) -> Ruler | None:
    """The coordinate of a long row of measured places, such as the wavelengths of a spectrum."""
    if grid.size not in grid.shape or grid.size <= MOST_NAMES:
        return None
    dim = grid.dims[grid.shape.index(grid.size)]
    labels = labels_along(grid.coords, dim)
    if labels is None or labels.dtype.kind not in "iuf" or not labels.is_unique:
        return None
    # A table's columns may be numbers too, but then they are ids.
    is_measured = dim != "feature" and not labels.equals(pd.RangeIndex(grid.size))
    is_ordered = labels.is_monotonic_increasing or labels.is_monotonic_decreasing
    return _ruler(grid, dim) if is_measured and is_ordered else None


def _maps(grid: Grid, plane: Plane, start: int) -> Iterator[Panel]:
    """One for each level, lag or other place along the dimensions that the plane leaves."""
    others = [dim for dim in grid.dims if dim not in plane.dims]
    positions = xr.Variable(grid.dims, start + np.arange(grid.size).reshape(grid.shape))
    stack = positions.transpose(*others, *plane.dims).values
    rulers = [_ruler(grid, dim) for dim in others]
    for index in np.ndindex(stack.shape[: len(others)]):
        places = [
            f"{ruler.title}={ruler.names[at] if ruler.names else format(ruler.centres[at], 'g')}"
            for ruler, at in zip(rulers, index, strict=True)
            if len(ruler.centres) > 1
        ]
        yield Panel(title=_joined([grid.name, *places]), cells=stack[index], plane=plane)


def _joined(words: list[str | None]) -> str:
    return literal(", ".join(word for word in words if word))


def panels_of(labels: FeatureLabels, with_maps: bool, with_profiles: bool = False) -> list[Panel]:
    """The maps and profiles of a view, and then one panel of bars for all its other features."""
    panels: list[Panel] = []
    listed = []
    start = 0
    for grid in labels.grids:
        cells = start + np.arange(grid.size)
        if with_maps and (plane := _geographic_plane(grid) or _plain_plane(grid)):
            panels += _maps(grid, plane, start)
        elif with_maps and with_profiles and (ruler := _profile(grid)):
            panels.append(Panel(title=_joined([grid.name]), cells=cells, along=ruler))
        else:
            listed.append((grid, cells))
        start += grid.size
    if listed:
        grids, parts = zip(*listed, strict=True)
        title = _joined([grids[0].name]) if len(grids) == 1 else ""
        panels.append(Panel(title=title, cells=np.concatenate(parts)))
    return panels
