"""One view: its variables as matrices, and the labels of its samples and features."""

from dataclasses import dataclass, replace
from itertools import groupby
from math import prod
from typing import Any

import pandas as pd
import xarray as xr

from daskcca.data.common_samples import common_samples
from daskcca.data.ids import Axis
from daskcca.data.labels import FeatureLabels, Grid
from daskcca.data.matching import values_of
from daskcca.data.matrix import Matrix
from daskcca.data.sample_dims import is_named, sample_dims
from daskcca.data.sparse_matrix import matrix_of
from daskcca.data.stacking import stacked_field
from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers import Field, id_names, plain_index, to_fields, with_files_joined

_TIME_NAMES = ("time", "times", "valid_time", "date", "dates")


@dataclass(frozen=True)
class View:
    """One set of features: a matrix and a grid of labels for each field, on the same samples.

    ``axis`` has the samples' labels, and the view's name in messages. Each field calls their
    dimension ``sample_dim``, and each matrix selects its field's rows in the order of ``axis``.
    ``sample_axes`` are those that hold the samples in the arrays as given, field by field.
    """

    fields: list[Field]
    matrices: list[Matrix]
    labels: FeatureLabels
    axis: Axis
    sample_axes: tuple[int, ...]

    @property
    def name(self) -> str:
        return self.axis.name

    @property
    def count(self) -> int:
        return self.axis.count

    @property
    def sample_dim(self) -> str:
        return self.axis.dim


def _coords_on(coords: xr.Dataset, dims: set[str]) -> xr.Dataset:
    """The coordinates that lie along these dimensions and no others, in memory."""
    other = [name for name, c in coords.coords.items() if not c.dims or not set(c.dims) <= dims]
    return coords.drop_vars(other).compute()


def _grid(field: Field, name: str, sample_dims: tuple[str, ...]) -> Grid:
    """The labels of a field's features. Raises if the field is empty."""
    sizes = dict(zip(field.dims, map(int, field.array.shape), strict=True))
    count = prod(map(sizes.pop, sample_dims))
    if count == 0 or 0 in sizes.values():
        raise InputError(
            f"{name} is empty: it has 0 {'feature' if count else 'sample'}(s) "
            f"(shape={tuple(field.array.shape)}) while a minimum of 1 is required."
        )
    coords = _coords_on(field.coords, set(sizes))
    is_bare = len(sizes) == 1 and not is_named(field) and not coords.coords
    dims = ("feature",) if is_bare else tuple(sizes)
    return Grid(name=field.name, dims=dims, shape=tuple(sizes.values()), coords=coords)


def open_view(data: Any, name: str) -> View:
    """Open whatever the user gave as a view, with its samples along the first dimension."""
    return view_of(to_fields(data, name, None), name)


def view_of(
    fields: list[Field],
    name: str,
    sample_dim: Any = None,
    likely_dim: str | None = None,
    features: FeatureLabels | None = None,
    align: str = "exact",
) -> View:
    """A view of these fields. None of their values is read.

    With no ``sample_dim``, it is the one that a fit's ``features`` lack, or ``likely_dim``. Fields
    with samples of their own are paired by the rule ``align``.
    """
    fields = with_files_joined(
        fields, lambda own: sample_dims(own, name, sample_dim, likely_dim, features)
    )
    parts: list[View] = []
    for _, of_member in groupby(fields, lambda field: field.member):
        own = list(of_member)
        likely = parts[0].sample_dim if parts else likely_dim
        dims = sample_dims(own, name, sample_dim, likely, features)
        for dim in dims:
            if fixed := [field.name for field in own if dim not in field.dims]:
                lacking = f"they have no dimension '{printable(dim)}'"
                warn(f"Left out of {name}, as {lacking}: {a_few(fixed)}.")
            own = [field for field in own if dim in field.dims]
        parts += [_view_of_one(field, name, dims) for field in own]
    return _joined(parts, align)


def _view_of_one(field: Field, name: str, dims: tuple[str, ...]) -> View:
    grid = _grid(field, name, dims)
    axes = tuple(map(field.dims.index, dims))
    spans = dims if len(dims) > 1 else ()
    if not spans:
        (dim,) = dims
        matrix = matrix_of(field.array, axes[0], field.chunks)
    else:
        field, rows = stacked_field(field, dims, name)
        dim = field.dims[0]
        matrix = Matrix.of(field.array, 0, field.chunks).take(rows)
    coords = _coords_on(field.coords, {dim})
    return View(
        fields=[field],
        matrices=[matrix],
        labels=FeatureLabels((grid,)),
        axis=Axis(name=name, dim=dim, count=matrix.shape[0], coords=coords, spans=spans),
        sample_axes=axes,
    )


def _joined(parts: list[View], align: str) -> View:
    """Views of one field each as one, with the samples of the first that has ids."""
    name = parts[0].name
    axis = replace(parts[0].axis, name=f"{name}[{printable(parts[0].fields[0].name)}]")
    matrices = list(parts[0].matrices)
    for part in parts[1:]:
        if part.count == axis.count and part.axis.coords.equals(axis.coords):
            matrices += part.matrices  # as in a Dataset
            continue
        own = replace(part.axis, name=f"{name}[{printable(part.fields[0].name)}]")
        rows, own_rows = common_samples([axis, own], align).rows
        matrices = [matrix.take(rows) for matrix in matrices]
        matrices += [matrix.take(own_rows) for matrix in part.matrices]
        axis = own.take(own_rows) if own.telling_ids and not axis.telling_ids else axis.take(rows)
    return View(
        fields=[_with_sample_dim(part, axis.dim) for part in parts],
        matrices=matrices,
        labels=FeatureLabels(tuple(part.labels.grids[0] for part in parts)),
        axis=replace(axis, name=name),
        sample_axes=tuple(at for part in parts for at in part.sample_axes),
    )


def _with_sample_dim(part: View, dim: str) -> Field:
    (field,) = part.fields
    names = {dim: f"{dim}_", part.sample_dim: dim}
    return replace(field, dims=tuple(names.get(own, own) for own in field.dims))


def report_time_as_features(view: View) -> None:
    """For a view whose sample dimension was not chosen by the user."""
    if is_time(view.sample_dim, view.axis.coords):
        return
    for grid in view.labels.grids:
        for dim, size in zip(grid.dims, grid.shape, strict=True):
            if size > 1 and is_time(dim, grid.coords):
                warn(
                    f"The samples of {view.name} are taken along '{printable(view.sample_dim)}', "
                    f"so the times along '{printable(dim)}' become features. If those are the "
                    f"samples, give sample_dim='{printable(dim)}'; if not, give "
                    f"sample_dim='{printable(view.sample_dim)}'."
                )
                return


def is_time(dim: str, coords: xr.Dataset) -> bool:
    """By the dimension's name, its CF attributes, or the dates that label it."""
    if dim.lower() in _TIME_NAMES:
        return True
    if dim in coords.indexes and not coords.indexes[dim].equals(pd.RangeIndex(coords.sizes[dim])):
        along = [coords[dim]]
    else:
        along = [values for values in coords.coords.values() if values.dims == (dim,)]
    for values in along:
        attrs = {name: str(value) for name, value in values.attrs.items()}
        is_declared = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
        if is_declared or " since " in attrs.get("units", ""):
            return True
        if id_names.is_dates(plain_index(pd.Index(values_of(values[:1]), tupleize_cols=False))):
            return True
    return False
