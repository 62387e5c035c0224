"""The work of the on-demand tasks: products of the centred samples in one window."""

from collections.abc import Iterator

import numpy as np

from daskcca.arrays import Floats, as_key, spans
from daskcca.covariances.moments import ColumnMoments, narrowed
from daskcca.covariances.planning.cross_scan import STRIP_CELLS
from daskcca.data.samples import Window
from daskcca.search.source import LowRank


def strongest_pairs(
    column_moments: list[ColumnMoments],
    scales: list[Floats],
    term: LowRank | None,
    precision: str,
    window: Window,
) -> tuple[Floats, Floats]:
    """Row and column maxima of one block of Σxy, as `Source.strengths` defines them.

    The window has all the samples of a panel of X and of one of Y; the lists have an item for each.
    """
    by_x, by_y = (np.zeros(len(scale)) for scale in scales)
    term = term and LowRank(left=term.left * scales[0], right=term.right * scales[1])
    for rows, strip in _cross_strips(column_moments, scales, precision, window):
        if term is not None:
            strip += term.left[:, rows].T @ term.right
        np.abs(strip, out=strip)
        by_x[rows] = strip.max(axis=1)
        np.maximum(by_y, strip.max(axis=0), out=by_y)
    return by_x, by_y


def _cross_strips(
    column_moments: list[ColumnMoments], scales: list[Floats], precision: str, window: Window
) -> Iterator[tuple[slice, np.ndarray]]:
    """A block of scaled Σxy, some rows at a time. Scaling the samples is the cheaper way."""
    height, width = map(len, scales)
    strips = [as_key(rows) for rows in spans(height, max(1, STRIP_CELLS // width))]
    is_one_slab = window.count <= window.read_sizes.slab_rows
    total = None if is_one_slab else np.zeros((height, width))
    for slabs in window.slabs():
        for moments, scale, slab in zip(column_moments, scales, slabs, strict=True):
            np.multiply(moments.centre(slab), scale / np.sqrt(window.count), out=slab)
        left, right = narrowed(slabs, precision)
        scratch = np.empty((strips[0].stop, width), left.dtype)
        for rows in strips:
            strip = np.matmul(left[:, rows].T, right, out=scratch[: rows.stop - rows.start])
            if total is None:
                yield rows, strip
            else:
                total[rows] += strip
        del left, right  # float32 copies are freed before the next are made
    if total is not None:
        yield from ((rows, total[rows]) for rows in strips)


def centred_values(column_moments: ColumnMoments, window: Window) -> Floats:
    """Shape (the window's rows, its columns)."""
    return column_moments.centre(window.whole())


def row_sums(
    column_moments: ColumnMoments, precision: str, chosen: np.ndarray, window: Window
) -> Floats:
    """Sums of centred products of n chosen columns with one panel, shape (n, the panel's width).

    ``chosen`` is their positions in the panel (n,), or their centred values (rows, n).
    """
    total = np.zeros((chosen.shape[-1], len(column_moments.origin)))
    done = 0
    for (slab,) in window.slabs():
        column_moments.centre(slab)
        left = slab[:, chosen] if chosen.ndim == 1 else chosen[done : done + len(slab)]
        left, right = narrowed([left, slab], precision)
        total += left.T @ right
        done += len(slab)
        del left, right  # copies are freed before the next are made
    return total
