"""The labels of a view's features: from flat positions back to names and grids."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Ints
from daskcca.errors import InputError, a_few


def labels_along(coords: xr.Dataset, dim: str) -> pd.Index | None:
    """A dimension's index; failing that, a coordinate of distinct names along it."""
    if dim in coords.indexes:
        return coords.indexes[dim]
    for coordinate in coords.coords.values():
        if coordinate.dims == (dim,) and coordinate.dtype.kind in "OUST":
            if (index := pd.Index(coordinate.values)).is_unique:
                return index
    return None


def plain_index(index: pd.Index) -> pd.Index:
    """Categories as their values, and whole numbers as integers, so that equal ids look equal."""
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    is_whole = index.inferred_type == "floating" and not index.hasnans and (index % 1 == 0).all()
    return index.astype(np.int64) if is_whole and np.abs(index).max() < 2**53 else index


def values_of(coordinate: xr.DataArray) -> np.ndarray:
    if getattr(coordinate.dtype, "tz", None) is not None:  # NumPy's dates have no time zone
        return coordinate.to_index().to_numpy(object)
    return np.asarray(coordinate.values)


def label_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(label_text, value))
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def are_same(first: pd.Index, second: pd.Index) -> bool:
    """The same labels in the same order. Stacked levels count by their names."""
    is_swapped = first.names != second.names and set(first.names) == set(second.names)
    return first.equals(second) and not is_swapped


def find(wanted: pd.Index, among: pd.Index) -> Ints:
    """Positions of labels in an index without duplicates; -1 where absent."""
    if (
        wanted.nlevels > 1
        and len(set(wanted.names)) == wanted.nlevels
        and set(wanted.names) == set(among.names)
    ):
        among = among.reorder_levels(wanted.names)
    kinds = {wanted.inferred_type, among.inferred_type}
    if kinds in ({"string", "integer"}, {"string", "datetime64"}):  # tables hold ids as text
        wanted, among = wanted.map(label_text), among.map(label_text)
    elif kinds == {"floating"} and wanted.dtype != among.dtype:
        if among.astype(np.float32).is_unique:
            wanted, among = wanted.astype(np.float32), among.astype(np.float32)
    try:
        return among.get_indexer(wanted)
    except (TypeError, ValueError, AssertionError):  # other calendars, or other levels
        return np.full(len(wanted), -1)


@dataclass(frozen=True)
class Grid:
    """The feature dimensions of one variable."""

    name: str | None
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    coords: xr.Dataset

    @property
    def size(self) -> int:
        return prod(self.shape)

    def unravel(self, positions: Ints) -> dict[str, Ints]:
        at = np.unravel_index(positions, self.shape) if self.dims else ()
        return dict(zip(self.dims, at, strict=True))

    def coordinates(self, positions: Ints) -> dict[str, np.ndarray]:
        """Every coordinate at these cells. A stacked index gives its levels."""
        at, found = self.unravel(positions), {}
        for name, coordinate in self.coords.coords.items():
            if name in self.dims and isinstance(self.coords.indexes.get(name), pd.MultiIndex):
                continue
            values = values_of(coordinate)
            found[str(name)] = values[tuple(at[str(dim)] for dim in coordinate.dims)]
        return found

    def names(self, positions: Ints) -> list[str]:
        if not self.dims:
            return [self.name or "0"] * len(positions)
        columns: dict[str, Any] = {}
        for dim, at in self.unravel(positions).items():
            index = labels_along(self.coords, dim)
            if isinstance(index, pd.MultiIndex):
                columns |= {n: index.get_level_values(n).to_numpy()[at] for n in index.names}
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
        dims = other.dims if len(self.dims) == len(other.dims) == 1 else self.dims
        if sorted(dims) != sorted(other.dims) or not dims:
            is_unlabelled = not self.coords.coords or not other.coords.coords
            is_same = self.shape == other.shape or 1 in (len(self.dims), len(other.dims))
            return positions if is_unlabelled and is_same and self.size == other.size else None
        found = {}
        for (dim, at), their_dim in zip(self.unravel(positions).items(), dims, strict=True):
            ours, theirs = labels_along(self.coords, dim), labels_along(other.coords, their_dim)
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
        return np.where(
            (cells < 0).any(axis=0) | self._moved(positions, other, located), -1, located
        )

    def _moved(self, positions: Ints, other: "Grid", located: Ints) -> np.ndarray:
        """Where cells that had to be matched by position have other coordinates."""
        moved = np.zeros(len(positions), bool)
        bare = {dim for dim in self.dims if labels_along(self.coords, dim) is None}
        ours, theirs = self.coordinates(positions), other.coordinates(located)
        for name in ours.keys() & theirs.keys():
            a, b = ours[name], theirs[name]
            if np.float32 in (a.dtype, b.dtype) and {a.dtype.kind, b.dtype.kind} == {"f"}:
                a, b = a.astype(np.float32), b.astype(np.float32)
            if bare & set(self.coords[name].dims):
                moved |= (a != b) & ~(pd.isna(a) & pd.isna(b))
        return moved


