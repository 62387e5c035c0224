"""Tells the graphs that are known to give the same values however often, and wherever, they run.

It is an allow-list of the functions and values in the tasks. Whatever it does not know is impure,
which costs a temporary copy and never a wrong number.
"""

import operator
import sys
import threading
import warnings
from collections.abc import Iterator
from functools import cache, partial
from types import EllipsisType, FunctionType, NoneType
from typing import Any

import dask
import dask.array as da
import numpy as np
import scipy.special
import xarray as xr
import zarr
from dask.task_spec import Alias, DataNode, Task, TaskRef
from dask.utils import SerializableLock
from distributed import Future

from daskcca.data.graphs.pieces import Piece, piece_values
from daskcca.data.graphs.spill import SpillFolder
from daskcca.data.stacked_arrays import stacked_values
from daskcca.readers.object_walk import walk

_PLAIN_TYPES = frozenset(
    [
        *(NoneType, EllipsisType, bool, int, float, complex, str, slice, range, Alias, TaskRef),
        *(SerializableLock, type(threading.Lock()), zarr.Array, Piece, SpillFolder),
    ]
)
_ARRAY_TYPES = (np.ndarray, np.memmap, np.ma.MaskedArray)
_OTHER_STORED_ARRAYS = (("h5py", "Dataset"), ("netCDF4", "Variable"))
# What xarray's own lazy indexing and CF decoding are made of.
_DECODING_PACKAGES = ("xarray", "numpy", "pandas", "cftime", "datetime", "functools", "builtins")
_OPERATORS = (
    "add sub mul truediv floordiv mod pow neg pos abs lt le eq ne gt ge and_ or_ xor invert"
)
_REDUCTIONS = ("sum", "mean", "var", "std", "min", "max")


def is_pure(array: da.Array) -> bool:
    """Whether its graph holds only reads, rearrangements, arithmetic and common reductions."""
    for layer in array.dask.layers.values():
        if layer.annotations:  # only the scheduler can honour them
            return False
        for key, task in layer.items():
            is_persisted = isinstance(task, Future) and task.key == key
            if not is_persisted and not is_pure_task(task):
                return False
    return True


def is_pure_task(task: Any) -> bool:
    return all(map(_is_known, _atoms(task)))


def _atoms(task: Any) -> Iterator[Any]:
    """Every function and value in a task, out of whatever nests them."""
    stack = [task]
    while stack:
        item = stack.pop()
        if type(item) in (tuple, list, set, frozenset):
            stack += item
        elif type(item) is dict:
            stack += item.values()
        elif isinstance(item, Task):
            stack += item.func, item.args, item.kwargs
        elif isinstance(item, DataNode):
            stack.append(item.value)
        elif type(item) is partial:
            stack += item.func, item.args, item.keywords
        elif type(item).__name__ == "Compose" and "toolz" in type(item).__module__:
            stack += item.first, item.funcs
        else:
            yield item


def _is_known(item: Any) -> bool:
    if type(item) in _PLAIN_TYPES or id(item) in _known_functions():
        return True
    if type(item) in _ARRAY_TYPES:
        return not item.dtype.hasobject
    if isinstance(item, np.ufunc):  # np.frompyfunc and Numba make ufuncs of users' functions
        return any(getattr(module, item.__name__, None) is item for module in (np, scipy.special))
    if isinstance(item, type):
        return issubclass(item, np.generic)
    if isinstance(item, np.generic | np.dtype):
        return True
    if _package(type(item)) == "xarray":
        return not callable(item) and _only_decodes(item)
    return any(
        type(item) is getattr(sys.modules.get(module), name, None)
        for module, name in _OTHER_STORED_ARRAYS
    )


def _package(item: Any) -> str:
    return str(item.__module__).partition(".")[0]


def _only_decodes(lazy_array: Any) -> bool:
    """Whether xarray's wrappers hold nothing but its own decoding of one of its own back ends."""
    packages = set()

    def visit(item: Any) -> bool:
        if isinstance(item, xr.backends.AbstractDataStore):
            packages.add(_package(type(item)))
            return True
        if isinstance(item, type | FunctionType):
            packages.add(_package(item))
            return True
        return isinstance(item, zarr.Array)

    return walk(lazy_array, visit) and packages.issubset(_DECODING_PACKAGES)


@cache
def _known_functions() -> dict[int, Any]:
    """By their ids. Dask's own are private and vary by version, so they are taken from examples."""
    known = [piece_values, stacked_values, np.load, list, tuple, dict, bool, int, float]
    known += [getattr(operator, name) for name in [*_OPERATORS.split(), "getitem"]]
    with warnings.catch_warnings(action="ignore"):
        for example in _examples():
            for task in dict(example.__dask_graph__()).values():
                known += filter(callable, _atoms(task))
    return {id(function): function for function in known}


def _examples() -> Iterator[Any]:
    """A tiny graph of each operation that is known to be pure."""
    values = np.zeros((4, 2))
    x = da.from_array(values, (1, 2), lock=True)
    yield da.from_array(values, 2, lock=True, fancy=False, inline_array=True)
    yield from (x[1:, None], x[x[:, 0] > 0], x.T, x.reshape(4, 1, 2))
    yield da.from_array(values, 2)[[3, 0, 1, 2]]
    yield from (da.stack([x, x]), x[:, :1].squeeze(), da.broadcast_to(x, (2, 4, 2)))
    yield from (x.rechunk((2, 1), method="tasks"), x.astype("f4"), x.clip(0, 1), x.round())
    yield from (da.where(x > 0, x, 0), da.nan_to_num(x), x.real, da.isnull(x))
    yield from (da.ones(2), da.zeros(2), da.full(2, 1.0), da.arange(2), da.linspace(0, 1, 2))
    yield from (da.ma.masked_invalid(x), da.ma.masked_equal(x, 0), da.ma.filled(x, 0))
    yield from dask.optimize((x + 1)[1:] * 2)
    for name in _REDUCTIONS:
        for reduce in getattr(da, name), getattr(da, f"nan{name}"):
            yield reduce(x, axis=0, split_every=2)
    packed = {"_FillValue": -1, "scale_factor": 0.5}
    decoded = xr.decode_cf(xr.Dataset({"v": (("a", "b"), x.astype("i2"), packed)})).v
    yield decoded.where(decoded > 0).fillna(0).sum("a")
