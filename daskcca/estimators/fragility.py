"""Examines a fit against the samples that it was made from."""

from typing import NamedTuple

import numpy as np

from daskcca.covariances.build import ComputedCovariance
from daskcca.covariances.job import Job
from daskcca.data.aligned_views import AlignedViews
from daskcca.estimators.splits import Splits
from daskcca.estimators.uneven_folds import is_in_time_order, warning_of_uneven_folds
from daskcca.results.few_samples import few_sample_cautions
from daskcca.results.noise import Departures
from daskcca.results.training_scores import read_training_scores
from daskcca.search.stages import Path


class Fragility(NamedTuple):
    """What the samples show of a fit. The default is for a fit that has none at hand."""

    cautions: tuple[str, ...] = ()
    departures: Departures | None = None


def examine(
    components: list[Path],
    computed: ComputedCovariance,
    job: Job,
    aligned: AlignedViews,
    splits: Splits | None,
) -> Fragility:
    """``splits`` are those of cross-validation, if they are to be checked too."""
    scores = read_training_scores(components, computed.sigma, computed.unfilled, job)
    if scores is None:
        return Fragility()
    correlations = np.concatenate([component.correlation for component in components])
    kept = computed.missing_values.kept(aligned.samples.count)
    cautions = few_sample_cautions(
        scores, correlations, job.options.center, lambda row: aligned.sample_name(int(kept[row]))
    )
    is_dated = is_in_time_order(aligned)
    if splits is not None:
        if uneven := warning_of_uneven_folds(
            components, computed, job, splits, scores.head, is_dated
        ):
            cautions.append(uneven)
    return Fragility(
        cautions=tuple(cautions),
        departures=Departures.of(scores, correlations, is_dated),
    )
