"""AnnData and MuData objects: in memory or backed by a file, whole or as views."""

import os
import sys
from collections.abc import Mapping
from math import prod
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import scipy.sparse
import zarr

from daskcca.errors import InputError
from daskcca.readers import memory
from daskcca.readers.field import Field, axis_names
from daskcca.readers.file import File
from daskcca.readers.formats.annotated.hdf5 import Hdf5Parts
from daskcca.readers.formats.annotated.parts import Kind, Parts
from daskcca.readers.formats.annotated.side_tables import obs_table
from daskcca.readers.formats.annotated.views import view_fields
from daskcca.readers.formats.annotated.zarrs import ZarrParts
from daskcca.readers.formats.sparse_matrices import sparse_field
from daskcca.readers.formats.zarrs.arrays import zarr_field
from daskcca.readers.paths.input_path import InputPath, reading
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.storage.urls import absolute

_CLASSES = (("anndata", "AnnData"), ("anndata", "Raw"), ("mudata", "MuData"))
_SECTIONS = ("obs", "var", "layers", "obsm", "raw", "mod")
_LEAST_CELL_BYTES = 4  # a float32, or a sparse matrix's index
_INSTEAD_OF_A_VIEW = (
    "A view of a backed AnnData is loaded whole. Pass the AnnData itself, which stays in its file, "
    "with align='inner' to keep only the cells that the other view has."
)


def is_annotated(data: object) -> bool:
    """Whether it is an AnnData, its raw, or a MuData."""
    return any(isinstance(data, getattr(sys.modules.get(at), name, ())) for at, name in _CLASSES)


class AnnDataReader(Reader[Any]):
    """An object, or a `File` that holds one in place of a path, so as to name a part of it."""

    def recognises(self, data: object) -> bool:
        return is_annotated(data.path if isinstance(data, File) else data)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        file = data if isinstance(data, File) else File(data)
        if file.features_in_rows:
            raise InputError(
                f"features_in_rows is for tables, and {request.name} is not one. If its samples "
                "lie along var, give sample_dim='var'."
            )
        return view_fields(_ObjectParts(file.path, request.name), file.var)

    def frame(self, data: Any) -> pd.DataFrame:
        file = data if isinstance(data, File) else File(data)
        return obs_table(_ObjectParts(file.path, f"this {type(file.path).__name__}"), file.var)


class _ObjectParts(Parts):
    """What the object holds now. Only X and raw's X can be backed by its file."""

    def __init__(self, data: Any, where: str) -> None:
        self._data, self.where = data, where

    def _holder(self, path: str) -> tuple[Any, str]:
        """What holds the part, or None, and the part's name in that."""
        *above, name = path.split("/")
        holder = self._data
        for step in above:
            holder = _member(holder, step)
        return holder, name

    def _owner(self, path: str) -> tuple[Any, str]:
        """The AnnData that the part belongs to, and the path within that."""
        prefix, below = self.split(path)
        return _member(*self._holder(prefix.rstrip("/"))) if prefix else self._data, below

    def _is_backed(self, path: str) -> bool:
        """Asking a backed view for its X would load it."""
        owner, below = self._owner(path)
        may_be = below in ("X", "raw/X") and self._holder(path)[0] is not None
        return may_be and getattr(owner, "isbacked", False) and not hasattr(owner, "mod")

    def kind(self, path: str) -> Kind | None:
        if self._is_backed(path):
            return None if self._backing(path) is None else "matrix"
        part = _member(*self._holder(path))
        if part is None:
            return None
        if hasattr(part, "columns"):
            return "table"
        return "group" if isinstance(part, Mapping) or is_annotated(part) else "matrix"

    def members(self, path: str) -> list[str]:
        part = _member(*self._holder(path))
        return [key for key in part if key is not None] if isinstance(part, Mapping) else []

    def row_names(self, path: str) -> pd.Index | None:
        holder, name = self._holder(path)
        return getattr(holder, f"{name}_names")

    def table(self, path: str) -> pd.DataFrame:
        table = _member(*self._holder(path))
        if table is None:
            raise InputError(f"{self.where} has no {path}. Pass the AnnData that it belongs to.")
        return pd.DataFrame(table) if isinstance(table, pd.DataFrame) else table.to_memory()

    def matrix(self, path: str) -> Field:
        whole = self._from_file(path) if self._is_backed(path) else None
        if whole is None:
            return _field(_member(*self._holder(path)), self.where)
        if not self._owner(path)[0].is_view:
            return whole
        # anndata has no public way to tell where a view lies in its file. Names would prove
        # nothing, since they may have been changed in memory.
        self._require_room(path, whole)
        with memory.loading(self.where, _INSTEAD_OF_A_VIEW), reading(str(whole.address)):
            return _field(_member(*self._holder(path)), self.where)

    def _backing(self, path: str) -> Any:
        """The user's own handle on the matrix in the file; None if the file has none."""
        owner, below = self._owner(path)
        if not owner.file.is_open:
            owner.file.open()
        if below not in owner.file:
            return None
        return owner.file[below]

    def _from_file(self, path: str) -> Field | None:
        """None where the workers cannot read it themselves."""
        node = self._backing(path)
        parts = _parts_around(node)
        if parts is None or parts.kind(stored := node.name.lstrip("/")) != "matrix":
            return None
        return parts.matrix(stored)

    def _require_room(self, path: str, whole: Field) -> None:
        """For a view's share of the ``whole`` matrix in its file."""
        holder, _ = self._holder(path)
        stored_cells = prod(holder.shape) * getattr(whole.array, "density", 1.0)
        needed = stored_cells * _LEAST_CELL_BYTES
        memory.require_room(needed, memory.available_memory(), self.where, _INSTEAD_OF_A_VIEW)


def _member(holder: Any, name: str) -> Any:
    if is_annotated(holder):
        return getattr(holder, name, None) if name in ("X", *_SECTIONS) else None
    return holder.get(name) if isinstance(holder, Mapping) else None


def _parts_around(node: Any) -> Hdf5Parts | None:
    """For the file of an open h5py node; None unless its name still leads to that very file."""
    file = node.file
    if file.driver != "sec2" or not os.path.isfile(file.filename):
        return None
    if not os.path.samestat(os.fstat(file.id.get_vfd_handle()), os.stat(file.filename)):
        return None
    return Hdf5Parts(InputPath.at(absolute(file.filename)))


def _field(matrix: Any, name: str) -> Field:
    """For whatever an AnnData may hold as a matrix."""
    if scipy.sparse.issparse(matrix):
        return sparse_field(matrix, name)
    node = getattr(matrix, "group", matrix)  # of anndata's sparse_dataset
    if isinstance(node, zarr.Array):
        return zarr_field(node)
    if isinstance(node, zarr.Group):
        return ZarrParts.around(node).matrix(node.path)
    h5py = sys.modules.get("h5py")
    if h5py is not None and isinstance(node, h5py.HLObject):
        if (parts := _parts_around(node)) is not None:
            return parts.matrix(node.name.lstrip("/"))
        return _field(matrix[:], name)
    is_kept = isinstance(matrix, da.Array | np.ma.MaskedArray)
    array = matrix if is_kept else np.asarray(matrix)
    return Field(array=array, dims=axis_names(None, array.ndim))
