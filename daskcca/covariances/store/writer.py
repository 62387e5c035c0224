"""Computes the tiles of a store. Each block advances in short steps that leave a checkpoint.

Every key has one writer, and writing it twice gives the same bytes, so Dask may repeat any task.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from daskcca.arrays import as_key
from daskcca.covariances.job import Job
from daskcca.covariances.sample_digests import SampleDigest, sample_digests_of
from daskcca.covariances.store.earlier_sums import EarlierBlock, EarlierSums
from daskcca.covariances.store.format import (
    MANIFEST,
    BlockRecord,
    Checkpoint,
    Run,
    TileDigest,
    encode_moments,
)
from daskcca.covariances.store.lanes import Lane, lanes_of
from daskcca.covariances.store.sharing import out_of_reach
from daskcca.covariances.store.verification import SoundWork
from daskcca.covariances.summing.block import Block
from daskcca.covariances.summing.sums import FoldSums
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.execution.tasks import Chain, Task, stop_if_cancelled
from daskcca.storage.lease import Lease

_MOST_LANES_A_THREAD = 4  # in one block; each keeps a checkpoint on the disk until the merge


@dataclass(frozen=True)
class Step:
    """One task: merge some checkpoints, add some rows, then save a checkpoint or the tiles."""

    run: Run
    block: Block
    start_from: list[str]  # the keys of checkpoints
    save_as: str | None  # the key of the next checkpoint; None finishes the block
    rows: range = range(0)
    folds: np.ndarray | None = None  # of these rows
    precision: str = "float64"
    earlier: EarlierBlock | None = None  # the store's own samples, if this ends a batch's block

    def __call__(self, window: Window | None = None) -> None:
        sums = FoldSums(self.block)
        sample_digests: list[SampleDigest] = []
        self._require_run()
        for key in self.start_from:
            saved = Checkpoint.read(self.run.location, key, self.block)
            sums.merge(saved.sums)
            sample_digests += saved.sample_digests
            del saved  # freed before the next is read
        if window is not None:
            digests: list[str] = []
            sums.add(window.slabs(digests), self.folds, self.precision)
            sample_digests += sample_digests_of(self.rows, self.block.panels, digests)
            self._require_run()
        if self.save_as is None:
            self._finish_block(sums, sample_digests)
        else:
            checkpoint = Checkpoint(sums=sums, sample_digests=sample_digests)
            checkpoint.write(self.run.location, self.save_as)

    def _require_run(self) -> None:
        """Stops a worker that joined without the store, and a task that outlived its run."""
        stop_if_cancelled()
        if MANIFEST not in self.run.location.names(self.run.work_folder):
            raise out_of_reach(self.run.location, "A worker")

    def _finish_block(self, sums: FoldSums, sample_digests: list[SampleDigest]) -> None:
        by_matrix = [sums.total(), *map(sums.fold, range(self.run.n_folds))]
        if self.earlier is not None:
            self.earlier.add_to(by_matrix[0])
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


@dataclass(eq=False)
class _BlockUnderWay:
    """A block's lanes, how many of them have not ended, and whether its tiles are written."""

    block: Block
    lanes: list[Lane]
    n_open: int
    has_tiles: bool = False


