"""The top singular triple of M = Lx⁻¹ Σxy Ly⁻ᵀ, and how it moves when M gains or loses a row."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from daskcca.arrays import Floats
from daskcca.search.ties import TIE

_DIRECT_UP_TO = 64
_LANCZOS_STEPS = 150
_SETTLED = 1e-11  # the residual of v; the error of ρ is about its square
_NEGLIGIBLE = 1e-24


def top_triple(cross: Floats, near: Floats | None = None) -> tuple[float, Floats, Floats]:
    """(ρ, u, v) with ``cross @ v = ρ u``. ``near`` is a guess at v, used once M is large."""
    if near is not None and min(cross.shape) > _DIRECT_UP_TO:
        # The dense nudge keeps the start from being orthogonal to a direction that has overtaken.
        v = _lanczos(cross, near + 1e-5 * np.cos(np.arange(len(near)) ** 2.0))
        if v is not None:
            rho = float(np.linalg.norm(image := cross @ v))
            return rho, image / rho, v
    left, values, right = np.linalg.svd(cross, full_matrices=False)
    return float(values[0]), left[:, 0], right[0]


def _lanczos(cross: Floats, start: Floats) -> Floats | None:
    """The top eigenvector of MᵀM, or None if it does not settle.

    Not SciPy's ARPACK: its BLAS threads fight NumPy's, which doubled the time of a long path.
    """
    steps = min(_LANCZOS_STEPS, len(start))
    basis, projected = np.empty((steps + 1, len(start))), np.zeros((steps, steps))
    basis[0] = start / np.linalg.norm(start)
    for step in range(steps):
        known, image = basis[: step + 1], (cross @ basis[step]) @ cross
        projected[step, : step + 1] = known @ image
        image -= projected[step, : step + 1] @ known
        image -= (known @ image) @ known
        length = np.sqrt(image @ image)
        if step % 3 == 2 or length <= _SETTLED * projected[0, 0]:
            values, vectors = np.linalg.eigh(projected[: step + 1, : step + 1])
            if length * abs(vectors[-1, -1]) <= _SETTLED * values[-1]:
                return vectors[:, -1] @ known if values[-1] > 0 else None
        basis[step + 1] = image / length
    return None


def without(direction: Floats) -> Callable[[Floats], Floats]:
    """Maps rows in an orthonormal basis to one fewer, in a basis orthogonal to ``direction``."""
    mirror = direction / np.linalg.norm(direction)
    mirror[-1] += np.copysign(1.0, mirror[-1])
    mirror /= np.linalg.norm(mirror)
    return lambda rows: rows[:-1] - np.multiply.outer(2 * mirror[:-1], mirror @ rows)


def spectrum(cross: Floats) -> tuple[float, Floats, Floats]:
    """The top eigenvalue of MᵀM, each eigenvalue's gap below it, and the eigenvectors as rows."""
    values, vectors = np.linalg.eigh(cross.T @ cross)
    return float(values[-1]), values[-1] - values[::-1], vectors.T[::-1]


def best_exact_gains(squares: Floats, gaps: Floats, top: float) -> Floats:
    """The rise in ρ² for the best candidates, and a lower bound on it for the others.

    ``squares[j, i]`` is the squared j-th eigen-coordinate of the row that candidate i appends to M.
    Its gain is the root of the secular equation Σⱼ squares[j, i] / (gain + gaps[j]) = 1.
    """
    gains = (squares - gaps[:, None]).max(axis=0)
    upper = squares.sum(axis=0)
    floor = max(_NEGLIGIBLE * top, np.finfo(float).tiny ** 0.5)
    level = max(float(gains.max()), floor)
    open_ = np.flatnonzero(upper >= level * (1 - 4 * TIE))
    while len(open_):
        # The sum falls as the gain rises, so one evaluation tells who can reach the level.
        low = level * (1 - 4 * TIE)
        sums = (1 / (low + gaps)) @ squares[:, open_]
        open_, sums = open_[sums >= 1], sums[sums >= 1]
        if len(open_):
            best = open_[sums.argmax()]
            gains[best] = _secular_root(squares[:, best], gaps, low, upper[best])
            level, open_ = max(level, gains[best]), open_[open_ != best]
    return gains


def _secular_root(squares: Floats, gaps: Floats, low: float, high: float) -> float:
    def shortfall(gain: float) -> float:  # nearly linear in the gain, so few steps are needed
        return 1 / float((squares / (gain + gaps)).sum()) - 1

    if shortfall(low) >= 0:
        return low
    if shortfall(high) <= 0:
        return high
    return float(brentq(shortfall, low, high, xtol=low * 1e-14, rtol=1e-14))


def exact_losses(squares: Floats, gaps: Floats) -> Floats:
    """The fall in ρ² when M loses a row whose squared eigen-coordinates are ``squares[:, i]``."""
    if len(gaps) == 1:
        return squares[0]
    low, high = np.zeros(squares.shape[1]), np.minimum(squares[0], gaps[1])
    for _ in range(52):
        loss = (low + high) / 2
        distance = np.maximum(gaps[1:, None] - loss, np.finfo(float).tiny ** 0.5)
        too_small = squares[0] > loss * (1 + (squares[1:] / distance).sum(axis=0))
        low, high = np.where(too_small, loss, low), np.where(too_small, high, loss)
    return (low + high) / 2
