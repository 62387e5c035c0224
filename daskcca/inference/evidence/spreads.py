"""Whether a view's spread differs between the levels of a category."""

import numpy as np
from scipy.special import fdtrc
from scipy.stats import rankdata

from daskcca.arrays import Floats, Ints, grouped
from daskcca.results.scores import unit_columns

# The chance of a false alarm in one view: for all columns together, and for single ones.
_LEVEL, _SINGLE_COLUMNS_LEVEL = 0.01, 0.002
_LEAST_SHARE = 0.005  # explained by the levels; about that of spreads which differ by a tenth


def spread_differs(residuals: Floats, levels: Ints, n_categories: int) -> bool:
    """One of ``n_categories`` such tests, which share the chance of a false alarm.

    It compares the gaps within disjoint pairs of samples of a level. With equal spreads those have
    one distribution, whatever the levels' means and sizes and the data's skew.
    """
    pairs = np.concatenate([rows[: len(rows) // 2 * 2] for rows in grouped(levels)]).reshape(-1, 2)
    codes = np.unique(levels[pairs[:, 0]], return_inverse=True)[1]
    if not len(codes) or not 1 < codes.max() + 1 < len(codes) or not residuals.shape[1]:
        return False
    gaps = np.abs(residuals[pairs[:, 0]] - residuals[pairs[:, 1]])
    ranks = rankdata(gaps.mean(axis=1, keepdims=True), axis=0)
    savage_scores = -np.log1p(-ranks / (len(ranks) + 1))  # they stress a small level of wide spread
    single_level = _SINGLE_COLUMNS_LEVEL / n_categories / gaps.shape[1]
    in_all = _means_differ(savage_scores, codes, _LEVEL / n_categories)
    return in_all or _means_differ(rankdata(gaps, axis=0), codes, single_level)


def _means_differ(scores: Floats, codes: Ints, level: float) -> bool:
    """In any column, by an analysis of variance. ``codes`` rise from 0."""
    sizes = np.bincount(codes)
    sums = np.add.reduceat(unit_columns(scores, center=True), np.cumsum(sizes) - sizes)
    share = float((sums**2 / sizes[:, None]).sum(axis=0).max())
    between, within = len(sizes) - 1, len(codes) - len(sizes)
    ratio = share / between / max((1 - share) / within, np.finfo(float).eps)
    return share > _LEAST_SHARE and fdtrc(between, within, ratio) < level
