"""Chooses a strategy from shapes, chunks, worker memory and free disk, without reading any data."""

from dataclasses import replace
from itertools import combinations
from math import ceil
from typing import NamedTuple

import numpy as np
from dask.utils import format_bytes
from distributed.system import MEMORY_LIMIT

from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import holds_genotypes
from daskcca.covariances.planning.cross_scan import largest_block, plan_cross_scan, scan_operations
from daskcca.covariances.planning.holding import plan_loads
from daskcca.covariances.planning.passes import plan_row_pass, plan_survey
from daskcca.covariances.planning.plan import Plan
from daskcca.covariances.planning.row_cache import narrow_view
from daskcca.covariances.planning.tiling import Tiling, plan_tiling
from daskcca.covariances.store.format import holds_sigma
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.graphs.spill import kept_in_memory
from daskcca.data.samples import FLOAT_BYTES, Samples
from daskcca.data.sparse_matrix import SparseMatrix
from daskcca.errors import ResourceError
from daskcca.execution.executor import Executor
from daskcca.search.sketch import SKETCH_PASSES, is_scanned_whole
from daskcca.storage.location import StoreLocation
from daskcca.storage.temporary import temporary_folder

SMALL_SIGMA = 2**28  # bytes, or about 5,800 features: any driver has room for that
_SMALL_WITH_FOLDS = 2**30  # bytes, for the Σ of all the folds together
_DRIVER_SHARE = 1 / 8  # of this machine's memory, which local workers need too
_FREE_FOLDS = 8  # up to this many folds, one pass for them all is worth the disk that they take
_SPARSE_SLOWNESS = 8  # a stored value costs SciPy's product as much as so many cells cost BLAS
_ROWS_A_SEARCH = 1024  # besides the scan: about what a refined search and its pools come to


def count_folds(folds: np.ndarray | None) -> int:
    """From each sample's fold, numbered from 0; None means no folds."""
    return 0 if folds is None else int(folds.max()) + 1


def count_matrices(n_folds: int) -> int:
    """In a store: Σ, and that of each fold."""
    return n_folds + 1


def sigma_bytes(width: int) -> int:
    return FLOAT_BYTES * width**2


def is_small(width: int, n_folds: int) -> bool:
    """Whether the driver may hold Σ, or each fold's Σ."""
    room_for_folds = min(_SMALL_WITH_FOLDS, _DRIVER_SHARE * MEMORY_LIMIT)
    return sigma_bytes(width) <= SMALL_SIGMA and sigma_bytes(width) * n_folds <= room_for_folds


def require_disk(
    location: StoreLocation, tiling: Tiling, n_matrices: int, executor: Executor
) -> None:
    """Raises unless there is room for the finished matrices and the checkpoints on the way."""
    needed = n_matrices * sigma_bytes(tiling.width)
    if tiling.has_checkpoints:
        # The executor runs two lanes for each thread, and a block's lanes wait for their merge.
        lanes = min(tiling.n_blocks * tiling.lanes, 2 * executor.threads + tiling.lanes)
        n_checkpoints = 2 * lanes  # each one's last, and its next
        needed += n_checkpoints * n_matrices * tiling.block_bytes
    free = location.free_bytes()
    if free is not None and needed > free:
        raise ResourceError(
            f"Storing Σ takes {format_bytes(needed)}, but only {format_bytes(free)} of disk space "
            f"is free at {location}. Free some, choose another store, or use strategy='on-demand'."
        )


def _sparse_rows_cost(samples: Samples, n_folds: int) -> float:
    """Of a fit on demand, in operations for each sample. The whole Σ takes width² of them."""
    a_row = 2 * sum(
        len(matrix.columns) * min(1, _SPARSE_SLOWNESS * matrix.density)
        if isinstance(matrix, SparseMatrix)
        else len(matrix.columns)
        for matrix in samples.matrices
    )
    n_rows = _ROWS_A_SEARCH + sum(map(min, combinations(samples.sizes, 2)))
    return count_matrices(n_folds) * n_rows * a_row


def _choose(
    samples: Samples, job: Job, store: StoreLocation | None, n_folds: int
) -> tuple[str, str]:
    """The strategy, and the reason for it."""
    asked, size = job.options.strategy, sigma_bytes(samples.width)
    if asked == "on-demand":
        return asked, "as asked"
    if asked == "auto" and store is None:
        if is_small(samples.width, n_folds):
            return "in-memory", f"Σ takes only {format_bytes(size)}"
        if samples.count < samples.width * max(1, n_folds / _FREE_FOLDS):
            return "on-demand", f"Σ ({format_bytes(size)}) would be larger than the samples"
        if samples.is_sparse and _sparse_rows_cost(samples, n_folds) < samples.width**2:
            return "on-demand", "the samples are sparse, so some rows cost far less than all of Σ"
    if store is not None and holds_sigma(store):
        return "stored", "the store exists, and what is sound in it is kept"
    n_matrices = count_matrices(n_folds)
    misfit = f"Σ ({format_bytes(size * n_matrices)}) does not fit"
    try:
        tiling, _ = plan_tiling(samples, n_matrices, job.executor)
    except ResourceError:
        if asked == "stored":
            raise
        return "on-demand", f"{misfit} the workers' memory, even in tiles"
    try:
        require_disk(store or StoreLocation(temporary_folder()), tiling, n_matrices, job.executor)
    except ResourceError:
        if asked == "stored":
            raise
        return "on-demand", f"{misfit} the free disk"
    return "stored", "in the given store" if store else "in a temporary folder"


