"""One view: its variables as matrices, and the labels of its samples and features."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import pandas as pd
import xarray as xr

from daskcca.arrays import Index
from daskcca.data.labels import FeatureLabels, Grid, labels_along, plain_index
from daskcca.data.matrix import Matrix
from daskcca.data.samples import Part
from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers import Field, to_fields


@dataclass(frozen=True)
class View:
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

    def parts(self, rows: Index) -> list[Part]:
        return [Part(matrix, rows, range(matrix.shape[1])) for matrix in self.matrices]


def _is_named(field: Field) -> bool:
    return any(dim != f"dim_{axis}" for axis, dim in enumerate(field.dims))


def _sample_dim(fields: list[Field], name: str, asked: str | int | None, likely: str | None) -> str:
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
    other = [name for name, c in coords.coords.items() if not c.dims or not set(c.dims) <= dims]
    return coords.drop_vars(other).compute()


def open_view(
    data: Any,
    name: str,
    sample_dim: str | int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    likely_dim: str | None = None,
    features: FeatureLabels | None = None,
) -> View:
    """With no ``sample_dim``, it is the one that a fit's ``features`` lack, or ``likely_dim``."""
    fields = to_fields(data, name, storage_options)
    if features is not None:
        others = set(fields[0].dims) - {dim for grid in features.grids for dim in grid.dims}
        likely_dim = others.pop() if len(others) == 1 else likely_dim
    dim = _sample_dim(fields, name, sample_dim, likely_dim)
    if fixed := [field.name for field in fields if dim not in field.dims]:
        warn(f"Left out of {name}, as they have no dimension '{printable(dim)}': {a_few(fixed)}.")
        fields = [field for field in fields if dim in field.dims]
    grids, counts = [], set()
    for field in fields:
        sizes = dict(zip(field.dims, map(int, field.array.shape), strict=True))
        counts.add(count := sizes.pop(dim))
        if count == 0 or 0 in sizes.values():
            raise InputError(
                f"{name} is empty: it has 0 {'feature' if count else 'sample'}(s) "
                f"(shape={tuple(field.array.shape)}) while a minimum of 1 is required."
            )
        coords = _coords_on(field.coords, set(sizes))
        is_bare = len(sizes) == 1 and not _is_named(field) and not coords.coords
        dims = ("feature",) if is_bare else tuple(sizes)
        grids.append(Grid(field.name, dims, tuple(sizes.values()), coords))
    if len(counts) > 1:
        raise InputError(
            f"The variables of {name} differ in their sample counts: {sorted(counts)}."
        )
    matrices = [Matrix(field.array, field.dims.index(dim), field.chunks) for field in fields]
    sample_coords = _coords_on(fields[0].coords, {dim})
    return View(name, fields, matrices, FeatureLabels(tuple(grids)), dim, sample_coords)
