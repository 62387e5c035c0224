"""The files' parts of a variable as one field."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks

from daskcca.readers.formats.netcdf_parts import agreement, samples
from daskcca.readers.formats.netcdf_parts.part import Part
from daskcca.readers.id_names import is_dates
from daskcca.readers.lazy_arrays import JoinedArray
from daskcca.readers.paths.parts import joint_stamp


def joined(parts: list[Part], sample_dims: tuple[str, ...]) -> Part:
    """Along those of the samples' dimensions on which they differ."""
    agreement.require_same_units(parts)
    agreement.report_other_scalars(parts)
    filled = [part for part in parts if all(map(part.size, sample_dims))]
    return _joined_on_all(filled or parts[:1], sample_dims)


def _joined_on_all(parts: list[Part], dims: tuple[str, ...]) -> Part:
    """With a file for each member and decade, each member's decades are joined first."""
    if len(parts) == 1:
        return parts[0]
    groupings = {dim: _by_labels(parts, dim) for dim in dims}
    differing = [dim for dim in dims if len(groupings[dim]) > 1]
    if len(differing) < 2:
        bare = [dim for dim in dims if samples.label_name(parts, dim) is None]
        return _joined_along(parts, [*differing, *bare, *dims][0])
    indexes = parts[0].field.coords.indexes
    outer, *inner = sorted(differing, key=lambda dim: dim in indexes and is_dates(indexes[dim]))
    return _joined_along([_joined_on_all(own, tuple(inner)) for own in groupings[outer]], outer)


def _by_labels(parts: list[Part], dim: str) -> list[list[Part]]:
    """Those with the same labels along `dim` together; if there are none, of the same length."""
    name = samples.label_name(parts, dim)
    groups: dict[Any, list[Part]] = {}
    for part in parts:
        key = part.size(dim) if name is None else tuple(map(str, samples.labels_in(part, name)))
        groups.setdefault(key, []).append(part)
    return list(groups.values())


def _joined_along(parts: list[Part], dim: str) -> Part:
    agreement.require_one_grid(parts, dim)
    name = samples.label_name(parts, dim)
    if name is not None:
        parts = samples.in_order(samples.on_one_calendar(parts, name), name)
    first = parts[0].field
    axis = first.dims.index(dim)
    coords = _coordinates(parts, dim)
    field = replace(
        first,
        array=JoinedArray.of([part.array for part in parts], axis),
        # An index that only counts each file's samples would repeat.
        coords=coords if name == dim else coords.drop_vars(dim, errors="ignore"),
        chunks=_chunks(parts, axis),
        stamp=partial(joint_stamp, [part.field.stamp for part in parts], axis),
    )
    return replace(parts[0], field=field)


def _coordinates(parts: list[Part], dim: str) -> xr.Dataset:
    """The first one's grid, and those along `dim` that every file has."""
    coords = {}
    for name, variable in parts[0].field.coords.variables.items():
        pieces = [part.field.coords.variables.get(name) for part in parts]
        alike = [own.to_base_variable() for own in pieces if own is not None and dim in own.dims]
        if dim not in variable.dims:
            coords[name] = variable
        elif len(alike) == len(parts):
            coords[name] = xr.Variable.concat(alike, dim)
    return xr.Dataset(coords=coords)


def _chunks(parts: list[Part], axis: int) -> tuple[Any, ...] | None:
    """Each file's own along the axis; on the others, those of the first file that has any."""
    usual = next((part.field.chunks for part in parts if part.field.chunks), None)
    if usual is None:
        return None
    # Any piece of an unchunked file is cheap, so it is cut as the others are.
    usual_length = int(np.max(usual[axis]))
    along: list[int] = []
    for part in parts:
        own = part.field.chunks[axis] if part.field.chunks else usual_length
        along += normalize_chunks((own,), (part.array.shape[axis],))[0]
    return (*usual[:axis], tuple(along), *usual[axis + 1 :])
