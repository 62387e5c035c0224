"""A fit from start to end: open the data, compute Σ, run the procedure, keep the result."""

from dataclasses import replace
from typing import Any

import numpy as np

from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.build import build
from daskcca.covariances.covariance import Covariance
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.id_sketch import IdSketch
from daskcca.errors import warn
from daskcca.estimators.base import BaseCCA, set_fit
from daskcca.estimators.cross_validation.choice_cautions import choice_cautions
from daskcca.estimators.fragility import Fragility, examine
from daskcca.estimators.preparation import prepare_fit, search_settings
from daskcca.estimators.procedure import Outcome, Procedure
from daskcca.execution.active import active_executor
from daskcca.execution.blas_threads import threads_for_fit
from daskcca.results.fitted_model import FittedModel, Variates
from daskcca.results.links import links_of_pairs
from daskcca.results.patterns import Patterns
from daskcca.results.ridges import scale_cautions, settle_ridge_without_samples
from daskcca.results.searches import (
    for_covariance,
    path_attributes,
    require_covariance,
    warn_of_idle_weights,
)
from daskcca.results.stand_ins import StandIns
from daskcca.search.settings import Settings
from daskcca.search.solver import find_components, stacked_views
from daskcca.search.source import Y


def fit_covariance(estimator: BaseCCA, cov: Covariance) -> None:
    require_covariance(cov)
    settings = search_settings(estimator, tuple(cov.views))
    settings = for_covariance(settings, cov, estimator.feature_weights)
    settings, notes = settle_ridge_without_samples(settings, cov._sigma, cov._data_info)
    outcome = Outcome(found=find_components(cov._sigma.source, settings), settings=settings)
    outcome.found.notes.extend(notes)
    _keep_outcome(estimator, outcome, cov._sigma, cov._data_info)


def fit_samples(estimator: BaseCCA, X: Any, Y: Any, **side_tables: Any) -> None:
    """For an estimator of named views, ``X`` holds them all and ``Y`` is None."""
    aligned, procedure = prepare_fit(estimator, X, Y, **side_tables)
    warn_of_idle_weights(_with_any_ridge(procedure))
    with threads_for_fit(aligned.samples.count, aligned.samples.width):
        _fit_aligned(estimator, aligned, procedure, side_tables)


def _fit_aligned(
    estimator: BaseCCA,
    aligned: AlignedViews,
    procedure: Procedure,
    side_tables: dict[str, Any],
) -> None:
    job = Job(procedure.options, active_executor())
    computed, data_info = build(aligned, job, procedure.folds)
    kept = computed.missing_values.kept(aligned.samples.count)
    procedure = procedure.take(kept)
    outcome = procedure.run(computed, job)
    has_labels = any(side_tables.get(name) is not None for name in ("groups", "classes"))
    splits = None if procedure.tuning is None else procedure.tuning.splits
    fragility = examine(outcome, computed, job, aligned, splits, has_labels)
    training_ids = IdSketch.of(aligned, kept)
    _keep_outcome(estimator, outcome, computed.sigma, data_info, fragility, training_ids)


def _keep_outcome(
    estimator: BaseCCA,
    outcome: Outcome,
    sigma: AdjustedCovariance,
    data_info: DataInfo,
    fragility: Fragility | None = None,
    training_ids: IdSketch | None = None,
) -> None:
    """Warn of whatever fell short or is fragile, and make the outcome the estimator's fit."""
    fragility = fragility or Fragility()
    cautions = (
        *fragility.cautions,
        *scale_cautions(_with_largest_ridge(outcome), sigma.source, data_info),
    )
    if outcome.cross_validation is not None:
        cautions += tuple(choice_cautions(outcome.cross_validation, outcome.settings, sigma.source))
    for message in (*outcome.found.notes, *cautions):
        warn(message)
    components, views = outcome.found.components, range(len(data_info.names))
    fitted = FittedModel(
        data_info=data_info,
        variates=tuple(Variates.of(components, view, sigma) for view in views),
        correlations=np.concatenate([component.correlation for component in components]),
        objectives=np.concatenate([component.objective for component in components]),
        path=outcome.found.path,
        path_attributes=path_attributes(outcome.settings),
        notes=outcome.found.notes,
        cross_validation=outcome.cross_validation,
        cautions=cautions,
        departures=fragility.departures,
        training_ids=training_ids,
        multi_agreement=outcome.agreement if outcome.settings.names else None,
    )
    set_fit(estimator, _with_patterns(fitted, outcome, sigma))


def _with_patterns(fitted: FittedModel, outcome: Outcome, sigma: AdjustedCovariance) -> FittedModel:
    """Only a fit that is kept gets these, so folds and permutations do not pay for them."""
    components, source = outcome.found.components, sigma.source
    predictable = range(len(fitted.names)) if fitted.is_multi else [Y]
    source.keep(np.concatenate([positions for positions, _ in stacked_views(components)]))
    try:
        return replace(
            fitted,
            patterns=Patterns.of(components, sigma, fitted.agreement, predictable),
            pair_links=links_of_pairs(components, source),
            stand_ins=StandIns.of(components, source, outcome.settings),
        )
    finally:
        source.keep([])


def _with_any_ridge(procedure: Procedure) -> Settings:
    """The settings, with a ridge from the grid that is not zero if there is one."""
    if procedure.tuning is None:
        return procedure.settings
    is_ridged = [any(ridge) for ridge in procedure.tuning.ridges]
    return procedure.tuning.with_ridge(int(np.argmax(is_ridged)))


def _with_largest_ridge(outcome: Outcome) -> Settings:
    """Units that spoil the other ridges of a grid spoil the choice among them."""
    settings = outcome.settings
    if outcome.cross_validation is None:
        return settings
    largest = tuple(np.max(outcome.cross_validation.ridges, axis=0).tolist())
    return replace(settings, model=replace(settings.model, ridge=largest))
