"""A small Σ: the workers accumulate it, and the driver keeps it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from daskcca.arrays import as_key
from daskcca.covariances.few_samples import few_samples_source, has_few_samples
from daskcca.covariances.job import Job
from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.planning.tiling import plan_tiling
from daskcca.covariances.sources import CACHE_BYTES, MemoryTiles, SigmaShape, TiledSource
from daskcca.covariances.summing.block import Block
from daskcca.covariances.summing.sums import FoldSums
from daskcca.data.samples import Samples, Window
from daskcca.execution.tasks import Task


def _accumulate(block: Block, folds: np.ndarray | None, precision: str, window: Window) -> FoldSums:
    sums = FoldSums(block)
    sums.add(window.slabs(), folds, precision)
    return sums


def _block_sums(
    samples: Samples, job: Job, folds: np.ndarray | None, n_folds: int
) -> Iterator[FoldSums]:
    """Each block's sums over all the samples, merged here from one task for each step."""
    tiling, read_sizes = plan_tiling(samples, n_folds, job.executor)
    steps = tiling.steps

    def tasks() -> Iterator[Task]:
        for block in tiling.blocks():
            for rows in steps:
                own_folds = None if folds is None else folds[as_key(rows)]
                call = partial(_accumulate, block, own_folds, job.options.precision)
                yield job.task("cov-moments", call, samples, rows, block.panels, read_sizes)

    results = job.executor.map("Computing Σ", tasks(), tiling.n_blocks * len(steps))
    for done, result in enumerate(results):
        step = done % len(steps)
        if step == 0:
            sums = FoldSums(result.block)
        sums.merge(result)
        if step == len(steps) - 1:
            yield sums


def compute_in_memory(
    samples: Samples, job: Job, folds: np.ndarray | None = None, n_folds: int = 1
) -> list[TiledSource]:
    """One source for each fold. Raises `NotFinite` on meeting a missing value."""
    if folds is None and has_few_samples(samples):
        tiling, read_sizes = plan_tiling(samples, n_folds, job.executor)
        if tiling.n_blocks == 1:  # so one task may read all the columns
            return [few_samples_source(samples, job, read_sizes)]
    matrices = np.empty((n_folds, samples.width, samples.width))
    by_panel: list[list[ColumnMoments]] = [[] for _ in range(n_folds)]
    for sums in _block_sums(samples, job, folds, n_folds):
        for fold in range(n_folds):
            for rows, columns, tile in sums.fold(fold).covariance_tiles():
                matrices[fold, rows, columns] = tile
            if sums.block.is_diagonal:
                by_panel[fold].append(sums.fold(fold).column_moments())
    shape = SigmaShape(sizes=samples.sizes, precision=job.options.precision)
    return [
        TiledSource(
            MemoryTiles(matrix), shape, ColumnMoments.of_panels(own), job.io, CACHE_BYTES // n_folds
        )
        for matrix, own in zip(matrices, by_panel, strict=True)
    ]
