"""AnnData's .h5ad files, and MuData's .h5mu."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from daskcca.errors import InputError, printable
from daskcca.readers.checks import check_values
from daskcca.readers.field import Field, axis_names
from daskcca.readers.formats.annotated.hdf5_file import Hdf5File, LazyHdf5Array
from daskcca.readers.formats.annotated.side_tables import obs_table
from daskcca.readers.formats.annotated.stored import NodeMetadata, StoredParts
from daskcca.readers.formats.annotated.views import view_fields
from daskcca.readers.paths.input_path import InputPath
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader, ViewRequest

_TELLING_ATTRIBUTES = ("encoding-type", "shape", "_index", "categories")


class AnnDataFileReader(Reader[LocatedFile]):
    """The matrices that `var` names, or else X. As a side table, the columns of obs it names."""

    file_format = ".h5ad, .h5mu"
    suffixes = (".h5ad", ".h5mu")

    def recognises(self, data: object) -> bool:
        if not isinstance(data, LocatedFile):
            return False
        is_named = data.name.endswith(self.suffixes) and data.signature.startswith(b"\x89HDF")
        return is_named or data.signature.startswith(b"MuData (")  # a header before HDF5's own

    def fields(self, data: LocatedFile, request: ViewRequest) -> list[Field]:
        return view_fields(_checked_parts(data), data.options.var)

    def frame(self, data: LocatedFile) -> pd.DataFrame:
        return obs_table(_checked_parts(data), data.options.var)


def _checked_parts(file: LocatedFile) -> "Hdf5Parts":
    parts = Hdf5Parts(file.input_path)
    if parts.kind("obs") != "table":
        raise InputError(
            f"{file} is not AnnData, or was written by an anndata older than 0.7. If it is old, "
            "write it again with anndata.read_h5ad(path).write_h5ad(new_path)."
        )
    return parts


class Hdf5Parts(StoredParts):
    """The parts of one file."""

    def __init__(self, input_path: InputPath) -> None:
        self.where = str(input_path)
        self._input_path = input_path
        self._hdf5 = Hdf5File.at(input_path)

    def node(self, path: str) -> NodeMetadata | None:
        with self._hdf5.opened(path) as node:
            if node is None:
                return None
            attrs = {name: node.attrs[name] for name in _TELLING_ATTRIBUTES if name in node.attrs}
            texts = {name: text.decode() for name, text in attrs.items() if isinstance(text, bytes)}
            return NodeMetadata(is_array=hasattr(node, "dtype"), attrs=attrs | texts)

    def members(self, path: str) -> list[str]:
        with self._hdf5.opened(path) as node:
            return list(node) if hasattr(node, "keys") else []

    def array(self, path: str) -> Field:
        with self._hdf5.opened(path) as dataset:
            shape, dtype, chunks = dataset.shape, dataset.dtype.newbyteorder("="), dataset.chunks
            check_values(dtype, shape, f"'{printable(path)}' in {self.where}")
            self._hdf5.require_filters(dataset)
        return Field(
            array=LazyHdf5Array(hdf5=self._hdf5, path=path, shape=shape, dtype=dtype),
            dims=axis_names(None, len(shape)),
            chunks=chunks,
            address=self._input_path.address,
            stamp=partial(self._input_path.file_stamp, path),
        )

    def values(self, path: str) -> np.ndarray:
        return self.decoded(path, _whole)

    def decoded(self, path: str, decode: Callable[[Any], Any]) -> Any:
        with self._hdf5.opened(path) as node:
            self._hdf5.require_filters(node)
            return decode(node)


def _whole(dataset: Any) -> np.ndarray:
    is_text = dataset.dtype.kind in "OS"
    return dataset.asstr("utf-8", "backslashreplace")[...] if is_text else dataset[...]
