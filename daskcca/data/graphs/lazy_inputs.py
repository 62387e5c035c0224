"""Computes, before the inputs are opened, the Dask collections without which they cannot be.

Those are frames, and impure labels, side tables and arrays of unknown shape. Whatever shares a task
with one of them is computed along with it, since a second computation might not match the first.
All other arrays wait for their first read, by when every cheap check has passed.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr

from daskcca.data.graphs.orders import Request, request_array, request_frame, request_whole
from daskcca.data.graphs.purity import is_pure
from daskcca.data.graphs.scheduled import compute_once
from daskcca.execution.active import active_executor
from daskcca.readers.formats.dask_frames import is_dask_frame


class _Found(NamedTuple):
    """A collection within an input. ``is_whole`` if the driver will want all of it in memory."""

    collection: Any
    is_whole: bool

    @property
    def id(self) -> tuple[int, bool]:
        return id(self.collection), self.is_whole

    @property
    def can_wait(self) -> bool:
        """Whether an input can be opened without computing it."""
        is_array = isinstance(self.collection, da.Array)
        return is_array and not self.is_whole and not np.isnan(self.collection.shape).any()

    @property
    def is_pure(self) -> bool:
        return isinstance(self.collection, da.Array) and is_pure(self.collection)


def ready_to_open(
    views: Sequence[Any],
    tables: Sequence[Any],
    *,
    for_plan: bool = False,
    is_used_twice: bool = False,
    stays_lazy: bool = False,
) -> list[Any]:
    """The views and then the side tables, with stand-ins for what had to be computed.

    ``for_plan``, only shapes and labels are kept. If a view ``is_used_twice``, no impure array
    waits. With ``stays_lazy``, a result that rests on the stand-ins outlives the call.
    """
    inputs = [(view, False) for view in views] + [(table, True) for table in tables]
    found: dict[tuple[int, bool], _Found] = {}
    for data, is_whole in inputs:
        _replaced(data, is_whole, lambda item: found.setdefault(item.id, item).collection)
    waiting = [item for item in found.values() if item.can_wait and not is_used_twice]
    waits = {item.id for item in waiting}
    due = [item for item in found.values() if item.id not in waits and not item.is_pure]
    if not due:
        return [*views, *tables]
    others = [] if for_plan else [item for item in waiting if not item.is_pure]
    requests = _requests(due, others, keeps_values=not for_plan)
    orders = [request.order for request in requests.values()]
    deliveries = compute_once(orders, active_executor(), outlives_call=stays_lazy)
    stand_ins = {
        key: request.finish(delivery)
        for (key, request), delivery in zip(requests.items(), deliveries, strict=True)
    }
    return [
        _replaced(data, is_whole, lambda item: stand_ins.get(item.id, item.collection))
        for data, is_whole in inputs
    ]


def _requests(due: list[_Found], others: list[_Found], keeps_values: bool) -> dict[Any, Request]:
    """By id: for all that is ``due``, and for those ``others`` that share tasks with it."""
    everything = due + others
    keys = {
        item.id: set(item.collection.__dask_graph__()) if len(everything) > 1 else set()
        for item in everything
    }

    def shares(item: _Found, among: list[_Found]) -> bool:
        return any(at is not item and not keys[item.id].isdisjoint(keys[at.id]) for at in among)

    while linked := {item.id: item for item in others if shares(item, due)}:
        due = [*due, *linked.values()]
        others = [item for item in others if item.id not in linked]
    return {item.id: _request(item, keeps_values, not shares(item, due)) for item in due}


def _request(item: _Found, keeps_values: bool, is_alone: bool) -> Request:
    """Only a frame that shares nothing is optimised: two selections would each get own shuffles."""
    collection = item.collection
    if is_dask_frame(collection):
        if item.is_whole:
            return request_whole(collection.optimize() if is_alone else collection)
        return request_frame(collection, keeps_values, may_optimise=is_alone)
    if isinstance(collection, da.Array) and not item.is_whole:
        return request_array(collection, keeps_values)
    return request_whole(collection)


def _replaced(data: Any, is_whole: bool, change: Callable[[_Found], Any]) -> Any:
    """The input with ``change`` applied to each collection in it. The input itself is untouched."""
    if type(data) is dict:
        return {name: _replaced(item, is_whole, change) for name, item in data.items()}
    if type(data) in (list, tuple):
        if not any(hasattr(kind, "__dask_graph__") for kind in set(map(type, data))):
            return data
        # A list of 1-D arrays is the rows of one array.
        return type(data)(_replaced(item, is_whole or _is_row(item), change) for item in data)
    if isinstance(data, xr.DataTree):
        return data.map_over_datasets(lambda node: _replaced(node.copy(), is_whole, change))
    if isinstance(data, xr.Dataset | xr.DataArray | xr.Variable):
        return _replaced_in_xarray(data, is_whole, change)
    if isinstance(data, da.Array):
        is_usable = data.ndim > 0 and (is_whole or data.dtype.kind in "biuf")
        return change(_Found(data, is_whole)) if is_usable else data
    if is_dask_frame(data) or dask.is_dask_collection(data):
        return change(_Found(data, is_whole))
    return data


def _is_row(item: Any) -> bool:
    return isinstance(item, da.Array) and item.ndim == 1


def _replaced_in_xarray(data: Any, is_whole: bool, change: Callable[[_Found], Any]) -> Any:
    copied = data.copy(deep=False)
    coordinates = list(copied.coords.variables.values()) if hasattr(copied, "coords") else []
    variables = [(variable, True) for variable in coordinates]
    if isinstance(copied, xr.Dataset):
        for name in copied.data_vars:
            variable = copied.variables[name]
            may_be_ids = variable.ndim == 1 and variable.dtype.kind != "f"
            variables.append((variable, is_whole or may_be_ids))
    else:
        variables.append((getattr(copied, "variable", copied), is_whole))
    for variable, is_wanted_whole in variables:
        if variable.chunks is not None:
            variable.data = _replaced(variable.data, is_wanted_whole, change)
    return copied