class _Costs(NamedTuple):
    """What a strategy takes. `Plan` explains the fields that it shares."""

    tiles: int
    tile_shape: tuple[int, int]
    passes: float
    tasks: int
    task_bytes: int  # the memory of the largest task
    holds_samples: bool = False
    held_bytes: int = 0  # on all the workers together
    scan_operations: float = 0.0


def _on_demand_costs(samples: Samples, executor: Executor) -> _Costs:
    survey, cross_scan = plan_survey(samples, executor), plan_cross_scan(samples, executor)
    row_pass = plan_row_pass(samples, executor)
    loads = []
    if cross_scan.holds_samples:
        loads = [load for load in plan_loads(samples, cross_scan, executor) if load is not None]
    by_rows = _Costs(
        tiles=0,
        tile_shape=(0, 0),
        passes=1.0 if cross_scan.holds_samples else 2.0,
        tasks=survey.n_tasks(samples) + row_pass.n_tasks(samples),
        task_bytes=max(survey.memory, row_pass.memory, *(load.memory for load in loads)),
        holds_samples=cross_scan.holds_samples,
        held_bytes=sum(load.held_bytes for load in loads),
    )
    if narrow_view(samples) is not None and not samples.is_sparse:  # a sparse scan is by rows too
        return by_rows
    return by_rows._replace(
        tiles=cross_scan.n_tasks(samples),
        tile_shape=largest_block(cross_scan.widths),
        passes=1.0 if cross_scan.holds_samples else 1 + cross_scan.passes(samples),
        tasks=survey.n_tasks(samples) + cross_scan.n_tasks(samples),
        task_bytes=max(by_rows.task_bytes, cross_scan.memory),
        scan_operations=scan_operations(samples),
    )


def _whole_sigma_costs(samples: Samples, executor: Executor, n_matrices: int) -> _Costs:
    tiling, read_sizes = plan_tiling(samples, n_matrices, executor)
    side = min(tiling.tile, tiling.width)
    return _Costs(
        tiles=tiling.n_tiles,
        tile_shape=(side, side),
        passes=tiling.passes(samples, read_sizes),
        tasks=tiling.n_blocks * tiling.tasks_a_block,
        task_bytes=tiling.memory(samples, n_matrices, executor, read_sizes),
    )


def make_plan(
    aligned: AlignedViews, job: Job, store: StoreLocation | None, n_folds: int = 0
) -> Plan:
    """Raises `ResourceError` if the job cannot fit."""
    samples, executor, n_matrices = aligned.samples, job.executor, count_matrices(n_folds)
    strategy, reason = _choose(samples, job, store, n_folds)
    if strategy == "on-demand":
        costs = _on_demand_costs(samples, executor)
    else:
        costs = _whole_sigma_costs(samples, executor, n_matrices)
        if holds_genotypes(aligned):
            costs = costs._replace(passes=costs.passes + 1)  # the survey
    running = costs.task_bytes * min(costs.tasks, executor.threads_per_worker)
    computed = samples.computed_bytes
    held_bytes = costs.held_bytes + min(computed, kept_in_memory(executor))
    held = ceil(held_bytes * executor.threads_per_worker / executor.threads)
    n_x, n_y = samples.sizes if len(samples.sizes) == 2 else (None, None)
    return Plan(
        strategy=strategy,
        reason=reason,
        n_samples=samples.count,
        n_x=n_x,
        n_y=n_y,
        views=dict(zip(aligned.names, samples.sizes, strict=True)),
        tiles=costs.tiles,
        tile_shape=costs.tile_shape,
        passes=round(costs.passes + samples.passes_before, 3),
        tasks=costs.tasks,
        threads=executor.threads,
        worker_bytes=running + held,
        store_bytes=n_matrices * sigma_bytes(samples.width) if strategy == "stored" else 0,
        holds_samples=costs.holds_samples,
        dashboard=executor.dashboard,
        computed_bytes=computed,
        scan_operations=costs.scan_operations,
    )


def with_sketched_start(plan: Plan, samples: Samples, executor: Executor) -> Plan:
    """The plan for a search that makes the sketch's passes instead of the cross scan."""
    pairs = list(combinations(samples.sizes, 2))
    if plan.strategy != "on-demand" or all(is_scanned_whole(*sizes) for sizes in pairs):
        return plan
    row_pass = plan_row_pass(samples, executor)
    n_passes = SKETCH_PASSES * (len(samples.sizes) - 1)  # each view is read for every other
    return replace(
        plan,
        tiles=0,
        passes=samples.passes_before + (1.0 if plan.holds_samples else 1.0 + n_passes),
        tasks=plan.tasks - plan.tiles + n_passes * row_pass.n_tasks(samples),
        scan_operations=0.0,
    )
