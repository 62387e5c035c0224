"""Computes the tiles of a store. Each block advances in short steps that leave a checkpoint.

Every key has one writer, and writing it twice gives the same bytes, so Dask may repeat any task.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from daskcca.covariances.job import Job, SampleDigest, proofs_of
from daskcca.covariances.moments import Block, ColumnMoments, FoldMoments, accumulate, side_by_side
from daskcca.covariances.store.format import (
    Run,
    check_blocks,
    job_key,
    out_of_reach,
    reading_executor,
)
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.execution.tasks import Chain, Task, stop_if_cancelled
from daskcca.storage.pieces import DamageError, read_packet, write_packet


@dataclass(frozen=True)
class Step:
    """Merge some checkpoints, add some rows, then save a checkpoint or the finished tiles."""

    run: Run
    block: Block
    earlier: list[str]
    checkpoint: str | None
    rows: range = range(0)
    folds: np.ndarray | None = None
    precision: str = "float64"

    def __call__(self, window: Window | None = None) -> None:
        location, state = self.run.location, FoldMoments(self.block)
        proofs: list[Any] = []
        self._require_run()
        for key in self.earlier:
            header, arrays = read_packet(location, key)
            state.merge(FoldMoments.from_arrays(self.block, header["counts"], arrays))
            proofs += header["proofs"]
            del arrays
        if window is not None:
            digests: list[str] = []
            accumulate(state, window.slabs(digests), self.folds, self.precision)
            proofs += proofs_of(self.rows, self.block.panels, digests)
            self._require_run()
        if self.checkpoint is None:
            self._write_tiles(state, proofs)
        else:
            counts, arrays = state.to_arrays()
            write_packet(location, self.checkpoint, {"counts": counts, "proofs": proofs}, arrays)

    def _require_run(self) -> None:
        """Stops a worker that joined without the store, and a task that outlived its run."""
        stop_if_cancelled()
        if "job" not in self.run.location.names(job_key(self.run.name).rpartition("/")[0]):
            raise out_of_reach(self.run.location, "A worker")

    def _write_tiles(self, state: FoldMoments, proofs: list[Any]) -> None:
        every = [state.total(), *(state.fold(number) for number in range(self.run.n_folds))]
        tiles = []
        for name, moments in zip(self.run.matrix_names, every, strict=True):
            matrix = self.run.matrix(name)
            for rows, columns, values in moments.covariance_tiles():
                stop_if_cancelled()
                tiles.append([name, rows.start, columns.start, matrix.write(rows, columns, values)])
        header = {"tiles": tiles, "proofs": proofs, "counts": [m.count for m in every]}
        arrays = {}
        if len(self.block.panels) == 1:
            arrays["moments"] = np.stack([moments.summary().as_array() for moments in every])
        write_packet(self.run.location, self.run.record_key(self.block), header, arrays)


class SoundWork(NamedTuple):
    """The sound work that a run holds."""

    done: set[str]  # names of blocks
    checkpoints: dict[tuple[str, int], int]  # the steps done in each (block, lane)
    proofs: list[SampleDigest]


def _checkpoint_key(run: Run, block: Block, lane: int, steps: int) -> str:
    return f"{run.partial_folder(block)}/{lane}.{steps}"


def _latest_checkpoints(run: Run, block: Block) -> list[tuple[int, int, list[Any]]]:
    names = [name.split(".") for name in run.location.names(run.partial_folder(block))]
    saved = [tuple(map(int, n)) for n in names if len(n) == 2 and all(p.isdigit() for p in n)]
    latest: dict[int, tuple[int, int, list[Any]]] = {}
    for lane, steps in sorted(saved, reverse=True):
        try:
            if lane not in latest:
                header = read_packet(run.location, _checkpoint_key(run, block, lane, steps))[0]
                latest[lane] = lane, steps, header["proofs"]
        except DamageError:
            continue
    return list(latest.values())


def find_sound_work(run: Run) -> SoundWork:
    """Verifies everything that it reports."""
    executor = reading_executor(run.location, f"{run.name}/sigma/zarr.json")
    recorded = set(run.location.names(f"{run.name}/work/done"))
    blocks = [block for block in run.tiling.blocks() if block.name in recorded]
    checked = zip(check_blocks(run, blocks, executor), blocks, strict=True)
    sound = [block for problems, block in checked if not problems]
    proofs = [p for b in sound for p in read_packet(run.location, run.record_key(b))[0]["proofs"]]
    done, checkpoints = {block.name for block in sound}, {}
    started = set(run.location.names(f"{run.name}/work/partial")) - done
    blocks = [block for block in run.tiling.blocks() if block.name in started]
    tasks = (Task("verify-partial", partial(_latest_checkpoints, run, b)) for b in blocks)
    for lanes, block in zip(executor.map(None, tasks, len(blocks)), blocks, strict=True):
        for lane, steps, own in lanes:
            checkpoints[block.name, lane] = steps
            proofs += own
    return SoundWork(done, checkpoints, [SampleDigest(*proof) for proof in proofs])


@dataclass
class TileWriter:
    run: Run
    samples: Samples
    folds: np.ndarray | None
    reading: ReadSizes
    job: Job

    def write(self, progress: SoundWork) -> None:
        tiling = self.run.tiling
        blocks = [block for block in tiling.blocks() if block.name not in progress.done]
        total = tiling.n_tasks // tiling.n_blocks * len(blocks) - sum(progress.checkpoints.values())
        chains = (chain for block in blocks for chain in self._chains(block, progress))
        self.job.executor.run("Computing Σ", chains, total)
        self.run.location.delete(f"{self.run.name}/work/partial")

    def _chains(self, block: Block, progress: SoundWork) -> Iterator[Chain]:
        lanes = self.run.tiling.lane_steps()
        last_keys = [_checkpoint_key(self.run, block, at, len(s)) for at, s in enumerate(lanes)]
        unfinished = set(range(len(lanes)))

        def chain(lane: int) -> Chain:
            done = progress.checkpoints.get((block.name, lane), 0)
            yield from self._lane(block, lane, lanes[lane], done)
            unfinished.remove(lane)
            if not unfinished:
                if len(lanes) > 1:
                    yield Task("cov-tiles", Step(self.run, block, last_keys, None))
                self.run.location.delete(self.run.partial_folder(block))

        return map(chain, range(len(lanes)))

    def _lane(self, block: Block, lane: int, steps: list[range], done: int) -> Chain:
        for at, rows in enumerate(steps[done:], done):
            earlier = [_checkpoint_key(self.run, block, lane, at)] if at else []
            is_final = self.run.tiling.lanes == 1 and at + 1 == len(steps)
            checkpoint = None if is_final else _checkpoint_key(self.run, block, lane, at + 1)
            folds = None if self.folds is None else self.folds[rows.start : rows.stop]
            step = Step(
                self.run, block, earlier, checkpoint, rows, folds, self.job.options.precision
            )
            name = "cov-tiles" if is_final else "cov-moments"
            yield self.job.task(name, step, self.samples, rows, block.panels, self.reading)
            for key in earlier:
                self.run.location.delete(key)


def read_records(run: Run) -> tuple[list[ColumnMoments], list[SampleDigest]]:
    """The summary of each matrix of a run whose blocks are all done, and all its proofs."""
    by_panel, proofs = [], []
    for block in run.tiling.blocks():
        header, arrays = read_packet(run.location, run.record_key(block))
        proofs += [SampleDigest(*proof) for proof in header["proofs"]]
        if arrays:
            by_panel.append(
                [
                    ColumnMoments(n, *m)
                    for n, m in zip(header["counts"], arrays["moments"], strict=True)
                ]
            )
    return [side_by_side(parts) for parts in zip(*by_panel, strict=True)], proofs
