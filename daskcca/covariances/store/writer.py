"""Computes the tiles of a store. Each block advances in short steps that leave a checkpoint.

Every key has one writer, and writing it twice gives the same bytes, so Dask may repeat any task.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from daskcca.arrays import as_key
from daskcca.covariances.job import Job
from daskcca.covariances.moments import Block, FoldMoments, accumulate
from daskcca.covariances.sample_digests import SampleDigest, sample_digests_of
from daskcca.covariances.store.format import (
    MANIFEST,
    BlockRecord,
    Checkpoint,
    Run,
    TileDigest,
    encode_moments,
)
from daskcca.covariances.store.sharing import out_of_reach
from daskcca.covariances.store.verification import SoundWork
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.execution.tasks import Chain, Task, stop_if_cancelled


@dataclass(frozen=True)
class Step:
    """One task: merge some checkpoints, add some rows, then save a checkpoint or the tiles."""

    run: Run
    block: Block
    earlier: list[str]  # the keys of the checkpoints to start from
    checkpoint: str | None  # the key to save under; None finishes the block
    rows: range = range(0)
    folds: np.ndarray | None = None  # of these rows
    precision: str = "float64"

    def __call__(self, window: Window | None = None) -> None:
        sums = FoldMoments(self.block)
        sample_digests: list[SampleDigest] = []
        self._require_run()
        for key in self.earlier:
            saved = Checkpoint.read(self.run.location, key, self.block)
            sums.merge(saved.sums)
            sample_digests += saved.sample_digests
            del saved  # freed before the next is read
        if window is not None:
            digests: list[str] = []
            accumulate(sums, window.slabs(digests), self.folds, self.precision)
            sample_digests += sample_digests_of(self.rows, self.block.panels, digests)
            self._require_run()
        if self.checkpoint is None:
            self._finish_block(sums, sample_digests)
        else:
            checkpoint = Checkpoint(sums=sums, sample_digests=sample_digests)
            checkpoint.write(self.run.location, self.checkpoint)

    def _require_run(self) -> None:
        """Stops a worker that joined without the store, and a task that outlived its run."""
        stop_if_cancelled()
        if MANIFEST not in self.run.location.names(self.run.work_folder):
            raise out_of_reach(self.run.location, "A worker")

    def _finish_block(self, sums: FoldMoments, sample_digests: list[SampleDigest]) -> None:
        by_matrix = [sums.total(), *map(sums.fold, range(self.run.n_folds))]
        tiles = []
        for name, own in zip(self.run.matrix_names, by_matrix, strict=True):
            matrix = self.run.matrix(name)
            for rows, columns, values in own.covariance_tiles():
                stop_if_cancelled()
                digest = matrix.write(rows, columns, values)
                tiles.append(
                    TileDigest(matrix=name, top=rows.start, left=columns.start, digest=digest)
                )
        moments = None
        if self.block.is_diagonal:
            _, moments = encode_moments([own.column_moments() for own in by_matrix])
        counts = [own.count for own in by_matrix]
        record = BlockRecord(
            tiles=tiles, sample_digests=sample_digests, counts=counts, moments=moments
        )
        record.write(self.run, self.block)


@dataclass
class TileWriter:
    """Runs the steps of a run. ``samples`` are cleaned, and ``folds`` is of those that are kept."""

    run: Run
    samples: Samples
    folds: np.ndarray | None
    read_sizes: ReadSizes
    job: Job

    def write(self, work: SoundWork) -> None:
        """Compute all that ``work`` lacks."""
        tiling = self.run.tiling
        blocks = [block for block in tiling.blocks() if block.name not in work.done]
        n_tasks = tiling.tasks_a_block * len(blocks) - sum(work.steps_done.values())
        chains = (chain for block in blocks for chain in self._chains(block, work))
        self.job.executor.run("Computing Σ", chains, n_tasks)
        self.run.location.delete(self.run.partial_folder)

    def _chains(self, block: Block, work: SoundWork) -> Iterator[Chain]:
        """One for each lane. The last to end merges them all, and clears up."""
        run, lanes = self.run, self.run.tiling.lane_steps()
        last_keys = [run.checkpoint_key(block, lane, len(own)) for lane, own in enumerate(lanes)]
        unfinished = set(range(len(lanes)))

        def chain(lane: int) -> Chain:
            steps_done = work.steps_done.get((block.name, lane), 0)
            yield from self._lane(block, lane, lanes[lane], steps_done)
            unfinished.remove(lane)
            if not unfinished:
                if len(lanes) > 1:
                    merge = Step(run=run, block=block, earlier=last_keys, checkpoint=None)
                    yield Task("cov-tiles", merge)
                run.location.delete(run.checkpoints_folder(block))

        return map(chain, range(len(lanes)))

    def _lane(self, block: Block, lane: int, steps: list[range], steps_done: int) -> Chain:
        for at in range(steps_done, len(steps)):
            rows = steps[at]
            is_final = self.run.tiling.lanes == 1 and at + 1 == len(steps)
            step = Step(
                run=self.run,
                block=block,
                earlier=[self.run.checkpoint_key(block, lane, at)] if at else [],
                checkpoint=None if is_final else self.run.checkpoint_key(block, lane, at + 1),
                rows=rows,
                folds=None if self.folds is None else self.folds[as_key(rows)],
                precision=self.job.options.precision,
            )
            name = "cov-tiles" if is_final else "cov-moments"
            yield self.job.task(name, step, self.samples, rows, block.panels, self.read_sizes)
            for key in step.earlier:
                self.run.location.delete(key)
