"""Carries out a plan: from aligned views to Σ, by whichever strategy.

``folds`` gives each sample's fold, numbered from 0, whose moments are then kept apart.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.glance import is_surveyed_first, refuse_missing_at_a_glance
from daskcca.covariances.in_memory import compute_in_memory
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import (
    MessageNames,
    MissingValues,
    holds_genotypes,
    shows_missing,
)
from daskcca.covariances.on_demand.held_samples import held_in_memory
from daskcca.covariances.on_demand.saved.keeper import Keeper, has_work_for
from daskcca.covariances.on_demand.saved.run import OnDemandRun
from daskcca.covariances.on_demand.saved.source import SavedSource
from daskcca.covariances.on_demand.saved.work import SavedWork
from daskcca.covariances.on_demand.source import OnDemandSource
from daskcca.covariances.planning.cross_scan import plan_cross_scan
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.planning.planner import (
    SMALL_SIGMA,
    count_folds,
    is_small,
    make_plan,
    sigma_bytes,
)
from daskcca.covariances.sources import MemoryTiles, Pooled, TiledSource
from daskcca.covariances.store.builder import StoreBuilder
from daskcca.covariances.store.format import Run
from daskcca.covariances.store.sharing import is_readable
from daskcca.covariances.survey import SurveyResult, survey, with_survey_if_needed
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.samples import Samples
from daskcca.data.visibility import require_all
from daskcca.errors import warn, warn_once
from daskcca.storage.container import Container
from daskcca.storage.location import StoreLocation
from daskcca.storage.temporary import TemporaryStore

_SUBSET_SHARE = 1 / 2  # of a task's memory, for Σ: a subset may be fitted inside a task
_MOST_COLUMNS_A_SAMPLE = 8  # in a wider subset, the few rows that a search wants cost less than Σ


@dataclass
class ComputedCovariance:
    """Σ, with what cross-validation needs to fit and score subsets of its samples."""

    strategy: str
    sigma: AdjustedCovariance
    missing_values: MissingValues
    samples: Samples  # before cleaning; in the cluster's memory if they were loaded there
    folds: list[TiledSource] = field(default_factory=list)  # none on demand
    run: Run | OnDemandRun | None = None
    saved: SavedWork | None = None  # on demand, if there is a store

    @property
    def unfilled(self) -> Samples:
        """The kept samples and features, with the values to be imputed still NaN."""
        return self.missing_values.unfilled(self.samples)


def check_and_plan(
    aligned: AlignedViews, job: Job, n_folds: int = 0
) -> tuple[Plan, StoreLocation | None]:
    """Refuse all that can be refused before the work starts. Gives the user's store, if any."""
    store = None
    if job.options.store is not None:
        store = StoreLocation(job.options.store, aligned.options.storage_options)
        store.refuse_overlap(aligned.addresses())
        Container(store, "covariance").read_for_writing()
    require_visible_inputs(aligned.samples, job)
    if job.options.strategy != "auto" or store is None:
        return make_plan(aligned, job, store, n_folds), store
    if job.options.append:
        plan = make_plan(aligned, _asking_for("stored", job), store, n_folds)
    elif has_work_for(store, aligned, job):
        plan = make_plan(aligned, _asking_for("on-demand", job), store, n_folds)
        plan = replace(plan, reason="the store holds such a job's work, which is used")
    else:
        plan = make_plan(aligned, job, store, n_folds)
    return plan, store


def _asking_for(strategy: str, job: Job) -> Job:
    return replace(job, options=replace(job.options, strategy=strategy))


def require_visible_inputs(samples: Samples, job: Job) -> None:
    """Raises unless every worker sees the inputs' local files."""
    if not (probes := samples.probes):
        return
    results = job.executor.on_every_worker(partial(require_all, probes))
    for result in results.values():
        if isinstance(result, Exception):
            raise result from None


def build(
    aligned: AlignedViews, job: Job, folds: np.ndarray | None = None
) -> tuple[ComputedCovariance, DataInfo]:
    """Plan and compute Σ, and report what was done about missing values."""
    names = MessageNames.of(aligned)
    strategy, store = _route(aligned, job, count_folds(folds))
    job.count_passes(aligned.samples.passes_before)
    if job.options.missing == "error" and holds_genotypes(aligned):
        refuse_missing_at_a_glance(aligned.samples, job, names)
    if strategy == "stored":
        assert store is not None
        computed = _stored(aligned, job, folds, store)
    elif strategy == "in-memory":
        surveys_first = is_surveyed_first(aligned, job)
        computed = _in_memory(aligned.samples, job, names, folds, surveys_first)
    else:
        keeper = None if store is None else Keeper.open(store, aligned, job)
        saved = None if keeper is None else SavedWork(keeper)
        computed = _on_demand(aligned.samples, job, names, _watch(aligned), saved=saved)
    if report := computed.missing_values.report(names):
        warn_once(report)
    return computed, DataInfo.of(aligned, computed.missing_values, job.options)


