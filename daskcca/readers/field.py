"""One labelled N-D array of a view, however it was given, with none of its values read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr


@dataclass(frozen=True)
class Field:
    """
    Attributes
    ----------
    array
        A NumPy array, a Dask array, or a lazy reader. A lazy reader has ``shape`` and ``dtype``,
        pickles without its values, and returns decoded NumPy values for a tuple of slices.
    dims
        A name for each axis. Unnamed axes are called ``dim_0``, ``dim_1``, ...
    coords
        A Dataset without data variables, holding the labels along ``dims``.
    name
        The variable's name, where it has one.
    chunks
        For a lazy reader, the shape of the smallest piece it decodes. None: any piece is cheap.
    address
        The absolute path or URL that the values come from, where known.
    stamp
        Returns a digest of the names, sizes and modification times (or ETags) of the files that
        hold the values, without reading them; None where that cannot be known.
    """

    array: Any
    dims: tuple[str, ...]
    coords: xr.Dataset = field(default_factory=xr.Dataset)
    name: str | None = None
    chunks: tuple[int, ...] | None = None
    address: str | None = field(default=None, repr=False)
    stamp: Callable[[], str | None] | None = field(default=None, repr=False)


def index_coordinates(index: pd.Index, dim: str) -> xr.Coordinates:
    if isinstance(index, pd.MultiIndex):
        levels = [str(n or f"{dim}_level_{at}") for at, n in enumerate(index.names)]
        levels = [f"{level}_level" if level == dim else level for level in levels]
        return xr.Coordinates.from_pandas_multiindex(index.set_names(levels), dim)
    return xr.Coordinates({dim: index.rename(dim)})
