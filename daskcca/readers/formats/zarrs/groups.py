"""Find the arrays that are meant within a Zarr store."""

import posixpath
from collections.abc import Callable, Sequence
from dataclasses import replace

import zarr
from zarr.storage import StorePath

from daskcca.errors import InputError, a_few
from daskcca.readers import choices
from daskcca.readers.cf import variables
from daskcca.readers.field import Field
from daskcca.readers.formats.annotated.stored import MAJOR_AXES
from daskcca.readers.formats.annotated.views import place_of, view_fields
from daskcca.readers.formats.annotated.zarrs import ZarrParts
from daskcca.readers.formats.vcf_zarr.calls import GENOTYPES
from daskcca.readers.formats.zarrs import stores
from daskcca.readers.formats.zarrs.arrays import audited_field, zarr_field
from daskcca.readers.formats.zarrs.labels import outline_of
from daskcca.readers.formats.zarrs.stores import Node, describe, nodes_in, open_node
from daskcca.readers.paths.input_path import InputPath, reading


def zarr_fields(group: zarr.Group, var: str | Sequence[str] | None = None) -> list[Field]:
    """The arrays that `var` names, or else the only one that is data."""
    stores.check_readable(group.store)
    input_path = stores.input_path_of(group.store_path)
    with reading(input_path.address if input_path else describe(group.store_path)):
        return _fields(group.store_path, var, zarr_field)


def stored_fields(input_path: InputPath, var: str | Sequence[str] | None) -> list[Field]:
    """The arrays at a path or URL that `var` names, or else the only one that is data."""
    return _fields(root_at(input_path), var, audited_field)


def root_at(input_path: InputPath) -> StorePath:
    """The group or array that a path or URL stands for."""
    root = stores.store_at(input_path) if _may_exist(input_path) else None
    if root is not None and open_node(root) is None:
        root = _root_without_metadata(input_path, root)
    if root is None:
        raise FileNotFoundError
    return root


def _fields(
    root: StorePath, var: str | Sequence[str] | None, to_field: Callable[[zarr.Array], Field]
) -> list[Field]:
    """Named by their paths from the root, since a/x and b/x may make one view."""
    parts = ZarrParts.of(root, to_field)
    if parts is not None:
        names = choices.requested(var)
        # Any other array in such a store, as in varm or uns, is read as in any store.
        if not any(parts.kind(own.strip("/")) and not place_of(parts, own) for own in names):
            return view_fields(parts, var)
    fields = []
    for array in _chosen(root, var):
        opened = to_field(array)
        name = array.path.removeprefix(root.path).strip("/")
        fields.append(replace(opened, name=name or opened.name))
    return fields


def _may_exist(input_path: InputPath) -> bool:
    return not input_path.is_local or input_path.fs.exists(input_path.path)


def _root_without_metadata(input_path: InputPath, root: StorePath) -> StorePath | None:
    """Some writers leave out the root's metadata, and zipping a folder adds a level."""
    children = input_path.children()
    if not children and (input_path.member or not input_path.is_local):
        return None
    nodes = _child_nodes(root)
    if input_path.member == "" and len(nodes) == 1 and next(iter(nodes)).endswith(".zarr"):
        return root / next(iter(nodes))
    if nodes and (input_path.member is not None or input_path.name.lower().endswith(".zarr")):
        return root
    inside = f" It holds {a_few(list(nodes) or children)}." if children else ""
    raise InputError(
        f"{input_path} is not a Zarr store: it has no zarr.json, .zarray or .zgroup.{inside} "
        "Give the path of a store or of a file."
    )


def _child_nodes(root: StorePath) -> dict[str, Node]:
    """The nodes in a folder that is not itself a group, by name."""
    input_path = stores.input_path_of(root)
    names = input_path.children() if input_path else []
    nodes = {name: open_node(root / name) for name in names if name.strip(".")}
    return {name: node for name, node in nodes.items() if node is not None}


def _chosen(root: StorePath, var: str | Sequence[str] | None) -> list[zarr.Array]:
    """The arrays that `var` names below `root`. A group stands for its only array of data."""
    node = open_node(root)
    where = describe(root)
    names = [name.strip("/") for name in choices.requested(var)]
    if isinstance(node, zarr.Array):
        if names and names != [where.rpartition("/")[2]]:
            raise InputError(
                f"{where} is one array, not a group with {a_few(names)} in it. "
                "Leave out var (--x-var, --y-var)."
            )
        return [node]
    if node is not None and node.attrs.get("encoding-type") in MAJOR_AXES:
        raise InputError(
            f"{where} is a sparse matrix of AnnData, which is read only as X, raw, a layer or an "
            "entry of obsm. Give the path of the whole store, and name the matrix with "
            "daskcca.File(path, var='layers/NAME') or --x-var / --y-var."
        )
    if not names and isinstance(open_node(root / GENOTYPES), zarr.Array):
        names = [GENOTYPES]
    arrays = []
    for name in names or [choices.only_candidate(_candidates(root), where)]:
        if not choices.stays_inside(name) or open_node(root / name) is None:
            raise choices.no_such_variable(name, _candidates(root), where)
        arrays += _chosen(root / name, None)
    return arrays


def _candidates(root: StorePath) -> list[str]:
    """The paths of the arrays below `root` that may be data."""
    outlines: dict[str, variables.Outline] = {}
    coordinates: list[str] = []
    pending = [("", open_node(root))]
    while pending:
        path, node = pending.pop()
        if isinstance(node, zarr.Array):
            outlines[path] = outline_of(node)
        elif node is None:
            pending += _child_nodes(root).items()
        elif not _is_annotation(path, node):
            coordinates += variables.names_in(node.attrs, "coordinates")
            pending += [(posixpath.join(path, name), child) for name, child in nodes_in(node)]
    # The arrays with most dimensions are the likeliest, and a message shows only the first few.
    names = variables.candidates(outlines, coordinates)
    return sorted(names, key=lambda name: (-len(outlines[name].shape), name))


def _is_annotation(path: str, group: zarr.Group) -> bool:
    """The parts of AnnData whose arrays are not data by themselves."""
    return path == "uns" or group.attrs.get("encoding-type") in (*MAJOR_AXES, "categorical")
