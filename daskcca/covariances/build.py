"""Carries out a plan: from paired inputs to an estimate of Σ, by whichever strategy."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from daskcca.arrays import as_key
from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.in_memory import compute_in_memory
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import MessageNames, MissingValues
from daskcca.covariances.moments import NotFinite
from daskcca.covariances.on_demand.held_samples import held_in_memory
from daskcca.covariances.on_demand.source import OnDemandSource
from daskcca.covariances.planning.cross_scan import plan_cross_scan
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.planning.planner import count_folds, is_small, make_plan, temporary_folder
from daskcca.covariances.sources import MemoryTiles, Pooled, TiledSource
from daskcca.covariances.store.builder import StoreBuilder
from daskcca.covariances.store.format import Run, is_readable
from daskcca.covariances.survey import survey
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.samples import Samples
from daskcca.errors import warn
from daskcca.storage.container import Container
from daskcca.storage.location import StoreLocation


@dataclass
class ComputedCovariance:
    strategy: str
    sigma: AdjustedCovariance
    gaps: MissingValues
    samples: Samples  # before cleaning; in the cluster's memory if they were loaded there
    folds: list[TiledSource] = field(default_factory=list)  # none on demand
    run: Run | None = None

    @property
    def unfilled(self) -> Samples:
        return self.gaps.unfilled(self.samples)


def check_and_plan(
    aligned: AlignedViews, job: Job, n_folds: int = 0
) -> tuple[Plan, StoreLocation | None]:
    """Everything that can be refused before the work starts."""
    store = None
    if job.options.store is not None:
        store = StoreLocation(job.options.store, aligned.options.storage_options)
        store.refuse_overlap(aligned.addresses())
        Container(store, "covariance").read_for_writing()
    require_visible_inputs(aligned.samples, job)
    return make_plan(aligned.samples, job, store, n_folds), store


def require_visible_inputs(samples: Samples, job: Job) -> None:
    probes = samples.probes
    if probes:
        for result in job.executor.on_every_worker(lambda: [w.require() for w in probes]).values():
            if isinstance(result, Exception):
                raise result from None


def build(
    aligned: AlignedViews, job: Job, folds: np.ndarray | None = None
) -> tuple[ComputedCovariance, DataInfo]:
    """``folds`` gives each sample's fold, numbered from 0, whose moments are then kept apart."""
    plan, store = check_and_plan(aligned, job, count_folds(folds))
    names, options, computed = MessageNames.of(aligned), job.options, None
    if plan.strategy == "stored":
        computed = _stored(aligned, job, folds, store) if store else _temporary(aligned, job, folds)
    elif store is not None:
        warn(f"Nothing is written to {store}: rows of Σ are computed on demand ({plan.reason}).")
    elif plan.strategy == "in-memory":
        computed = in_memory(aligned.samples, job, names, folds)
    if computed is None:
        stamps = None if aligned.samples.is_in_memory else aligned.stamps()
        computed = on_demand(
            aligned.samples, job, names, lambda: not stamps or aligned.stamps() == stamps
        )
    if report := computed.gaps.report(names):
        warn(report)
    return computed, DataInfo.of(aligned, computed.gaps, options)


def _stored(
    aligned: AlignedViews, job: Job, folds: np.ndarray | None, store: StoreLocation
) -> ComputedCovariance:
    finished, gaps = StoreBuilder(store, aligned, job, folds).build()
    if is_small(aligned.samples.width, len(finished.folds)):
        # Each split wants other rows of every fold, so one read of the whole is far quicker.
        for fold in finished.folds:
            fold.tiles = MemoryTiles(fold.tiles.rows(np.arange(aligned.samples.width), job.io))
    return ComputedCovariance(
        "stored", finished.sigma, gaps, aligned.samples, finished.folds, finished.run
    )


def _temporary(
    aligned: AlignedViews, job: Job, folds: np.ndarray | None
) -> ComputedCovariance | None:
    """None if the workers are on other hosts and the strategy is ours to choose."""
    folder = tempfile.mkdtemp(prefix="daskcca-", dir=temporary_folder())
    store = StoreLocation(f"{folder}/sigma.zarr")
    weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
    StoreLocation(folder).put("mark", b"")
    if job.options.strategy == "auto" and not is_readable(
        StoreLocation(folder), "mark", job.executor
    ):
        return None
    return _stored(aligned, job, folds, store)


def in_memory(
    samples: Samples,
    job: Job,
    names: MessageNames,
    folds: np.ndarray | None = None,
    drops_samples: bool = True,
) -> ComputedCovariance:
    n_folds, gaps = count_folds(folds) or 1, MissingValues(cleaning=samples.cleaning)
    try:  # most data is complete, and then one pass is enough
        parts = compute_in_memory(samples, job, folds, n_folds)
    except NotFinite:
        gaps = survey(samples, job, names, drops_samples).gaps
        own = None if folds is None else folds[as_key(gaps.kept(samples.count))]
        parts = compute_in_memory(gaps.apply(samples), job, own, n_folds)
    sigma = adjusted(parts[0] if folds is None else Pooled(parts), job.options.center)
    return ComputedCovariance("in-memory", sigma, gaps, samples, [] if folds is None else parts)


def on_demand(
    samples: Samples,
    job: Job,
    names: MessageNames,
    is_unchanged: Callable[[], bool] = lambda: True,
    drops_samples: bool = True,
) -> ComputedCovariance:
    scan = plan_cross_scan(samples, job.executor)
    if scan.holds_samples:
        samples, is_unchanged = held_in_memory(samples, scan, job), lambda: True
    gaps, summary, _ = survey(samples, job, names, drops_samples)
    source = OnDemandSource(gaps.apply(samples), summary, scan, job, is_unchanged)
    return ComputedCovariance("on-demand", adjusted(source, job.options.center), gaps, samples)


def build_subset(samples: Samples, job: Job, folds: np.ndarray | None = None) -> ComputedCovariance:
    """For some of `Built.unfilled`. Any imputation uses only these samples' means."""
    matrices = count_folds(folds) or 1
    fits = 8 * samples.width**2 * matrices <= min(2**28, job.executor.task_memory // 2)
    if fits and samples.width <= 8 * samples.count and job.options.strategy != "on-demand":
        return in_memory(samples, job, MessageNames(), folds, drops_samples=False)
    return on_demand(samples, job, MessageNames(), drops_samples=False)
