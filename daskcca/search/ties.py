"""Choices that round-off cannot flip, so that chunking and worker count never change an answer."""

import numpy as np

from daskcca.arrays import Floats, Ints

# Scores this close, relative to the best, are equal: far above the round-off of summing Σ in
# another order, and far below what samples can tell apart.
TIE = 1e-9
# A change in ρ² below this share of ρ² is noise, so all such changes tie, however they compare.
NO_CHANGE = 1e-20


def first_best(scores: Floats, slack: float = 0.0) -> int:
    """The lowest position among those within `TIE`, plus ``slack``, of the highest score."""
    best = float(scores.max())
    return int(np.argmax(scores >= best - TIE * abs(best) - slack))


def ranking(scores: Floats) -> Ints:
    """Positions by falling score; ties keep their order."""
    unit = TIE * max(float(scores.max()), np.finfo(float).tiny / TIE)
    return np.argsort(-np.round(scores / unit), kind="stable")


def highest(scores: Floats, count: int) -> Ints:
    """Up to ``count`` positions with a finite score, best first."""
    top = np.arange(len(scores))
    if count < len(scores):
        top = np.argpartition(-scores, count)[:count]
    top = top[np.isfinite(scores[top])]
    return top[np.argsort(-scores[top], kind="stable")]


def first_best_of_each(scores: Floats, slack: Floats) -> Ints:
    """`first_best` for each row of ``scores``, with a slack for each."""
    best = scores.max(axis=1)
    return (scores >= (best - TIE * np.abs(best) - slack)[:, None]).argmax(axis=1)
