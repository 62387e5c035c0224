"""A path as a plain xarray Dataset that carries the input's labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from daskcca.arrays import Ints
from daskcca.data.labels import FeatureLabels
from daskcca.data.matching import label_text
from daskcca.data.view_names import X_AND_Y
from daskcca.search.source import X, Y, side_by_side
from daskcca.search.stages import Path

_RESERVED = ("index", "weights", "feature")  # x_index and the like are the Dataset's own


def _storable(values: np.ndarray) -> np.ndarray:
    """What Zarr and NetCDF can both write: numbers and times as they are, the rest as text."""
    if values.dtype.kind in "biufmM" or (len(values) and hasattr(values[0], "calendar")):
        return values
    return np.array([label_text(value) for value in values], dtype=object)


def _feature_coordinates(
    view: str, labels: FeatureLabels, positions: Ints, taken: set[str]
) -> dict[str, Any]:
    """The coordinates along ``x_feature`` or the like: names, positions, and the input's own.

    Those of the input keep clear of the names that are ``taken``.
    """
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
        key = f"{view}_{name}".replace("/", "_")
        while key in taken or key in coords:
            key += "_label"
        coords[key] = (dim, _storable(values))
    return coords


def path_dataset(
    path: Path,
    labels: tuple[FeatureLabels, ...],
    attrs: dict[str, Any],
    names: Sequence[str] | None = None,
) -> xr.Dataset:
    """With the views' ``names`` it has a dimension for them, in place of k_x and k_y."""
    variables: dict[str, Any] = {
        "objective": ("stage", path.objective),
        "correlation": ("stage", path.correlation),
    }
    coords: dict[str, Any] = {"stage": np.arange(len(path.objective))}
    if names is None:
        names = X_AND_Y
        variables |= {"k_x": ("stage", path.k[X]), "k_y": ("stage", path.k[Y])}
    else:
        coords |= dict.fromkeys(("view", "other_view"), np.array(names, object))
        variables["k"] = ("stage", "view"), np.column_stack(path.k)
        variables["share"] = ("stage", "view"), path.shares
        variables["pair_correlation"] = ("stage", "view", "other_view"), path.pair_correlations
    reserved = {*variables, *(f"{name}_{end}" for name in names for end in _RESERVED)}
    parts = side_by_side([view.size for view in labels])
    for at, name in enumerate(names):
        variables[f"{name}_weights"] = ("stage", f"{name}_feature"), path.weights[at]
        positions = path.index[at] - parts[at].start
        coords |= _feature_coordinates(name, labels[at], positions, {*reserved, *coords})
    return xr.Dataset(data_vars=variables, coords=coords, attrs=attrs)
