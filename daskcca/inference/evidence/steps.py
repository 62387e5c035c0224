"""Whether neighbours are alike only because the rows are sorted by a class.

Such samples are independent, and a class that shows in both views is a true link between them.
What tells this from a drift is that both views step at the same rows, and are level in between.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from daskcca.arrays import Floats

_MOST_CLASSES = 16
_LEAST_CLASS = 3  # rows
_SLACK, _LEAST_SLACK = 0.035, 2  # by which noise may move a cut: a share of the rows, and rows
_WAVES_A_CLASS = 2  # of the smooth curve that the steps must beat


def sorted_classes(x: Floats, y: Floats, are_named: bool) -> Iterator[list[int]]:
    """Each way to cut the rows into classes that the residuals of both views bear out.

    The cuts of one view are judged in the other, which under the null hypothesis knows nothing of
    them. A way is the list of its edges, from 0 to the number of rows. Samples that
    ``are_named`` are seldom a series, so their views need not agree on each cut.
    """
    slack = len(x) if are_named else max(_LEAST_SLACK, _SLACK * len(x))
    for x_edges, y_edges in zip(_segmentations(x), _segmentations(y), strict=False):
        agree = np.abs(np.subtract(x_edges, y_edges)).max() <= slack
        if agree and _steps_beat_waves(y, x_edges) and _steps_beat_waves(x, y_edges):
            yield x_edges


def _segmentations(values: Floats) -> Iterator[list[int]]:
    """The edges of 2, 3, … pieces, each time with the cut that explains most."""
    best_cuts = {(0, len(values)): _best_cut(values)}
    for _ in range(min(_MOST_CLASSES, len(values) // (2 * _LEAST_CLASS)) - 1):
        start, stop = max(best_cuts, key=best_cuts.__getitem__)
        cut = start + best_cuts.pop((start, stop))[1]
        if cut == start:
            return
        for piece in (start, cut), (cut, stop):
            best_cuts[piece] = _best_cut(values[slice(*piece)])
        yield sorted({edge for piece in best_cuts for edge in piece})


def _best_cut(values: Floats) -> tuple[float, int]:
    """The sum of squares that it explains, and the rows before it; zeros if there are too few."""
    count = len(values)
    before = np.arange(_LEAST_CLASS, count - _LEAST_CLASS + 1)
    if not len(before):
        return 0.0, 0
    sums = values - values.mean(axis=0)
    np.cumsum(sums, axis=0, out=sums)
    gains = np.einsum("ij,ij->i", sums, sums)[before - 1] * count / (before * (count - before))
    return float(gains.max()), int(before[gains.argmax()])


def _steps_beat_waves(values: Floats, edges: list[int]) -> bool:
    """By the variance that each leaves. Waves follow a trend or a drift better than steps do."""
    count, n_classes = len(values), len(edges) - 1
    total = np.einsum("ij,ij->", values, values)
    by_steps = sum((values[a:b].sum(axis=0) ** 2).sum() / (b - a) for a, b in pairwise(edges))
    n_waves = _WAVES_A_CLASS * n_classes
    angles = np.pi * (np.arange(count) + 0.5) / count
    by_waves = sum(((np.cos(k * angles) @ values) ** 2).sum() for k in range(1, 1 + n_waves))
    left_by_waves = (total - by_waves * 2 / count) / (count - 1 - n_waves)
    return bool((total - by_steps) / (count - n_classes) < left_by_waves)
