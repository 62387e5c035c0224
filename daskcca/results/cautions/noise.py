"""Whether noise alone could have reached a correlation, even if skewed or autocorrelated."""

from math import log
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from daskcca.arrays import Floats, inverse_root
from daskcca.results.cautions.training_scores import TrainingScores
from daskcca.results.serial import variance_inflation
from daskcca.search.auto_ridge import log_subsets

_NOISE_LEVEL = 0.05  # the chance that pure noise may pass the ceiling
_NEARLY_ONE = 1 - 1e-12  # where the bound's logarithm is still finite
_LIGHT_TAILS = 0.95  # of a correlation, which clipping leaves to all but heavy-tailed variates
_LAG_ERRORS = 2.5  # standard errors, below which an autocorrelation counts as none
_LAG_SHARE = 1 / 4  # of the samples; longer lags have too few pairs
_FAR_LAG = 3  # far enough for AR(1) to show, and too near to cross many borders between classes
_GROWTH_ERRORS, _LEAST_GROWTH = 1.5, 0.08  # for a dependence on the lag to count


def noise_ceiling(n_samples: float, counts: tuple[int, int], sizes: tuple[int, int]) -> float:
    """A correlation that the best ``sizes`` of ``counts`` features rarely pass in Gaussian noise.

    For one subset ρ² is roughly Beta distributed; this is its Chernoff bound, over all subsets.
    Correlated features offer fewer real choices, so for them it errs on the high side.
    """
    choices = sum(map(log_subsets, counts, sizes))
    freedom = n_samples - 1
    expected = (sum(sizes) - 1) / max(freedom, 1)  # the mean of one subset's ρ²

    def excess(square: float) -> float:
        divergence = expected * log(expected / square)
        divergence += (1 - expected) * log((1 - expected) / (1 - square))
        return freedom / 2 * divergence - choices + log(_NOISE_LEVEL) - (min(sizes) - 1)

    if expected >= 1 or excess(_NEARLY_ONE) <= 0:
        return 1.0
    return float(np.sqrt(brentq(excess, expected, _NEARLY_ONE)))


class Departures(NamedTuple):
    """How each of the `Agreement.bonds` departs from independent Gaussian samples.

    Shapes are (bonds,), which for two views are the components. The names of the fields are part of
    the model format.
    """

    tamed: Floats  # the correlation, less what it owes to heavy tails
    inflation: Floats  # the samples are worth their number divided by this
    is_series: np.ndarray  # whether they move as a time series does, and not merely by class

    @classmethod
    def of(cls, scores: TrainingScores, correlations: Floats, is_dated: bool) -> Self:
        centred = scores.head - scores.head.mean(axis=1, keepdims=True)
        by_bond = centred.transpose(2, 0, 1)
        return cls(
            tamed=_tamed(scores, correlations),
            inflation=np.array([_inflation(pair) for pair in by_bond]),
            is_series=np.array([is_dated or _moves_as_series(pair) for pair in by_bond]),
        )


def _tamed(scores: TrainingScores, correlations: Floats) -> Floats:
    """The better of two measures that noise of any shape raises about as Gaussian noise would.

    Clipping is unfair to a skewed link, and ranks to one between variables with few values.
    """
    if scores.extremes is None:
        return correlations
    tamed = scores.extremes.clipped / scores.n_samples
    is_light = tamed >= _LIGHT_TAILS * correlations
    if scores.head.shape[1] == scores.n_samples and not is_light.all():
        tamed = np.maximum(tamed, _correlations_of_normal_scores(scores.head))
    return np.where(is_light, correlations, np.minimum(tamed, correlations))


def _correlations_of_normal_scores(scores: Floats) -> Floats:
    """Ties are broken by a fixed lottery; shared ranks would leave a spike a spike."""
    count = scores.shape[1]
    quantiles = ndtri(np.arange(1, count + 1) / (count + 1))
    lottery = np.random.default_rng(0).random(scores.shape)
    u, v = quantiles[np.lexsort((lottery, scores), axis=1).argsort(axis=1)]
    return (u * v).sum(axis=0) / (quantiles @ quantiles)


def _inflation(pair: Floats) -> float:
    """Bartlett's sum over the lags, or what AR(1) implies if that is more. ``pair`` is (2, n)."""
    count = pair.shape[1]
    units = pair * inverse_root((pair**2).sum(axis=1))[:, None]
    power = np.abs(np.fft.rfft(units, 2 * count)) ** 2
    lagged = np.fft.irfft(power)[:, 1 : 1 + max(1, int(_LAG_SHARE * count))]
    lagged[np.abs(lagged) < _LAG_ERRORS / np.sqrt(count)] = 0.0
    return max(1.0, 1 + 2 * lagged.prod(axis=0).sum(), variance_inflation(*lagged[:, 0]))


def _moves_as_series(pair: Floats) -> bool:
    """Whether changes depend on the lag. Within a class of independent samples they do not."""
    count = pair.shape[1]
    if count <= _FAR_LAG:
        return False
    lags = 1, 2, _FAR_LAG
    near, second, far = (np.abs(pair[:, lag:] - pair[:, :-lag]).mean() for lag in lags)
    factor = np.exp(max(_GROWTH_ERRORS / np.sqrt(count), _LEAST_GROWTH))
    return bool(far > near * factor or near > second * factor)  # it drifts, or it alternates
