"""Many features: a path over a large stored Σ, rows on demand, and the sketched start."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zarr

import daskcca
from benchmarks.harness import (
    GIB,
    Folders,
    blas_seconds,
    cluster,
    folder_bytes,
    measured,
    new_array,
    report,
    report_memory,
    write_pair,
)


class _Shape(NamedTuple):
    """Of each view."""

    samples: int
    features: int
    chunks: tuple[int, int]

    def __str__(self) -> str:
        return f"{self.samples:,} by {self.features:,} + {self.features:,}"


_WIDE = _Shape(samples=500, features=100_000, chunks=(500, 5_000))
_TALL_AND_WIDE = _Shape(samples=20_000, features=20_000, chunks=(2_000, 2_000))
_LOADED_SHARE = 0.02  # of the features, for each factor
_LOADING = 0.5  # the spread of a factor's loadings, beside noise of spread 1
_HALF_THE_MACHINE = "11GiB"  # for a worker, about as Dask would choose

# In a process of its own, so that the memory is the driver's alone.
_PATH_FROM_STORE = """
import sys, time, daskcca
cov = daskcca.open_covariance(sys.argv[1])
started = time.perf_counter()
daskcca.greedy_path(cov, 25, 25)
seconds = time.perf_counter() - started
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(seconds, cov.io.bytes_read, peak)
"""


def stored_path(folders: Folders) -> None:
    """How much of a stored Σ a short path reads, and the memory that it takes."""
    paths = write_pair(folders.scratch, samples=500, features=10_000, chunks=(500, 2_000))
    store = folders.fresh("wide.zarr")
    with cluster(), measured() as cost:
        daskcca.covariance(*paths, store=store)
    size = folder_bytes(store)
    output = subprocess.check_output([sys.executable, "-c", _PATH_FROM_STORE, store])
    seconds, read, kibibytes = map(float, output.split())
    report(f"storing Σ of 20,000 features ({size / GIB:.2f} GiB)", cost.seconds, "s")
    report("25+25 path from the store", seconds, "s")
    report("  share of the store read", 100 * read / size, "%", "<= 5")
    report("  peak RSS of the driver", kibibytes / 1024, "MiB", "<= 500")


def on_demand(folders: Folders) -> None:
    """A path without storing Σ, against the one float64 product of a plain cross scan."""
    planted = write_pair(folders.scratch, *_WIDE)
    floor = _product_seconds(planted)
    report(f"BLAS: the one Σxy product, {_WIDE}", floor, "s")
    noise = _write_factors(folders.scratch, _WIDE, n_factors=0)
    for name, paths in ("planted", planted), ("pure noise", noise):
        with cluster(), measured() as cost:
            cov = daskcca.covariance(*paths)
            path = daskcca.greedy_path(cov, 25, 25)
            passes = cov.io.data_passes
            del cov
        report(f"{name}: covariance and 25+25 path", cost.seconds, "s")
        report("  over BLAS", cost.seconds / floor, "×", "<= 1.0")
        report("  passes over the data", passes, "", "<= 12" if paths is planted else "")
        report_memory(cost.peak_bytes, "<= 4")
        report("  training correlation", float(path.correlation[-1]))
    refined = _fit("planted: default refined 25+25 fit", planted, size=25)
    report("  over BLAS", refined.seconds / floor, "×")


def sketch(folders: Folders) -> None:
    """The sketched start against the exact one: where features share factors, and where few do."""
    _compare_starts(_write_factors(folders.scratch, _WIDE), "factors", ">= 3", "<= 0.5")
    _compare_starts(write_pair(folders.scratch, *_WIDE), "planted in noise")


def million_features(folders: Folders) -> None:
    """Whether the sketched fit's time is linear in the features."""
    shapes = _WIDE, _WIDE._replace(features=10 * _WIDE.features)
    inputs = [_write_factors(folders.scratch, shape) for shape in shapes]
    small, large = (
        _fit(f"sketched, {shape}", paths, start="sketch", memory_limit=_HALF_THE_MACHINE)
        for shape, paths in zip(shapes, inputs, strict=True)
    )
    report("time for ten times the features", large.seconds / small.seconds, "×", "<= 12")


def tall_and_wide(folders: Folders) -> None:
    """Both starts, where the samples take many slabs and steps."""
    _compare_starts(_write_factors(folders.scratch, _TALL_AND_WIDE), f"{_TALL_AND_WIDE}")


def _compare_starts(paths: list[str], name: str, gain: str = "", loss: str = "") -> None:
    """``gain`` and ``loss`` are the targets for the time and the correlation."""
    exact = _fit(f"{name}: exact", paths)
    sketched = _fit(f"{name}: sketched", paths, start="sketch")
    report("  exact time over sketched", exact.seconds / sketched.seconds, "×", gain)
    report("  correlation lost", 100 * (1 - sketched.correlation / exact.correlation), "%", loss)


class _Fit(NamedTuple):
    """What a refined fit took, and what it reached."""

    seconds: float
    correlation: float


def _fit(
    title: str, paths: list[str], size: int = 10, start: str = "exact", memory_limit: str = "8GiB"
) -> _Fit:
    """Run and report a refined fit from the files, on a new cluster."""
    with cluster(memory_limit=memory_limit), measured() as cost:
        cov = daskcca.covariance(*paths)
        model = daskcca.SparseCCA(size, size, start=start).fit_covariance(cov)
        passes = cov.io.data_passes
        del cov
    report(title, cost.seconds, "s")
    report("  passes over the data", passes)
    report_memory(cost.peak_bytes)
    report("  training correlation", model.correlations_[0])
    return _Fit(seconds=cost.seconds, correlation=model.correlations_[0])


def _product_seconds(paths: list[str]) -> float:
    """Of XᵀY in float64, a block at a time, with the values in memory."""
    x, y = (zarr.open_array(path)[:].astype(float) for path in paths)
    height, width = x.shape[1] // 25, y.shape[1] // 10  # Σxy itself would take 80 GB
    out = np.empty((height, width))

    def product() -> None:
        for top in range(0, x.shape[1], height):
            for left in range(0, y.shape[1], width):
                np.matmul(x[:, top : top + height].T, y[:, left : left + width], out=out)

    return blas_seconds(product)


def _write_factors(folder: Path, shape: _Shape, n_factors: int = 10) -> list[str]:
    """Gaussian float32 with Zarr's default compression; each factor adds to some features."""
    factors = np.random.default_rng(0).standard_normal((shape.samples, n_factors), np.float32)
    width = shape.chunks[1]

    def write(array: zarr.Array, view: int, first: int) -> None:
        generator = np.random.default_rng([view, first, 1])
        values = generator.standard_normal((shape.samples, width), np.float32)
        loadings = _LOADING * generator.standard_normal((n_factors, width), np.float32)
        values += factors @ (loadings * (generator.random(loadings.shape) < _LOADED_SHARE))
        array[:, first : first + width] = values

    paths = [folder / f"{view}-{shape.samples}x{shape.features}-{n_factors}.zarr" for view in "xy"]
    for view, path in enumerate(paths):
        if not path.exists():
            with new_array(path, shape[:2], shape.chunks) as array, ThreadPoolExecutor(2) as pool:
                list(pool.map(partial(write, array, view), range(0, shape.features, width)))
    return list(map(str, paths))
