"""Examines a fit against the samples that it was made from."""

from typing import NamedTuple

import numpy as np

from daskcca.covariances.build import ComputedCovariance
from daskcca.covariances.job import Job
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.view_names import names_in_messages
from daskcca.estimators.cross_validation.splits import Splits
from daskcca.estimators.cross_validation.uneven_folds import (
    is_in_time_order,
    warning_of_mixed_series,
    warning_of_uneven_folds,
)
from daskcca.estimators.procedure import Outcome
from daskcca.results.agreement import Bond, bond_in_words
from daskcca.results.cautions.noise import Departures
from daskcca.results.cautions.outliers import few_sample_cautions
from daskcca.results.cautions.training_scores import read_training_scores
from daskcca.search.ties import first_best


class Fragility(NamedTuple):
    """What the samples show of a fit. The default is for a fit that has none at hand."""

    cautions: tuple[str, ...] = ()
    departures: Departures | None = None


def examine(
    outcome: Outcome,
    computed: ComputedCovariance,
    job: Job,
    aligned: AlignedViews,
    splits: Splits | None,
    has_labels: bool,
) -> Fragility:
    """``splits`` are those of cross-validation, if there was any.

    With ``has_labels``, uneven folds are no news: groups are meant to differ, and classes were
    checked against the folds before the fit.
    """
    components, bonds = outcome.found.components, outcome.agreement.bonds()
    scores = read_training_scores(components, bonds, computed.sigma, computed.unfilled, job)
    if scores is None:
        return Fragility()
    correlations = np.abs([bond.correlation for bond in bonds])
    which = [
        bond_in_words(bond, len(components), names_in_messages(aligned.names)) for bond in bonds
    ]
    kept = computed.missing_values.kept(aligned.samples.count)
    cautions = few_sample_cautions(
        scores,
        correlations,
        which,
        job.options.center,
        lambda row: aligned.sample_name(int(kept[row])),
    )
    is_dated = is_in_time_order(aligned, kept[: scores.head.shape[1]])
    departures = Departures.of(scores, correlations, is_dated)
    if splits is not None:
        strongest = [_strongest(bonds, component) for component in range(len(components))]
        head = scores.head[:, :, strongest]
        of_folds = warning_of_mixed_series(splits, head, departures.inflation[strongest], is_dated)
        if of_folds is None and not has_labels:
            of_folds = warning_of_uneven_folds(components, computed, job, splits, head, is_dated)
        cautions += [of_folds] if of_folds else []
    return Fragility(cautions=tuple(cautions), departures=departures)


def _strongest(bonds: list[Bond], component: int) -> int:
    """The place of a component's strongest bond."""
    sizes = [abs(bond.correlation) if bond.component == component else -1 for bond in bonds]
    return first_best(np.array(sizes))
