"""Products of the centred samples in one window, as in `on_demand.products`. Always in float64."""

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from daskcca.arrays import Floats, as_key, spans
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.sparse.slabs import SplitSlabs
from daskcca.data.samples import Window

# A product is made in patches of 1 MiB, which are still in the CPU's cache when they are added up.
_PATCH_FEATURES, _PATCH_VARIABLES = 512, 256
_FEW_VARIABLES = 16  # all the sums for so few stay in the cache, so their order does not matter
_SQUARED_ENTRIES = 2**21  # gathered for one sparse product, so that adding it up costs little


def combinations(column_moments: ColumnMoments, weights: Floats, window: Window) -> Floats:
    """The centred columns times ``weights`` (n, columns); shape (the window's rows, n)."""
    slabs = SplitSlabs(window, column_moments)
    of_sparse = [np.ascontiguousarray(weights[:, place].T) for place in slabs.places]
    of_dense = weights[:, slabs.dense_columns].T
    combined = [
        sum(map(csr_array.dot, slab.sparse, of_sparse), slab.dense @ of_dense) for slab in slabs
    ]
    return np.vstack(combined) - weights @ slabs.means


def panel_products(column_moments: ColumnMoments, chosen: np.ndarray, window: Window) -> Floats:
    """The sums of products of n variables with one panel, shape (n, its width).

    ``chosen`` is their positions in the panel, or their values (the window's rows, n).
    """
    slabs = SplitSlabs(window, column_moments)
    width, n_chosen = len(slabs.means), chosen.shape[-1]
    total, sums, done = np.zeros((width, n_chosen)), np.zeros(n_chosen), 0
    for slab in slabs:
        rows = len(slab.dense)
        left = slabs.centred(slab, chosen) if chosen.ndim == 1 else chosen[done : done + rows]
        for place, sparse in zip(slabs.places, slab.sparse, strict=True):
            _add_product(sparse, left, total[place])
        total[slabs.dense_columns] += slab.dense.T @ left
        sums += left.sum(axis=0)
        done += rows
    products = np.outer(sums, -slabs.means)
    products += total.T
    return products


def own_products(column_moments: ColumnMoments, window: Window) -> Floats:
    """The sums of products of one panel with itself, shape (its width, its width)."""
    slabs = SplitSlabs(window, column_moments)
    width, dense = len(slabs.means), slabs.dense_columns
    total, with_dense = np.zeros((width, width)), np.zeros((width, len(dense)))
    among_dense = np.zeros((len(dense), len(dense)))
    sums = np.zeros(width)  # of the values as they are multiplied
    waiting: list[csr_array] = []
    for slab in slabs:
        sparse = csr_array(hstack(slab.sparse, format="csr"))
        _add_product(sparse, slab.dense, with_dense)
        among_dense += slab.dense.T @ slab.dense
        sums += sparse.sum(axis=0)
        sums[dense] += slab.dense.sum(axis=0)
        if sum(own.nnz for own in waiting) >= _SQUARED_ENTRIES:
            _add_upper_square(waiting, total)
            waiting = []
        waiting.append(sparse)
    _add_upper_square(waiting, total)
    total[:, dense] = with_dense
    total[dense] = with_dense.T
    total[np.ix_(dense, dense)] = among_dense
    # Σ (x − m)(x − m)ᵀ = Σ x xᵀ − m hᵀ − h mᵀ, with h = Σ x − n m / 2.
    halfway = sums - window.count * slabs.means / 2
    total -= np.column_stack([slabs.means, halfway]) @ np.vstack([halfway, slabs.means])
    total = np.triu(total)
    total += np.triu(total, 1).T
    return total


def _add_product(sparse: csr_array, left: Floats, total: Floats) -> None:
    """Add ``sparse.T @ left``."""
    if not sparse.nnz or not left.size:
        return
    if left.shape[1] <= _FEW_VARIABLES:
        total += sparse.T @ left
        return
    # Feature by feature, each sum is finished in one go: several times as quick as by samples.
    by_feature = sparse.T.tocsr()
    factors = [
        (variables, np.ascontiguousarray(left[:, variables]))
        for variables in map(as_key, spans(left.shape[1], _PATCH_VARIABLES))
    ]
    for features in map(as_key, spans(len(total), _PATCH_FEATURES)):
        part = by_feature[features]
        for variables, factor in factors:
            total[features, variables] += part @ factor


def _add_upper_square(slabs: list[csr_array], total: Floats) -> None:
    """Add their ``S.T @ S``, of which only the upper triangle is complete."""
    stacked = csr_array(vstack(slabs, format="csr"))
    for features in map(as_key, spans(len(total), _PATCH_VARIABLES)):
        onwards = slice(features.start, None)
        product = stacked[:, features].T.tocsr() @ stacked[:, onwards]
        total[features, onwards] += product.toarray()
