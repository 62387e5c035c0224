"""Whether samples resemble their neighbours, in all of a view's columns or in a few."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from daskcca.arrays import Floats, inverse_root
from daskcca.inference.evidence.series import Series

_MOST_LAGS = 24  # a day of hours, or two years of months
# The chance of a false alarm in one view: at lag 1, where nearly all dependence shows, and at each
# other lag. The test of single columns has a fifth of it.
_FIRST_LEVEL, _LATER_LEVEL = 0.01, 5e-5
_SINGLE_COLUMNS_SHARE = 0.2
_LEAST_CORRELATION = 0.02  # less does no harm, though enough samples would prove it
_LONGEST_RUN = 8  # of relatives in consecutive rows
_RUN_Z = 3.0  # by which the products across the ends of runs must fall short


class Lags(NamedTuple):
    """What the products of one view's residuals with later ones show."""

    correlated: set[int]  # the lags, negative where the correlation is
    independent_columns: float  # how many the view's columns are worth
    neighbours: Floats  # the mean product of each place with the next, shape (places - 1,)


def lags_of(residuals: Floats, series: Series) -> Lags:
    """Each sum is scaled by its own terms' size, so that outliers cannot fake dependence."""
    n_columns = residuals.shape[1]
    squares = residuals**2
    correlated, variances, neighbours = set(), [], np.empty(0)
    for lag in range(1, 1 + min(_MOST_LAGS, max(1, series.lengths.max() // 3))):
        are_paired, expected = series.pairs(lag)
        n_pairs = are_paired.sum()
        by_place = np.einsum("ij,ij->i", residuals[lag:], residuals[:-lag]) / n_columns
        by_place = by_place * are_paired - expected
        sums = np.einsum("i,ij,ij->j", are_paired, residuals[lag:], residuals[:-lag])
        sums -= expected.sum()
        sizes = np.einsum("i,ij,ij->j", are_paired, squares[lag:], squares[:-lag])
        # Independent columns give the least variance, which rare values would undercut.
        z_all = by_place.sum() / np.sqrt(max(by_place @ by_place, n_pairs / n_columns))
        z_each = sums * inverse_root(np.maximum(sizes, n_pairs))
        for sign in 1, -1:
            level = _FIRST_LEVEL if sign * lag == 1 else _LATER_LEVEL
            single_level = level * _SINGLE_COLUMNS_SHARE / n_columns
            matter = sign * sums > _LEAST_CORRELATION * n_pairs
            in_all = sign * z_all > -ndtri(level) and matter.any()
            if in_all or (sign * z_each[matter] > -ndtri(single_level)).any():
                correlated.add(sign * lag)
        variances.append(by_place[are_paired > 0].var())
        if lag == 1:
            neighbours = by_place
    return Lags(
        correlated=correlated,
        independent_columns=1 / np.clip(np.median(variances), 1 / n_columns, 1),
        neighbours=neighbours,
    )


def run_lengths(lags: Lags) -> set[int]:
    """Each length for which one series is unrelated runs of related rows, as twins are."""
    count, found = len(lags.neighbours) + 1, set()
    for length in range(2, 1 + min(_LONGEST_RUN, count // _LONGEST_RUN)):
        is_across = np.arange(1, count) % length == 0
        across, within = lags.neighbours[is_across], lags.neighbours[~is_across]
        error = np.sqrt(across.var() / len(across) + within.var() / len(within))
        is_broken = within.mean() - across.mean() > _RUN_Z * error
        are_unrelated = across.mean() < _RUN_Z * across.std() / np.sqrt(len(across))
        if is_broken and are_unrelated and count % length == 0:
            found.add(length)
    return found
