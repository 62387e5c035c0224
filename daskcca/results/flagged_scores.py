"""One view's scores, from only the chunks that hold the chosen variables. ``at`` is its number."""

from collections.abc import Iterator
from typing import Any

import dask.array as da
import numpy as np

from daskcca.arrays import Floats, Ints, as_key
from daskcca.data.matrix import Matrix
from daskcca.data.view import View
from daskcca.errors import InputError, a_few
from daskcca.results.empty_rows import still_empty
from daskcca.results.fitted_model import FittedModel


def _by_matrix(view: View, positions: Ints) -> Iterator[tuple[Matrix, Ints, Ints]]:
    """Each matrix, with the places in ``positions`` that lie in it, and its columns for them."""
    start = 0
    for matrix in view.matrices:
        inside = np.flatnonzero((positions >= start) & (positions < start + matrix.shape[1]))
        yield matrix, inside, positions[inside] - start
        start += matrix.shape[1]


def _chosen_values(view: View, positions: Ints) -> Any:
    """Shape (samples, positions): NumPy for data in memory, otherwise Dask."""
    pieces = []
    order: list[int] = []
    for matrix, inside, columns in _by_matrix(view, positions):
        if not len(columns):
            continue
        if matrix.chunking is None:
            piece = matrix.array[:, columns].astype(float)
        else:
            piece = matrix.lazy_columns(columns)
        pieces.append(piece[as_key(matrix.rows)])
        order.extend(inside)
    values: Any = np.concatenate(pieces, axis=1)
    if isinstance(values, da.Array):
        values = values.rechunk({1: -1})
    return values[:, np.argsort(order)]


class _Scorer:
    """Turns chosen values (samples, positions) into flagged scores (samples, components + 1).

    The last column is 1 where all of a sample's chosen values are missing.
    """

    def __init__(self, fitted: FittedModel, at: int) -> None:
        self._variates = fitted.variates[at]
        self._center = fitted.data_info.center
        self._fills_in = fitted.data_info.missing == "mean"
        self._names = fitted.data_info.labels[at].names(self._variates.positions)
        self._view_name = fitted.shown_names[at]

    def __call__(self, values: Floats) -> Floats:
        is_missing = np.isnan(values)
        is_empty = is_missing.all(axis=1)
        unusable = np.isinf(values)
        if self._fills_in:
            values = np.where(is_missing, self._variates.mean, values)
        else:
            unusable |= is_missing & ~is_empty[:, None]
        if unusable.any():
            names = [self._names[column] for column in np.flatnonzero(unusable.any(axis=0))]
            raise InputError(
                f"{self._view_name} holds NaN or infinity in the chosen features {a_few(names)}. "
                "Fill them in, or for NaN fit with missing='mean'."
            )
        scores = (values - self._variates.mean * self._center) @ self._variates.weights
        return np.column_stack([scores, is_empty])


def flagged_scores(fitted: FittedModel, at: int, view: View) -> Any:
    """What `_Scorer` gives for a whole view: NumPy for data in memory, otherwise Dask."""
    return _flagged(fitted, at, view, _positions(fitted, at, view))


def scores_or_nan(fitted: FittedModel, at: int, view: View) -> Any:
    """Shape (samples, components), with NaN for a sample that cannot be scored."""
    positions = _positions(fitted, at, view)
    flagged = _flagged(fitted, at, view, positions)
    is_empty = flagged[:, -1] > 0
    if fitted.data_info.missing == "mean":  # other values can show that the sample exists
        for matrix, _, columns in _by_matrix(view, positions):
            is_empty = still_empty(is_empty, matrix, columns)
    return np.where(is_empty[:, None], np.nan, flagged[:, :-1])


def _positions(fitted: FittedModel, at: int, view: View) -> Ints:
    """Of the chosen variables, in this view."""
    chosen = fitted.variates[at].positions
    return fitted.data_info.labels[at].locate(chosen, view.labels, view.name)


def _flagged(fitted: FittedModel, at: int, view: View, positions: Ints) -> Any:
    values = _chosen_values(view, positions)
    scorer = _Scorer(fitted, at)
    if not isinstance(values, da.Array):
        return scorer(values)
    chunks = values.chunks[0], (fitted.variates[at].weights.shape[1] + 1,)
    return values.map_blocks(scorer, chunks=chunks, meta=np.empty((0, 0)))