@dataclass
class TileWriter:
    """Runs the steps of a run. ``samples`` are cleaned, and ``folds`` is of those that are kept.

    If the samples are a batch, the tiles also take in the ``earlier`` sums.
    """

    run: Run
    samples: Samples
    folds: np.ndarray | None
    read_sizes: ReadSizes
    job: Job
    lease: Lease
    earlier: EarlierSums | None = None
    _under_way: list[_BlockUnderWay] = field(default_factory=list)

    def write(self, work: SoundWork) -> None:
        """Compute all that ``work`` lacks."""
        tiling, executor = self.run.tiling, self.job.executor
        blocks = [block for block in tiling.blocks() if block.name not in work.done]
        steps_done = sum(len(steps) for saved in work.saved.values() for steps in saved)
        n_tasks = tiling.tasks_a_block * len(blocks) - steps_done
        chains = (chain for block in blocks for chain in self._chains(block, work))
        threads_planned_for = min(executor.threads, len(blocks) * tiling.lanes)

        def split() -> Chain | None:
            # On the planned threads, the order of the sums, and so every bit of Σ, stays fixed.
            return self._split_a_lane() if executor.threads > threads_planned_for else None

        executor.run("Computing Σ", chains, n_tasks, split)
        self.run.location.delete(self.run.partial_folder)

    def _chains(self, block: Block, work: SoundWork) -> Iterator[Chain]:
        """One for each lane."""
        lanes = lanes_of(self.run.tiling, work.saved.get(block.name, []))
        state = _BlockUnderWay(block=block, lanes=lanes, n_open=len(lanes))
        self._under_way.append(state)
        return iter([self._chain(state, lane) for lane in lanes])

    def _split_a_lane(self) -> Chain | None:
        """Halve the lane with the most steps to come. None if there is none, or no room."""
        most_lanes = _MOST_LANES_A_THREAD * self.job.executor.threads
        candidates = [
            (state, lane)
            for state in self._under_way
            for lane in state.lanes
            if lane.steps_left and len(state.lanes) < most_lanes
        ]
        if not candidates or not self._has_disk_for_another_lane():
            return None
        state, longest = max(candidates, key=lambda candidate: candidate[1].steps_left)
        state.lanes.append(lane := longest.split())
        state.n_open += 1
        return self._chain(state, lane)

    def _has_disk_for_another_lane(self) -> bool:
        """Each lane may yet hold two checkpoints, and each block is written with its mirror."""
        n_pairs = 1 + sum(state.n_open + 1 for state in self._under_way)
        needed = 2 * n_pairs * len(self.run.matrix_names) * self.run.tiling.block_bytes
        free = self.run.location.free_bytes()
        return free is None or free >= needed

    def _chain(self, state: _BlockUnderWay, lane: Lane) -> Chain:
        """A lane's steps. The last lane of a block to end merges them all, and clears up."""
        run, block = self.run, state.block
        while lane.steps_left:
            yield from self._next_step(state, lane)
        state.n_open -= 1
        if state.n_open:
            return
        if not state.has_tiles:
            in_order = sorted((each.first, each.end) for each in state.lanes)
            keys = [run.checkpoint_key(block, range(first, end)) for first, end in in_order]
            earlier = self.earlier and self.earlier.of_block(block)
            merge = Step(run=run, block=block, start_from=keys, save_as=None, earlier=earlier)
            yield from self._under_lease(Task("cov-tiles", merge))
        self._under_way.remove(state)
        run.location.delete(run.checkpoints_folder(block))

    def _next_step(self, state: _BlockUnderWay, lane: Lane) -> Chain:
        run, block, at = self.run, state.block, lane.started
        lane.started += 1
        is_final = len(state.lanes) == 1 and not lane.steps_left
        rows = range(run.tiling.count)[at * run.tiling.step : (at + 1) * run.tiling.step]
        before, after = range(lane.first, at), range(lane.first, at + 1)
        step = Step(
            run=run,
            block=block,
            start_from=[run.checkpoint_key(block, before)] if before else [],
            save_as=None if is_final else run.checkpoint_key(block, after),
            rows=rows,
            folds=None if self.folds is None else self.folds[as_key(rows)],
            precision=self.job.options.precision,
            earlier=self.earlier.of_block(block) if self.earlier and is_final else None,
        )
        name = "cov-tiles" if is_final else "cov-moments"
        task = self.job.task(name, step, self.samples, rows, block.panels, self.read_sizes)
        yield from self._under_lease(task)
        state.has_tiles = is_final
        for key in step.start_from:
            run.location.delete(key)

    def _under_lease(self, task: Task) -> Chain:
        """A job that has lost the store must neither go on nor delete its new holder's work."""
        yield task
        self.lease.check_if_due()
