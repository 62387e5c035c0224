"""Whether both views are serially dependent, and how."""

from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats
from daskcca.inference.evidence.lags import lags_of, run_lengths
from daskcca.inference.evidence.rhythms import cycle_turns, trend_pvalue, with_peaks
from daskcca.inference.evidence.series import Series
from daskcca.inference.evidence.steps import sorted_classes
from daskcca.results.serial import lag_one_correlations

Views = tuple[Floats, Floats]  # centred, each of shape (samples, columns)

_LEAST_FREEDOM = 6  # fewer residuals can show nothing
# The p-value of a trend in each view: to end free shuffles, and once they are ended anyway.
_SURE_TREND, _LIKELY_TREND = 0.002, 0.1
_DICKEY_FULLER = 14  # samples × (1 − autocorrelation) is below this in 95% of random walks
_LEAST_OF_A_WALK = 0.6  # the autocorrelation; the bound above says nothing of short series
_PERSISTENT_QUANTILE = 0.75  # a search prefers the more persistent of a view's columns


class Dependence(NamedTuple):
    """What both views show along some series."""

    lag_ones: tuple[float, float]  # the autocorrelation of each view
    has_trend: bool
    cycles: Floats  # frequencies, in turns a sample
    run_length: int | None  # if the rows are unrelated runs of this many relatives


def dependence_along(views: Views, series: Series) -> Dependence | None:
    """None if the samples of either view may well be independent."""
    if series.freedom < _LEAST_FREEDOM:
        return None
    lags, trends, turns, lag_ones = [], [], [], []
    for view in views:
        residuals = series.residuals(view)
        if not residuals.shape[1]:
            return None
        own = lags_of(residuals, series)
        lags.append(own)
        trends.append(trend_pvalue(residuals, series, own.independent_columns))
        turns.append(cycle_turns(residuals, series, own.independent_columns))
        lag_ones.append(float(np.quantile(lag_one_correlations(residuals), _PERSISTENT_QUANTILE)))
        if not own.correlated and trends[-1] > _SURE_TREND and not turns[-1]:
            return None
    shared_turns = _with_neighbours(turns[0]) & _with_neighbours(turns[1])
    if not (lags[0].correlated & lags[1].correlated or max(trends) < _SURE_TREND or shared_turns):
        return None
    may_be_runs = len(series.lengths) == 1 and not shared_turns
    runs = run_lengths(lags[0]) & run_lengths(lags[1]) if may_be_runs else set()
    # The last residuals are of the view that moves, whose cycles a shuffle must keep.
    cycles = with_peaks(np.array(sorted(shared_turns), float), residuals, series)
    return Dependence(
        lag_ones=(lag_ones[0], lag_ones[1]),
        has_trend=all(
            trend < _LIKELY_TREND or _may_be_a_walk(lag_one, series)
            for trend, lag_one in zip(trends, lag_ones, strict=True)
        ),
        cycles=cycles / series.lengths.max(),
        run_length=min(runs, default=None),
    )


def joint_dependence(of_pairs: list[Dependence]) -> Dependence | None:
    """What a shuffle must keep to suit each of these pairs of views."""
    if not of_pairs:
        return None
    lengths = {own.run_length for own in of_pairs}
    return Dependence(
        lag_ones=max((own.lag_ones for own in of_pairs), key=prod),
        has_trend=any(own.has_trend for own in of_pairs),
        cycles=reduce(np.union1d, [own.cycles for own in of_pairs]),
        run_length=lengths.pop() if len(lengths) == 1 else None,
    )


def _may_be_a_walk(lag_one: float, series: Series) -> bool:
    """A random walk drifts as a trend does, and the test of a trend takes it for noise."""
    return lag_one > max(_LEAST_OF_A_WALK, 1 - _DICKEY_FULLER / series.lengths.max())


def _with_neighbours(turns: set[int]) -> set[int]:
    """A cycle that does not fit the series a whole number of times spills into them."""
    return {turn + step for turn in turns for step in (-1, 0, 1)}


def is_only_sorted(views: Views, series: Series, confounds: Floats, are_named: bool) -> bool:
    """Whether one series is sorted by a class, within which its samples are independent."""
    x, y = map(series.residuals, views)
    return any(
        dependence_along(views, Series(np.split(series.rows, edges[1:-1]), confounds)) is None
        for edges in sorted_classes(x, y, are_named)
    )
