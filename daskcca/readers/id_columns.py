"""The columns of a frame, or variables of a Dataset, that label its samples."""

from collections.abc import Container, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.readers import id_names
from daskcca.readers.field import index_coordinates, plain_index
from daskcca.readers.genetics import missing_code, people

# In a coordinate's encoding: the name that an index had in its frame or table, or None.
GIVEN_NAME = "given_name"


def has_row_numbers(frame: pd.DataFrame) -> bool:
    """Whether its index is pandas' default: 0, 1, 2, … without a name."""
    return frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))


def is_indexed_by_ids(frame: pd.DataFrame) -> bool:
    """Whole numbers without a name may be what a selection left of the row numbers."""
    return frame.index.name is not None or frame.index.inferred_type != "integer"


def holds_labels(name: Hashable, values: pd.Index, *, is_first: bool, in_view: bool) -> bool:
    """Whether these are ids or dates of the samples, where no index has any.

    In a side table, dates and repeating ids are variables. A view could not use them as such.
    """
    is_named = id_names.is_id_name(name, leading=is_first)
    if values.dtype.kind in "biufc":
        return is_named and id_names.is_whole(values) and values.is_unique
    if id_names.is_dates(values):
        return in_view and values.is_unique
    if is_named:
        return values.is_unique or (in_view and id_names.may_repeat(name))
    return is_first and id_names.is_distinct_text(values)


def id_columns(frame: pd.DataFrame, variables: Container[Hashable], *, in_view: bool) -> list[int]:
    """The positions of the columns of ids. Those named in `variables` are known not to be."""
    has_ids = is_indexed_by_ids(frame)
    found = []
    for at, (name, dtype) in enumerate(frame.dtypes.items()):
        is_number = dtype.kind in "biufc"
        is_first = at == 0 and not has_ids
        # Beside an index of ids, a column is taken for labels only if it could be no variable.
        if has_ids and (is_number or not in_view):
            continue
        if is_number and not (isinstance(name, str) and id_names.is_id_name(name)):
            continue  # spares a look at each column of a wide frame
        values = plain_index(pd.Index(frame.iloc[:, at]))
        if name not in variables and holds_labels(name, values, is_first=is_first, in_view=in_view):
            found.append(at)
    return found if len(found) < frame.shape[1] else []


def people_of(ids: pd.DataFrame) -> pd.Index | None:
    """From the columns FID and IID, or IID. None if the latter alone are not the rows' ids."""
    columns = [plain_index(pd.Index(column)) for _, column in ids.items()]
    if len(columns) == 2:
        return people.people_index(*columns)
    (individuals,) = columns
    are_ids = holds_labels(people.IID, individuals, is_first=True, in_view=False)
    return individuals.rename(people.IID) if are_ids and not is_indexed_by_ids(ids) else None


def leading_people(frame: pd.DataFrame, variables: Container[Hashable]) -> pd.Index | None:
    """The ids with which a PLINK table begins. None for any other frame."""
    count = people.count_id_columns(frame.columns)
    if not count or frame.columns[0] in variables:
        return None
    return people_of(frame.iloc[:, :count])


def split_ids(
    frame: pd.DataFrame,
    dim: str,
    variables: Container[Hashable],
    *,
    has_index: bool,
    in_view: bool,
) -> tuple[pd.DataFrame, xr.Dataset]:
    """The frame without its columns of ids, and those and any index as coordinates along `dim`."""
    persons = leading_people(frame, variables)
    found = id_columns(frame, variables, in_view=in_view)
    left_out = found
    if persons is not None:
        own = people.id_positions(frame.columns)
        found, left_out = [at for at in found if at not in own], [*found, *own]
        frame, has_index = frame.set_axis(persons), True
    coords = row_coordinates(frame.index, dim) if has_index else xr.Dataset()
    if left_out:
        coords = with_columns(coords, frame.iloc[:, found], dim)
        frame = frame.iloc[:, np.delete(np.arange(frame.shape[1]), left_out)]
    if persons is not None:
        frame = missing_code.frame_without_code(frame)
    elif people.is_indexed_by_iid(frame.index):
        missing_code.report_if_code(*missing_code.signs_in_frame(frame))
    return frame, coords


def with_columns(coords: xr.Dataset, labels: pd.DataFrame, dim: str) -> xr.Dataset:
    """With each of a frame's columns as a coordinate along `dim`."""
    for name, column in labels.items():
        name = str(name)
        if name in (dim, "feature", labels.columns.name, *coords.coords):
            name += "_id"  # a dimension or a level has that name
        coords = coords.assign_coords({name: (dim, _as_coordinate(column))})
    return coords


def _as_coordinate(column: pd.Series) -> pd.Index | np.ndarray:
    """xarray keeps a time zone only from an index."""
    return pd.Index(column) if column.dtype.kind == "M" else np.asarray(column)


def row_coordinates(index: pd.Index, dim: str) -> xr.Dataset:
    """An index as the labels of `dim`. Its own name is kept, since row numbers have none."""
    if people.is_people_index(index):
        ids, both = people.ids_of(index)
        coords = row_coordinates(ids, dim)
        return coords if both is None else coords.assign_coords({both.name: (dim, both.values)})
    coords = xr.Dataset().assign_coords(index_coordinates(index, dim))
    coords.variables[dim].encoding[GIVEN_NAME] = index.name
    return coords
