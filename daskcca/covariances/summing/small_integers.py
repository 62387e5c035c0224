"""Exact products of small whole numbers in float32, which take less than half of float64's time.

float32 holds every whole number up to 2²⁴. While each column's sum of squares stays within that,
so does every partial sum of two columns' products (Cauchy–Schwarz), and nothing is rounded in
whatever order BLAS adds them. Columns are first shifted by a whole number near their mean.

A filled-in mean is a whole number plus its column's one fraction. So a slab is W + M·diag(f), with
W whole and M a sparse mask, and every product of W and M is again of small whole numbers.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from daskcca.arrays import Floats, Ints, as_key, spans

_EXACT_UP_TO = 2**24
_FEWEST_COLUMNS = 64  # with fewer, the checks cost more than the products save
_STRIP_CELLS = 2**15  # the checks work on strips that stay in the CPU's cache
_TRANSPOSED_ROWS = 64  # at a time, since a whole transpose would miss the cache at every cell
# Exact sums are made for runs of whole pieces of this many rows. Larger numbers would need
# shorter runs, and adding those up in float64 would cost what float32 saves.
_PIECE_ROWS = 256
# The mean of every 16th row is within 4 standard deviations of the slab's, whatever the values.
# So centring the exact sums afterwards cancels a few bits at most.
_SAMPLED_EVERY = 16
_MOST_FILLED = 0.02  # of the cells; with more, the sparse products cost what float32 saves
_MOST_FILLED_IN_A_COLUMN = 1 / 2  # so that its fraction is a spread, and does not cancel
# Scaling the sparse products takes a few passes over a tile, which only many rows repay.
_FEWEST_FILLED_ROWS = 1024


class Filled(NamedTuple):
    """The cells of a slab that are no whole numbers."""

    mask: scipy.sparse.csr_array  # (rows, columns), ones of float32
    fractions: Floats  # (columns,): how far each column's are from the nearest whole number


class SmallIntegers(NamedTuple):
    """Some columns of a slab, as ``values + origin`` and the fractions of any ``filled`` cells."""

    values: NDArray[np.float32]  # (rows, columns), whole numbers
    origin: Floats  # (columns,), whole numbers
    offset: Floats  # (columns,): the mean of ``values`` with their fractions
    squares: Floats  # (pieces, columns): each piece's sum of squared ``values``
    filled: Filled | None = None


def as_small_integers(slab: Floats) -> SmallIntegers | None:
    """None unless the values, shape (rows, columns), are whole numbers close to their means.

    A few of each column may be one and the same other number.
    """
    rows, width = slab.shape
    may_be_filled = int(_MOST_FILLED * slab.size) if rows >= _FEWEST_FILLED_ROWS else 0
    ends = slab[[0, -1]]
    most_at_ends = _MOST_FILLED_IN_A_COLUMN * ends.size if may_be_filled else 0
    if width < _FEWEST_COLUMNS or np.count_nonzero(np.rint(ends) != ends) > most_at_ends:
        return None
    origin = np.rint(slab[0] + (slab[::_SAMPLED_EVERY] - slab[0]).mean(axis=0))
    values = np.empty(slab.shape, np.float32)
    pieces = spans(rows, _PIECE_ROWS)
    sums, squares = np.zeros(width), np.empty((len(pieces), width))
    not_whole: list[Ints] = []  # positions in the flattened slab
    # Reused, since a Dask worker hands each freed strip back to the system.
    rounded = np.empty((max(1, _STRIP_CELLS // width), width))
    for piece, own_squares in zip(pieces, squares, strict=True):
        for strip in spans(len(piece), len(rounded)):
            own = as_key(piece[as_key(strip)])
            whole = np.rint(slab[own], out=rounded[: len(strip)])
            if len(found := np.flatnonzero(whole != slab[own])):
                not_whole.append(found + own.start * width)
                if (may_be_filled := may_be_filled - len(found)) < 0:
                    return None
            np.subtract(whole, origin, out=values[own], casting="same_kind")
        shifted = values[as_key(piece)]
        # Rounding never brings a sum back below the limit, so a sum that is below it is exact.
        own_squares[:] = np.einsum("ij,ij->j", shifted, shifted)
        if not own_squares.max() < _EXACT_UP_TO:  # also where a value is infinite or NaN
            return None
        sums += np.ones(len(shifted), np.float32) @ shifted
    filled = None
    if not_whole:
        if (filled := _filled(slab, np.concatenate(not_whole))) is None:
            return None
        sums += filled.fractions * filled.mask.sum(axis=0)
    return SmallIntegers(
        values=values, origin=origin, offset=sums / rows, squares=squares, filled=filled
    )


def _filled(slab: Floats, positions: Ints) -> Filled | None:
    """From the cells that are not whole. None unless each column has few, of one fraction."""
    rows, columns = np.divmod(positions, slab.shape[1])
    found = slab[rows, columns] - np.rint(slab[rows, columns])  # this difference is exact
    fractions = np.zeros(slab.shape[1])
    fractions[columns] = found
    are_few = np.bincount(columns).max() <= _MOST_FILLED_IN_A_COLUMN * len(slab)
    if not are_few or (fractions[columns] != found).any():
        return None
    mask = scipy.sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)), slab.shape)
    return Filled(mask=mask, fractions=fractions)


def add_products(left: SmallIntegers, right: SmallIntegers, total: Floats) -> None:
    """Add the products of their columns, less the origins, to ``total``.

    Each product and partial sum of whole numbers is exact.
    """
    scratch = np.empty(total.shape, np.float32)
    for rows in _exact_runs(np.hstack([left.squares, right.squares])):
        total += np.matmul(left.values[rows].T, right.values[rows], out=scratch)
        if left.filled is not None:
            total += (of_left := _by_fractions(left.filled, right, rows))
        if right.filled is not None:
            of_right = of_left if right is left else _by_fractions(right.filled, left, rows)
            _add_transposed(of_right, total)
    if left.filled is not None and right.filled is not None:
        both = (left.filled.mask.T @ right.filled.mask).tocoo()
        fractions = left.filled.fractions[both.row] * right.filled.fractions[both.col]
        total[both.row, both.col] += both.data * fractions


def _by_fractions(filled: Filled, other: SmallIntegers, rows: slice) -> Floats:
    """The products of some columns' fractions with the other's whole numbers, in these rows."""
    return filled.fractions[:, None] * (filled.mask[rows].T @ other.values[rows])


def _add_transposed(values: Floats, total: Floats) -> None:
    for band in map(as_key, spans(len(values), _TRANSPOSED_ROWS)):
        total[:, band] += values[band].T


def _exact_runs(squares: Floats) -> list[slice]:
    """The fewest runs of rows within which no column's sum of squares passes the limit."""
    starts, running = [0], np.zeros(squares.shape[1])
    for at, own in enumerate(squares):
        running += own
        if running.max() > _EXACT_UP_TO:
            starts.append(at * _PIECE_ROWS)
            running[:] = own
    return [slice(*ends) for ends in zip(starts, [*starts[1:], None], strict=True)]
