"""The dimension names and coordinates of a Zarr array, from the group around it."""

import itertools
import posixpath
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.storage import StorePath

from daskcca.readers.cf.coordinates import (
    coordinate_names,
    decoded_coordinates,
    is_coordinate_of,
    lies_along,
    with_sibling_labels,
)
from daskcca.readers.cf.variables import Outline
from daskcca.readers.choices import stays_inside
from daskcca.readers.field import axis_names
from daskcca.readers.formats.vcf_zarr.labels import Siblings
from daskcca.readers.formats.zarrs.codecs import check_codecs
from daskcca.readers.formats.zarrs.fill import cf_attributes
from daskcca.readers.formats.zarrs.stores import Node, describe, input_path_of, open_node, parent_of

# sgkit and VCF Zarr hold these labels without declaring them as coordinates.
_UNDECLARED = {"samples": "sample_id", "variants": "variant_id"}
_USUAL_ID_NAMES = ("sample_id", "id")  # tried on a server that gives no listing
_ANNDATA_DEPTH = 2  # obs and var lie beside X, and one group further up from a layer


def outline_of(array: zarr.Array) -> Outline:
    dims = axis_names(_stored_dims(array), array.ndim)
    return Outline(dims=dims, shape=array.shape, dtype=array.dtype, attrs=dict(array.attrs))


def _stored_dims(array: zarr.Array) -> list[str | None] | None:
    """The names of the dimensions as v3 or xarray's v2 holds them; None if there are none."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return [name and str(name) for name in names] if isinstance(names, list | tuple) else None


def labels_of(array: zarr.Array, name: str, where: str) -> tuple[tuple[str, ...], xr.Dataset]:
    """The `dims` and `coords` of the field for the array called `name`."""
    outline = outline_of(array)
    dims = tuple(map(str, outline.dims))
    if _stored_dims(array) is None:
        return _anndata_labels(array, name) or (dims, xr.Dataset())
    group = next(_ancestors(array), None)
    if group is None:
        return dims, xr.Dataset()
    wanted = coordinate_names(outline, group.attrs)
    wanted += [_UNDECLARED[dim] for dim in dims if dim in _UNDECLARED]
    stored = {}
    for label in wanted:
        node = _nearest(label, group) if label != name else None
        if not isinstance(node, zarr.Array):
            continue
        if is_coordinate_of(label, outline_of(node), outline, where):
            stored[label] = _stored(node)

    def sibling(label: str, bare: list[str]) -> xr.Variable | None:
        node = _member(group, label) if label != name else None
        is_along = isinstance(node, zarr.Array) and lies_along(outline_of(node), outline, bare)
        return _stored(node) if is_along else None

    coords = decoded_coordinates(stored, dims, where)
    return dims, with_sibling_labels(coords, outline, lambda: _names_in(group), sibling, where)


def siblings_of(array: zarr.Array) -> Siblings:
    """The arrays and attributes of its group, if it has one."""
    group = next(_ancestors(array), None)

    def read(name: str) -> np.ndarray | None:
        node = None if group is None else _member(group, name)
        return whole_values(node) if isinstance(node, zarr.Array) else None

    return Siblings(read=read, attrs={} if group is None else dict(group.attrs))


def _names_in(group: zarr.Group) -> list[str]:
    """Without opening the members, where the store has files that can be listed."""
    input_path = input_path_of(group.store_path)
    names = input_path.children() if input_path else sorted(group.keys())
    return names or list(_USUAL_ID_NAMES)


def _stored(labels: Any) -> xr.Variable:
    attrs = cf_attributes(labels, describe(labels.store_path))
    return xr.Variable(outline_of(labels).dims, whole_values(labels), attrs)


def whole_values(array: zarr.Array) -> np.ndarray:
    check_codecs(array, describe(array.store_path))
    values = np.asarray(array[...])
    return values.astype(object) if values.dtype.kind == "T" else values


def _relative(path: StorePath, origin: Node) -> Node | None:
    """A node near `origin`, in its version of Zarr; None if there is none that may be read."""
    try:
        return open_node(path, (origin.metadata.zarr_format,))
    except PermissionError:  # Access may have been granted to the array alone.
        return None


def _ancestors(node: Node) -> Iterator[zarr.Group]:
    """The groups around a node, the nearest first."""
    path = parent_of(node.store_path)
    parent = None if path is None else _relative(path, node)
    if isinstance(parent, zarr.Group) and parent.store_path != node.store_path:
        yield parent
        yield from _ancestors(parent)


def _member(group: zarr.Group, name: str) -> Node | None:
    return _relative(group.store_path / name, group) if stays_inside(name.strip("/")) else None


def _nearest(name: str, group: zarr.Group) -> Node | None:
    """A group inherits the coordinates of those above it."""
    node = _member(group, name)
    if node is not None:
        return node
    parent = next(_ancestors(group), None)
    return None if parent is None else _nearest(name, parent)


def _anndata_labels(array: zarr.Array, name: str) -> tuple[tuple[str, ...], xr.Dataset] | None:
    """X and the layers lie along obs and var; the arrays in obsm along obs."""
    section = posixpath.basename(posixpath.dirname(describe(array.store_path)))
    if array.ndim != 2 or not (name == "X" or section in ("layers", "obsm")):
        return None
    groups = list(itertools.islice(_ancestors(array), _ANNDATA_DEPTH))
    names: dict[str, np.ndarray] = {}
    axes = ("obs",) if section == "obsm" else ("obs", "var")
    for axis, size in zip(axes, array.shape, strict=False):
        found = (_frame_index(group, axis) for group in groups)
        index = next((index for index in found if index is not None), None)
        if index is not None and index.shape == (size,):
            names[axis] = whole_values(index)
    if "obs" not in names:
        return None
    return ("obs", "var" if "var" in names else "dim_1"), xr.Dataset(coords=names)


def _frame_index(group: zarr.Group, name: str) -> zarr.Array | None:
    """The array with the row names of AnnData's table `name`."""
    frame = _member(group, name)
    if not isinstance(frame, zarr.Group) or "_index" not in frame.attrs:
        return None
    index = _member(frame, str(frame.attrs["_index"]))
    if isinstance(index, zarr.Group):  # Nullable strings.
        index = _member(index, "values")
    return index if isinstance(index, zarr.Array) else None
