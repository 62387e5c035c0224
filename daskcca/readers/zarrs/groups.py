"""Find the arrays that are meant within a Zarr store."""

import posixpath
from collections.abc import Callable, Sequence
from dataclasses import replace

import zarr
from zarr.storage import StorePath

from daskcca.errors import InputError, a_few
from daskcca.readers import variables
from daskcca.readers.field import Field
from daskcca.readers.input_paths import InputPath, reading
from daskcca.readers.zarrs import stores
from daskcca.readers.zarrs.arrays import audited_field, zarr_field
from daskcca.readers.zarrs.codecs import explaining_codecs
from daskcca.readers.zarrs.labels import outline_of
from daskcca.readers.zarrs.stores import Node, describe, open_node

_SPARSE = ("csr_matrix", "csc_matrix")


def zarr_fields(group: zarr.Group, var: str | Sequence[str] | None = None) -> list[Field]:
    """The arrays that `var` names, or else the only one that is data."""
    stores.check_readable(group.store)
    place = stores.place_of(group.store_path)
    with reading(place.address if place else describe(group.store_path)):
        return _fields(group.store_path, var, zarr_field)


def stored_fields(place: InputPath, var: str | Sequence[str] | None) -> list[Field]:
    """As `zarr_fields`, for whatever is at a path or URL."""
    if place.member is None and (place.signature() or b"").startswith(b"PK"):
        place = place.as_archive()
    root = stores.store_at(place) if _may_exist(place) else None
    if root is not None and open_node(root) is None:
        root = _root_without_metadata(place, root)
    if root is None:
        raise FileNotFoundError
    return _fields(root, var, audited_field)


def _fields(
    root: StorePath, var: str | Sequence[str] | None, to_field: Callable[[zarr.Array], Field]
) -> list[Field]:
    """Named by their paths from the root, since a/x and b/x may make one view."""
    fields = []
    for array in _chosen(root, var):
        opened = to_field(array)
        name = array.path.removeprefix(root.path).strip("/")
        fields.append(replace(opened, name=name or opened.name))
    return fields


def _may_exist(place: InputPath) -> bool:
    return not place.is_local or place.fs.exists(place.path)


def _root_without_metadata(place: InputPath, root: StorePath) -> StorePath | None:
    """Some writers leave out the root's metadata, and zipping a folder adds a level."""
    children = place.children()
    if not children and (place.member or not place.is_local):
        return None
    nodes = _child_nodes(root)
    if place.member == "" and len(nodes) == 1 and next(iter(nodes)).endswith(".zarr"):
        return root / next(iter(nodes))
    if nodes and (place.member is not None or place.name.lower().endswith(".zarr")):
        return root
    inside = f" It holds {a_few(list(nodes) or children)}." if children else ""
    raise InputError(
        f"{place} is not a Zarr store: it has no zarr.json, .zarray or .zgroup.{inside} "
        "Give the path of a store or of a file."
    )


def _child_nodes(root: StorePath) -> dict[str, Node]:
    place = stores.place_of(root)
    names = place.children() if place else []
    nodes = {name: open_node(root / name) for name in names if name.strip(".")}
    return {name: node for name, node in nodes.items() if node is not None}


def _chosen(root: StorePath, var: str | Sequence[str] | None) -> list[zarr.Array]:
    node, where = open_node(root), describe(root)
    names = [name.strip("/") for name in variables.requested(var)]
    if isinstance(node, zarr.Array):
        if names and names != [where.rpartition("/")[2]]:
            raise InputError(
                f"{where} is one array, not a group with {a_few(names)} in it. "
                "Leave out var (--x-var, --y-var)."
            )
        return [node]
    if node is not None and node.attrs.get("encoding-type") in _SPARSE:
        raise InputError(
            f"{where} is a sparse matrix (AnnData's {node.attrs['encoding-type']}), a layout that "
            "is not supported. Store it dense (adata.X = adata.X.toarray()), or choose a dense "
            "layer with daskcca.File(path, var='layers/NAME') or --x-var / --y-var."
        )
    if not names and node is not None and _is_anndata(node):
        if open_node(root / "X") is None:
            choices = _candidates(root)
            remedy = f"It has {variables.how_to_choose(choices)}" if choices else "Check the path."
            raise InputError(f"{where} is an AnnData store without a matrix X. {remedy}")
        names = ["X"]
    arrays = []
    for name in names or [variables.only_candidate(_candidates(root), where)]:
        if not name or {".", ".."} & set(name.split("/")) or open_node(root / name) is None:
            raise variables.no_such_variable(name, _candidates(root), where)
        arrays += _chosen(root / name, None)
    return arrays


def _is_anndata(group: zarr.Group) -> bool:
    if group.attrs.get("encoding-type") == "anndata":
        return True
    obs = open_node(group.store_path / "obs", (group.metadata.zarr_format,))
    return isinstance(obs, zarr.Group) and obs.attrs.get("encoding-type") == "dataframe"


def _candidates(root: StorePath) -> list[str]:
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
            pending += [(posixpath.join(path, name), child) for name, child in _members(node)]
    # The arrays with most dimensions are the likeliest, and a message shows only the first few.
    names = variables.candidates(outlines, coordinates)
    return sorted(names, key=lambda name: (-len(outlines[name].shape), name))


def _is_annotation(path: str, group: zarr.Group) -> bool:
    """The parts of AnnData whose arrays are not data by themselves."""
    return path == "uns" or group.attrs.get("encoding-type") in (*_SPARSE, "categorical")


def _members(group: zarr.Group) -> list[tuple[str, Node]]:
    where = describe(group.store_path)
    with stores.quietly(), explaining_codecs(f"An array in {where}"):
        members = [(name, node) for name, node in group.members() if name]
        if members:
            return members
        # Without a listing, consolidated metadata can at least give the names.
        names = list(zarr.open_group(group.store_path, mode="r").keys())
    nodes = {name: open_node(group.store_path / name) for name in names if name}
    return [(name, node) for name, node in nodes.items() if node is not None]