def _route(aligned: AlignedViews, job: Job, n_folds: int) -> tuple[str, StoreLocation | None]:
    """The planned strategy, unless its temporary store proves unusable; and the store to write."""
    plan, store = check_and_plan(aligned, job, n_folds)
    if plan.strategy == "on-demand" and store is not None and job.options.strategy == "auto":
        if not has_work_for(store, aligned, job):
            warn(
                f"Rows of Σ are computed on demand, as {plan.reason}. So {store} keeps only the "
                "scans and rows that searches ask for, and needs the samples to be of use."
            )
    if plan.strategy != "stored" or store is not None:
        return plan.strategy, store
    store, is_shared = _temporary_store(job)
    if not is_shared and job.options.strategy == "auto":
        return "on-demand", None
    if not is_shared and is_small(aligned.samples.width, n_folds):
        warn(
            f"Σ is kept in memory, since the workers cannot see {store} in the driver's temporary "
            "folder. To store it, give a store on a shared file system or an object store."
        )
        return "in-memory", None
    return "stored", store  # if it is not shared, writing fails with the remedy


def _temporary_store(job: Job) -> tuple[StoreLocation, bool]:
    """A new one, and whether every worker sees it."""
    store = TemporaryStore()
    folder = StoreLocation(store.folder.path)
    folder.put("mark", b"")
    return store, is_readable(folder, "mark", job.executor)


def _watch(aligned: AlignedViews) -> Callable[[], bool]:
    """Tells whether the inputs' files still are as they are now, as far as stamps show."""
    stamps = None if aligned.samples.is_in_memory else aligned.stamps()
    return lambda: not stamps or aligned.stamps() == stamps


def _stored(
    aligned: AlignedViews, job: Job, folds: np.ndarray | None, store: StoreLocation
) -> ComputedCovariance:
    stored, missing_values = StoreBuilder(store, aligned, job, folds).build()
    if is_small(aligned.samples.width, len(stored.folds)):
        # Each split wants other rows of every fold, so one read of the whole is far quicker.
        for fold in stored.folds:
            fold.tiles = MemoryTiles(fold.tiles.rows(np.arange(aligned.samples.width), job.io))
    return ComputedCovariance(
        strategy="stored",
        sigma=stored.sigma,
        missing_values=missing_values,
        samples=aligned.samples,
        folds=stored.folds,
        run=stored.run,
    )


def _in_memory(
    samples: Samples,
    job: Job,
    names: MessageNames,
    folds: np.ndarray | None,
    surveys_first: bool,
    drops_samples: bool = True,
) -> ComputedCovariance:
    def compute(found: SurveyResult | None) -> ComputedCovariance:
        missing_values = found.missing_values if found else MissingValues(cleaning=samples.cleaning)
        by_fold = compute_in_memory(
            missing_values.apply(samples),
            job,
            folds=missing_values.kept_folds(folds),
            n_folds=count_folds(folds) or 1,
        )
        return ComputedCovariance(
            strategy="in-memory",
            sigma=adjusted(by_fold[0] if folds is None else Pooled(by_fold), job.options.center),
            missing_values=missing_values,
            samples=samples,
            folds=[] if folds is None else by_fold,
        )

    return with_survey_if_needed(compute, samples, job, names, drops_samples, surveys_first)


def _on_demand(
    samples: Samples,
    job: Job,
    names: MessageNames,
    is_unchanged: Callable[[], bool] | None = None,
    drops_samples: bool = True,
    saved: SavedWork | None = None,
) -> ComputedCovariance:
    cross_scan = plan_cross_scan(samples, job.executor)
    is_loaded = cross_scan.holds_samples and not samples.is_in_memory
    if cross_scan.holds_samples:
        samples = held_in_memory(samples, cross_scan, job)
        is_unchanged = None
    look = partial(survey, samples, job, names, drops_samples)
    found, was_saved = (look(), False) if saved is None else saved.survey(look)
    if was_saved and is_loaded and drops_samples:
        job.count_passes(1)  # the loading, which otherwise counts as the survey's pass
    if saved is not None and not saved.keeper.is_begun:
        saved = None
    cleaned = found.missing_values.apply(samples)
    make_source = OnDemandSource if saved is None else partial(SavedSource, saved)
    source = make_source(cleaned, found.column_moments, cross_scan, job, is_unchanged)
    return ComputedCovariance(
        strategy="on-demand",
        sigma=adjusted(source, job.options.center),
        missing_values=found.missing_values,
        samples=samples,
        run=saved and saved.keeper.run,
        saved=saved,
    )


def build_subset(
    samples: Samples, job: Job, folds: np.ndarray | None = None, saved: SavedWork | None = None
) -> ComputedCovariance:
    """Σ of some of `ComputedCovariance.unfilled`. Any imputation uses only these samples' means.

    It serves one inner fit of many, so it is never stored, whatever the options say. On demand,
    its scans and rows go to ``saved``.
    """
    if is_subset_in_memory(samples, job, count_folds(folds) or 1):
        is_unfilled = job.options.missing == "mean" and (
            samples.cleaning is not None or shows_missing(samples)
        )
        return _in_memory(samples, job, MessageNames(), folds, is_unfilled, drops_samples=False)
    return _on_demand(samples, job, MessageNames(), drops_samples=False, saved=saved)


def is_subset_in_memory(samples: Samples, job: Job, n_folds: int) -> bool:
    """Whether an inner fit is to compute the whole Σ of each fold, rather than rows on demand."""
    size = sigma_bytes(samples.width) * n_folds
    fits = size <= min(SMALL_SIGMA, _SUBSET_SHARE * job.executor.task_memory)
    is_narrow = samples.width <= _MOST_COLUMNS_A_SAMPLE * samples.count
    return fits and is_narrow and job.options.strategy != "on-demand"
