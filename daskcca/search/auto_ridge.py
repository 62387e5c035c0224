"""The rule behind ``ridge="auto"``, which docs/method.md explains.

It looks at each view alone and never at Σxy. So it cannot learn a link, or the order of samples.
"""

from dataclasses import replace
from math import lgamma

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.settings import Settings
from daskcca.search.source import Source

# Held-out correlations on omics, images, climate and planted data hardly change from 0.5 to 1.
_RIDGE_RATE = 0.6
_WITHOUT_SAMPLE_COUNT = 0.1  # what the rule gives for ten variables and a few hundred samples
_MOST_CONCENTRATION = 0.99  # keeps the ridge of a feature with one non-zero value finite


def log_subsets(count: int, size: int) -> float:
    """The logarithm of the number of ways to choose ``size`` of ``count`` features."""
    return lgamma(count + 1) - lgamma(size + 1) - lgamma(count - size + 1)


def view_ridge(count: int, size: int, freedom: int | None) -> float:
    """In proportion to what a search can fit for each sample: a subset, and its weights."""
    if freedom is None:
        return _WITHOUT_SAMPLE_COUNT
    size = min(size, count)
    return _RIDGE_RATE * (log_subsets(count, size) + size) / max(freedom, 1)


def tail_ridges(concentrations: Floats) -> Floats:
    """n / (n − 1)² for a feature that rests on n = 1 / concentration samples.

    It has no bound as n nears 1, since several features that peak on one sample share out a ridge.
    """
    share = np.minimum(concentrations, _MOST_CONCENTRATION)
    return share / (1 - share) ** 2


def with_chosen_ridge(settings: Settings, data: Source, concentrations: Floats) -> Settings:
    """``concentrations`` is Σz⁴ / (Σz²)² of each feature, or zero where it is not known."""
    feature_weights = np.ones(len(concentrations))
    if settings.feature_weights is not None:
        feature_weights = settings.feature_weights
    usable = (data.diagonal() > 0) & (feature_weights > 0)
    sizes = np.max([own.sizes(*data.sizes) for own in settings.by_component()], axis=0).tolist()
    ridge = tuple(
        view_ridge(int(usable[part].sum()), size, data.max_rank)
        for part, size in zip(data.views, sizes, strict=True)
    )
    plain = np.repeat(ridge, data.sizes)
    by_feature = np.maximum(plain, tail_ridges(concentrations * usable))
    n_raised = tuple(int((by_feature > plain)[part].sum()) for part in data.views)
    model = replace(settings.model, ridge=ridge, by_feature=by_feature, n_raised=n_raised)
    if settings.feature_weights is None:
        return replace(settings, model=model)
    # Weights that are all ten times as large must not take the ridge away.
    relative = [_relative(feature_weights[part], usable[part]) for part in data.views]
    return replace(settings, model=model, feature_weights=np.concatenate(relative))


def _relative(weights: Floats, usable: np.ndarray) -> Floats:
    """With a root mean square of 1 over the usable features."""
    return weights / np.sqrt(np.mean(weights[usable] ** 2)) if usable.any() else weights
