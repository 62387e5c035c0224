"""AnnData and MuData in Zarr."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import zarr
from zarr.storage import StorePath

from daskcca.readers.field import Field
from daskcca.readers.formats.annotated.stored import NodeMetadata, StoredParts
from daskcca.readers.formats.zarrs import stores
from daskcca.readers.formats.zarrs.arrays import zarr_field
from daskcca.readers.formats.zarrs.codecs import check_codecs
from daskcca.readers.formats.zarrs.labels import whole_values
from daskcca.readers.formats.zarrs.stores import describe, nodes_in, open_node


class ZarrParts(StoredParts):
    """The parts below one group. ``to_field`` opens an array."""

    def __init__(self, root: StorePath, to_field: Callable[[zarr.Array], Field]) -> None:
        self.where = describe(root)
        self._root, self._to_field = root, to_field

    @classmethod
    def of(cls, root: StorePath, to_field: Callable[[zarr.Array], Field]) -> Self | None:
        """None unless the group is an AnnData or a MuData."""
        group = open_node(root)
        if not isinstance(group, zarr.Group):
            return None
        if group.attrs.get("encoding-type") not in ("anndata", "MuData"):
            obs = open_node(root / "obs", (group.metadata.zarr_format,))
            if not isinstance(obs, zarr.Group) or obs.attrs.get("encoding-type") != "dataframe":
                return None
        return cls(root, to_field)

    @classmethod
    def around(cls, group: zarr.Group) -> Self:
        """For the whole store of a group that the user opened."""
        return cls(StorePath(stores.with_retries(group).store), zarr_field)

    def _open(self, path: str) -> Any:
        return open_node(self._root / path)

    def node(self, path: str) -> NodeMetadata | None:
        node = self._open(path)
        if node is None:
            return None
        return NodeMetadata(is_array=isinstance(node, zarr.Array), attrs=node.attrs.asdict())

    def members(self, path: str) -> list[str]:
        group = self._open(path)
        return sorted(dict(nodes_in(group))) if isinstance(group, zarr.Group) else []

    def array(self, path: str) -> Field:
        return self._to_field(self._open(path))

    def values(self, path: str) -> np.ndarray:
        return whole_values(self._open(path))

    def decoded(self, path: str, decode: Callable[[Any], Any]) -> Any:
        node = self._open(path)
        _require_safe_codecs(node)
        with stores.quietly():
            return decode(node)


def _require_safe_codecs(node: zarr.Array | zarr.Group) -> None:
    if isinstance(node, zarr.Array):
        check_codecs(node, describe(node.store_path))
        return
    for _, member in nodes_in(node):
        _require_safe_codecs(member)
