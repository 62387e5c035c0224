"""The best weights after one variable of a support is exchanged, for many exchanges at once.

With M the whitened Σxy of the support, an exchange turns MᵀM into MᵀM − ppᵀ + qqᵀ. So one
decomposition serves them all, and each costs (variables)² and not (variables)³. With more views,
the whitened matrix K of all the blocks between them changes in the same way.
"""

from collections.abc import Sequence

import numpy as np

from daskcca.arrays import Floats, Ints, inverse_root
from daskcca.search.source import side_by_side

_LEADING = 16  # eigenvectors of MᵀM that are kept as they are; the rest enter by their resolvent
_POWERS = 4  # of that resolvent. The error falls geometrically with them
_SHIFT = 1.001  # times the top eigenvalue, so that the resolvent exists if eigenvalues repeat


class Exchanges:
    """Exchanges within one view, whose variables come first in ``block``.

    ``block`` is the problem on the support, with a unit diagonal, and ``size`` is that view's k.
    """

    def __init__(self, block: Floats, size: int, round_off: float) -> None:
        self._size, self._round_off = size, round_off
        self._own = _whitener(block[:size, :size])
        other = _whitener(block[size:, size:])
        cross = self._own @ block[:size, size:] @ other.T
        values, vectors = np.linalg.eigh(cross.T @ cross)
        # From here on the other view is in the eigenbasis of MᵀM, the largest first.
        self._values = values[::-1]
        self._other = vectors[:, ::-1].T @ other
        self._cross = cross @ vectors[:, ::-1]

    def weights(self, leaving: Ints, entering: Floats) -> tuple[Floats, Floats]:
        """The support's weights (exchanges, support), and the entering variable's (exchanges,).

        ``leaving`` holds places in the support, and ``entering`` the new variables' entries of the
        problem against the support, (exchanges, support). One that adds nothing gets weight zero.
        """
        lost = _lost_directions(self._own, leaving)
        explained = _without(entering[:, : self._size] @ self._own.T, lost)
        scale = _scale_of_rest(explained, self._round_off)
        with_other = entering[:, self._size :] @ self._other.T
        gained = (with_other - explained @ self._cross) * scale[:, None]
        direction = _top_vectors(self._values, lost @ self._cross, gained)

        new_weight = (gained * direction).sum(axis=1) * scale
        whitened = _without(direction @ self._cross.T, lost) - new_weight[:, None] * explained
        return np.hstack([whitened @ self._own, direction @ self._other]), new_weight


class JointExchanges:
    """`Exchanges` for more than two views, which have ``sizes`` variables in ``block``."""

    def __init__(self, block: Floats, sizes: Sequence[int], round_off: float) -> None:
        self._is_own = np.arange(len(block)) < sizes[0]
        self._round_off = round_off
        self._whitener, between = np.zeros_like(block), block.copy()
        for part in side_by_side(sizes):
            self._whitener[part, part] = _whitener(block[part, part])
            between[part, part] = 0.0
        self._joint = self._whitener @ between @ self._whitener.T
        values, vectors = np.linalg.eigh(self._joint)
        self._values, self._vectors = values[::-1], vectors[:, ::-1].copy()

    def weights(self, leaving: Ints, entering: Floats) -> tuple[Floats, Floats]:
        """As `Exchanges.weights`. What is new in a variable takes the lost direction's place."""
        lost = _lost_directions(self._whitener, leaving)
        whitened = entering @ self._whitener.T
        explained = _without(whitened * self._is_own, lost)
        scale = _scale_of_rest(explained, self._round_off)
        gained = (whitened * ~self._is_own - explained @ self._joint) * scale[:, None]
        # K gains lost changeᵀ + change lostᵀ, which is qqᵀ − ppᵀ.
        change = gained - lost @ self._joint
        p, q = ((lost + sign * change) @ self._vectors / np.sqrt(2) for sign in (-1, 1))
        direction = _top_vectors(self._values, p, q) @ self._vectors.T

        new_weight = (direction * lost).sum(axis=1) * scale
        kept = _without(direction, lost) - new_weight[:, None] * explained
        return kept @ self._whitener, new_weight


def _lost_directions(whitener: Floats, leaving: Ints) -> Floats:
    """For each leaving variable, the whitened unit vector that only it spans."""
    lost = whitener[:, leaving].T
    return lost / np.linalg.norm(lost, axis=1, keepdims=True)


def _scale_of_rest(explained: Floats, round_off: float) -> Floats:
    """What gives unit variance to the part of each entering variable that is not ``explained``."""
    residual = 1 - (explained**2).sum(axis=1)
    return inverse_root(np.where(residual > round_off, residual, 0.0))


def _whitener(matrix: Floats) -> Floats:
    """A square T with T matrix Tᵀ = I. Unlike a Cholesky factor, round-off cannot make it fail."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(np.maximum(values, np.finfo(float).eps))).T


def _without(vectors: Floats, units: Floats) -> Floats:
    """Each row, less its part along the same row of ``units``."""
    return vectors - (vectors * units).sum(axis=1, keepdims=True) * units


def _top_vectors(values: Floats, minus: Floats, plus: Floats) -> Floats:
    """For each row p of ``minus`` and q of ``plus``, the top eigenvector of diag − ppᵀ + qqᵀ."""
    basis = _likely_span(values, minus, plus)
    p, q = minus[:, None] @ basis, plus[:, None] @ basis
    matrices = basis.mT @ (values[:, None] * basis) - p.mT @ p + q.mT @ q
    return (basis @ np.linalg.eigh(matrices)[1][:, :, -1:])[:, :, 0]


def _likely_span(values: Floats, minus: Floats, plus: Floats) -> Floats:
    """Orthonormal columns that hold each top eigenvector: (exchanges, len(values), few)."""
    count, size = minus.shape
    few = _LEADING + 2 * _POWERS
    if size <= few:
        return np.broadcast_to(np.eye(size), (count, size, size))
    resolvent = inverse_root(_SHIFT * values[0] - values[_LEADING:]) ** 2
    columns = [
        change[:, _LEADING:] * resolvent**power
        for power in range(1, _POWERS + 1)
        for change in (minus, plus)
    ]
    basis = np.zeros((count, size, few))
    basis[:, :_LEADING, :_LEADING] = np.eye(_LEADING)
    basis[:, _LEADING:, _LEADING:] = np.linalg.qr(np.stack(columns, axis=2))[0]
    return basis
