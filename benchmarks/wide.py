"""Many features: a path over a large stored Σ, and rows on demand."""

import subprocess
import sys

import numpy as np
import zarr

import daskcca
from benchmarks.harness import GIB, Folders, blas_seconds, cluster, measured, report, write_pair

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
    store = folders.scratch / "wide.zarr"
    with cluster(), measured() as cost:
        daskcca.covariance(*paths, store=store)
    size = sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
    output = subprocess.check_output([sys.executable, "-c", _PATH_FROM_STORE, store])
    seconds, read, kibibytes = map(float, output.split())
    report(f"storing Σ of 20,000 features ({size / GIB:.2f} GiB)", cost.seconds, "s")
    report("25+25 path from the store", seconds, "s")
    report("  share of the store read", 100 * read / size, "%", "<= 5")
    report("  peak RSS of the driver", kibibytes / 1024, "MiB", "<= 500")


def on_demand(folders: Folders) -> None:
    """A path without storing Σ, against the one product that the cross scan cannot avoid."""
    paths = write_pair(folders.scratch, samples=500, features=100_000, chunks=(500, 5_000))
    with cluster(), measured() as plain:
        cov = daskcca.covariance(*paths)
        path = daskcca.greedy_path(cov, 25, 25)
        passes = cov.io.data_passes
        del cov
    with cluster(), measured() as refined:
        cov = daskcca.covariance(*paths)
        model = daskcca.SparseCCA(25, 25).fit_covariance(cov)
    x, y = (zarr.open_array(path)[:].astype(float) for path in paths)
    height, width = 4_000, 10_000  # of one block; Σxy itself would take 80 GB
    out = np.empty((height, width))

    def product() -> None:
        for top in range(0, x.shape[1], height):
            for left in range(0, y.shape[1], width):
                np.matmul(x[:, top : top + height].T, y[:, left : left + width], out=out)

    floor = blas_seconds(product)
    report("BLAS: the one Σxy product, 500 by 100,000 + 100,000", floor, "s")
    report("covariance and 25+25 path", plain.seconds, "s")
    report("  over BLAS", plain.seconds / floor, "×", "<= 1.5")
    report("  passes over the data", passes, "", "<= 12")
    report("  peak RSS of all processes", plain.peak_bytes / GIB, "GiB", "<= 4")
    report("  training correlation", float(path.correlation[-1]))
    report("covariance and default refined fit", refined.seconds, "s")
    report("  over BLAS", refined.seconds / floor, "×")
    report("  passes over the data", cov.io.data_passes)
    report("  peak RSS of all processes", refined.peak_bytes / GIB, "GiB")
    report("  training correlation", model.correlations_[0])
