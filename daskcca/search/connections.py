"""Which pairs of views count, and how much: a symmetric matrix of shape (views, views)."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from daskcca.arrays import Floats
from daskcca.errors import InputError
from daskcca.search.wording import Wording

Pair = tuple[int, int]

_FORMS = (
    "Give a list of pairs of views, a dict from such pairs to weights, or a symmetric matrix with "
    "a row and a column for each view."
)
_SAME_WEIGHT = 1e-12  # relative: a computed matrix may be symmetric only up to round-off


def all_connected(n_views: int) -> Floats:
    return 1 - np.eye(n_views)


def connected_pairs(connections: Floats) -> list[Pair]:
    """Each once, with the earlier view first."""
    return [pair for pair in combinations(range(len(connections)), 2) if connections[pair]]


def normalised(connections: Floats) -> Floats:
    """With a top eigenvalue of 1, so that variates that agree perfectly have the objective 1."""
    relative = connections / connections.max()
    return relative if len(relative) == 2 else relative / np.linalg.eigvalsh(relative)[-1]


def mean_correlation(pair_correlations: Floats, connections: Floats) -> Floats:
    """Over the connected pairs, by their weights. Shape (..., views, views) becomes (...)."""
    return (pair_correlations * connections).sum(axis=(-2, -1)) / connections.sum()


def view_correlations(pair_correlations: Floats, connections: Floats) -> Floats:
    """The same over each view's own pairs. Shape (..., views, views) becomes (..., views)."""
    return (pair_correlations * connections).sum(axis=-1) / connections.sum(axis=-1)


def checked_connections(given: Any, n_views: int, names: tuple[str, ...] = ()) -> Floats:
    """The matrix for a user's option, in which views go by name or number. None connects all."""
    if given is None:
        return all_connected(n_views)
    wording = Wording(n_views, names)
    matrix = _as_matrix(given, wording)
    if matrix is None:
        matrix = _from_pairs(given, wording)
    if not (np.isfinite(matrix) & (matrix >= 0)).all():
        raise InputError(
            "The weights in connections must be finite numbers ≥ 0. A link with a negative sign "
            "needs no negative weight, since a variate can change its own sign."
        )
    if matrix.diagonal().any():
        raise InputError(
            f"connections joins {wording.view(int(matrix.diagonal().argmax()))} to itself. Only "
            "pairs of different views count, and a matrix needs zeros on its diagonal."
        )
    if not np.allclose(matrix, matrix.T, rtol=_SAME_WEIGHT, atol=0):
        raise InputError("connections must be symmetric, since a correlation has no direction.")
    _require_one_group(matrix, wording)
    return np.maximum(matrix, matrix.T)


def _as_matrix(given: Any, wording: Wording) -> Floats | None:
    """In the views' order, or None if it is no square matrix of numbers with a row for each."""
    if hasattr(given, "dims"):  # a DataArray
        given = given.to_pandas()
    try:
        matrix = np.array(given)
    except ValueError:
        return None
    if matrix.shape != (wording.n_views,) * 2 or matrix.dtype.kind not in "biuf":
        return None
    if not hasattr(given, "columns"):
        return matrix.astype(float)
    rows, columns = ([_view(key, wording) for key in keys] for keys in (given.index, given.columns))
    if len(set(rows)) + len(set(columns)) < 2 * wording.n_views:
        raise InputError(
            "connections must name each view once in its rows, and once in its columns."
        )
    return matrix[np.ix_(np.argsort(rows), np.argsort(columns))].astype(float)


def _from_pairs(given: Any, wording: Wording) -> Floats:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"connections cannot be {given!r}. {_FORMS}")
    weighted = given.items() if isinstance(given, Mapping) else ((pair, 1.0) for pair in given)
    weights: dict[frozenset[int], float] = {}
    matrix = np.zeros((wording.n_views,) * 2)
    for pair, weight in weighted:
        try:
            first_key, second_key = [pair] if isinstance(pair, str) else pair
            weight = float(weight)
        except (TypeError, ValueError):
            entry = {pair: weight} if isinstance(given, Mapping) else pair
            raise InputError(
                f"connections cannot hold {entry!r}, with {wording.n_views} views. {_FORMS}"
            ) from None
        first, second = _view(first_key, wording), _view(second_key, wording)
        if (views := frozenset((first, second))) in weights and weights[views] != weight:
            raise InputError(
                f"connections gives {wording.view(first)} and {wording.view(second)} two "
                "different weights. Give each pair once."
            )
        weights[views] = matrix[first, second] = matrix[second, first] = weight
    return matrix


def _view(key: Any, wording: Wording) -> int:
    if isinstance(key, str) and key in wording.names:
        return wording.names.index(key)
    if isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < wording.n_views:
        return int(key)
    known = ", ".join(map(wording.key, range(wording.n_views)))
    raise InputError(f"connections names {key!r}, which is none of the views. They are {known}.")


def _require_one_group(matrix: Floats, wording: Wording) -> None:
    """The top eigenvector would lie within one group, and leave the others without weights."""
    is_reached = np.arange(len(matrix)) == 0
    for _ in matrix:
        is_reached |= matrix[is_reached].any(axis=0)
    if not is_reached.all():
        raise InputError(
            f"No chain of connections leads from {wording.view(0)} to "
            f"{wording.view(int(is_reached.argmin()))}. Connect every view to the others, or fit "
            "each group of views on its own."
        )
