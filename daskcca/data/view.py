"""One view: its variables as matrices, and the labels of its samples and features."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from numbers import Integral
from typing import Any

import pandas as pd
import xarray as xr

from daskcca.data.alignment import pair
from daskcca.data.ids import Axis
from daskcca.data.labels import FeatureLabels, Grid
from daskcca.data.matching import values_of
from daskcca.data.matrix import Matrix
from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers import Field, id_names, is_list_of_fields, plain_index, to_fields

_TIME_NAMES = ("time", "times", "valid_time", "date", "dates")


@dataclass(frozen=True)
class View:
    """One set of features: a matrix and a grid of labels for each field, on the same samples.

    ``axis`` has the samples' labels, and the view's name in messages. Each field calls their
    dimension ``sample_dim``, and each matrix selects its field's rows in the order of ``axis``.
    """

    fields: list[Field]
    matrices: list[Matrix]
    labels: FeatureLabels
    axis: Axis

    @property
    def name(self) -> str:
        return self.axis.name

    @property
    def count(self) -> int:
        return self.axis.count

    @property
    def sample_dim(self) -> str:
        return self.axis.dim


def _is_named(field: Field) -> bool:
    """Whether any axis came with a name of its own."""
    return any(dim != f"dim_{axis}" for axis, dim in enumerate(field.dims))


def _sample_dim(fields: list[Field], name: str, asked: str | int | None, likely: str | None) -> str:
    """The dimension that was ``asked`` for by name or axis, else ``likely``, else the first."""
    first = fields[0]
    dims = list(dict.fromkeys(dim for field in fields for dim in field.dims))
    if asked is None:
        return likely if likely in dims and _is_named(first) else first.dims[0]
    if isinstance(asked, Integral) and -len(first.dims) <= int(asked) < len(first.dims):
        return first.dims[int(asked)]
    if asked in dims:
        return str(asked)
    if isinstance(asked, str) and (not _is_named(first) or first.dims == ("sample", "feature")):
        return first.dims[0]  # a plain array or a table, paired with a labelled array
    raise InputError(
        f"{name} has no dimension '{printable(asked)}'. Set sample_dim to one of {a_few(dims, 8)}, "
        "or to a pair with one name for each view."
    )


def _coords_on(coords: xr.Dataset, dims: set[str]) -> xr.Dataset:
    """The coordinates that lie along these dimensions and no others, in memory."""
    other = [name for name, c in coords.coords.items() if not c.dims or not set(c.dims) <= dims]
    return coords.drop_vars(other).compute()


def _grid(field: Field, name: str, sample_dim: str) -> Grid:
    """The labels of a field's features. Raises if the field is empty."""
    sizes = dict(zip(field.dims, map(int, field.array.shape), strict=True))
    count = sizes.pop(sample_dim)
    if count == 0 or 0 in sizes.values():
        raise InputError(
            f"{name} is empty: it has 0 {'feature' if count else 'sample'}(s) "
            f"(shape={tuple(field.array.shape)}) while a minimum of 1 is required."
        )
    coords = _coords_on(field.coords, set(sizes))
    is_bare = len(sizes) == 1 and not _is_named(field) and not coords.coords
    dims = ("feature",) if is_bare else tuple(sizes)
    return Grid(name=field.name, dims=dims, shape=tuple(sizes.values()), coords=coords)


def open_view(
    data: Any,
    name: str,
    sample_dim: str | int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    likely_dim: str | None = None,
    features: FeatureLabels | None = None,
    align: str = "exact",
) -> View:
    """Open whatever the user gave as a view, without reading its values.

    With no ``sample_dim``, it is the one that a fit's ``features`` lack, or ``likely_dim``. Fields
    with samples of their own are paired by the rule ``align``.
    """
    fields = to_fields(data, name, storage_options, features or ())
    parts: list[View] = []
    for _, of_member in groupby(fields, lambda field: field.member):
        own = list(of_member)
        likely = parts[0].sample_dim if parts else likely_dim
        dim = _sample_dim(own, name, sample_dim, _dim_beyond(features, own[0]) or likely)
        if fixed := [field.name for field in own if dim not in field.dims]:
            warn(
                f"Left out of {name}, as they have no dimension '{printable(dim)}': {a_few(fixed)}."
            )
        parts += [_view_of(field, name, dim) for field in own if dim in field.dims]
    view = _joined(parts, align)
    return replace(view, labels=replace(view.labels, is_list=is_list_of_fields(data)))


def _dim_beyond(features: FeatureLabels | None, field: Field) -> str | None:
    """The field's only dimension that a fit's features do not have."""
    if features is None:
        return None
    others = set(field.dims) - {dim for grid in features.grids for dim in grid.dims}
    return others.pop() if len(others) == 1 else None


def _view_of(field: Field, name: str, dim: str) -> View:
    grid = _grid(field, name, dim)
    matrix = Matrix.of(field.array, field.dims.index(dim), field.chunks)
    axis = Axis(name=name, dim=dim, count=matrix.shape[0], coords=_coords_on(field.coords, {dim}))
    return View(fields=[field], matrices=[matrix], labels=FeatureLabels((grid,)), axis=axis)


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
        rows, own_rows, _ = pair(axis, own, align)
        matrices = [matrix.take(rows) for matrix in matrices]
        matrices += [matrix.take(own_rows) for matrix in part.matrices]
        axis = own.take(own_rows) if own.telling_ids and not axis.telling_ids else axis.take(rows)
    return View(
        fields=[_with_sample_dim(part, axis.dim) for part in parts],
        matrices=matrices,
        labels=FeatureLabels(tuple(part.labels.grids[0] for part in parts)),
        axis=replace(axis, name=name),
    )


def _with_sample_dim(part: View, dim: str) -> Field:
    (field,) = part.fields
    names = {dim: f"{dim}_", part.sample_dim: dim}
    return replace(field, dims=tuple(names.get(own, own) for own in field.dims))


def report_time_as_features(view: View) -> None:
    """For a view whose sample dimension was not chosen by the user."""
    if _is_time(view.sample_dim, view.axis.coords):
        return
    for grid in view.labels.grids:
        for dim, size in zip(grid.dims, grid.shape, strict=True):
            if size > 1 and _is_time(dim, grid.coords):
                warn(
                    f"The samples of {view.name} are taken along '{printable(view.sample_dim)}', "
                    f"so the times along '{printable(dim)}' become features. If those are the "
                    f"samples, give sample_dim='{printable(dim)}'; if not, give "
                    f"sample_dim='{printable(view.sample_dim)}'."
                )
                return


def _is_time(dim: str, coords: xr.Dataset) -> bool:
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
