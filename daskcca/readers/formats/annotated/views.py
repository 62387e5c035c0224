"""The matrices of an AnnData or MuData as the fields of a view."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from daskcca.errors import InputError, printable
from daskcca.readers import choices
from daskcca.readers.field import Field, index_coordinates
from daskcca.readers.formats.annotated.parts import Parts
from daskcca.readers.formats.annotated.side_tables import no_such_column
from daskcca.readers.formats.pandas_frames import frame_field, with_plain_dtypes
from daskcca.readers.id_columns import row_coordinates
from daskcca.readers.members import as_column
from daskcca.readers.protocol import ViewRequest

_SHORT_NAMES = {"": "X", "raw": "raw/X"}


class _Place(NamedTuple):
    """Where some values with a row for each cell are, and the tables that label them."""

    path: str
    obs: str
    var: str | None = None
    column: str | None = None  # if they are a column of ``obs``


def view_fields(parts: Parts, var: str | Sequence[str] | None) -> list[Field]:
    """One for each name in ``var``. By default it is X, of the only modality in a MuData."""
    fields = []
    for name in choices.requested(var) or [_default(parts)]:
        place = place_of(parts, name)
        if place is None:
            raise choices.no_such_variable(name, _candidates(parts), parts.where)
        fields.append(replace(_field(parts, place), name=name.strip("/")))
    return fields


def place_of(parts: Parts, name: str) -> _Place | None:
    """None unless the name is of X, raw, a layer, an entry of obsm, or below obs."""
    owner, below = parts.split(name)
    below = _SHORT_NAMES.get(below, below)
    section, _, key = below.partition("/")
    path, obs = owner + below, owner + "obs"
    if section == "obs" and key:
        return _Place(path=path, obs=obs, column=key)
    if parts.kind(path) not in ("matrix", "table"):
        return None
    if below == "raw/X":
        return _Place(path=path, obs=obs, var=owner + "raw/var")
    if below == "X" or section == "layers":
        return _Place(path=path, obs=obs, var=owner + "var")
    return _Place(path=path, obs=obs) if section == "obsm" else None


def _default(parts: Parts) -> str:
    modalities = parts.modalities()
    if len(modalities) > 1:
        raise InputError(
            f"{parts.where} holds several modalities: {choices.how_to_choose(modalities)}"
        )
    if modalities:
        return modalities[0]
    if parts.kind("X") is None:
        others = _candidates(parts)
        remedy = f"It has {choices.how_to_choose(others)}" if others else "It has no other either."
        raise InputError(f"{parts.where} is AnnData without a matrix X. {remedy}")
    return "X"


def _candidates(parts: Parts) -> list[str]:
    """The names of its matrices, the likeliest first."""
    modalities = parts.modalities()
    names = list(modalities)
    for prefix in [f"{modality}/" for modality in modalities] + [""]:
        names += [prefix + "raw"] if prefix else ["X", "raw"]
        for section in "layers", "obsm":
            keys = parts.members("".join(parts.split(prefix + section)))
            # A MuData's own obsm says, under each modality's name, which cells that one has.
            names += [f"{prefix}{section}/{key}" for key in keys if key not in modalities]
    return [name for name in names if place_of(parts, name) is not None]


def _field(parts: Parts, place: _Place) -> Field:
    kind = parts.kind(place.path)
    if kind == "matrix":
        return _labelled(parts.matrix(place.path), parts, place)
    if place.column is None:
        return _numbers(parts.table(place.path), f"'{printable(place.path)}' in {parts.where}")
    obs = parts.table(place.obs)
    if place.column not in obs:
        raise no_such_column(place.column, list(obs), parts.where)
    return as_column(_numbers(obs[[place.column]], f"The obs of {parts.where}"))


def _numbers(table: pd.DataFrame, name: str) -> Field:
    request = ViewRequest(name=name, storage_options=None)
    table = with_plain_dtypes(table).rename_axis(index="obs", columns=None)
    return frame_field(table, request, has_index=True)


def _labelled(field: Field, parts: Parts, place: _Place) -> Field:
    """With the names of the cells, and of the features if it has any."""
    if field.coords.coords:  # a dense Zarr array finds its own
        return field
    shape = field.array.shape
    cells = parts.row_names(place.obs)
    if cells is None:
        return field
    features = parts.row_names(place.var) if place.var else None
    for axis, names in enumerate([cells, features]):
        if names is not None and (len(names),) != shape[axis : axis + 1]:
            raise InputError(
                f"'{printable(place.path)}' in {parts.where} has the shape {shape}, but there are "
                f"{len(names):,} names in {('obs', 'var')[axis]}. Write it again with anndata."
            )
    dims, coords = ["obs", *field.dims[1:]], row_coordinates(cells, "obs")
    if features is not None:
        dims[1] = "var"
        coords = coords.assign_coords(index_coordinates(features, "var"))
    return replace(field, dims=tuple(dims), coords=coords)
