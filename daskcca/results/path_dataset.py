"""A path as a plain xarray Dataset that carries the input's labels."""

from typing import Any

import numpy as np
import xarray as xr

from daskcca.arrays import Ints
from daskcca.data.labels import FeatureLabels
from daskcca.data.matching import label_text
from daskcca.search.stages import Path

_RESERVED = ("index", "weights", "feature")  # x_index and the like are the Dataset's own


def _storable(values: np.ndarray) -> np.ndarray:
    """What Zarr and NetCDF can both write: numbers and times as they are, the rest as text."""
    if values.dtype.kind in "biufmM" or (len(values) and hasattr(values[0], "calendar")):
        return values
    return np.array([label_text(value) for value in values], dtype=object)


def _feature_coordinates(view: str, labels: FeatureLabels, positions: Ints) -> dict[str, Any]:
    """The coordinates along ``x_feature`` or ``y_feature``: names, positions, the input's own."""
    dim = f"{view}_feature"
    own = labels.coordinates(positions)
    only_dims = labels.grids[0].dims if len(labels.grids) == 1 else ()
    is_bare = len(only_dims) == 1 and not own
    names = positions if is_bare else np.array(labels.names(positions), dtype=object)
    if only_dims == ("feature",) and "feature" in own:
        given = _storable(own.pop("feature"))
        names = given if len(set(given)) == len(given) else names
    coords = {dim: (dim, names), f"{view}_index": (dim, positions)}
    for name, values in own.items():
        key = f"{view}_{name}_label" if name in _RESERVED else f"{view}_{name}"
        coords[key.replace("/", "_")] = (dim, _storable(values))
    return coords


def path_dataset(
    path: Path, labels: tuple[FeatureLabels, ...], attrs: dict[str, Any]
) -> xr.Dataset:
    return xr.Dataset(
        data_vars={
            "objective": ("stage", path.objective),
            "correlation": ("stage", path.correlation),
            "k_x": ("stage", path.k_x),
            "k_y": ("stage", path.k_y),
            "x_weights": (("stage", "x_feature"), path.x_weights),
            "y_weights": (("stage", "y_feature"), path.y_weights),
        },
        coords={
            "stage": np.arange(len(path.objective)),
            **_feature_coordinates("x", labels[0], path.x_index),
            **_feature_coordinates("y", labels[1], path.y_index - labels[0].size),
        },
        attrs=attrs,
    )
