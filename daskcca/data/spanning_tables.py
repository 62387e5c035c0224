"""Confounds, groups and classes for samples that span several dimensions."""

from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from daskcca.arrays import Index, as_key
from daskcca.data.ids import Axis, Standing, shared_ids
from daskcca.data.periods import keys_if_any
from daskcca.errors import InputError, a_few
from daskcca.readers import SideTable, index_coordinates

_ROWS = "sample"


def stacked_columns(data: Any, spans: tuple[str, ...], name: str) -> Any:
    """xarray data along more than one of these dimensions as a frame; anything else as it is."""
    columns = data
    if isinstance(data, xr.DataArray):
        columns = {name if data.name is None else data.name: data}
    if not isinstance(columns, dict | xr.Dataset):
        return data
    arrays = {key: value for key, value in columns.items() if isinstance(value, xr.DataArray)}
    dims = {dim for array in arrays.values() for dim in array.dims}
    if len(dims & set(spans)) < 2:
        return data
    if len(arrays) < len(columns) or not dims <= set(spans):
        raise InputError(
            f"Each column of {name} must be a DataArray along some of {a_few(spans)}, and no other "
            "dimension. Put several in a Dataset or a dict."
        )
    order = [dim for dim in spans if dim in dims]
    try:
        aligned = xr.broadcast(*xr.align(*arrays.values(), join="exact"))
    except ValueError:
        raise InputError(f"The columns of {name} have different labels. Align them.") from None
    flat = (array.transpose(*order).to_series() for array in aligned)
    return pd.DataFrame(dict(zip(arrays, flat, strict=True)))


def with_id_columns(table: SideTable, spans: tuple[str, ...]) -> SideTable:
    """A table with a column for each of these dimensions, and others, is labelled by those."""
    if not spans or not set(spans) < set(table.frame.columns):
        return table
    index = pd.MultiIndex.from_frame(table.frame[list(spans)])
    coords = xr.Dataset(coords=index_coordinates(index, _ROWS))
    return SideTable(frame=table.frame.drop(columns=list(spans)), coords=coords, dim=_ROWS)


def _level_axis(view: Axis, dim: str, labels: pd.Index) -> Axis:
    coords = xr.Dataset(coords=index_coordinates(labels, dim))
    return Axis(name=view.name, dim=dim, count=len(labels), coords=coords)


def along_one_level(
    table: Axis, view: Axis, rows: Index, align: str
) -> tuple[Axis, Index, str] | None:
    """For a table along one of the dimensions that the samples span, such as time.

    That dimension, the place along it of each of the view's ``rows``, and the rule to pair it by.
    """
    ids = table.declared
    if not view.spans or (ids is not None and ids.labels.nlevels > 1):
        return None
    keys = partial(keys_if_any, align=align)
    index = view.coords.indexes[view.dim]
    levels = {
        dim: _level_axis(view, dim, labels)
        for dim, labels in zip(view.spans, index.levels, strict=True)
    }
    found = [dim for dim in levels if dim in (table.dim, ids and ids.name)]
    is_in_order = table.count == view.count and (not ids or ids.standing == Standing.ROW_NUMBERS)
    if not found and not is_in_order:
        found = [
            dim
            for dim, level in levels.items()
            if shared_ids(level, table) or shared_ids(level, table, keys)
        ]
    if len(found) > 1:
        raise InputError(
            f"The labels of {table.name} could be those of any of {a_few(found)}. Give its index "
            "the name of the one that is meant."
        )
    if not found:
        return None
    at = view.spans.index(found[0])
    rule = "exact" if keys(index.levels[at]) is None else align  # members have no months
    return levels[found[0]], index.codes[at][as_key(rows)].astype(int), rule
