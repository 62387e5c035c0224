"""Reads a run's pieces whole, to tell the sound ones from the damaged."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.sample_digests import SampleDigest
from daskcca.covariances.store.format import BlockRecord, Checkpoint, Run, manifest_key
from daskcca.covariances.store.sharing import executor_that_reads
from daskcca.covariances.summing.block import Block
from daskcca.errors import StoreError
from daskcca.execution.executor import Executor
from daskcca.execution.tasks import Task
from daskcca.storage.pieces import REPAIR_REMEDY, DamageError, damaged, digest, read_packet

_MOST_LISTED = 20  # problems in one message
_BEYOND_REPAIR = (
    "The store holds several batches, so no one job can repair it. Restore a copy of it, or "
    "compute a new store from all the batches."
)


@dataclass
class SoundWork:
    """What a run holds that need not be done again."""

    done: set[str] = field(default_factory=set)  # names of blocks
    saved: dict[str, list[range]] = field(default_factory=dict)  # checkpoints' steps, by block
    sample_digests: list[SampleDigest] = field(default_factory=list)  # of all that it has read


def verify(run: Run, data_info: DataInfo) -> None:
    """Read every piece that opening did not. Raises one error that names the damaged ones."""
    executor = executor_that_reads(run.location, f"{run.name}/zarr.json")
    found = _check_blocks(run, list(run.tiling.blocks()), executor)
    problems = [problem for by_block in found for problem in by_block]
    try:
        read_packet(run.location, manifest_key(run.name))
    except StoreError as error:
        problems.append(str(error))
    if problems and data_info.batches:
        problems = [_BEYOND_REPAIR, *(own.removesuffix(f" {REPAIR_REMEDY}") for own in problems)]
    raise_problems(problems)


def raise_problems(problems: list[str]) -> None:
    """As one error, if there are any."""
    if len(problems) > _MOST_LISTED:
        problems = [*problems[:_MOST_LISTED], f"… and {len(problems) - _MOST_LISTED:,} more."]
    if problems:
        raise DamageError("\n".join(problems))


def find_sound_work(run: Run) -> SoundWork:
    """Verifies everything that it reports."""
    executor = executor_that_reads(run.location, run.metadata_keys[0])
    work = SoundWork()
    recorded = _blocks_named(run, set(run.location.names(run.records_folder)))
    for problems, block in zip(_check_blocks(run, recorded, executor), recorded, strict=True):
        if not problems:
            work.done.add(block.name)
            work.sample_digests += BlockRecord.read(run, block).sample_digests
    started = _blocks_named(run, set(run.location.names(run.partial_folder)) - work.done)
    tasks = (Task("verify-partial", partial(_latest_checkpoints, run, block)) for block in started)
    for by_steps, block in zip(executor.map(None, tasks, len(started)), started, strict=True):
        work.saved[block.name] = list(by_steps)
        for sample_digests in by_steps.values():
            work.sample_digests += sample_digests
    return work


def _blocks_named(run: Run, names: set[str]) -> list[Block]:
    return [block for block in run.tiling.blocks() if block.name in names]


def _check_blocks(run: Run, blocks: list[Block], executor: Executor) -> Iterator[list[str]]:
    """The problems of each block."""
    tasks = (Task("verify-tiles", partial(_find_damage, run, block)) for block in blocks)
    return executor.map("Verifying the store", tasks, len(blocks))


def _find_damage(run: Run, block: Block) -> list[str]:
    """What is wrong with a block's record and tiles."""
    try:
        record = BlockRecord.read(run, block)
    except DamageError as error:
        return [str(error)]
    problems = []
    for matrix, top, left, expected in record.tiles:
        tiles = run.matrix(matrix)
        rows, columns = (slice(at, min(at + tiles.tile, run.tiling.width)) for at in (top, left))
        try:
            if digest(tiles.block(rows, columns)) != expected:
                key = tiles.tile_key(top, left)
                raise damaged(run.location, key, "holds other values than written")
        except DamageError as error:
            problems.append(str(error))
    return problems


def _latest_checkpoints(run: Run, block: Block) -> dict[range, list[SampleDigest]]:
    """The steps and digests of the longest sound checkpoints, of which no two share a step.

    A task that outlived its driver can leave one within the steps that another lane then took.
    """
    latest, reached = {}, 0
    for steps in sorted(run.saved_checkpoints(block), key=lambda steps: (steps.start, -steps.stop)):
        if steps.start >= reached:
            with suppress(DamageError):
                checkpoint = Checkpoint.read(run.location, run.checkpoint_key(block, steps), block)
                latest[steps], reached = checkpoint.sample_digests, steps.stop
    return latest
