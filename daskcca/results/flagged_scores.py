"""One view's scores, from only the chunks that hold the chosen variables. ``at`` is its number."""

from typing import Any

import dask.array as da
import numpy as np

from daskcca.arrays import Floats, Ints, as_key
from daskcca.data.view import View
from daskcca.errors import InputError, a_few
from daskcca.results.empty_rows import still_empty
from daskcca.results.fitted_model import FittedModel
from daskcca.search.source import side_by_side


def _chosen_values(view: View, positions: Ints) -> Any:
    """Shape (samples, positions): NumPy for data in memory, otherwise Dask."""
    pieces = []
    order: list[int] = []
    parts = side_by_side([matrix.shape[1] for matrix in view.matrices])
    for matrix, part in zip(view.matrices, parts, strict=True):
        inside = np.flatnonzero((positions >= part.start) & (positions < part.stop))
        if not len(inside):
            continue
        columns = positions[inside] - part.start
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
    variates = fitted.variates[at]
    positions = fitted.data_info.labels[at].locate(variates.positions, view.labels, view.name)
    values = _chosen_values(view, positions)
    scorer = _Scorer(fitted, at)
    if not isinstance(values, da.Array):
        return scorer(values)
    chunks = values.chunks[0], (variates.weights.shape[1] + 1,)
    return values.map_blocks(scorer, chunks=chunks, meta=np.empty((0, 0)))


def scores_or_nan(fitted: FittedModel, at: int, view: View) -> Any:
    """Shape (samples, components), with NaN for a sample that cannot be scored."""
    flagged = flagged_scores(fitted, at, view)
    is_empty = flagged[:, -1] > 0
    if fitted.data_info.missing == "mean":  # other values can show that the sample exists
        for matrix in view.matrices:
            is_empty = still_empty(is_empty, matrix)
    return np.where(is_empty[:, None], np.nan, flagged[:, :-1])
