"""Many samples: 131,072 by 2,000 + 2,000, float32, in chunks of 8192 × 500."""

import shutil
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

import daskcca
from benchmarks.harness import (
    GIB,
    Folders,
    Measured,
    blas_seconds,
    cluster,
    measured,
    report,
    write_pair,
)

SAMPLES, FEATURES, CHUNKS = 131_072, 2_000, (8192, 500)


def _stored(paths: list[str], store: Path, workers: int = 2, **options: Any) -> Measured:
    """The cost of storing Σ afresh, on a new cluster."""
    shutil.rmtree(store, ignore_errors=True)
    with cluster(workers), measured() as cost:
        daskcca.covariance(*paths, store=store, **options)
    return cost


def _whole(store: Path) -> np.ndarray:
    return daskcca.open_covariance(store).rows(np.arange(2 * FEATURES))


def tall(folders: Folders) -> None:
    """Storing Σ, against bare BLAS and ``dask.array.cov``."""
    paths = write_pair(folders.scratch, SAMPLES, FEATURES, CHUNKS)
    exact, rough = folders.scratch / "float64.zarr", folders.scratch / "float32.zarr"
    runs = [_stored(paths, exact) for _ in range(3)]
    _, ours, _ = sorted(runs, key=lambda cost: cost.seconds)
    narrow = _stored(paths, rough, precision="float32")
    alone = _stored(paths, exact, workers=1)
    values = np.hstack([zarr.open_array(path)[:] for path in paths], dtype=float)
    floor = float(np.median([blas_seconds(lambda: values.T @ values) for _ in range(3)]))
    values = np.empty(0)  # frees them before memory is measured again
    with cluster(), measured() as peer:
        expected = da.cov(da.hstack([da.from_zarr(p) for p in paths]), rowvar=False, bias=True)
        expected = expected.compute()
    report("BLAS floor: float64 A.T @ A in memory (median of 3)", floor, "s")
    report("daskcca.covariance, store write included (median of 3)", ours.seconds, "s")
    report("  over the floor", ours.seconds / floor, "×", "<= 1.4")
    report("  peak RSS of all processes", ours.peak_bytes / GIB, "GiB", "<= 2.5")
    report("  largest difference from dask.array.cov", np.abs(_whole(exact) - expected).max())
    report("dask.array.cov", peer.seconds, "s")
    report("  over daskcca", peer.seconds / ours.seconds, "×", ">= 3")
    report("  peak RSS of all processes", peer.peak_bytes / GIB, "GiB")
    report("one worker", alone.seconds, "s")
    report("  over two workers", alone.seconds / ours.seconds, "×", ">= 1.7")
    report("precision='float32'", narrow.seconds, "s")
    report("  over the float64 floor", narrow.seconds / floor, "×", "<= 1")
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
