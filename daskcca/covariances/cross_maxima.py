"""The inner loop of a cross scan over samples: one block's products, and their maxima."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from daskcca.arrays import as_key, spans
from daskcca.search.source import LowRank, Maxima

# A patch is the part of a block that is multiplied and scored at a time. Square ones are quickest,
# since BLAS copies both factors for each.
_PATCH_SIDE = 2048
PATCH_CELLS = _PATCH_SIDE**2

Factors = tuple[np.ndarray, np.ndarray]  # scaled samples of x and of y, each (rows, columns)


def cross_maxima(slabs: Iterable[Factors], is_one_slab: bool, term: LowRank | None) -> Maxima:
    """Row and column maxima of |Σ leftᵀ right + term|, with products in the slabs' precision.

    The error bound in `screening` rests on how this rounds: slabs are added up in float64.
    """
    if is_one_slab:
        ((left, right),) = slabs
        return _maxima(_products(left, right), (left.shape[1], right.shape[1]), term)
    total = None
    for left, right in slabs:
        if total is None:
            total = np.zeros((left.shape[1], right.shape[1]))
        for rows, columns, patch in _products(left, right):
            total[rows, columns] += patch
        del left, right  # copies are freed before the next are made
    assert total is not None
    patches = ((rows, columns, total[rows, columns]) for rows, columns in _patches(*total.shape))
    return _maxima(patches, (len(total), total.shape[1]), term)


def _patches(height: int, width: int) -> Iterator[tuple[slice, slice]]:
    patch_height = min(height, PATCH_CELLS // min(width, _PATCH_SIDE))
    cuts = spans(height, patch_height), spans(width, PATCH_CELLS // patch_height)
    return ((as_key(rows), as_key(columns)) for rows, columns in product(*cuts))


def _products(left: np.ndarray, right: np.ndarray) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Each patch of ``left.T @ right`` after its place, in one reused buffer."""
    scratch = np.empty(min(PATCH_CELLS, left.shape[1] * right.shape[1]), left.dtype)
    for rows, columns in _patches(left.shape[1], right.shape[1]):
        height, width = rows.stop - rows.start, columns.stop - columns.start
        out = scratch[: height * width].reshape(height, width)
        yield rows, columns, np.matmul(left[:, rows].T, right[:, columns], out=out)


def _maxima(
    patches: Iterable[tuple[slice, slice, np.ndarray]], shape: tuple[int, int], term: LowRank | None
) -> Maxima:
    by_x, by_y = np.zeros(shape[0]), np.zeros(shape[1])
    for rows, columns, patch in patches:
        if term is not None:
            left, right = (factor.astype(patch.dtype) for factor in term.part(rows, columns))
            patch += np.dot(left.T, right)  # matmul is slow for a term of rank 1
        np.abs(patch, out=patch)
        np.maximum(by_x[rows], patch.max(axis=1), out=by_x[rows])
        np.maximum(by_y[columns], patch.max(axis=0), out=by_y[columns])
    return by_x, by_y
