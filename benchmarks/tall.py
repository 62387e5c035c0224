"""Many samples: 131,072 by 2,000 + 2,000, float32, in chunks of 8192 × 500."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

import daskcca
from benchmarks.harness import (
    Folders,
    Measured,
    blas_seconds,
    cluster,
    measured,
    report,
    report_memory,
    write_pair,
)
from benchmarks.releases import RELEASE, python_in, released_tree

SAMPLES, FEATURES, CHUNKS = 131_072, 2_000, (8192, 500)
_ROUNDS = 3  # times are the medians
# `_stored` as a script, for a process that imports the first release.
_STORE = """
import shutil, sys, daskcca
from benchmarks.harness import cluster, measured
shutil.rmtree(sys.argv[1])
with cluster(), measured() as cost:
    daskcca.covariance(*sys.argv[2:], store=sys.argv[1])
print(cost.seconds)
"""


def _stored(paths: list[str], store: Path, workers: int = 2, **options: Any) -> Measured:
    """The cost of storing Σ afresh, on a new cluster."""
    shutil.rmtree(store, ignore_errors=True)
    with cluster(workers), measured() as cost:
        daskcca.covariance(*paths, store=store, **options)
    return cost


def _median(costs: Sequence[Measured]) -> Measured:
    return sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]


def _whole(store: Path) -> np.ndarray:
    return daskcca.open_covariance(store).rows(np.arange(2 * FEATURES))


def _floor(paths: list[str]) -> float:
    """Seconds for a float64 ``A.T @ A`` on both cores, with the data in memory."""
    values = np.hstack([zarr.open_array(path)[:] for path in paths], dtype=float)
    return blas_seconds(lambda: values.T @ values)


def _genotypes(folder: Path) -> list[str]:
    """int8 values 0, 1 and 2, in the shape and chunks of the float data."""
    generator = np.random.default_rng(0)
    paths = [str(folder / f"{view}-genotypes.zarr") for view in "xy"]
    for path in paths:
        array = zarr.create_array(
            path, shape=(SAMPLES, FEATURES), chunks=CHUNKS, dtype="int8", overwrite=True
        )
        frequencies = generator.uniform(0.01, 0.5, FEATURES).astype(np.float32)
        for start in range(0, SAMPLES, CHUNKS[0]):
            alleles = generator.random((2, CHUNKS[0], FEATURES), np.float32) < frequencies
            array[start : start + CHUNKS[0]] = alleles.sum(axis=0, dtype=np.int8)
    return paths


def _error_of_integers(paths: list[str], store: Path) -> float:
    """The largest error of some rows of Σ as a correlation, against exact whole-number sums."""
    values = np.hstack([zarr.open_array(path)[:] for path in paths])
    some = np.arange(0, 2 * FEATURES, 40)
    products = np.zeros((len(some), 2 * FEATURES))  # whole numbers far below 2⁵³
    for rows in np.split(values, SAMPLES // CHUNKS[0]):
        products += rows[:, some].T.astype(float) @ rows.astype(float)
    sums = values.sum(axis=0, dtype=np.int64)
    expected = (SAMPLES * products - np.outer(sums[some], sums)) / SAMPLES**2
    found = _whole(store)
    spread = np.sqrt(found.diagonal())
    return float(np.abs((found[some] - expected) / spread / spread[some, None]).max())


def tall(folders: Folders) -> None:
    """Storing Σ of floats and of small integers, against bare BLAS and the first release."""
    paths = write_pair(folders.scratch, SAMPLES, FEATURES, CHUNKS)
    integers, store = _genotypes(folders.scratch), folders.scratch / "sigma.zarr"
    release = released_tree(folders.scratch)
    rounds, peak_bytes = [], 0
    for _ in range(_ROUNDS):  # in turns, since a shared machine's speed drifts
        floor, ours = _floor(paths), _stored(paths, store)
        before = float(python_in(release, "-c", _STORE, store, *paths))
        rounds.append([floor, ours.seconds, before, _stored(integers, store).seconds])
        peak_bytes = max(peak_bytes, ours.peak_bytes)
        print("  a round's seconds:", np.round(rounds[-1], 1), flush=True)
    floor, floats, before, whole_numbers = np.median(rounds, axis=0)
    report("BLAS floor: float64 A.T @ A in memory", floor, "s")
    report("daskcca.covariance, store write included", floats, "s")
    report("  over the floor", floats / floor, "×", "<= 1.3")
    report_memory(peak_bytes, "<= 2.5")
    report(RELEASE, before, "s")
    share = (floats - floor) / (before - floor)
    report("  our time above the floor, over its", share, "×", "<= 0.667")
    report("int8 values 0, 1, 2", whole_numbers, "s")
    report("  over the float64 floor", whole_numbers / floor, "×", "<= 0.85")
    report("  largest error, as a correlation", _error_of_integers(integers, store), "", "<= 1e-13")


def tall_variants(folders: Folders) -> None:
    """The float data against ``dask.array.cov``, one worker, and float32 products."""
    paths = write_pair(folders.scratch, SAMPLES, FEATURES, CHUNKS)
    exact, rough = folders.scratch / "float64.zarr", folders.scratch / "float32.zarr"
    rounds = [(_stored(paths, exact, workers=1), _stored(paths, exact)) for _ in range(_ROUNDS)]
    for costs in rounds:
        print("  a round's seconds:", np.round([cost.seconds for cost in costs], 1))
    alone, ours = map(_median, zip(*rounds, strict=True))
    narrow = _stored(paths, rough, precision="float32")
    with cluster(), measured() as peer:
        expected = da.cov(da.hstack([da.from_zarr(p) for p in paths]), rowvar=False, bias=True)
        expected = expected.compute()
    report("daskcca.covariance", ours.seconds, "s")
    report_memory(ours.peak_bytes)
    report("  largest difference from dask.array.cov", np.abs(_whole(exact) - expected).max())
    report("dask.array.cov", peer.seconds, "s")
    report("  over daskcca", peer.seconds / ours.seconds, "×")
    report_memory(peer.peak_bytes)
    report("one worker", alone.seconds, "s")
    report("  over two workers", alone.seconds / ours.seconds, "×", ">= 1.7")
    report("precision='float32'", narrow.seconds, "s")
    report("  over float64", narrow.seconds / ours.seconds, "×")
    spread = np.sqrt(expected.diagonal())
    error = np.abs(_whole(rough) - _whole(exact)) / spread / spread[:, None]
    report("  largest error, as a correlation", error.max())


def cross_validation(folders: Folders) -> None:
    """Five folds and the refit, against one fit."""
    paths = write_pair(folders.scratch, SAMPLES, FEATURES, CHUNKS)
    store = folders.scratch / "cv.zarr"
    for where, options in ("no store", {}), ("with a store", {"store": store}):
        costs = []
        for estimator in daskcca.SparseCCA, daskcca.SparseCCACV:
            shutil.rmtree(store, ignore_errors=True)
            with cluster(), measured() as cost:
                estimator(50, 50, refine=False, **options).fit(*paths)
            costs.append(cost.seconds)
        report(f"one unrefined fit at 50+50, {where}", costs[0], "s")
        report(f"5-fold CV of that path and the refit, {where}", costs[1], "s")
        report("  over one fit", costs[1] / costs[0], "×", "<= 1.5")


def scaling(folders: Folders) -> None:
    """Ten times the samples: time should follow, and memory should not."""
    small, large = (
        _stored(
            write_pair(folders.scratch, samples, 1_000, CHUNKS), folders.scratch / "scaling.zarr"
        )
        for samples in (65_536, 655_360)
    )
    report("65,536 samples of 1,000 + 1,000", small.seconds, "s")
    report("655,360 samples", large.seconds, "s")
    report("  time", large.seconds / small.seconds, "×", "<= 11")
    report("  peak RSS of all processes", large.peak_bytes / small.peak_bytes, "×", "<= 1.2")
