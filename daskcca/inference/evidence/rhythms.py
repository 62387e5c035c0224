"""Trends and cycles. Two series that both have one correlate, however unrelated they are."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.ndimage import median_filter
from scipy.special import fdtrc, gammaincinv

from daskcca.arrays import Floats, inverse_root
from daskcca.inference.evidence.series import Series
from daskcca.results.serial import lag_one_correlations

_TREND_DEGREE = 3  # follows growth, saturation and most of a random walk
_SAMPLES_A_TERM = 8  # a shorter series gets a lower degree
_HIGHEST_LAG_ONE = 0.99
_SAMPLES_A_DEGREE_OF_FREEDOM = 4  # in the estimate of a long-run variance
_LEAST_TREND = 1.0  # in units of 1 / √samples of the variance; less cannot move a correlation
_FEWEST_TURNS = 3  # a slower cycle counts as a trend
_BACKGROUND = 31  # frequencies, whose median a cycle must stand out from
_STEPS_A_TURN = 16  # in the search for a cycle's exact frequency
_CYCLE_LEVEL = 0.02  # the chance of a false alarm in one view; the other must show the same cycle


def trend_basis(length: int) -> Floats:
    """Orthonormal polynomials, shape (length, terms). The first is the constant."""
    degree = min(_TREND_DEGREE, length // _SAMPLES_A_TERM)
    basis, _ = np.linalg.qr(legvander(np.linspace(-1, 1, length), degree))
    return basis.astype(float)


def cycle_basis(length: int, frequencies: Floats) -> Floats:
    """Shape (length, 2 × frequencies), for frequencies in turns a sample."""
    angles = 2 * np.pi * np.outer(np.arange(length), frequencies)
    return np.hstack([np.cos(angles), np.sin(angles)])


def trend_pvalue(residuals: Floats, series: Series, independent_columns: float) -> float:
    """Against AR(1) noise, in all columns together or in any one."""
    rest, n_terms = residuals.copy(), 0
    for place in series.places():
        basis = trend_basis(place.stop - place.start)[:, 1:]
        rest[place] -= basis @ (basis.T @ rest[place])
        n_terms += basis.shape[1]
    freedom = series.freedom - n_terms
    unexplained = np.einsum("ij,ij->j", rest, rest)
    explained = series.freedom - unexplained
    if min(n_terms, freedom) < 1 or explained.max() < _LEAST_TREND * np.sqrt(series.freedom):
        return 1.0
    lag_one = lag_one_correlations(rest)
    # The estimate is too low, and more so with each term that was fitted (Kendall).
    lag_one += ((len(rest) - freedom) * (1 + lag_one) + 2 * lag_one) / len(rest)
    lag_one = np.clip(lag_one, 0, _HIGHEST_LAG_ONE)
    noise = unexplained / freedom * (1 + lag_one) / (1 - lag_one)
    ratios = explained / n_terms / np.maximum(noise, np.finfo(float).eps)
    certainty = freedom / _SAMPLES_A_DEGREE_OF_FREEDOM
    in_all = fdtrc(n_terms * independent_columns, certainty * independent_columns, ratios.mean())
    in_one = fdtrc(n_terms, certainty, ratios.max()) * len(ratios)
    return float(min(in_all, in_one))


def cycle_turns(residuals: Floats, series: Series, independent_columns: float) -> set[int]:
    """The cycles that stand out of the spectrum, by their turns within the longest series."""
    length = int(series.lengths.max())
    turns = np.arange(_FEWEST_TURNS, length // 2 + 1)
    if len(turns) < _SAMPLES_A_TERM:
        return set()
    power = np.zeros((len(turns), residuals.shape[1]))
    for place in series.places():
        power += np.abs(np.fft.rfft(residuals[place], length, axis=0)[turns]) ** 2
    # Dividing by each column's AR(1) spectrum leaves a background that is nearly flat.
    lag_one = np.clip(lag_one_correlations(residuals), -_HIGHEST_LAG_ONE, _HIGHEST_LAG_ONE)
    power *= 1 + lag_one**2 - 2 * np.outer(np.cos(2 * np.pi * turns / length), lag_one)
    power *= inverse_root(np.median(power, axis=0)) ** 2
    pooled = power.mean(axis=1)
    background = median_filter(pooled, _BACKGROUND, mode="mirror")
    freedoms = series.lengths - 1
    n_series = freedoms.sum() ** 2 / (freedoms**2).sum()  # what they are worth at equal lengths

    def chance(values: Floats, n_averaged: float) -> Floats:
        """Of so much power, for a mean of this many periodograms."""
        mean = background * n_averaged / gammaincinv(n_averaged, 0.5)
        ratio = values * inverse_root(mean) ** 2
        # A median is worth about half as many values, and an average of two parts each.
        certainty = min(_BACKGROUND, len(turns)) * n_series * independent_columns
        return fdtrc(2 * n_averaged, certainty, ratio)

    in_all = chance(pooled, n_series * independent_columns)
    in_one = chance(power.max(axis=1), n_series) * power.shape[1]
    return set(turns[np.minimum(in_all, in_one) < _CYCLE_LEVEL / 2 / len(turns)].tolist())


def bands_of(turns: Floats) -> list[Floats]:
    """Rising numbers of turns, cut wherever the next is more than a whole turn away."""
    return np.split(turns, 1 + np.flatnonzero(np.diff(turns).round(6) > 1)) if len(turns) else []


def with_peaks(turns: Floats, residuals: Floats, series: Series) -> Floats:
    """Whole turns, and the fraction at which the power peaks in each band of them.

    No few whole turns make up a cycle that lies between them.
    """
    length = series.lengths.max()

    def power(turn: float) -> float:
        waves = cycle_basis(length, np.array([turn / length]))
        return sum(
            ((waves[: place.stop - place.start].T @ residuals[place]) ** 2).sum()
            for place in series.places()
        )

    fractions = np.arange(-_STEPS_A_TURN // 2, _STEPS_A_TURN // 2 + 1) / _STEPS_A_TURN
    peaks = [max(max(band, key=power) + fractions, key=power) for band in bands_of(turns)]
    return np.union1d(turns, peaks)
