"""A fit from start to end: open the data, compute Σ, run the procedure, keep the result."""

from typing import Any

import numpy as np

from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.build import build
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.errors import warn
from daskcca.estimators.base import BaseSparseCCA, set_fit
from daskcca.estimators.procedure import Outcome, Procedure, prepare_fit
from daskcca.execution.executor import active_executor
from daskcca.results.fitted_model import FittedModel
from daskcca.results.searches import path_attributes, warn_of_idle_weights
from daskcca.search.solver import Settings


def fit_samples(estimator: BaseSparseCCA, X: Any, Y: Any, **side_tables: Any) -> None:
    aligned, procedure = prepare_fit(estimator, X, Y, **side_tables)
    warn_of_idle_weights(_with_any_ridge(procedure))
    job = Job(procedure.options, active_executor())
    computed, data_info = build(aligned, job, procedure.folds)
    kept = computed.missing_values.kept(aligned.samples.count)
    outcome = procedure.take(kept).run(computed, job)
    _warn_of_short_curves(outcome)
    keep_outcome(estimator, outcome, computed.sigma, data_info)


def keep_outcome(
    estimator: BaseSparseCCA, outcome: Outcome, sigma: AdjustedCovariance, data_info: DataInfo
) -> None:
    """Warn of whatever fell short, and make the outcome the estimator's fit."""
    for note in outcome.found.notes:
        warn(note)
    attributes = path_attributes(outcome.settings)
    fitted = FittedModel.of(outcome.found, sigma, data_info, attributes, outcome.cross_validation)
    set_fit(estimator, fitted)


def _with_any_ridge(procedure: Procedure) -> Settings:
    """The settings, with a ridge from the grid that is not zero if there is one."""
    if procedure.tuning is None:
        return procedure.settings
    is_ridged = [any(ridge) for ridge in procedure.tuning.ridges]
    return procedure.tuning.with_ridge(int(np.argmax(is_ridged)))


def _warn_of_short_curves(outcome: Outcome) -> None:
    if outcome.cross_validation is None:
        return
    compared = int(np.isfinite(outcome.cross_validation.curves.mean).sum(axis=1).min())
    k_x, k_y = outcome.settings.k_x, outcome.settings.k_y
    assert k_x is not None and k_y is not None
    if compared < k_x + k_y - 1:
        warn(
            f"The rank ran out in a training set, so only the first {compared} stages were "
            "compared. A ridge lifts this limit."
        )
