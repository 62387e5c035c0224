"""How far the objective moves when a variable comes or goes: the roots of secular equations."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.ties import TIE

_NEGLIGIBLE = 1e-24  # gains below this share of ρ² all tie, so their roots are not sought
_TINY = np.finfo(float).tiny ** 0.5  # the least divisor: quotients stay finite
_NEAR_TIE = 4 * TIE  # with a margin, so that every gain that could tie with the best is exact
_ROOT_TOLERANCE = 1e-11  # relative; far inside TIE
_NEWTON_STEPS = 200  # a handful is usual; near a tiny gap each step may only double the gain
_BISECTIONS = 52  # one for each bit of a float64's fraction


class _Line(NamedTuple):
    """The right side of a secular equation, as a function of the gain."""

    height: float
    slope: float

    def at(self, gain: float) -> float:
        return self.height + self.slope * gain


def best_exact_gains(squares: Floats, gaps: Floats, top: float) -> Floats:
    """The rise in ρ² for the best candidates, and a lower bound on it for the others.

    ``squares[j, i]`` is the squared j-th eigen-coordinate of the row that candidate i appends to M.
    Its gain is the root of the secular equation Σⱼ squares[j, i] / (gain + gaps[j]) = 1.
    ``gaps`` and ``top`` are from `spectrum`, and the result has shape (candidates,).
    """
    gains = (squares - gaps[:, None]).max(axis=0)
    return _with_best_roots(gains, squares.sum(axis=0), squares, gaps, top, _Line(1.0, 0.0))


def best_bordered_gains(squares: Floats, gaps: Floats, top: float) -> Floats:
    """`best_exact_gains` for more than two views, where a candidate borders K with a column.

    The rise in K's top eigenvalue is the root of Σⱼ squares[j, i] / (rise + gaps[j]) = top + rise.
    """

    def with_one_term(square: Floats, gap: Floats | float) -> Floats:
        divisor = gap + top + np.sqrt((gap - top) ** 2 + 4 * square)
        return 2 * (square - gap * top) / np.maximum(divisor, _TINY)

    lower = with_one_term(squares, gaps[:, None]).max(axis=0)
    upper = with_one_term(squares.sum(axis=0), 0.0)
    rises = _with_best_roots(lower, upper, squares, gaps, top, _Line(top, 1.0))
    return rises * (2 * top + rises)


def _with_best_roots(
    gains: Floats, upper: Floats, squares: Floats, gaps: Floats, top: float, line: _Line
) -> Floats:
    """Turns the lower bounds ``gains`` into roots, in place, for all that may be the best."""
    level = max(float(gains.max()), _NEGLIGIBLE * top, _TINY)
    contenders = np.flatnonzero(upper >= level * (1 - _NEAR_TIE))
    while len(contenders):
        # The sum falls as the gain rises, so one evaluation tells who can reach the level.
        low = level * (1 - _NEAR_TIE)
        sums = (1 / (low + gaps)) @ squares[:, contenders]
        can_reach = sums >= line.at(low)
        contenders, sums = contenders[can_reach], sums[can_reach]
        if len(contenders):
            best = contenders[sums.argmax()]
            gains[best] = _secular_root(squares[:, best], gaps, low, line)
            level = max(level, gains[best])
            contenders = contenders[contenders != best]
    return gains


def _secular_root(squares: Floats, gaps: Floats, low: float, line: _Line) -> float:
    """One candidate's gain, which is at least ``low``.

    The inverse of the sum, less that of the line, is concave and nearly linear in the gain. So
    Newton's steps rise to the root without passing it, and few are needed.
    """
    gain = low
    for _ in range(_NEWTON_STEPS):
        inverse = 1 / (gain + gaps)
        total, target = float(squares @ inverse), line.at(gain)
        steepness = target * float((squares * inverse) @ inverse)
        step = (total - target) * total / (steepness + line.slope * total / target * total)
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
