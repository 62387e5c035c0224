"""The covariance store's format: its keys, its tiles, and how each piece is checked.

docs/formats.md describes it. A change to what is written here needs a new format version.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from daskcca.arrays import Floats, Ints, grouped, inverse_root
from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import IOCounters
from daskcca.covariances.moments import Block, ColumnMoments
from daskcca.covariances.planning.tiling import BAND, Tiling
from daskcca.covariances.sources import CACHE_BYTES, SigmaShape, TiledSource
from daskcca.errors import ResourceError, StoreError
from daskcca.execution.executor import Executor, active_executor, inline_executor, unique_key
from daskcca.execution.tasks import Task
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import (
    DamageError,
    damaged,
    digest,
    read_bundle,
    read_packet,
    write_bundle,
)
from daskcca.storage.urls import redact


@dataclass(frozen=True)
class Run:
    """One run's folder in a store."""

    location: StoreLocation
    name: str
    tiling: Tiling
    n_folds: int = 0

    @property
    def matrix_names(self) -> list[str]:
        return ["sigma", *(f"fold-{number}" for number in range(self.n_folds))]

    def matrix(self, name: str) -> "StoredTiles":
        return StoredTiles(self.location, f"{self.name}/{name}", self.tiling.tile)

    def record_key(self, block: Block) -> str:
        return f"{self.name}/work/done/{block.name}"

    def partial_folder(self, block: Block) -> str:
        return f"{self.name}/work/partial/{block.name}"


def job_key(run: str) -> str:
    return f"{run}/work/job"


def matrix_metadata(tiling: Tiling) -> bytes:
    """Made apart from the store, so that writing it again touches no tile."""
    scratch: dict[str, Any] = {}
    zarr.create_array(
        scratch,
        shape=(tiling.width, tiling.width),
        shards=(tiling.tile, tiling.tile),
        chunks=(BAND, tiling.tile),
        dtype="float64",
        fill_value=np.nan,  # an absent tile must not read as zeros
        compressors=[Crc32cCodec()],
        dimension_names=["row", "column"],
        zarr_format=3,
    )
    return scratch["zarr.json"].to_bytes()


