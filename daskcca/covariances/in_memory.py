"""A small Σ: the workers accumulate it, and the driver keeps it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from daskcca.covariances.job import Job
from daskcca.covariances.moments import Block, FoldMoments, accumulate, side_by_side
from daskcca.covariances.planning.tiling import plan_tiling
from daskcca.covariances.sources import CACHE_BYTES, MemoryTiles, SigmaShape, TiledSource
from daskcca.data.samples import Samples, Window
from daskcca.execution.tasks import Task


def _accumulate(
    block: Block, folds: np.ndarray | None, precision: str, window: Window
) -> FoldMoments:
    state = FoldMoments(block)
    accumulate(state, window.slabs(), folds, precision)
    return state


def compute_in_memory(
    samples: Samples, job: Job, folds: np.ndarray | None = None, n_folds: int = 1
) -> list[TiledSource]:
    """One source for each fold. Raises `NotFinite` on meeting a missing value."""
    tiling, reading = plan_tiling(samples, n_folds, job.executor)
    steps, precision = tiling.steps, job.options.precision

    def tasks() -> Iterator[Task]:
        for block in tiling.blocks():
            for rows in steps:
                own = None if folds is None else folds[rows.start : rows.stop]
                call = partial(_accumulate, block, own, precision)
                yield job.task("cov-moments", call, samples, rows, block.panels, reading)

    matrices = np.empty((n_folds, samples.width, samples.width))
    summaries: list[list] = [[] for _ in range(n_folds)]
    results = job.executor.map("Computing Σ", tasks(), tiling.n_blocks * len(steps))
    for done, result in enumerate(results):
        if done % len(steps) == 0:
            state = FoldMoments(result.block)
        state.merge(result)
        for number in range(n_folds) if (done + 1) % len(steps) == 0 else ():
            for rows, columns, tile in state.fold(number).covariance_tiles():
                matrices[number, rows, columns] = tile
            if len(state.block.panels) == 1:
                summaries[number].append(state.fold(number).summary())
    shape = SigmaShape(samples.n_x, samples.n_y, precision)
    return [
        TiledSource(MemoryTiles(matrix), shape, side_by_side(own), job.io, CACHE_BYTES // n_folds)
        for matrix, own in zip(matrices, summaries, strict=True)
    ]
