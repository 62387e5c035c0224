"""One value for each cell of a grid, or for each station, drawn as a map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.plot import geography
from daskcca.plot.canvas import literal
from daskcca.plot.coastlines import coastlines
from daskcca.plot.panels import Plane, Ruler
from daskcca.plot.shading import Shading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEFT_OUT_COLOUR = "0.78"
_COAST_COLOUR = "0.15"
# One cell of a fine grid is too small to see, so a few such cells also get a dot.
_MOST_DOTS = 100
_FINEST_WITHOUT_DOTS = 25  # cells along the longer side
_DOT_AREA, _CROWDED_DOT_AREA = 45, 4  # square points
_RING_SCALE = 2.5
_STATIONS_AREA = 15_000  # square points that all the stations' dots share
_MOST_VECTOR_CELLS = 5_000  # more would bloat an SVG or a PDF
_DEGREE_STEPS = (1, 1.5, 2, 3, 6, 10)  # so that ticks fall on 30°, 60° and the like
_MOST_DEGREE_TICKS = 6
_MOST_LEVEL_CHARACTERS = 50  # of names side by side, before they are turned upright


def _is_cartopys(axes: Axes) -> bool:
    return hasattr(axes, "coastlines")


def _placing(axes: Axes, plane: Plane) -> dict[str, Any]:
    """What tells cartopy's axes that the coordinates are degrees."""
    if not (plane.is_geographic and _is_cartopys(axes)):
        return {}
    from cartopy.crs import PlateCarree

    return {"transform": PlateCarree()}


def _centres(plane: Plane, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Of every cell."""
    x, y = plane.x.centres, plane.y.centres
    if x.shape == shape:
        return x, y
    return np.broadcast_to(x, shape), np.broadcast_to(y[:, None], shape)


def _fill(axes: Axes, plane: Plane, values: np.ma.MaskedArray, **colours: Any) -> Any:
    """Colour each cell that is not masked."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import Normalize

    x, y = plane.x.centres, plane.y.centres
    style = {"rasterized": values.size > _MOST_VECTOR_CELLS, **_placing(axes, plane)}
    has_outlines = values.ndim == 2 and 1 not in values.shape
    if not (has_outlines and np.isfinite(x).all() and np.isfinite(y).all()):
        x, y = _centres(plane, values.shape)
        area = np.clip(_STATIONS_AREA / values.size, 1, _DOT_AREA)
        style |= {"edgecolors": "0.5", "linewidths": 0.3 if area == _DOT_AREA else 0}
        return axes.scatter(x, y, area, values.filled(np.nan), **colours, **style)
    if x.ndim == 1:
        rows, columns = np.argsort(y, kind="stable"), np.argsort(x, kind="stable")
        in_order = values[np.ix_(rows, columns)]
        return axes.pcolormesh(x[columns], y[rows], in_order, shading="nearest", **colours, **style)
    if not geography.has_a_seam(x):
        edges = geography.corners(x), geography.corners(y)
        return axes.pcolormesh(*edges, values, **colours, **style)
    cells = PolyCollection(
        geography.cell_outlines(x, y),  # type: ignore[arg-type]
        array=values.ravel(),
        cmap=colours["cmap"],
        norm=Normalize(colours["vmin"], colours["vmax"]),
        linewidths=0,
        antialiased=False,
        **style,
    )
    axes.add_collection(cells)
    axes.margins(0)
    axes.autoscale_view()
    return cells


def _mark_chosen(axes: Axes, plane: Plane, cells: Ints, shading: Shading) -> None:
    is_chosen = shading.is_chosen[cells]
    x, y = (centres[is_chosen] for centres in _centres(plane, cells.shape))
    style = {"zorder": 3, "clip_on": _is_cartopys(axes), **_placing(axes, plane)}
    if not shading.is_sparse:
        area: float = _DOT_AREA if len(x) <= _MOST_DOTS else _CROWDED_DOT_AREA
        width = 1 if len(x) <= _MOST_DOTS else 0.3
        # A station gets a ring, since a dot would hide it.
        area, inside = (_RING_SCALE * area, "none") if cells.ndim == 1 else (area, "white")
        axes.scatter(x, y, area, facecolors=inside, edgecolors="black", linewidths=width, **style)
    elif len(x) <= _MOST_DOTS and max(cells.shape) > _FINEST_WITHOUT_DOTS:
        values = shading.values[cells][is_chosen]
        areas = _DOT_AREA * (values / shading.limit if shading.is_share else 1)
        style |= {"edgecolors": "0.2", "linewidths": 0.5, **shading.colours}
        axes.scatter(x, y, areas, values, **style)


def _frame_the_earth(axes: Any, plane: Plane) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator

    style = {"linewidths": 0.6, "zorder": 2}
    if _is_cartopys(axes):
        from shapely import LineString

        shapes = [LineString(line) for line in coastlines(-180, 179)]
        crs = _placing(axes, plane)["transform"]
        axes.add_geometries(shapes, crs, facecolor="none", edgecolor=_COAST_COLOUR, **style)
        return
    west, east = axes.get_xlim()
    if lines := coastlines(west, east):
        axes.add_collection(LineCollection(lines, colors=_COAST_COLOUR, **style), autolim=False)
    south, north = axes.get_ylim()
    axes.set(xlim=(west, east), ylim=(max(south, -90), min(north, 90)))
    if plane.is_to_scale:
        axes.set_aspect(plane.stretch)
    else:
        axes.set_box_aspect(1 / plane.aspect)
    texts = geography.longitude_text, geography.latitude_text
    for axis, text in zip((axes.xaxis, axes.yaxis), texts, strict=True):
        axis.set_major_locator(MaxNLocator(_MOST_DEGREE_TICKS, steps=_DEGREE_STEPS))
        axis.set_major_formatter(text)
    axes.tick_params(labelsize="small")


def _label(axis: Any, ruler: Ruler, is_across: bool) -> None:
    axis.set_label_text(literal(ruler.title))
    if ruler.names is not None:
        width = len(ruler.names) * (1 + max(map(len, ruler.names)))
        turn = 90 if is_across and width > _MOST_LEVEL_CHARACTERS else 0
        axis.set_ticks(ruler.centres, [literal(name) for name in ruler.names], rotation=turn)
    elif (ruler.centres % 1 == 0).all():
        axis.get_major_locator().set_params(integer=True)


def draw_map(axes: Axes, plane: Plane, cells: Ints, shading: Shading) -> Any:
    """Draw the values of these cells, and return what a colour bar should explain."""
    if (is_left_out := shading.is_left_out[cells]).any():
        grey = np.ma.array(np.full(cells.shape, float(LEFT_OUT_COLOUR)), mask=~is_left_out)
        _fill(axes, plane, grey, cmap="gray", vmin=0, vmax=1)
    values = np.ma.array(shading.values[cells], mask=~shading.is_shown[cells])
    filled = _fill(axes, plane, values, **shading.colours)
    _mark_chosen(axes, plane, cells, shading)
    if plane.is_geographic:
        _frame_the_earth(axes, plane)
        return filled
    _label(axes.xaxis, plane.x, is_across=True)
    _label(axes.yaxis, plane.y, is_across=False)
    axes.yaxis.set_inverted(plane.runs_down)
    return filled
