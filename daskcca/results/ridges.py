"""Settles ``ridge="auto"`` for one Σ, and says what there is to say about a ridge."""

from typing import Any

import numpy as np

from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.concentration import guess_concentrations, measure_concentrations
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.data.samples import Samples
from daskcca.data.view_names import listed
from daskcca.errors import a_few
from daskcca.search.auto_ridge import with_chosen_ridge
from daskcca.search.settings import Settings
from daskcca.search.source import Source

# Of two standard deviations. The same ridge then weighs a thousand times more on one feature.
_VERY_DIFFERENT = 30
_FELT = 0.01  # a smaller share of every variance only steadies the arithmetic


def settle_ridge(
    settings: Settings, sigma: AdjustedCovariance, samples: Samples, job: Job
) -> Settings:
    """Settings that are ready to search ``sigma``, which must be of just these samples."""
    if not settings.model.is_auto:
        return settings
    return with_chosen_ridge(settings, sigma.source, measure_concentrations(sigma, samples, job))


def settle_ridge_without_samples(
    settings: Settings, sigma: AdjustedCovariance, data_info: DataInfo
) -> tuple[Settings, list[str]]:
    """`settle_ridge` as far as Σ allows, and a note on what it could not do."""
    if not settings.model.is_auto:
        return settings, []
    guessed = guess_concentrations(sigma, data_info.n_samples, data_info.center)
    settings = with_chosen_ridge(settings, sigma.source, guessed)
    if data_info.n_samples is None:
        return settings, [
            "ridge='auto' has neither the samples nor their number, so it took a plain ridge of "
            f"{settings.model.ridge[0]:g} on standardised features. Give Covariance.from_matrices "
            "the number of samples, or better, fit on the samples."
        ]
    views = enumerate(sigma.source.views)
    judged = [settings.wording.view(at) for at, view in views if guessed[view].any()]
    rare = "It "
    if judged:
        rare = f"It judged from the means which features of {listed(judged)} are mostly zero, but "
    return settings, [
        "ridge='auto' has a covariance without its samples, so it chose the ridge from their "
        f"number. {rare}cannot see heavy tails. To guard against those, fit on the "
        "samples; with a store, Σ is not computed again."
    ]


def ridge_in_words(attributes: dict[str, Any]) -> str:
    """For a summary, from a path's attributes."""
    if attributes.get("ridge_rule") != "auto":
        return "ridge " + listed([f"{ridge:g}" for ridge in attributes["ridge"]])
    words = "auto ridge " + listed([f"{ridge:.3g}" for ridge in attributes["ridge"]])
    if any(raised := attributes["raised_ridges"]):
        counts = "+".join(f"{count:,}" for count in raised)
        words += f", higher for {counts} heavy-tailed features"
    return words


def scale_cautions(settings: Settings, data: Source, data_info: DataInfo) -> list[str]:
    """For each view in which an unscaled ridge meets features of very different scale."""
    model, cautions = settings.model, []
    variances = data.diagonal()
    if settings.feature_weights is not None:
        variances = variances * (settings.feature_weights > 0)
    for view, part in enumerate(data.views):
        usable = np.flatnonzero(variances[part])
        # Where the identity stands in for the view's Σ, a ridge changes no weight.
        if model.scale or model.is_identity(view) or not len(usable):
            continue
        own = variances[part][usable]
        least, most = np.sqrt([own.min(), own.max()])
        if most >= _VERY_DIFFERENT * least and model.ridge[view] >= _FELT * own.min():
            small, large = data_info.labels[view].names(usable[[own.argmin(), own.argmax()]])
            name = settings.wording.view(view)
            cautions.append(
                f"The ridge is in the data's units, but the features of {name} differ in "
                f"scale: their standard deviations run from {least:.3g} ({a_few([small])}) to "
                f"{most:.3g} ({a_few([large])}). So their units decide which are chosen. Use "
                "ridge='auto', or scale=True."
            )
    return cautions
