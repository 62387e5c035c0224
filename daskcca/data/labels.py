"""The labels of a view's features: from flat positions back to names and grids."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Ints
from daskcca.data.alleles import require_same_alleles
from daskcca.data.ids import Axis, shared_ids
from daskcca.data.matching import are_same, find, label_text, report_other_level_names, values_of
from daskcca.errors import InputError, a_few
from daskcca.readers import labels_along


def labels_to_match(first: Axis, second: Axis) -> tuple[pd.Index | None, pd.Index | None]:
    """The labels by which one side's features are found in the other; None for a side without."""
    shared = shared_ids(first, second)
    if shared is None or not all(ids.labels.is_unique for ids in shared):
        return labels_along(first.coords, first.dim), labels_along(second.coords, second.dim)
    report_other_level_names(shared[0].labels, shared[1].labels)
    return shared[0].labels, shared[1].labels


@dataclass(frozen=True)
class Grid:
    """The feature dimensions of one field. Its cells are numbered in C order.

    Attributes
    ----------
    name
        The field's name, where it has one.
    dims, shape
        Without the samples' dimension, so both are empty for a field of one feature.
    coords
        The coordinates that lie along `dims`.
    """

    name: str | None
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: xr.Dataset

    @property
    def size(self) -> int:
        return prod(self.shape)

    def axis(self, dim: str) -> Axis:
        count = self.shape[self.dims.index(dim)]
        return Axis(name=self.name or "", dim=dim, count=count, coords=self.coords)

    def unravel(self, positions: Ints) -> dict[str, Ints]:
        """For each dimension, the indices (cells,) of these cells along it."""
        at = np.unravel_index(positions, self.shape) if self.dims else ()
        return dict(zip(self.dims, at, strict=True))

    def coordinates(self, positions: Ints) -> dict[str, np.ndarray]:
        """Each coordinate's values (cells,) at these cells. A stacked index gives its levels."""
        at = self.unravel(positions)
        found = {}
        for name, coordinate in self.coords.coords.items():
            if name in self.dims and isinstance(self.coords.indexes.get(name), pd.MultiIndex):
                continue
            values = values_of(coordinate)
            found[str(name)] = values[tuple(at[str(dim)] for dim in coordinate.dims)]
        return found

    def names(self, positions: Ints) -> list[str]:
        """A text for each cell: its label, or the likes of 'lat=10, lon=20'."""
        if not self.dims:
            return [self.name or "0"] * len(positions)
        columns: dict[str, Any] = {}
        for dim, at in self.unravel(positions).items():
            index = labels_along(self.coords, dim)
            if isinstance(index, pd.MultiIndex):
                for level in index.names:
                    columns[level] = index.get_level_values(level).to_numpy()[at]
            else:
                columns[dim] = at if index is None else index.to_numpy()[at]
        if len(columns) == 1:
            return [label_text(value) for value in next(iter(columns.values()))]
        return [
            ", ".join(f"{key}={label_text(cells[at])}" for key, cells in columns.items())
            for at in range(len(positions))
        ]

    def locate(self, positions: Ints, other: "Grid") -> Ints | None:
        """These cells' positions in another grid: -1 if absent; None if the grids don't compare."""
        # A single dimension is the same one whatever it is called.
        their_dims = other.dims if len(self.dims) == len(other.dims) == 1 else self.dims
        if sorted(their_dims) != sorted(other.dims) or not their_dims:
            return positions if self._matches_by_position(other) else None
        found = {}
        for (dim, at), their_dim in zip(self.unravel(positions).items(), their_dims, strict=True):
            ours, theirs = labels_to_match(self.axis(dim), other.axis(their_dim))
            if ours is None or theirs is None or are_same(ours, theirs):
                if self.shape[self.dims.index(dim)] != other.shape[other.dims.index(their_dim)]:
                    return None
                found[their_dim] = at
            elif not (ours.is_unique and theirs.is_unique):
                raise InputError(
                    f"The labels of '{dim}' differ from those at fit time and hold duplicates, so "
                    "features cannot be matched. Make the labels unique."
                )
            else:
                found[their_dim] = find(ours[at], theirs)
        cells = np.array([found[dim] for dim in other.dims])
        located = np.ravel_multi_index(tuple(cells), other.shape, mode="clip")
        is_absent = (cells < 0).any(axis=0) | self._moved(positions, other, located)
        return np.where(is_absent, -1, located)

    def _matches_by_position(self, other: "Grid") -> bool:
        """For other dimensions: one grid is without labels, and has the same shape or is flat."""
        is_unlabelled = not self.coords.coords or not other.coords.coords
        is_either_flat = 1 in (len(self.dims), len(other.dims))
        is_same_shape = self.shape == other.shape or (is_either_flat and self.size == other.size)
        return is_unlabelled and is_same_shape

    def _moved(self, positions: Ints, other: "Grid", located: Ints) -> np.ndarray:
        """A mask (cells,) of those matched by position that have other coordinates there."""
        moved = np.zeros(len(positions), bool)
        bare = {dim for dim in self.dims if labels_along(self.coords, dim) is None}
        ours = self.coordinates(positions)
        theirs = other.coordinates(located)
        for name in ours.keys() & theirs.keys():
            a, b = ours[name], theirs[name]
            if np.float32 in (a.dtype, b.dtype) and {a.dtype.kind, b.dtype.kind} == {"f"}:
                a, b = a.astype(np.float32), b.astype(np.float32)
            if bare & set(self.coords[name].dims):
                moved |= (a != b) & ~(pd.isna(a) & pd.isna(b))
        return moved


