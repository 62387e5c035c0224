"""What the benchmarks share: data, clusters, and measurement of time and memory."""

import logging
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil
import zarr
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_limits

Result = TypeVar("Result")

GIB = 2**30
PLANTED = 5  # variables in each view, evenly spaced
_POLL_SECONDS = 0.05  # often enough to catch a task's peak, and seldom enough to cost little


@dataclass(frozen=True)
class Folders:
    """Where a benchmark may write, and where the public data sets are, if they were given."""

    scratch: Path
    data: Path | None

    def lacks_data(self) -> bool:
        """For a benchmark that cannot do without. It says so."""
        if self.data is None:
            print("  Skipped: it needs the public data sets, given with --data.")
        return self.data is None

    def fresh(self, name: str) -> Path:
        """A path in ``scratch`` with nothing at it, since daskcca would reuse an earlier store."""
        shutil.rmtree(path := self.scratch / name, ignore_errors=True)
        return path


@dataclass
class Measured:
    """What `measured` fills in when its body ends."""

    seconds: float = 0.0
    peak_bytes: int = 0
    restarts: int = 0  # of workers, if it was given their client


@contextmanager
def measured(client: Client | None = None) -> Iterator[Measured]:
    """Wall time, and the peak of the summed RSS of this process and all its children."""
    result = Measured()
    done = threading.Event()
    me = psutil.Process()
    workers = set(client.nthreads()) if client else set()

    def watch() -> None:
        family = [me, *me.children(recursive=True)]
        while not done.wait(_POLL_SECONDS):
            try:
                total = sum(process.memory_info().rss for process in family)
                result.peak_bytes = max(result.peak_bytes, total)
            except psutil.NoSuchProcess:
                family = [me, *me.children(recursive=True)]

    watcher = threading.Thread(target=watch)
    watcher.start()
    started = time.perf_counter()
    try:
        yield result
    finally:
        result.seconds = time.perf_counter() - started
        done.set()
        watcher.join()
    if client:
        result.restarts = len(workers - set(client.nthreads()))


def timed(call: Callable[..., Result], *arguments: Any, **options: Any) -> tuple[Result, float]:
    """The call's result, and its seconds."""
    started = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - started


def seconds(call: Callable[[], Any]) -> float:
    return timed(call)[1]


def blas_seconds(call: Callable[[], Any]) -> float:
    """On both cores, whatever a cluster has done to the environment."""
    with threadpool_limits(2):
        return seconds(call)


@contextmanager
def cluster(workers: int = 2, memory_limit: str = "8GiB") -> Iterator[Client]:
    """Single-threaded workers that have already imported what they need."""
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as local,
        Client(local) as client,
    ):
        # daskcca imports a name's modules when that name is first used.
        client.run(lambda: import_module("daskcca").covariance.__name__)
        assert import_module("daskcca").SparseCCACV
        yield client


def planted_columns(features: int) -> np.ndarray:
    """The positions, within a view, of the variables that share a factor."""
    return np.arange(PLANTED) * (features // PLANTED) + 3


def folder_bytes(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


@contextmanager
def new_array(path: Path, shape: tuple[int, int], chunks: tuple[int, int]) -> Iterator[zarr.Array]:
    """Of float32. It is at ``path`` only once it is written, so a later run may trust it."""
    unfinished = path.with_suffix(".partial")
    yield zarr.create_array(unfinished, shape=shape, chunks=chunks, dtype="float32", overwrite=True)
    shutil.rmtree(path, ignore_errors=True)
    unfinished.rename(path)


def write_pair(folder: Path, samples: int, features: int, chunks: tuple[int, int]) -> list[str]:
    """Gaussian float32 with Zarr's default compression; a shared factor lies in a few columns."""
    paths = [folder / f"{view}-{samples}x{features}.zarr" for view in "xy"]
    if all(path.exists() for path in paths):
        return list(map(str, paths))
    generator, shape = np.random.default_rng(0), (samples, features)
    with new_array(paths[0], shape, chunks) as x, new_array(paths[1], shape, chunks) as y:
        for start in range(0, samples, chunks[0]):
            rows = min(chunks[0], samples - start)
            shared = generator.standard_normal((rows, 1), np.float32)
            for array in x, y:
                values = generator.standard_normal((rows, features), np.float32)
                values[:, planted_columns(features)] += shared
                array[start : start + rows] = values
    return list(map(str, paths))


def report(what: str, value: float, unit: str = "", target: str = "") -> None:
    """Print one figure, and whether it meets a ``target`` such as ``"<= 1.4"``."""
    verdict = ""
    if target:
        relation, bound = target.split()
        is_met = value <= float(bound) if relation == "<=" else value >= float(bound)
        verdict = f"target {target}: {'met' if is_met else 'MISSED'}"
    print(f"  {what:<58}{value:>10.4g} {unit:<6}{verdict}", flush=True)


def report_memory(peak_bytes: int, target: str = "") -> None:
    report("  peak RSS of all processes", peak_bytes / GIB, "GiB", target)


def report_planted_fit(model: Any, cost: Measured) -> None:
    """Whether it found what was planted, with no worker running out of memory."""
    weights = model.x_weights_, model.y_weights_
    found = sum(np.count_nonzero(own[planted_columns(len(own))]) for own in weights)
    report("  planted variables found", found, "", f">= {2 * PLANTED}")
    report("  worker restarts", cost.restarts, "", "<= 0")
    report_memory(cost.peak_bytes)
