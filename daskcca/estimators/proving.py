"""A proof from the samples, of the very objective that a `SparseCCA` maximises on them.

`certify` has only Σ, from which an automatic ridge cannot see the features' tails.
"""

from dataclasses import replace
from typing import Any

import xarray as xr
from sklearn.base import clone

from daskcca.covariances.build import ComputedCovariance, build, check_and_plan
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.covariances.planning.plan import Plan
from daskcca.data.aligned_views import AlignedViews
from daskcca.errors import ResourceError, warn
from daskcca.estimators.preparation import plan_fit, prepare_fit
from daskcca.execution.active import active_executor
from daskcca.results.proofs import certified_path
from daskcca.results.ridges import scale_cautions, settle_ridge, settle_ridge_without_samples
from daskcca.results.searches import warn_of_idle_weights
from daskcca.search.proof.certificate import provable_sizes, refuse_unprovable
from daskcca.search.settings import Settings


def prove_fit(
    estimator: Any, seconds: float, X: Any, Y: Any, **tables: Any
) -> tuple[xr.Dataset, DataInfo]:
    """What `certify` returns, and what is known of the data."""
    aligned, procedure = prepare_fit(estimator, X, Y, **tables)
    settings, job = procedure.settings, Job(procedure.options, active_executor())
    warn_of_idle_weights(settings)
    computed, data_info = _built_if_provable(aligned, settings, job)
    settings = settle_ridge(settings, computed.sigma, computed.unfilled, job)
    for message in scale_cautions(settings, computed.sigma.source, data_info):
        warn(message)
    return certified_path(computed.sigma.source, data_info, settings, seconds), data_info


def plan_proof(estimator: Any, X: Any, Y: Any, **tables: Any) -> Plan:
    """The plan of Σ, with a warning if the proof may yet be refused."""
    plan = plan_fit(estimator, X, Y, **tables)
    counts, sizes = (plan.n_x or 0, plan.n_y or 0), (estimator.k_x, estimator.k_y)
    if refusal := _refusal_if_all_count(counts, sizes):
        warn(f"Unless enough features prove constant or are left out, this is refused. {refusal}")
        if not _keeps_sigma(estimator):
            plan = plan_fit(clone(estimator).set_params(strategy="on-demand"), X, Y, **tables)
    return plan


def _refusal_if_all_count(counts: tuple[int, ...], sizes: tuple[int, ...]) -> ResourceError | None:
    try:
        refuse_unprovable(sum(counts), sizes)
    except ResourceError as error:
        return error
    return None


def _keeps_sigma(options: Any) -> bool:
    """Whether the user asked for a store. Otherwise only the usable features' Σ is computed."""
    return options.store is not None or options.strategy == "stored"


def _built_if_provable(
    aligned: AlignedViews, settings: Settings, job: Job
) -> tuple[ComputedCovariance, DataInfo]:
    """Σ. Where it matters how many features are usable, a survey tells that before any product."""
    counts = aligned.samples.sizes
    if not _refusal_if_all_count(counts, settings.sizes(*counts)):
        return build(aligned, job)
    if _keeps_sigma(job.options):
        check_and_plan(aligned, job)
    on_demand = replace(job.options, strategy="on-demand", store=None)
    computed, data_info = build(aligned, replace(job, options=on_demand))
    settled, _ = settle_ridge_without_samples(settings, computed.sigma, data_info)
    provable_sizes(settled.problem(computed.sigma.source), settled)
    return build(aligned, job) if _keeps_sigma(job.options) else (computed, data_info)