@dataclass(frozen=True)
class FeatureLabels:
    """The variables of a view, one after another, each flattened in C order."""

    grids: tuple[Grid, ...]

    @property
    def size(self) -> int:
        return sum(grid.size for grid in self.grids)

    def _by_grid(self, positions: Ints) -> Iterator[tuple[Grid, np.ndarray, Ints]]:
        start = 0
        for grid in self.grids:
            if (inside := (positions >= start) & (positions < start + grid.size)).any():
                yield grid, inside, positions[inside] - start
            start += grid.size

    def names(self, positions: Ints) -> list[str]:
        """A distinct text for each feature."""
        names = np.empty(len(positions), object)
        for grid, inside, own in self._by_grid(positions):
            prefix = f"{grid.name}: " if len(self.grids) > 1 and grid.dims else ""
            names[inside] = [prefix + name for name in grid.names(own)]
        repeated = pd.Index(names).duplicated(keep=False)
        return [f"{n} #{p}" if r else n for n, p, r in zip(names, positions, repeated, strict=True)]

    def coordinates(self, positions: Ints) -> dict[str, np.ndarray]:
        """The input's coordinates at these features; empty text or NaN where one doesn't apply."""
        if len(self.grids) == 1:
            return self.grids[0].coordinates(positions)
        frames = [
            pd.DataFrame({"variable": g.name, **g.coordinates(own)}, np.flatnonzero(inside))
            for g, inside, own in self._by_grid(positions)
        ]
        table = pd.concat(frames).sort_index()
        return {
            str(name): (c if c.dtype.kind in "biufmM" else c.fillna("").map(label_text)).to_numpy()
            for name, c in table.items()
        }

    def unstack(self, values: np.ndarray, dim: str) -> xr.DataArray | xr.Dataset:
        """Values of shape (len(dim), features), on the input's own grid."""
        arrays, start = [], 0
        for grid in self.grids:
            lead = f"{dim}_" if dim in grid.dims or dim in grid.coords else dim
            own = values[:, start : start + grid.size].reshape(len(values), *grid.shape)
            array = xr.DataArray(own, grid.coords.coords, (lead, *grid.dims), grid.name)
            arrays.append(array.assign_coords({lead: np.arange(len(values))}))
            start += grid.size
        return arrays[0] if len(arrays) == 1 else xr.Dataset({a.name: a for a in arrays})

    def locate(self, positions: Ints, other: "FeatureLabels", name: str) -> Ints:
        """Where these features lie in new data, by label where both sides have labels."""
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
            if (found := grid.locate(own, other.grids[at])) is None:
                raise InputError(
                    f"{name} has {other.size} features, but SparseCCA is expecting {self.size} "
                    f"features as input, with shape {grid.shape} along {a_few(grid.dims)}. "
                    f"Pass data on the same grid; its dimensions are {a_few(other.grids[at].dims)}."
                )
            located[inside] = np.where(found < 0, -1, found + starts[at])
        if len(absent := positions[located < 0]):
            raise InputError(
                f"{name} lacks {len(absent)} chosen feature(s): {a_few(self.names(absent), 10)}."
                " Add them, with the labels and in the layout (array or Dataset) of the fit."
            )
        return located
