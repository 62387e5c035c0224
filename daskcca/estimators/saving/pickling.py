"""A fit within a pickle: the model format, so that the pickle names none of our inner classes."""

from dataclasses import replace
from typing import Any

import xarray as xr

from daskcca.errors import StoreError
from daskcca.estimators.saving.model_format import decode_fit, encode_fit
from daskcca.results.fitted_model import FittedModel
from daskcca.storage.container import FORMAT_VERSIONS


def pack_fit(fitted: FittedModel) -> dict[str, Any]:
    """Plain containers and NumPy arrays, and any coordinates that the format would change.

    The format turns unknown objects into their text and time zones into UTC. A pickle need not.
    """
    attributes, arrays = encode_fit(fitted)
    decoded = decode_fit(attributes, arrays).data_info.labels
    exact_coords = {}
    for view, labels in enumerate(fitted.data_info.labels):
        for at, grid in enumerate(labels.grids):
            if not _are_alike(grid.coords, decoded[view].grids[at].coords):
                exact_coords[view, at] = grid.coords
    return {
        "format_version": FORMAT_VERSIONS["model"],
        "attributes": attributes,
        "arrays": arrays,
        "exact_coords": exact_coords,
    }


def unpack_fit(packed: dict[str, Any]) -> FittedModel:
    version, newest = packed["format_version"], FORMAT_VERSIONS["model"]
    if version > newest:
        raise StoreError(
            f"The pickle has model format version {version}, which is newer than the version "
            f"{newest} that this daskcca reads. Upgrade daskcca."
        )
    fitted = decode_fit(packed["attributes"], packed["arrays"])
    labels = list(fitted.data_info.labels)
    for (view, at), coords in packed["exact_coords"].items():
        grids = list(labels[view].grids)
        grids[at] = replace(grids[at], coords=coords)
        labels[view] = replace(labels[view], grids=tuple(grids))
    return replace(fitted, data_info=replace(fitted.data_info, labels=tuple(labels)))


def _are_alike(first: xr.Dataset, second: xr.Dataset) -> bool:
    def time_zones(coords: xr.Dataset) -> dict[Any, Any]:
        return {name: getattr(values.dtype, "tz", None) for name, values in coords.coords.items()}

    return first.identical(second) and time_zones(first) == time_zones(second)