@dataclass(frozen=True)
class FeatureLabels:
    """The features of a view: its fields' grids one after another, each flattened in C order.

    `is_list` says that the fields were given as a list, and so results are returned as one.
    """

    grids: tuple[Grid, ...]
    is_list: bool = False

    def __contains__(self, name: Hashable) -> bool:
        """Whether a field or a table's column has this name."""
        columns = (grid.coords.indexes.get(grid.dims[0], ()) for grid in self.grids if grid.dims)
        return any(grid.name == name for grid in self.grids) or any(name in c for c in columns)

    @property
    def size(self) -> int:
        return sum(grid.size for grid in self.grids)

    def _by_grid(self, positions: Ints) -> Iterator[tuple[Grid, np.ndarray, Ints]]:
        """Each grid in use, a mask of the positions in it, and those positions within it."""
        start = 0
        for grid in self.grids:
            inside = (positions >= start) & (positions < start + grid.size)
            if inside.any():
                yield grid, inside, positions[inside] - start
            start += grid.size

    def names(self, positions: Ints) -> list[str]:
        """A distinct text for each feature."""
        names = np.empty(len(positions), object)
        for grid, inside, own in self._by_grid(positions):
            prefix = f"{grid.name}: " if len(self.grids) > 1 and grid.dims else ""
            names[inside] = [prefix + name for name in grid.names(own)]
        for at in np.flatnonzero(pd.Index(names).duplicated(keep=False)):
            names[at] += f" #{positions[at]}"
        return names.tolist()

    def coordinates(self, positions: Ints) -> dict[str, np.ndarray]:
        """The input's coordinates at these features; empty text or NaN where one doesn't apply."""
        if len(self.grids) == 1:
            return self.grids[0].coordinates(positions)
        frames = [
            pd.DataFrame({"variable": grid.name, **grid.coordinates(own)}, np.flatnonzero(inside))
            for grid, inside, own in self._by_grid(positions)
        ]
        table = pd.concat(frames).sort_index()
        found = {}
        for name, column in table.items():
            if column.dtype.kind not in "biufmM":
                column = column.fillna("").map(label_text)
            found[str(name)] = column.to_numpy()
        return found

    def unstack(
        self, values: np.ndarray, dim: str | None = None
    ) -> xr.DataArray | xr.Dataset | list[xr.DataArray]:
        """Values of shape (len(dim), features), or (features,), on the input's own grids.

        Several fields give a Dataset, unless they came as a list or their labels conflict.
        """
        taken = {
            name for grid in self.grids for name in (grid.name, *grid.dims, *grid.coords.coords)
        }
        while dim is not None and dim in taken:
            dim += "_"
        lead = {} if dim is None else {dim: np.arange(len(values))}
        arrays = []
        start = 0
        for grid in self.grids:
            own = values[..., start : start + grid.size].reshape((*values.shape[:-1], *grid.shape))
            array = xr.DataArray(own, grid.coords.coords, (*lead, *grid.dims), grid.name)
            arrays.append(array.assign_coords(lead))
            start += grid.size
        if self.is_list:
            return arrays
        if len(arrays) == 1:
            return arrays[0]
        try:
            return xr.Dataset({array.name: array for array in xr.align(*arrays, join="exact")})
        except ValueError:
            return arrays

    def locate(self, positions: Ints, other: "FeatureLabels", name: str) -> Ints:
        """Where these features lie in the new data `name`, by label where both sides have any."""
        starts = np.cumsum([0, *(grid.size for grid in other.grids)])
        by_name = {grid.name: at for at, grid in enumerate(other.grids)}
        is_bare = len(other.grids) == 1 and not other.grids[0].coords.coords
        if len(self.grids) > 1 and is_bare and other.size == self.size:
            return positions
        located = np.full(len(positions), -1)
        for grid, inside, own in self._by_grid(positions):
            at = 0 if len(self.grids) == len(other.grids) == 1 else by_name.get(grid.name)
            if at is None:
                continue
            found = grid.locate(own, other.grids[at])
            if found is None:
                raise InputError(
                    f"{name} has {other.size} features, but SparseCCA is expecting {self.size} "
                    f"features as input, with shape {grid.shape} along {a_few(grid.dims)}. "
                    f"Pass data on the same grid; its dimensions are {a_few(other.grids[at].dims)}."
                )
            if (found >= 0).all():
                coordinates = grid.coordinates(own), other.grids[at].coordinates(found)
                require_same_alleles(*coordinates, partial(grid.names, own), name)
            located[inside] = np.where(found < 0, -1, found + starts[at])
        absent = positions[located < 0]
        if len(absent):
            raise InputError(
                f"{name} lacks {len(absent)} chosen feature(s): "
                f"{a_few(self.names(absent), most=10)}. Add them, with the labels and in the "
                "layout (array or Dataset) of the fit."
            )
        return located
