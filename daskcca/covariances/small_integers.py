"""Exact products of small whole numbers in float32, which take less than half of float64's time.

float32 holds every whole number up to 2²⁴. While each column's sum of squares stays within that,
so does every partial sum of two columns' products (Cauchy–Schwarz), and nothing is rounded in
whatever order BLAS adds them. Columns are first shifted by a whole number near their mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daskcca.arrays import Floats, as_key, spans

_EXACT_UP_TO = 2**24
_FEWEST_COLUMNS = 64  # with fewer, the checks cost more than the products save
_STRIP_CELLS = 2**15  # the checks work on strips that stay in the CPU's cache
# Exact sums are made for runs of whole pieces of this many rows. Larger numbers would need
# shorter runs, and adding those up in float64 would cost what float32 saves.
_PIECE_ROWS = 256
# The mean of every 16th row is within 4 standard deviations of the slab's, whatever the values.
# So centring the exact sums afterwards cancels a few bits at most.
_SAMPLED_EVERY = 16


class SmallIntegers(NamedTuple):
    """Some columns of a slab, as ``values + origin``."""

    values: NDArray[np.float32]  # (rows, columns), whole numbers
    origin: Floats  # (columns,), whole numbers
    offset: Floats  # (columns,): the mean of ``values``
    squares: Floats  # (pieces, columns): each piece's sum of squared ``values``


def as_small_integers(slab: Floats) -> SmallIntegers | None:
    """None unless all values, shape (rows, columns), are whole numbers close to their means."""
    rows, width = slab.shape
    if width < _FEWEST_COLUMNS or not _are_whole(slab[:1]) or not _are_whole(slab[-1:]):
        return None
    origin = slab[0] + np.rint((slab[::_SAMPLED_EVERY] - slab[0]).mean(axis=0))
    values = np.empty(slab.shape, np.float32)
    pieces = spans(rows, _PIECE_ROWS)
    sums, squares = np.zeros(width), np.empty((len(pieces), width))
    for piece, own_squares in zip(map(as_key, pieces), squares, strict=True):
        given, shifted = slab[piece], values[piece]
        for strip in map(as_key, spans(len(given), max(1, _STRIP_CELLS // width))):
            if not _are_whole(given[strip]):
                return None
            np.subtract(given[strip], origin, out=shifted[strip], casting="same_kind")
        # Rounding never brings a sum back below the limit, so a sum that is below it is exact.
        own_squares[:] = np.einsum("ij,ij->j", shifted, shifted)
        if not own_squares.max() < _EXACT_UP_TO:  # also where a value is infinite
            return None
        sums += np.ones(len(shifted), np.float32) @ shifted
    return SmallIntegers(values=values, origin=origin, offset=sums / rows, squares=squares)


def _are_whole(values: Floats) -> bool:
    return bool((np.rint(values) == values).all())


def add_products(left: SmallIntegers, right: SmallIntegers, total: Floats) -> None:
    """Add ``left.values.T @ right.values`` to ``total``, each product and partial sum exact."""
    scratch = np.empty(total.shape, np.float32)
    for rows in _exact_runs(np.hstack([left.squares, right.squares])):
        total += np.matmul(left.values[rows].T, right.values[rows], out=scratch)


def _exact_runs(squares: Floats) -> list[slice]:
    """The fewest runs of rows within which no column's sum of squares passes the limit."""
    starts, running = [0], np.zeros(squares.shape[1])
    for at, own in enumerate(squares):
        running += own
        if running.max() > _EXACT_UP_TO:
            starts.append(at * _PIECE_ROWS)
            running[:] = own
    return [slice(*ends) for ends in zip(starts, [*starts[1:], None], strict=True)]
