"""Feature weights, from the forms that users give them in to one number a feature."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats
from daskcca.data.ids import Axis
from daskcca.data.labels import FeatureLabels, Grid, labels_to_match
from daskcca.data.matching import are_same, find, label_text
from daskcca.data.view_names import in_order_of_views
from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers.failed_reads import reading_chunks

AREA = "sqrt-cos-lat"
_COSINE_AT_A_POLE = 1e-15  # cos 90° comes out as 6e-17, which must not count as an area
_OTHER_UNITS = re.compile(r"k?m|(kilo)?met(er|re)s?|rad(ian)?s?|ft|feet|miles?", re.IGNORECASE)
_ROUNDING = 1e-5  # of a latitude that was stored as float32
_NEAR_A_POLE = 1.4  # 80° in radians


def _latitude_names(grid: Grid) -> list[str]:
    return [
        str(name)
        for name, values in grid.coords.coords.items()
        if str(name).lower() in ("lat", "latitude")
        or values.attrs.get("standard_name") == "latitude"
    ]


def why_not_degrees(latitude: xr.DataArray) -> str | None:
    """None for latitudes in degrees."""
    if latitude.dtype.kind not in "iuf":
        return "it does not hold numbers"
    units = str(latitude.attrs.get("units", "")).strip()
    if _OTHER_UNITS.fullmatch(units):
        return f"its units are '{printable(units)}'"
    values = np.asarray(latitude, float)
    values = values[~np.isnan(values)]
    greatest = np.abs(values).max(initial=0)
    if greatest > 90 + _ROUNDING:
        return f"it reaches {greatest:g}"
    # A small box at the equator has such values too, but round ones.
    if not units and greatest <= np.pi / 2 + _ROUNDING and not _are_round(values):
        if greatest > _NEAR_A_POLE or _are_round(np.rad2deg(values)):
            return "it looks like radians (if it is not, set its attribute units='degrees_north')"
    return None


def _are_round(values: Floats) -> bool:
    return np.allclose(values, values.round(3), rtol=0, atol=_ROUNDING)


def _area(grid: Grid) -> Floats | None:
    """√cos(latitude) of each cell (cells,); None if the grid has no latitude."""
    faults = {name: why_not_degrees(grid.coords[name]) for name in _latitude_names(grid)}
    if not faults:
        return None
    name = next((name for name, fault in faults.items() if fault is None), next(iter(faults)))
    if faults[name] is not None:
        raise InputError(
            f"'{AREA}' needs latitudes in degrees, but '{printable(name)}' is not: {faults[name]}. "
            "Convert it, or give the weights as numbers. An equal-area grid needs none."
        )
    latitudes = grid.coordinates(np.arange(grid.size))[name]
    cosine = np.cos(np.deg2rad(latitudes.astype(float)))
    return np.sqrt(np.where(cosine > _COSINE_AT_A_POLE, cosine, 0.0))


def _broadcast(weights: xr.DataArray, grid: Grid) -> Floats:
    """Labelled weights as (cells,): matched by label, and repeated along other dimensions."""
    if len(grid.dims) == weights.ndim == 1:
        weights = weights.rename({weights.dims[0]: grid.dims[0]})
    if extra := [dim for dim in weights.dims if dim not in grid.dims]:
        raise InputError(f"feature_weights has dimensions that the features lack: {a_few(extra)}.")
    variable = weights.variable
    for dim in map(str, weights.dims):
        coords = weights.coords.to_dataset()
        own = Axis(name="feature_weights", dim=dim, count=weights.sizes[dim], coords=coords)
        ours, theirs = labels_to_match(grid.axis(dim), own)
        if ours is not None and theirs is not None and not are_same(ours, theirs):
            found = find(ours, theirs)
            if (found < 0).any():
                absent = [label_text(label) for label in ours[found < 0]]
                raise InputError(
                    f"feature_weights has no value for {printable(dim)} {a_few(absent)}."
                )
            variable = variable.isel({dim: found})
        elif own.count != grid.axis(dim).count:
            raise InputError(
                f"feature_weights has {own.count:,} values along '{printable(dim)}', where the "
                f"features have {grid.axis(dim).count:,}. Give one for each, or label both."
            )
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


def _for_view(weights: Any, view: FeatureLabels) -> Floats:
    """One view's weights, in any of their forms, as (features,). A masked one counts as 0."""
    if isinstance(weights, Mapping) and weights:
        weights = _by_field_or_feature(weights, [grid.name for grid in view.grids])
    if isinstance(weights, np.ndarray | list) and np.shape(weights) == (view.size,):
        parts = [weights]
    else:
        parts = [_for_grid(weights, grid) for grid in view.grids]
    return np.concatenate([np.ma.asarray(part, float).filled(0.0) for part in parts])


def _by_field_or_feature(weights: Mapping[Any, Any], fields: list[str | None]) -> Any:
    """A mapping by field as it is, and a dict by feature as a Series."""
    unknown = [name for name in weights if name not in fields]
    if len(unknown) < len(weights):
        if unknown and isinstance(weights, dict):  # a Dataset may well hold other variables
            warn(f"feature_weights names {a_few(unknown)}, but the fields are {a_few(fields)}.")
        return weights
    if isinstance(weights, xr.Dataset):
        raise InputError(
            f"feature_weights has the variables {a_few(unknown)}, and no field is so named. Give "
            "the one that is meant, as a DataArray."
        )
    return pd.Series(dict(weights))


def resolve_feature_weights(
    feature_weights: Any, labels: Sequence[FeatureLabels], names: Sequence[str] | None = None
) -> Floats | None:
    """One factor for each feature of each view in turn (features,); None if none were given.

    With the views' ``names``, the weights may also be a dict by those.
    """
    if feature_weights is None:
        return None
    if isinstance(feature_weights, str):
        feature_weights = [feature_weights] * len(labels)
    if names is not None and isinstance(feature_weights, dict):
        feature_weights = in_order_of_views(feature_weights, names, "feature_weights")
    if not isinstance(feature_weights, tuple | list) or len(feature_weights) != len(labels):
        forms = "a pair (for X, for Y)"
        if names is not None:
            forms = f"a dict by view, or a list with an entry for each of the {len(names)} views"
        raise InputError(f"feature_weights must be '{AREA}' or {forms}; use None for 1.")
    by_view = list(zip(feature_weights, labels, strict=True))
    by_area = [view for weights, view in by_view if isinstance(weights, str) and weights == AREA]
    if by_area and not any(_latitude_names(grid) for view in by_area for grid in view.grids):
        raise InputError(f"feature_weights='{AREA}' needs a coordinate called lat or latitude.")
    try:
        with reading_chunks():
            importance = np.concatenate([_for_view(weights, view) for weights, view in by_view])
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"feature_weights does not fit the features: {error}") from None
    if not (np.isfinite(importance) & (importance >= 0)).all():
        raise InputError("feature_weights must be finite and not negative; 0 leaves a feature out.")
    return importance
