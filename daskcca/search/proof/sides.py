"""What a proof knows of each view before it starts, whatever the threshold."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.dense import Subproblem
from daskcca.search.proof.clock import Clock
from daskcca.search.source import X, Y

# An eigendecomposition cannot be stopped, so it is left out unless it fits in the time that is left
# at this rate, in variables³ a second. One core of 2015 manages it.
_DECOMPOSITION_RATE = 2e9


class Side(NamedTuple):
    """One view, with a unit diagonal, of whose n variables ``size`` are to be chosen."""

    indices: Ints  # (n,): joint positions
    within: Floats  # (n, n)
    size: int
    floors: Floats  # (n,): on any ``size`` variables, within − diag(floors) is semi-definite
    overlaps: Floats  # (size,): the median variable's sum of its 0, 1, ... largest |correlations|
    explained: (
        Floats | None
    )  # (n, n): the covariance that the whole other view explains, over unit²


class Sides(NamedTuple):
    """The search chooses all of the ``outer`` view's variables before any of the ``inner``."""

    outer: Side
    inner: Side
    cross: Floats  # (outer, inner)
    unit: float  # the largest |cross|, against which `_explained` measures round-off
    margin: float  # taken off a diagonal, it outweighs all round-off in a Cholesky factor
    collinear: float  # a pivot this small makes a subset one that `exhaustive` skips too
    round_off: float

    def swapped(self) -> "Sides":
        return self._replace(outer=self.inner, inner=self.outer, cross=self.cross.T)


def sides_of(usable: Subproblem, sizes: tuple[int, ...], round_off: float, clock: Clock) -> Sides:
    """For choosing ``sizes`` of the usable variables, those of X first."""
    counts = [len(own) for own in usable.indices]
    # A computed factor of n variables is exact for a matrix whose entries are off by at most
    # (n + 1) eps / 2. On k variables, that moves an eigenvalue by k times as much.
    margin = 2 * float(np.finfo(float).eps) * sum(sizes) * sum(counts)
    unit = float(np.abs(usable.cross).max())
    least_values = [0.0, 0.0]
    explained: list[Floats | None] = [None, None]
    for view, cross in (X, usable.cross.T), (Y, usable.cross):
        clock.tick()
        if counts[view] ** 3 < _DECOMPOSITION_RATE * clock.seconds_left:
            values, vectors = np.linalg.eigh(usable.within[view])
            least_values[view] = values[0]
            explained[1 - view] = _explained(cross / unit, values, vectors, margin)

    def side(view: int) -> Side:
        clock.tick()
        within = np.ascontiguousarray(usable.within[view])
        sums = _largest_sums(within, sizes[view])
        floors = 1 - sums[:, -1]  # Gershgorin's discs
        if floors.min() < least_values[view]:
            floors[:] = least_values[view]
        return Side(
            indices=usable.indices[view],
            within=within,
            size=sizes[view],
            floors=np.maximum(floors - 3 * margin, 0.0),
            overlaps=np.median(sums, axis=0),
            explained=explained[view],
        )

    return Sides(
        outer=side(X),
        inner=side(Y),
        cross=usable.cross,
        unit=unit,
        margin=margin,
        collinear=max(round_off / max(sizes) - 2 * margin, 0.0),
        round_off=round_off,
    )


def _largest_sums(within: Floats, size: int) -> Floats:
    """Each variable's sum of its 0, 1, ... largest |correlations| with others, shape (n, size)."""
    others = np.abs(within)
    np.fill_diagonal(others, 0.0)
    others.sort(axis=1)
    largest = others[:, ::-1][:, : size - 1]
    return np.column_stack([np.zeros(len(within)), largest.cumsum(axis=1)])


def _explained(cross: Floats, values: Floats, vectors: Floats, margin: float) -> Floats | None:
    """No less than Σxy Σy⁺ Σyx, from the eigenpairs of Σy. None if round-off hides it.

    The largest |``cross``| is 1. A direction is left out only if both its variance and its
    covariances are round-off, as for a copy of a variable. The small difference of two near-copies
    could still explain anything.
    """
    covariances = cross @ vectors
    is_null = values <= 2 * margin
    if (np.abs(covariances[:, is_null]) > margin).any():
        return None
    whitened = covariances[:, ~is_null] / np.sqrt(values[~is_null] - margin)
    return whitened @ whitened.T
