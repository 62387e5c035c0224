"""Finds the stored array behind a DataArray that `xarray.open_zarr` made.

A DataArray that is taken from its Dataset leaves the ids behind, but the store still has them. It
is found by the names of Dask's layers. Where those are not as expected, nothing is found.
"""

from typing import Any, NamedTuple

import dask.array as da
import xarray as xr
import zarr

from daskcca.readers.formats.vcf_zarr.calls import GENOTYPES, PLOIDY
from daskcca.readers.formats.zarrs.labels import outline_of
from daskcca.readers.object_walk import walk


class Origin(NamedTuple):
    """A stored array, and whether some data is all of it, as it is or summed over the ploidy."""

    array: zarr.Array
    is_whole: bool


def origin_of(data: xr.DataArray) -> Origin | None:
    """None unless the data is lazy, and rests on just one stored array of its own name."""
    if not isinstance(data.data if data.chunks else None, da.Array):
        return None
    layers = data.data.dask.layers
    opened = [name for name in layers if str(name).startswith(f"open_dataset-{data.name}-")]
    found: list[zarr.Array] = []

    def visit(item: Any) -> bool:
        if isinstance(item, zarr.Array):
            found.append(item)
        return isinstance(item, zarr.Array | xr.backends.AbstractDataStore)

    for name in opened:
        walk([layers[name], layers.get(f"original-{name}")], visit)
    if len(opened) != 1 or len(found) != 1:
        return None
    return Origin(array=found[0], is_whole=_is_whole(data, found[0], opened[0]))


def _is_whole(data: xr.DataArray, stored: zarr.Array, layer: str) -> bool:
    dims = outline_of(stored).dims
    if data.data.name == layer:
        return data.dims == dims and data.shape == stored.shape
    if data.name != GENOTYPES or (*data.dims, PLOIDY) != dims or data.shape != stored.shape[:2]:
        return False
    # Dask names a result after all that made it, so the same name is the same computation.
    chunks = (*data.data.chunks, stored.shape[2:])
    calls = da.Array(data.data.dask, layer, chunks, dtype=stored.dtype)
    return bool(xr.DataArray(calls, dims=dims).sum(PLOIDY).data.name == data.data.name)
