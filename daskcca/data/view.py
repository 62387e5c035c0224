"""One view: its variables as matrices, and the labels of its samples and features."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import pandas as pd
import xarray as xr

from daskcca.data.labels import FeatureLabels, Grid, labels_along, plain_index
from daskcca.data.matrix import Matrix
from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers import Field, to_fields


@dataclass(frozen=True)
class View:
    """One set of features: a matrix and a grid of labels for each field, on the same samples.

    ``name`` is how messages call it. ``sample_coords`` holds the coordinates along ``sample_dim``.
    """

    name: str
    fields: list[Field]
    matrices: list[Matrix]
    labels: FeatureLabels
    sample_dim: str
    sample_coords: xr.Dataset

    @property
    def count(self) -> int:
        return self.matrices[0].shape[0]

    @cached_property
    def sample_labels(self) -> pd.Index | None:
        labels = labels_along(self.sample_coords, self.sample_dim)
        return None if labels is None else plain_index(labels)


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
) -> View:
    """Open whatever the user gave as a view, without reading its values.

    With no ``sample_dim``, it is the one that a fit's ``features`` lack, or ``likely_dim``.
    """
    fields = to_fields(data, name, storage_options)
    if features is not None:
        others = set(fields[0].dims) - {dim for grid in features.grids for dim in grid.dims}
        likely_dim = others.pop() if len(others) == 1 else likely_dim
    dim = _sample_dim(fields, name, sample_dim, likely_dim)
    if fixed := [field.name for field in fields if dim not in field.dims]:
        warn(f"Left out of {name}, as they have no dimension '{printable(dim)}': {a_few(fixed)}.")
        fields = [field for field in fields if dim in field.dims]
    grids = tuple(_grid(field, name, dim) for field in fields)
    matrices = [Matrix.of(field.array, field.dims.index(dim), field.chunks) for field in fields]
    if len(counts := {matrix.shape[0] for matrix in matrices}) > 1:
        raise InputError(
            f"The variables of {name} differ in their sample counts: {sorted(counts)}."
        )
    return View(
        name=name,
        fields=fields,
        matrices=matrices,
        labels=FeatureLabels(grids),
        sample_dim=dim,
        sample_coords=_coords_on(fields[0].coords, {dim}),
    )
