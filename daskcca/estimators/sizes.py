"""An estimator's k_x and k_y: one size for all components, or one for each."""

from typing import Any

import numpy as np

from daskcca.errors import InputError, check_count
from daskcca.search.settings import Sizes


def sizes_by_component(k_x: Any, k_y: Any, n_components: Any, allows_all: bool) -> list[Sizes]:
    """(k_x, k_y) for each component, or only once if they are all alike."""
    count = check_count("n_components", n_components)
    x, y = (_own_sizes(name, k, count, allows_all) for name, k in (("k_x", k_x), ("k_y", k_y)))
    pairs: list[Sizes] = [(x[at % len(x)], y[at % len(y)]) for at in range(max(len(x), len(y)))]
    return pairs[:1] if len(set(pairs)) == 1 else pairs


def _own_sizes(name: str, given: Any, n_components: int, allows_all: bool) -> list[int | None]:
    is_list = isinstance(given, list | tuple) or np.ndim(given) == 1
    if is_list and len(given) != n_components:
        raise InputError(
            f"{name} has {len(given)} size(s), but n_components={n_components}. Give one size for "
            "each component, or one number for all."
        )
    sizes = given if is_list else [given]
    return [None if size is None and allows_all else check_count(name, size) for size in sizes]