class StoredTiles:
    """One matrix of a store. A read gives the values that were written, or names the bad piece."""

    def __init__(self, location: StoreLocation, path: str, tile: int) -> None:
        self.location, self.path, self.tile = location, path, tile

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredTiles, (self.location, self.path, self.tile)

    def _open(self, mode: Any) -> zarr.Array:
        return zarr.open_array(self.location.zarr_store(), path=self.path, mode=mode, zarr_format=3)

    @cached_property
    def _array(self) -> zarr.Array:
        try:
            return self._open("r")
        except Exception:
            self.location.get(f"{self.path}/zarr.json")  # raises if the store is out of reach
            raise damaged(self.location, f"{self.path}/zarr.json") from None

    def key(self, row: int, column: int) -> str:
        return f"{self.path}/c/{row // self.tile}/{column // self.tile}"

    def write(self, rows: slice, columns: slice, values: Floats) -> str:
        key, values = self.key(rows.start, columns.start), np.ascontiguousarray(values)
        with self.location.guard("write", key):
            array = self._open("r+")
            try:
                array[rows, columns] = values
            except Exception:  # Zarr first reads what is there, and that may be damaged
                self.location.delete(key)
                array[rows, columns] = values
        return digest(values)

    def block(self, rows: slice, columns: slice) -> Floats:
        array, reason = self._array, "is missing or incomplete"
        try:
            values = np.asarray(array[rows, columns])
            if not np.isnan(values).any():
                return values
        except MemoryError:
            raise
        except Exception as error:  # codecs raise all kinds of errors on damaged bytes
            reason = f"is damaged or cannot be read ({redact(str(error))[:100]})"
        first, last = columns.start // self.tile, (columns.stop - 1) // self.tile
        for at in range(first, last + 1) if first < last else ():
            self.block(rows, slice(at * self.tile, min(columns.stop, (at + 1) * self.tile)))
        raise damaged(self.location, self.key(rows.start, columns.start), reason)

    def rows(self, indices: Ints, io: IOCounters) -> Floats:
        width = self._array.shape[1]
        out, shards = np.empty((len(indices), width)), ceil(width / self.tile)
        bands = indices // BAND
        is_new = (np.diff(bands, prepend=bands[0]) > 1) | (
            np.diff(indices // self.tile, prepend=0) > 0
        )

        def read(group: Ints) -> int:
            first, last = int(indices[group[0]]), int(indices[group[-1]])
            out[group] = self.block(slice(first, last + 1), slice(0, width))[indices[group] - first]
            n_bands = last // BAND - first // BAND + 1
            return shards * (n_bands * (8 * BAND * self.tile + 4) + 16 * self.tile // BAND + 4)

        groups = grouped(np.cumsum(is_new))
        if self.location.local_path or len(groups) == 1:
            io.bytes_read += sum(map(read, groups))
        else:
            with ThreadPoolExecutor(8) as pool:  # hides an object store's latency
                io.bytes_read += sum(pool.map(read, groups))
        return out

    def scan(self, calls: list[Task], nbytes: int, io: IOCounters) -> list[tuple[Floats, Floats]]:
        io.bytes_read += nbytes
        executor = reading_executor(self.location, f"{self.path}/zarr.json")
        return list(executor.map("Finding the strongest pairs", calls, len(calls)))


def reading_executor(location: StoreLocation, key: str) -> Executor:
    """The active executor if its workers can read the store; otherwise the driver reads it."""
    executor = active_executor()
    return executor if is_readable(location, key, executor) else inline_executor()


def is_readable(location: StoreLocation, key: str, executor: Executor) -> bool:
    seen = executor.on_every_worker(partial(location.get, key)).values()
    return all(isinstance(content, bytes) for content in seen)


def require_shared(location: StoreLocation, folder: str, executor: Executor) -> None:
    """Have every worker write to the store, and look for what it wrote."""

    def leave_mark() -> str | None:
        if location.get(f"{folder}/sigma/zarr.json") is None:
            return None
        location.put(key := f"{folder}/work/marks/{unique_key('mark')}", b"")
        return key

    if not executor.shares_memory and not executor.is_remote and location.address is None:
        raise out_of_reach(location, "A process of the scheduler")
    if not (marks := executor.on_every_worker(leave_mark)):
        return
    unseen = {w: k for w, k in marks.items() if not isinstance(k, str) or location.get(k) is None}
    location.delete(f"{folder}/work/marks")
    for worker, cause in unseen.items():
        raise out_of_reach(location, f"The worker {worker}", cause)


def out_of_reach(location: StoreLocation, who: str, cause: object = None) -> ResourceError:
    why = f" ({redact(str(cause))})" if isinstance(cause, Exception) else ""
    return ResourceError(
        f"{who} cannot see the store {location} that the driver writes{why}. Put the store on a "
        "shared file system or an object store, or use strategy='on-demand'."
    )


def find_damage(run: Run, block: Block) -> list[str]:
    """What is wrong with a block's record and tiles, which are read whole."""
    try:
        record = read_packet(run.location, run.record_key(block))[0]
    except DamageError as error:
        return [str(error)]
    problems = []
    for name, top, left, expected in record["tiles"]:
        tiles = run.matrix(name)
        box = [slice(at, min(at + tiles.tile, run.tiling.width)) for at in (top, left)]
        try:
            if digest(tiles.block(*box)) != expected:
                raise damaged(run.location, tiles.key(top, left), "holds other values than written")
        except DamageError as error:
            problems.append(str(error))
    return problems


def check_blocks(run: Run, blocks: list[Block], executor: Executor) -> Iterator[list[str]]:
    tasks = (Task("verify-tiles", partial(find_damage, run, block)) for block in blocks)
    return executor.map("Verifying the store", tasks, len(blocks))


class StoredCovariance(NamedTuple):
    run: Run
    data_info: DataInfo
    sigma: AdjustedCovariance
    folds: list[TiledSource]


def assemble(
    run: Run, data_info: DataInfo, summaries: list[ColumnMoments], io: IOCounters
) -> StoredCovariance:
    shape = SigmaShape(data_info.labels[0].size, data_info.labels[1].size, data_info.precision)
    shares = [1, *[run.n_folds] * run.n_folds]
    total, *folds = (
        TiledSource(run.matrix(name), shape, summary, io, CACHE_BYTES // share)
        for name, summary, share in zip(run.matrix_names, summaries, shares, strict=True)
    )
    return StoredCovariance(run, data_info, adjusted(total, data_info.center), folds)


def write_summary(
    finished: StoredCovariance, summaries: list[ColumnMoments], metadata: bytes
) -> None:
    """The last piece of a run. It holds the strongest pairs, so that a path needs no scan."""
    run, source = finished.run, finished.sigma.source
    attributes, arrays = finished.data_info.encode()
    attributes |= {
        "n_x": source.n_x,
        "n_y": source.n_y,
        "tiling": vars(run.tiling),
        "counts": [int(summary.count) for summary in summaries],
        "matrix_metadata": digest(metadata),
    }
    arrays["moments"] = np.stack([summary.as_array() for summary in summaries])
    arrays["strengths"] = source.strengths(inverse_root(source.diagonal()))
    write_bundle(run.location, run.name, attributes, arrays)


def open_finished(location: StoreLocation, name: str, io: IOCounters) -> StoredCovariance:
    attributes, arrays = read_bundle(location, name)
    run = Run(location, name, Tiling(**attributes["tiling"]), len(attributes["counts"]) - 1)
    for key in (f"{name}/{matrix}/zarr.json" for matrix in run.matrix_names):
        if digest(location.get(key) or b"") != attributes["matrix_metadata"]:
            raise damaged(location, key)
    summaries = [
        ColumnMoments(n, *m) for n, m in zip(attributes["counts"], arrays["moments"], strict=True)
    ]
    finished = assemble(run, DataInfo.decode(attributes, arrays), summaries, io)
    source = finished.sigma.source
    source.remember(inverse_root(source.diagonal()), arrays["strengths"])
    return finished


def verify(run: Run) -> None:
    """Read every piece that opening did not. Raises one error that names the damaged ones."""
    executor = reading_executor(run.location, f"{run.name}/zarr.json")
    found = check_blocks(run, list(run.tiling.blocks()), executor)
    problems = [problem for by_block in found for problem in by_block]
    try:
        read_packet(run.location, job_key(run.name))
    except StoreError as error:
        problems.append(str(error))
    if problems:
        more = [f"… and {len(problems) - 20:,} more."] if len(problems) > 20 else []
        raise DamageError("\n".join(problems[:20] + more))
