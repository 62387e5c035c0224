"""What AnnData's layout in HDF5 and in Zarr have in common."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from daskcca.errors import InputError, printable
from daskcca.readers.choices import stays_inside
from daskcca.readers.extras import optional_library
from daskcca.readers.field import Field, axis_names, plain_index
from daskcca.readers.formats.annotated.parts import Kind, Parts
from daskcca.readers.paths.parts import joint_stamp
from daskcca.readers.sparse.stored import StoredSparse

MAJOR_AXES = {"csr_matrix": 0, "csc_matrix": 1}  # by the encoding type of a sparse matrix


class NodeMetadata(NamedTuple):
    """An array or a group, as far as its metadata tells."""

    is_array: bool
    attrs: Mapping[str, Any]

    @property
    def encoding(self) -> str:
        return str(self.attrs.get("encoding-type"))


class StoredParts(Parts):
    """Matrices and names are read without the anndata package, so workers need not have it."""

    @abstractmethod
    def node(self, path: str) -> NodeMetadata | None:
        """None if there is none."""

    @abstractmethod
    def array(self, path: str) -> Field:
        """An array of numbers, unread."""

    @abstractmethod
    def values(self, path: str) -> np.ndarray:
        """A whole array, which may be of text."""

    @abstractmethod
    def decoded(self, path: str, decode: Callable[[Any], Any]) -> Any:
        """``decode`` of the library's own object for this node."""

    def kind(self, path: str) -> Kind | None:
        node = self.node(path) if stays_inside(path) else None
        if node is None:
            return None
        if node.is_array:
            # anndata 0.7 keeps a category's codes as an array, and later ones mark an absent X.
            is_matrix = "categories" not in node.attrs and node.encoding != "null"
            return "matrix" if is_matrix else None
        if node.encoding in MAJOR_AXES:
            return "matrix"
        return "table" if node.encoding == "dataframe" else "group"

    def matrix(self, path: str) -> Field:
        node = self.node(path)
        assert node is not None
        return self.array(path) if node.is_array else self._sparse(path, node)

    def _sparse(self, path: str, node: NodeMetadata) -> Field:
        where = f"'{printable(path)}' in {self.where}"
        paths = [f"{path}/{name}" for name in ("data", "indices", "indptr")]
        shape = np.asarray(node.attrs.get("shape"))
        if shape.shape != (2,) or any(self.kind(own) != "matrix" for own in paths):
            raise InputError(f"{where} lacks a part of a sparse matrix. Copy or write it again.")
        data, indices, indptr = arrays = list(map(self.array, paths))
        n_rows, n_columns = map(int, shape)
        array = StoredSparse(
            data=data.array,
            indices=indices.array,
            indptr=indptr.array,
            shape=(n_rows, n_columns),
            major_axis=MAJOR_AXES[node.encoding],
            chunk_entries=max(int(np.max(own.chunks or 1)) for own in (data, indices)),
            where=where,
        )
        return Field(
            array=array,
            dims=axis_names(None, 2),
            address=data.address and data.address.removesuffix("/data"),
            stamp=partial(joint_stamp, [own.stamp for own in arrays], node.encoding),
        )

    def row_names(self, path: str) -> pd.Index | None:
        table = self.node(path)
        if table is None or "_index" not in table.attrs:
            return None
        index = f"{path}/{table.attrs['_index']}"
        if self.kind(index) == "matrix":
            names = self.values(index)
        elif self.kind(index) == "group" and self.kind(f"{index}/values"):  # nullable text
            names = self.values(f"{index}/values")
        else:
            names = self.table(path).index
        return plain_index(pd.Index(names))

    def table(self, path: str) -> pd.DataFrame:
        needed_by = f"'{printable(path)}' in {self.where} is a table of AnnData"
        anndata = optional_library("anndata", extra="anndata", needed_by=needed_by)
        if self.kind(path) != "table":
            raise InputError(f"{self.where} lacks its table '{printable(path)}'. Write it again.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", anndata.OldFormatWarning)
            return self.decoded(path, anndata.io.read_elem)
