"""A view given in parts: a list, tuple or dict of fields, or an xarray DataTree."""

import os
from collections import Counter
from dataclasses import replace
from typing import Any

import dask
import pandas as pd
import scipy.sparse
import xarray as xr

from daskcca.readers.computed_frame import ComputedFrame
from daskcca.readers.field import Field
from daskcca.readers.file import File

_NAMED_DATA = (
    os.PathLike
    | File
    | ComputedFrame
    | pd.Series
    | pd.DataFrame
    | xr.DataArray
    | xr.Dataset
    | xr.Variable
)
_LABEL_ATTRIBUTES = ("columns", "attrs", "ncattrs", "obs_names")


def is_list_of_fields(data: Any) -> bool:
    """Nested lists of numbers, and lists of plain arrays, are the rows of one array instead."""
    is_list = isinstance(data, list | tuple)
    return is_list and any(map(_is_field, data)) and not is_list_of_series(data)


def is_list_of_series(data: Any) -> bool:
    is_list = isinstance(data, list | tuple) and len(data) > 0
    return is_list and all(isinstance(item, pd.Series) for item in data)


def _is_field(item: Any) -> bool:
    if isinstance(item, int | float | list | tuple):
        return False
    if isinstance(item, str):
        return "/" in item or bool(os.path.splitext(item)[1][1:2].isalpha())
    if isinstance(item, _NAMED_DATA):
        return getattr(item, "ndim", 1) > 0
    has_labels = any(hasattr(type(item), name) for name in _LABEL_ATTRIBUTES)
    is_matrix = (dask.is_dask_collection(item) or scipy.sparse.issparse(item)) and item.ndim > 1
    return has_labels or is_series(item) or is_matrix


def is_series(data: Any) -> bool:
    """Of pandas, polars or Dask."""
    if isinstance(data, ComputedFrame):
        return data.is_series
    return hasattr(type(data), "to_frame") and not isinstance(data, pd.Index)


def as_column(field: Field) -> Field:
    """A Series' field (samples, 1) as (samples,), so that its name is not given twice."""
    if field.dims[1:] != ("feature",):
        return field
    (label,) = field.coords.indexes["feature"]
    return replace(
        field,
        array=field.array[:, 0],  # type: ignore[index]
        dims=field.dims[:1],
        coords=field.coords.drop_dims("feature"),
        name=None if label in (0, "0") else str(label),
    )


def members_of(data: Any) -> list[tuple[str | None, Any]] | None:
    """Each part with the name that it is given, if any. None if the data is in one piece."""
    if is_list_of_fields(data):
        return [(None, item) for item in data]
    if isinstance(data, xr.DataTree):
        return [
            (node.relative_to(data), node.to_dataset()) for node in data.subtree if node.data_vars
        ]
    if isinstance(data, dict) and not scipy.sparse.issparse(data):
        return [(str(key), item) for key, item in data.items()]
    return None


def named_fields(members: list[tuple[str | None, list[Field]]]) -> list[Field]:
    """The members' fields, numbered by member and each with a distinct name."""
    fields = []
    for at, (key, own) in enumerate(members):
        for field in own:
            if key in (None, "."):
                name = field.name or str(at)
            else:
                name = key if len(own) == 1 else f"{key}/{field.name}"
            fields.append(replace(field, name=name, member=at))
    counts = Counter(field.name for field in fields)
    return [
        replace(field, name=numbered(field.name, field.member)) if counts[field.name] > 1 else field
        for field in fields
    ]


def numbered(name: str | None, member: int | None) -> str:
    """What a field is called if another member of its view has one of the same name."""
    return f"{name} #{member}"
