"""What the benchmarks share: data, clusters, and measurement of time and memory."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import zarr
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_limits

GIB = 2**30
PLANTED = 5  # variables in each view, evenly spaced
_POLL_SECONDS = 0.05  # often enough to catch a task's peak, and seldom enough to cost little


@dataclass(frozen=True)
class Folders:
    """Where a benchmark may write, and where the public data sets are, if they were given."""

    scratch: Path
    data: Path | None


@dataclass
class Measured:
    """What `measured` fills in when its body ends."""

    seconds: float = 0.0
    peak_bytes: int = 0


@contextmanager
def measured() -> Iterator[Measured]:
    """Wall time, and the peak of the summed RSS of this process and all its children."""
    result = Measured()
    done = threading.Event()
    me = psutil.Process()

    def watch() -> None:
        family = [me, *me.children(recursive=True)]
        while not done.wait(_POLL_SECONDS):
            with suppress(psutil.NoSuchProcess):
                total = sum(process.memory_info().rss for process in family)
                result.peak_bytes = max(result.peak_bytes, total)

    watcher = threading.Thread(target=watch)
    watcher.start()
    started = time.perf_counter()
    try:
        yield result
    finally:
        result.seconds = time.perf_counter() - started
        done.set()
        watcher.join()


def seconds(call: Callable[[], Any]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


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
        client.run(lambda: import_module("daskcca").covariance.__name__)
        assert import_module("daskcca").SparseCCACV
        yield client


def planted_columns(features: int) -> np.ndarray:
    """The positions, within a view, of the variables that share a factor."""
    return np.arange(PLANTED) * (features // PLANTED) + 3


def write_pair(folder: Path, samples: int, features: int, chunks: tuple[int, int]) -> list[str]:
    """Gaussian float32 with Zarr's default compression; a shared factor lies in a few columns."""
    paths = [str(folder / f"{view}-{samples}x{features}.zarr") for view in "xy"]
    if all(Path(path, "zarr.json").exists() for path in paths):
        return paths
    arrays = [
        zarr.create_array(path, shape=(samples, features), chunks=chunks, dtype="float32")
        for path in paths
    ]
    generator = np.random.default_rng(0)
    for start in range(0, samples, chunks[0]):
        rows = min(chunks[0], samples - start)
        shared = generator.standard_normal((rows, 1), np.float32)
        for array in arrays:
            values = generator.standard_normal((rows, features), np.float32)
            values[:, planted_columns(features)] += shared
            array[start : start + rows] = values
    return paths


def report(what: str, value: float, unit: str = "", target: str = "") -> None:
    """Print one figure, and whether it meets a ``target`` such as ``"<= 1.4"``."""
    verdict = ""
    if target:
        relation, bound = target.split()
        is_met = value <= float(bound) if relation == "<=" else value >= float(bound)
        verdict = f"target {target}: {'met' if is_met else 'MISSED'}"
    print(f"  {what:<58}{value:>10.4g} {unit:<6}{verdict}", flush=True)
