"""The top singular triple of M = Lx⁻¹ Σxy Ly⁻ᵀ, and how it moves when M gains or loses a row."""

from collections.abc import Callable

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.ties import TIE

_DIRECT_UP_TO = 64  # up to this size a whole SVD costs less than iterating in Python
_LANCZOS_ITERATIONS = 150  # a start that has not settled by then falls back on the SVD
_CHECK_EVERY = 3  # iterations between tests for convergence, each of which costs an eigh
_SETTLED = 1e-11  # the residual of v; the error of ρ is about its square
_NUDGE = 1e-5  # far above _SETTLED, so that it is felt, yet too small to spoil a warm start
_NEGLIGIBLE = 1e-24  # gains below this share of ρ² all tie, so their roots are not sought
_TINY = np.finfo(float).tiny ** 0.5  # the least divisor: quotients stay finite
_NEAR_TIE = 4 * TIE  # with a margin, so that every gain that could tie with the best is exact
_ROOT_TOLERANCE = 1e-11  # relative; far inside TIE
_NEWTON_STEPS = 200  # a handful is usual; near a tiny gap each step may only double the gain
_BISECTIONS = 52  # one for each bit of a float64's fraction


def top_triple(cross: Floats, near: Floats | None = None) -> tuple[float, Floats, Floats]:
    """(ρ, u, v) with ``cross @ v = ρ u``; for ``cross`` of shape (p, q), u has p entries and v q.

    ``near`` is a guess at v, used once M is large.
    """
    if near is not None and min(cross.shape) > _DIRECT_UP_TO:
        # The dense nudge keeps the start from being orthogonal to a direction that has overtaken.
        nudge = _NUDGE * np.cos(np.arange(len(near)) ** 2.0)
        v = _lanczos(cross, near + nudge)
        if v is not None:
            image = cross @ v
            rho = float(np.linalg.norm(image))
            return rho, image / rho, v
    left, values, right = np.linalg.svd(cross, full_matrices=False)
    return float(values[0]), left[:, 0], right[0]


def _lanczos(cross: Floats, start: Floats) -> Floats | None:
    """The top eigenvector of MᵀM, or None if it does not settle.

    Not SciPy's ARPACK: its BLAS threads fight NumPy's, which doubled the time of a long path.
    """
    iterations = min(_LANCZOS_ITERATIONS, len(start))
    basis = np.empty((iterations + 1, len(start)))
    projected = np.zeros((iterations, iterations))  # the lower triangle of MᵀM in that basis
    basis[0] = start / np.linalg.norm(start)
    for at in range(iterations):
        size = at + 1
        known = basis[:size]
        image = (cross @ basis[at]) @ cross
        projected[at, :size] = known @ image
        image -= projected[at, :size] @ known
        image -= (known @ image) @ known  # again, as round-off undoes orthogonality
        length = np.sqrt(image @ image)
        if size % _CHECK_EVERY == 0 or length <= _SETTLED * projected[0, 0]:
            values, vectors = np.linalg.eigh(projected[:size, :size])
            if length * abs(vectors[-1, -1]) <= _SETTLED * values[-1]:
                return vectors[:, -1] @ known if values[-1] > 0 else None
        basis[size] = image / length
    return None


def without(direction: Floats) -> Callable[[Floats], Floats]:
    """Maps rows in an orthonormal basis to one fewer, in a basis orthogonal to ``direction``.

    For a direction of shape (k,), the map takes (k, ...) to (k - 1, ...). It is a Householder
    reflection that turns the direction into the last row, which it drops.
    """
    mirror = direction / np.linalg.norm(direction)
    mirror[-1] += np.copysign(1.0, mirror[-1])
    mirror /= np.linalg.norm(mirror)
    return lambda rows: rows[:-1] - np.multiply.outer(2 * mirror[:-1], mirror @ rows)


def spectrum(cross: Floats) -> tuple[float, Floats, Floats]:
    """The top eigenvalue of MᵀM, each eigenvalue's gap below it, and the eigenvectors as rows.

    For M of shape (p, q), the gaps have shape (q,) and rise from zero; the vectors are (q, q).
    """
    values, vectors = np.linalg.eigh(cross.T @ cross)
    return float(values[-1]), values[-1] - values[::-1], vectors.T[::-1]


def best_exact_gains(squares: Floats, gaps: Floats, top: float) -> Floats:
    """The rise in ρ² for the best candidates, and a lower bound on it for the others.

    ``squares[j, i]`` is the squared j-th eigen-coordinate of the row that candidate i appends to M.
    Its gain is the root of the secular equation Σⱼ squares[j, i] / (gain + gaps[j]) = 1.
    ``gaps`` and ``top`` are from `spectrum`, and the result has shape (candidates,).
    """
    gains = (squares - gaps[:, None]).max(axis=0)
    upper = squares.sum(axis=0)
    floor = max(_NEGLIGIBLE * top, _TINY)
    level = max(float(gains.max()), floor)
    contenders = np.flatnonzero(upper >= level * (1 - _NEAR_TIE))
    while len(contenders):
        # The sum falls as the gain rises, so one evaluation tells who can reach the level.
        low = level * (1 - _NEAR_TIE)
        sums = (1 / (low + gaps)) @ squares[:, contenders]
        can_reach = sums >= 1
        contenders, sums = contenders[can_reach], sums[can_reach]
        if len(contenders):
            best = contenders[sums.argmax()]
            gains[best] = _secular_root(squares[:, best], gaps, low)
            level = max(level, gains[best])
            contenders = contenders[contenders != best]
    return gains


def _secular_root(squares: Floats, gaps: Floats, low: float) -> float:
    """One candidate's gain, which is at least ``low``.

    The inverse of the sum is concave and nearly linear in the gain, so Newton's steps rise to the
    root without passing it, and few are needed.
    """
    gain = low
    for _ in range(_NEWTON_STEPS):
        inverse = 1 / (gain + gaps)
        total = float(squares @ inverse)
        step = (total - 1) * total / float((squares * inverse) @ inverse)
        gain += max(step, 0.0)
        if step <= _ROOT_TOLERANCE * gain:
            break
    return gain


def exact_losses(squares: Floats, gaps: Floats) -> Floats:
    """The fall in ρ² when M loses a row whose squared eigen-coordinates are ``squares[:, i]``.

    ``gaps`` is from `spectrum`. All candidates are bisected at once; the shape is (candidates,).
    """
    if len(gaps) == 1:
        return squares[0]
    low = np.zeros(squares.shape[1])
    high = np.minimum(squares[0], gaps[1])
    for _ in range(_BISECTIONS):
        loss = (low + high) / 2
        distance = np.maximum(gaps[1:, None] - loss, _TINY)
        too_small = squares[0] > loss * (1 + (squares[1:] / distance).sum(axis=0))
        low = np.where(too_small, loss, low)
        high = np.where(too_small, high, loss)
    return (low + high) / 2
