"""Examines a fit against the samples that it was made from."""

from typing import NamedTuple

import numpy as np

from daskcca.covariances.build import ComputedCovariance
from daskcca.covariances.job import Job
from daskcca.data.aligned_views import AlignedViews
from daskcca.estimators.uneven_folds import is_in_time_order
from daskcca.results.few_samples import few_sample_cautions
from daskcca.results.noise import Departures
from daskcca.results.training_scores import read_training_scores
from daskcca.search.stages import Path


class Fragility(NamedTuple):
    """What the samples show of a fit. The default is for a fit that has none at hand."""

    cautions: tuple[str, ...] = ()
    departures: Departures | None = None


def examine(
    components: list[Path], computed: ComputedCovariance, job: Job, aligned: AlignedViews
) -> Fragility:
    scores = read_training_scores(components, computed.sigma, computed.unfilled, job)
    if scores is None:
        return Fragility()
    correlations = np.concatenate([component.correlation for component in components])
    kept = computed.missing_values.kept(aligned.samples.count)
    cautions = few_sample_cautions(
        scores, correlations, job.options.center, lambda row: aligned.sample_name(int(kept[row]))
    )
    return Fragility(
        cautions=tuple(cautions),
        departures=Departures.of(scores, correlations, is_in_time_order(aligned)),
    )
