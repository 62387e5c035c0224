"""The top of the spectrum of the whitened problem.

For two views that is the top singular triple of M = Lx⁻¹ Σxy Ly⁻ᵀ. For more, it is the top
eigenpair of the symmetric K, which has such a block for each connected pair and zeros elsewhere.
"""

from collections.abc import Callable, Sequence

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.connections import Pair
from daskcca.search.source import side_by_side
from daskcca.search.ties import NO_CHANGE

_DIRECT_UP_TO = 64  # up to this size a whole SVD costs less than iterating in Python
_LANCZOS_ITERATIONS = 150  # a start that has not settled by then falls back on the SVD
_CHECK_EVERY = 3  # iterations between tests for convergence, each of which costs an eigh
_SETTLED = 1e-11  # the residual of v; the error of ρ is about its square
_NUDGE = 1e-5  # far above _SETTLED, so that it is felt, yet too small to spoil a warm start


def top_triple(cross: Floats, near: Floats | None = None) -> tuple[float, Floats, Floats]:
    """(ρ, u, v) with ``cross @ v = ρ u``; for ``cross`` of shape (p, q), u has p entries and v q.

    ``near`` is a guess at v, used once M is large.
    """
    if near is not None and min(cross.shape) > _DIRECT_UP_TO:
        v = _lanczos(lambda vector: (cross @ vector) @ cross, near)
        if v is not None:
            image = cross @ v
            rho = float(np.linalg.norm(image))
            return rho, image / rho, v
    left, values, right = np.linalg.svd(cross, full_matrices=False)
    return float(values[0]), left[:, 0], right[0]


def joined(crosses: dict[Pair, Floats], sizes: Sequence[int]) -> Floats:
    """K, from the M of each connected pair of views, which have ``sizes`` variables."""
    parts = side_by_side(sizes)
    whole = np.zeros((sum(sizes), sum(sizes)))
    for (first, second), cross in crosses.items():
        whole[parts[first], parts[second]] = cross
        whole[parts[second], parts[first]] = cross.T
    return whole


def top_eigenpair(whole: Floats, near: Floats) -> tuple[float, Floats]:
    """K's largest eigenvalue and its unit vector. ``near`` is a guess at that, or zeros."""
    if len(whole) > 2 * _DIRECT_UP_TO and (vector := _lanczos(whole.dot, near)) is not None:
        return float(vector @ whole @ vector), vector
    values, vectors = np.linalg.eigh(whole)
    return max(float(values[-1]), 0.0), vectors[:, -1]


def directions_and_shares(parts: Sequence[Floats]) -> tuple[list[Floats], Floats]:
    """From each view's part of a unit eigenvector, the direction of its variate and its share.

    A part that is only round-off has no direction, so that view's first variable stands in.
    """
    shares = np.array([part @ part for part in parts])
    shares[shares <= NO_CHANGE] = 0.0
    directions = [
        part if share else np.eye(1, len(part))[0]
        for part, share in zip(parts, shares, strict=True)
    ]
    return directions, shares


def _lanczos(times: Callable[[Floats], Floats], near: Floats) -> Floats | None:
    """The top eigenvector of the matrix that ``times`` applies, or None if it does not settle.

    Not SciPy's ARPACK: its BLAS threads fight NumPy's, which doubled the time of a long path.
    """
    # The dense nudge keeps the start from being orthogonal to a direction that has overtaken.
    start = near + _NUDGE * np.cos(np.arange(len(near)) ** 2.0)
    iterations = min(_LANCZOS_ITERATIONS, len(start))
    basis = np.empty((iterations + 1, len(start)))
    projected = np.zeros((iterations, iterations))  # the matrix's lower triangle, in that basis
    basis[0] = start / np.linalg.norm(start)
    for at in range(iterations):
        size = at + 1
        known = basis[:size]
        image = times(basis[at])
        projected[at, :size] = known @ image
        image -= projected[at, :size] @ known
        image -= (known @ image) @ known  # again, as round-off undoes orthogonality
        length = np.sqrt(image @ image)
        if size % _CHECK_EVERY == 0 or length <= _SETTLED * abs(projected[0, 0]):
            values, vectors = np.linalg.eigh(projected[:size, :size])
            if length * abs(vectors[-1, -1]) <= _SETTLED * abs(values[-1]):
                return vectors[:, -1] @ known if values[-1] > 0 else None
        basis[size] = image / length
    return None


def dropping(direction: Floats) -> Callable[[Floats], Floats]:
    """Maps rows in an orthonormal basis to one fewer, in a basis orthogonal to ``direction``.

    For a direction of shape (k,), the map takes (k, ...) to (k - 1, ...). It is a Householder
    reflection that turns the direction into the last row, which it drops.
    """
    mirror = direction / np.linalg.norm(direction)
    mirror[-1] += np.copysign(1.0, mirror[-1])
    mirror /= np.linalg.norm(mirror)
    return lambda rows: rows[:-1] - np.multiply.outer(2 * mirror[:-1], mirror @ rows)


def spectrum(matrix: Floats) -> tuple[float, Floats, Floats]:
    """The top eigenvalue of MᵀM or K, each eigenvalue's gap below it, and the eigenvectors as rows.

    For a matrix of shape (q, q), the gaps have shape (q,) and rise from zero.
    """
    values, vectors = np.linalg.eigh(matrix)
    return float(values[-1]), values[-1] - values[::-1], vectors.T[::-1]


def whitener_and_null(matrix: Floats, round_off: float) -> tuple[Floats, Floats]:
    """For a covariance of about unit size, shape (k, k), that may be singular.

    The whitener T has shape (rank, k), and T matrix Tᵀ = I. The null rows, shape (k − rank, k),
    span the combinations that do not vary.
    """
    values, vectors = np.linalg.eigh(matrix)
    varies = values > round_off
    return (vectors[:, varies] / np.sqrt(values[varies])).T, vectors[:, ~varies].T
