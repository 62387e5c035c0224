"""An estimator's sizes and ridges, which may differ by view, and the sizes also by component."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from daskcca.data.view_names import in_order_of_views
from daskcca.errors import InputError, a_few, check_count
from daskcca.search.settings import Sizes
from daskcca.search.wording import Wording


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or np.ndim(given) >= 1


def _by_name(given: Any, names: Sequence[str], parameter: str) -> list[Any] | None:
    """In the views' order; None unless it is a dict, or a Series with names."""
    if isinstance(given, pd.Series) and given.index.inferred_type == "string":
        given = given.to_dict()
    if not isinstance(given, Mapping):
        return None
    ordered = in_order_of_views(given, names, parameter)
    if absent := [name for name in names if name not in map(str, given)]:
        raise InputError(f"{parameter} has no entry for {a_few(absent)}. Give one for each view.")
    return ordered


def ridge_by_view(ridge: Any, names: Sequence[str]) -> Any:
    """A dict as a list. `checked_model` takes every other form."""
    return _by_name(ridge, names, "ridge") or ridge


def sizes_by_view(k: Any, names: Sequence[str]) -> list[Any]:
    """Each view's entry, from one for all, a list or a dict."""
    if (ordered := _by_name(k, names, "k")) is not None:
        return ordered
    if not _is_list(k):
        return [None if k is None else check_count("k", k)] * len(names)
    if len(k) != len(names):
        raise InputError(
            f"k has {len(k)} size(s), but there are {len(names)} views ({a_few(names)}). Give one "
            "number for all, or an entry for each view, which may list its size in each component."
        )
    return list(k)


def sizes_by_component(
    by_view: Sequence[Any], wording: Wording, n_components: Any, allows_all: bool
) -> list[Sizes]:
    """Each view's size for each component, or only once if the components are all alike."""
    count = check_count("n_components", n_components)
    lists = [_own_sizes(wording.size(at), k, count, allows_all) for at, k in enumerate(by_view)]
    sizes = [tuple(own[at % len(own)] for own in lists) for at in range(max(map(len, lists)))]
    return sizes[:1] if len(set(sizes)) == 1 else sizes


def _own_sizes(name: str, given: Any, n_components: int, allows_all: bool) -> list[int | None]:
    is_list = _is_list(given)
    if is_list and len(given) != n_components:
        raise InputError(
            f"{name} has {len(given)} size(s), but n_components={n_components}. Give one size for "
            "each component, or one number for all."
        )
    sizes = given if is_list else [given]
    return [None if size is None and allows_all else check_count(name, size) for size in sizes]
