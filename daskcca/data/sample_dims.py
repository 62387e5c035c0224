"""What ``sample_dim`` means for the data at hand: one dimension of each view, or several."""

import warnings
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

from daskcca.data.labels import FeatureLabels
from daskcca.data.view_names import listed
from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers import Field
from daskcca.readers.genetics.dosages import SAMPLES, VARIANTS

_JOIN = "+"  # "time+member" names two dimensions of one view


def is_named(field: Field) -> bool:
    """Whether any axis came with a name of its own."""
    return any(dim != f"dim_{axis}" for axis, dim in enumerate(field.dims))


def _is_plain(field: Field) -> bool:
    """A plain array or a table, whose rows are its samples beside any labelled array."""
    return not is_named(field) or field.dims == ("sample", "feature")


def is_names(asked: Any) -> bool:
    """Whether these are several distinct names."""
    is_sequence = isinstance(asked, tuple | list) and all(isinstance(n, str) for n in asked)
    return is_sequence and 1 < len(asked) == len(set(asked))


def names_in(asked: Any, dims: Sequence[str]) -> list[str]:
    """The dimensions that ``asked`` names, for data with these ``dims``."""
    if isinstance(asked, str):
        return [asked] if asked in dims else asked.split(_JOIN)
    return list(asked) if is_names(asked) else []


def dims_beyond(features: FeatureLabels | None, field: Field, asked: Any) -> tuple[str, ...]:
    """The field's dimensions that a fit's features lack, if those are evidently its samples'."""
    if features is None or not is_named(field):
        return ()
    known = {dim for grid in features.grids for dim in grid.dims}
    others = [dim for dim in field.dims if dim not in known]
    if asked is None:
        has_a_grid = any(grid.dims and set(grid.dims) <= set(field.dims) for grid in features.grids)
        are_long = all(field.array.shape[field.dims.index(dim)] > 1 for dim in others)
        return tuple(others) if len(others) == 1 or (has_a_grid and are_long) else ()
    # One member of an ensemble has only some of the dimensions that the samples of the fit had.
    names = names_in(asked, field.dims)
    found = tuple(name for name in names if name in others)
    leaves_a_grid = any(len(field.dims) - len(found) == len(g.dims) for g in features.grids)
    return found if len(names) > 1 and leaves_a_grid else ()


def sample_dims(
    fields: list[Field], name: str, asked: Any, likely: str | None, features: FeatureLabels | None
) -> tuple[str, ...]:
    """Those beyond a fit's ``features``, else as ``asked``, else ``likely``, else the first."""
    first = fields[0]
    if beyond := dims_beyond(features, first, asked):
        return beyond
    dims = list(dict.fromkeys(dim for field in fields for dim in field.dims))
    if asked is None and {SAMPLES, VARIANTS} <= set(first.dims) and likely != VARIANTS:
        return (SAMPLES,)  # VCF Zarr has them second
    if asked is None:
        return (likely if likely in dims and is_named(first) else first.dims[0],)
    if isinstance(asked, Integral) and -len(first.dims) <= int(asked) < len(first.dims):
        return (first.dims[int(asked)],)
    names = names_in(asked, dims)
    if len(names) == len(set(names)) > 0 and any(set(names) <= set(f.dims) for f in fields):
        return tuple(names)
    for dim in first.dims:  # stacked already
        index = first.coords.indexes.get(dim)
        if names and index is not None and set(names) <= set(index.names):
            return (dim,)
    if names and _is_plain(first):
        return (first.dims[0],)
    if len(names) > 1:
        raise InputError(
            f"The samples span {a_few(names)}, but the dimensions of {name} are {a_few(dims, 8)}. "
            "Both views need each of them, once: average the other view over the one that this "
            "lacks, or name each view's own, as in sample_dim=('time+member', 'time+run')."
        )
    raise InputError(
        f"{name} has no dimension '{printable(asked)}'. Set sample_dim to one of {a_few(dims, 8)}, "
        "or to a pair with one name for each view."
    )


def _has_all(fields: list[Field], names: Sequence[str]) -> bool:
    return any(set(names) <= set(field.dims) and not _is_plain(field) for field in fields)


def spans_all(
    names: Sequence[str], views: dict[str, list[Field]], pair_up: Callable[[], Any]
) -> bool:
    """Whether as many names as views mean the dimensions of the samples, and not one for each view.

    They mean one for each wherever the views can be paired so: ``pair_up`` raises if not.
    """
    have_all = [_has_all(fields, names) for fields in views.values()]
    if not any(have_all):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            pair_up()
    except InputError:
        return True
    if all(have_all):
        dims = list(map(printable, names))
        (first, dim), *others = zip(views, dims, strict=True)
        along = [f"the samples of {first} lie along '{dim}'"]
        along += [f"those of {view} along '{own}'" for view, own in others]
        warn(
            f"sample_dim is read as one name for each view: {listed(along)}. If they span "
            f"{'both' if len(dims) == 2 else 'them all'}, give sample_dim='{_JOIN.join(dims)}'."
        )
    return False
