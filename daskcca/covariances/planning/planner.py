"""Chooses a strategy from shapes, chunks, worker memory and free disk, without reading any data."""

import tempfile
from math import ceil

import dask
import numpy as np
from dask.utils import format_bytes
from distributed.system import MEMORY_LIMIT

from daskcca.covariances.job import Job
from daskcca.covariances.planning.cross_scan import plan_cross_scan
from daskcca.covariances.planning.passes import plan_pass
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.planning.task_sizes import reading_memory
from daskcca.covariances.planning.tiling import Tiling, plan_tiling, slab_copies
from daskcca.data.samples import Samples
from daskcca.errors import ResourceError
from daskcca.execution.executor import Executor
from daskcca.storage.container import is_run
from daskcca.storage.location import StoreLocation

_SMALL_SIGMA = 2**28
_SMALL_WITH_FOLDS = 2**30


def count_folds(folds: np.ndarray | None) -> int:
    """From each sample's fold, numbered from 0; None means no folds."""
    return 0 if folds is None else int(folds.max()) + 1


def count_matrices(n_folds: int) -> int:
    return n_folds + 1


def is_small(width: int, n_folds: int) -> bool:
    """Whether the driver may hold Σ, or each fold's Σ."""
    sigma = 8 * width**2
    return sigma <= _SMALL_SIGMA and sigma * n_folds <= min(_SMALL_WITH_FOLDS, MEMORY_LIMIT / 8)


def temporary_folder() -> str:
    return dask.config.get("temporary-directory", None) or tempfile.gettempdir()


def require_disk(
    location: StoreLocation, tiling: Tiling, matrices: int, executor: Executor
) -> None:
    under_way = min(tiling.n_blocks * tiling.lanes, 2 * executor.threads + tiling.lanes)
    checkpoints = 2 * under_way * tiling.block_bytes * (tiling.step < tiling.count)
    needed, free = matrices * (8 * tiling.width**2 + checkpoints), location.free_bytes()
    if free is not None and needed > free:
        raise ResourceError(
            f"Storing Σ takes {format_bytes(needed)}, but only {format_bytes(free)} of disk space "
            f"is free at {location}. Free some, choose another store, or use strategy='on-demand'."
        )


def _choose(
    samples: Samples, job: Job, store: StoreLocation | None, n_folds: int
) -> tuple[str, str]:
    asked, sigma = job.options.strategy, 8 * samples.width**2
    if asked == "on-demand":
        return asked, "as asked"
    if store is None and is_small(samples.width, n_folds):
        return "in-memory", f"Σ takes only {format_bytes(sigma)}"
    if store is None and asked == "auto" and samples.count < samples.width * max(1, n_folds / 8):
        return "on-demand", f"Σ ({format_bytes(sigma)}) would be larger than the samples"
    if store is not None and any(map(is_run, store.names())):
        return "stored", "the store exists, and what is sound in it is kept"
    matrices = count_matrices(n_folds)
    try:
        tiling = plan_tiling(samples, matrices, job.executor)[0]
        require_disk(store or StoreLocation(temporary_folder()), tiling, matrices, job.executor)
    except ResourceError:
        if asked == "stored":
            raise
        return "on-demand", f"Σ ({format_bytes(sigma * matrices)}) does not fit the free disk"
    return "stored", "in the given store" if store else "in a temporary folder"


def make_plan(samples: Samples, job: Job, store: StoreLocation | None, n_folds: int = 0) -> Plan:
    """Raises `ResourceError` if the job cannot fit."""
    executor, matrices = job.executor, count_matrices(n_folds)
    strategy, reason = _choose(samples, job, store, n_folds)
    holds, store_bytes = False, 0
    if strategy == "on-demand":
        scan, pass_plan = plan_cross_scan(samples, executor), plan_pass(samples, executor)
        holds, tiles, shape = (
            scan.holds_samples,
            scan.n_tasks(samples),
            (scan.x_panel, scan.y_panel),
        )
        passes, memory = (
            1.0 if holds else 1 + scan.passes(samples),
            max(scan.memory, pass_plan.memory),
        )
        tasks = tiles + ceil(samples.count / pass_plan.step) * ceil(samples.width / pass_plan.panel)
    else:
        tiling, reading = plan_tiling(samples, matrices, executor)
        side = ceil(tiling.width / tiling.tile)
        tiles, shape = side * (side + 1) // 2, (min(tiling.tile, tiling.width),) * 2
        passes, tasks = tiling.passes(samples, reading), tiling.n_tasks
        memory = tiling.fixed_memory(matrices) + tiling.carried(samples, executor)
        memory += reading_memory(samples, tiling.read_width, reading, slab_copies(matrices))
        store_bytes = 8 * samples.width**2 * matrices * (strategy == "stored")
    return Plan(
        strategy,
        reason,
        samples.count,
        samples.n_x,
        samples.n_y,
        tiles,
        shape,
        round(passes, 3),
        tasks,
        executor.threads,
        memory * min(tasks, executor.threads_per_worker),
        store_bytes,
        holds,
        executor.dashboard,
    )
