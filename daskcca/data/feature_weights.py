"""Feature weights, from the forms that users give them in to one number a feature."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats
from daskcca.data.labels import FeatureLabels, Grid, find, label_text
from daskcca.errors import InputError, a_few, printable
from daskcca.readers import labels_along

AREA = "sqrt-cos-lat"
_COSINE_AT_A_POLE = 1e-15  # cos 90° comes out as 6e-17, which must not count as an area


def _area(grid: Grid) -> Floats | None:
    """√cos(latitude) of each cell (cells,); None if the grid has no latitude."""
    cells = np.arange(grid.size)
    for name, values in grid.coordinates(cells).items():
        standard_name = grid.coords[name].attrs.get("standard_name")
        if name.lower() in ("lat", "latitude") or standard_name == "latitude":
            cosine = np.cos(np.deg2rad(values.astype(float)))
            return np.sqrt(np.where(cosine > _COSINE_AT_A_POLE, cosine, 0.0))
    return None


def _broadcast(weights: xr.DataArray, grid: Grid) -> Floats:
    """Labelled weights as (cells,): matched by label, and repeated along other dimensions."""
    if len(grid.dims) == weights.ndim == 1:
        weights = weights.rename({weights.dims[0]: grid.dims[0]})
    if extra := [dim for dim in weights.dims if dim not in grid.dims]:
        raise InputError(f"feature_weights has dimensions that the features lack: {a_few(extra)}.")
    variable = weights.variable
    for dim in map(str, weights.dims):
        ours = labels_along(grid.coords, dim)
        theirs = weights.indexes.get(dim)
        if ours is not None and theirs is not None and not ours.equals(theirs):
            found = find(ours, theirs)
            if (found < 0).any():
                absent = [label_text(label) for label in ours[found < 0]]
                raise InputError(
                    f"feature_weights has no value for {printable(dim)} {a_few(absent)}."
                )
            variable = variable.isel({dim: found})
    return variable.set_dims(dict(zip(grid.dims, grid.shape, strict=True))).values.ravel()


def _for_grid(weights: Any, grid: Grid) -> Floats:
    """One view's weights, in any of their forms, as (cells,) of one of its grids."""
    if isinstance(weights, Mapping):  # a Dataset too: one entry for each field
        weights = weights.get(grid.name)
    if isinstance(weights, pd.Series):
        weights = xr.DataArray(weights.to_numpy(), {"feature": weights.index.rename("feature")})
    if isinstance(weights, str):
        if weights != AREA:
            raise InputError(f"feature_weights={weights!r} is not known. Use '{AREA}' or numbers.")
        weights = _area(grid)
    if isinstance(weights, xr.DataArray):
        return _broadcast(weights, grid)
    if weights is None or np.ndim(weights) == 0:
        return np.full(grid.size, 1.0 if weights is None else weights)
    if np.shape(weights) not in (grid.shape, (grid.size,)):
        raise ValueError(f"its shape {np.shape(weights)} is not the features' {grid.shape}")
    return np.ravel(weights)


def resolve_feature_weights(
    feature_weights: Any, labels: tuple[FeatureLabels, FeatureLabels]
) -> Floats | None:
    """One factor for each feature of X and then of Y (features,); None if none were given."""
    if feature_weights is None:
        return None
    if isinstance(feature_weights, str):
        grids = (grid for view in labels for grid in view.grids)
        if feature_weights == AREA and all(_area(grid) is None for grid in grids):
            raise InputError(f"feature_weights='{AREA}' needs a coordinate called lat or latitude.")
        feature_weights = feature_weights, feature_weights
    if not isinstance(feature_weights, tuple | list) or len(feature_weights) != 2:
        raise InputError(
            f"feature_weights must be '{AREA}' or a pair (for X, for Y); use None for 1."
        )
    parts = []
    for weights, view in zip(feature_weights, labels, strict=True):
        try:
            if isinstance(weights, np.ndarray | list) and np.shape(weights) == (view.size,):
                parts.append(np.asarray(weights, float))
            else:
                parts += [np.asarray(_for_grid(weights, grid), float) for grid in view.grids]
        except ValueError as error:
            raise InputError(f"feature_weights does not fit the features: {error}") from None
    importance = np.concatenate(parts)
    if not (np.isfinite(importance) & (importance >= 0)).all():
        raise InputError("feature_weights must be finite and not negative; 0 leaves a feature out.")
    return importance
