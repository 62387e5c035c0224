"""One value for each cell of a 2-D grid, drawn as a map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from daskcca.data.labels import FeatureLabels, Grid
from daskcca.plot.canvas import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# One cell of a fine grid is too small to see, so a few such cells also get a dot.
_MOST_DOTS = 100
_FINEST_WITHOUT_DOTS = 25  # cells along the longer side


def map_grid(labels: FeatureLabels) -> Grid | None:
    """The view's grid, if it is one variable with two dimensions of more than one cell."""
    grid, *others = labels.grids
    is_flat = sum(size > 1 for size in grid.shape) == 2
    return grid if is_flat and not others else None


def _on_grid(flat: np.ndarray, grid: Grid) -> xr.DataArray:
    """Two dimensions, of which the second runs across the page."""
    array = xr.DataArray(flat.reshape(grid.shape), grid.coords.coords, grid.dims).squeeze()
    return array.T if str(array.dims[0]).lower() in ("lon", "longitude", "x") else array


def _is_numeric(field: xr.DataArray, dim: Any) -> bool:
    return field[dim].dtype.kind in "iuf"


def _centres(field: xr.DataArray, dim: Any) -> np.ndarray:
    return field[dim].values if _is_numeric(field, dim) else np.arange(field.sizes[dim])


def draw_map(
    axes: Axes, grid: Grid, values: np.ndarray, is_left_out: np.ndarray, label: str
) -> None:
    """``values`` and ``is_left_out`` have shape (cells,). Cells whose value is 0 stay blank."""
    field = _on_grid(values, grid)
    down, across = field.dims
    x, y = _centres(field, across), _centres(field, down)
    axes.set_facecolor("0.97")
    grey = np.ma.masked_equal(_on_grid(is_left_out.astype(float), grid).values, 0)
    axes.pcolormesh(x, y, grey, cmap="Greys", vmin=0, vmax=2.5)
    colours: dict[str, Any] = {"cmap": "YlOrRd", "vmin": 0, "vmax": 1}
    if label != "frequency":
        top = float(np.abs(values).max()) or 1.0
        colours = {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
    mesh = axes.pcolormesh(x, y, np.ma.masked_equal(field.values, 0), **colours)
    if np.count_nonzero(values) <= _MOST_DOTS and max(field.shape) > _FINEST_WITHOUT_DOTS:
        rows, columns = np.nonzero(field.values)
        dots = field.values[rows, columns]
        axes.scatter(x[columns], y[rows], s=60, c=dots, edgecolors="0.2", **colours)
    axes.figure.colorbar(mesh, ax=axes, label=label)
    axes.set(ylabel=literal(down), xlabel=literal(across))
    is_picture = not _is_numeric(field, down) or not field.coords or down == "row"
    if is_picture:
        axes.invert_yaxis()
