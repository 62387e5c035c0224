"""The work of the on-demand tasks: products of the centred samples in one window."""

from collections.abc import Callable, Iterator

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.calls import call_products, holds_only_calls
from daskcca.covariances.cross_maxima import Factors, cross_maxima
from daskcca.covariances.moments import ColumnMoments, NotFinite
from daskcca.covariances.sparse import products as sparse_products
from daskcca.covariances.summing.precision import narrowed
from daskcca.data.samples import Window
from daskcca.search.source import LowRank, Maxima

Gathered = Callable[[], Floats]  # in a task, gives centred values of shape (a step's rows, n)


def strongest_pairs(
    column_moments: list[ColumnMoments],
    scales: list[Floats],
    term: LowRank | None,
    precision: str,
    window: Window,
) -> Maxima:
    """Row and column maxima of one block of Σxy, as `Source.strengths` defines them.

    The window has all the samples of a panel of X and of one of Y; the lists have an item for each.
    """

    def scaled(at: int, slab: Floats) -> np.ndarray:
        """Scaling the samples is cheaper than scaling their products."""
        out = slab if precision == "float64" else np.empty(slab.shape, precision)
        factors = scales[at] / np.sqrt(window.count)
        return np.multiply(column_moments[at].centre(slab), factors, out=out, casting="same_kind")

    slabs: Iterator[Factors] = ((scaled(0, x), scaled(1, y)) for x, y in window.slabs())
    term = term and LowRank(left=term.left * scales[0], right=term.right * scales[1])
    return cross_maxima(slabs, window.count <= window.read_sizes.slab_rows, term)


def centred_values(column_moments: ColumnMoments, window: Window) -> Floats:
    """Shape (the window's rows, its columns)."""
    return column_moments.centre(window.whole())


def combinations(column_moments: ColumnMoments, weights: Floats, window: Window) -> Floats:
    """The centred columns times ``weights`` (n, columns); shape (the window's rows, n)."""
    if window.panels[0].is_sparse:
        return sparse_products.combinations(column_moments, weights, window)
    return np.vstack([column_moments.centre(slab) @ weights.T for (slab,) in window.slabs()])


def panel_covariances(
    column_moments: ColumnMoments, precision: str, chosen: Ints | Gathered, window: Window
) -> Floats:
    """This step's share of the covariances of n variables with one panel, shape (n, its width).

    ``chosen`` is their positions in the panel, or gives their values.
    """
    given: np.ndarray = chosen() if callable(chosen) else chosen
    if given.ndim == 2 and holds_only_calls(panel := window.panels[0]):
        window.require_inputs()
        (left,) = narrowed([given], precision)
        return _averaged(call_products(left, panel, column_moments.mean), column_moments.count)
    if window.panels[0].is_sparse:
        sums = sparse_products.panel_products(column_moments, given, window)
        return _averaged(sums, column_moments.count)
    total, done = None, 0
    for (slab,) in window.slabs():
        column_moments.centre(slab)
        left = slab[:, given] if given.ndim == 1 else given[done : done + len(slab)]
        product = _product(left, slab, precision)
        total = product if total is None else np.add(total, product, out=total)
        done += len(slab)
        del left, product  # freed before the next are made
    assert total is not None
    return _averaged(total, column_moments.count)


def block_covariances(
    gathered: Gathered, rows: slice, columns: slice, precision: str, n_samples: int
) -> Floats:
    """This step's share of one part of the gathered columns' covariance."""
    values = gathered()
    return _averaged(_product(values[:, rows], values[:, columns], precision), n_samples)


def sparse_block_covariances(column_moments: ColumnMoments, window: Window) -> Floats:
    """This step's share of the covariance of a mostly sparse panel."""
    return _averaged(sparse_products.own_products(column_moments, window), column_moments.count)


def _product(left: Floats, right: Floats, precision: str) -> Floats:
    left, right = narrowed([left, right], precision)
    return (left.T @ right).astype(float, copy=False)


def _averaged(sums: Floats, n_samples: int) -> Floats:
    if not np.isfinite(sums).all():
        raise NotFinite
    sums /= n_samples
    return sums
