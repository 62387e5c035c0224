"""One labelled N-D array of a view, however it was given, with none of its values read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from daskcca.readers.id_names import is_whole

EXACT_INTEGERS = 2**53  # a float64 holds every whole number below this


class LazyArray(Protocol):
    """An array whose values stay in their files until a task asks for some.

    It pickles without its values, and several threads may read it at once.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype:
        """Of the decoded values."""

    def __getitem__(self, key: tuple[slice, ...], /) -> np.ndarray:
        """The decoded values within one slice for each axis, with NaN where they are missing."""


@runtime_checkable
class ReadsInPlace(Protocol):
    """What a `LazyArray` may offer as well, to spare a copy of every value."""

    def read_into(self, key: tuple[slice, ...], out: np.ndarray) -> bool:
        """Do ``out[...] = self[key]``, or give False and leave anything in ``out``."""


@dataclass(frozen=True)
class Field:
    """One N-D array of a view, with its labels and its origin.

    Attributes
    ----------
    array
        The values. Any of its axes may hold the samples.
    dims
        A name for each axis. Unnamed axes are called ``dim_0``, ``dim_1``, ...
    coords
        A Dataset without data variables, holding the labels along ``dims``.
    name
        The variable's name, where it has one.
    chunks
        For a `LazyArray`, the shape of the smallest piece it decodes; along an axis where that
        varies, each piece's length. None: any piece is cheap.
    address
        The absolute path or URL that the values come from, where known.
    stamp
        Returns a digest of the names, sizes and modification times (or ETags) of the files that
        hold the values, without reading them; None where that cannot be known.
    member
        In a view that was given in parts, such as a list, the number of the part that it is from.
    """

    array: np.ndarray | da.Array | LazyArray
    dims: tuple[str, ...]
    coords: xr.Dataset = field(default_factory=xr.Dataset)
    name: str | None = None
    chunks: tuple[int | tuple[int, ...], ...] | None = None
    address: str | None = field(default=None, repr=False)
    stamp: Callable[[], str | None] | None = field(default=None, repr=False)
    member: int | None = None


def axis_names(names: Sequence[str | None] | None, ndim: int) -> tuple[str, ...]:
    """A distinct name for each axis: its own, or else ``dim_0``, ``dim_1``, ..."""
    given = list(names) if names is not None and len(names) == ndim else [None] * ndim
    return tuple(
        str(name) if name and name not in given[:axis] else f"dim_{axis}"
        for axis, name in enumerate(given)
    )


def index_coordinates(index: pd.Index, dim: str) -> xr.Coordinates:
    """A pandas index as the labels of `dim`. xarray needs each level named, and not as `dim`."""
    if isinstance(index, pd.MultiIndex):
        levels = [str(name or f"{dim}_level_{at}") for at, name in enumerate(index.names)]
        levels = [f"{level}_level" if level == dim else level for level in levels]
        return xr.Coordinates.from_pandas_multiindex(index.set_names(levels), dim)
    return xr.Coordinates({dim: index.rename(dim)})


def plain_index(index: pd.Index) -> pd.Index:
    """Categories as their values, and whole numbers as integers, so that equal ids look equal."""
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if index.dtype == object and len(index) and hasattr(index[0], "calendar"):
        return xr.CFTimeIndex(index)
    if index.inferred_type == "bytes":
        return index.map(lambda label: label.decode(errors="backslashreplace"))
    if index.inferred_type == "date":
        return pd.DatetimeIndex(index)
    if is_whole(index) and index.dtype.kind == "f" and np.abs(index).max() < EXACT_INTEGERS:
        return index.astype(np.int64)
    return index


def labels_along(coords: xr.Dataset, dim: str) -> pd.Index | None:
    """A dimension's index; failing that, a coordinate of distinct names along it."""
    if dim in coords.indexes:
        return coords.indexes[dim]
    for coordinate in coords.coords.values():
        if coordinate.dims == (dim,) and coordinate.dtype.kind in "OUST":
            index = pd.Index(coordinate.values)
            if index.is_unique:
                return index
    return None
