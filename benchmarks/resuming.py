"""An on-demand job with a store: what saving costs, and what it spares a later job."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import daskcca
from benchmarks.harness import Folders, cluster, folder_bytes, report, write_pair

_SAMPLES, _FEATURES, _CHUNK = 500, 48_000, 4_000
_SIZE, _OTHER_SIZE = 10, 15
_KILLED_AT = 0.75  # of a whole run's time


class _Fit(NamedTuple):
    """What a fit took, and what it found."""

    seconds: float
    start_seconds: float  # until it has the strongest pair
    passes: int
    weights: np.ndarray


def resuming(folders: Folders) -> None:
    """A default fit that is killed and run again, and a second fit of another size."""
    paths = write_pair(folders.scratch, _SAMPLES, _FEATURES, (_SAMPLES, _CHUNK))
    store, killed = folders.fresh("whole-run.zarr"), folders.fresh("killed-run.zarr")
    with cluster():
        plain = _fit(paths, None)
        whole = _fit(paths, store)
        size = folder_bytes(store)
        second = _fit(paths, store, _OTHER_SIZE)
        _kill_after(_KILLED_AT * whole.seconds, paths, killed)
        rerun = _fit(paths, killed)
    for folder in store, killed:
        shutil.rmtree(folder)
    for title, fit, target in [
        ("without a store", plain, ""),
        (f"whole run, with a store ({size / 2**20:,.0f} MiB)", whole, ""),
        (f"rerun after a kill at {_KILLED_AT:.0%}", rerun, "<= 0.5"),
        (f"second fit, at {_OTHER_SIZE}+{_OTHER_SIZE}", second, ""),
    ]:
        report(title, fit.seconds, "s")
        report("  over the whole run", fit.seconds / whole.seconds, "×", target)
        report("  until the first pair", fit.start_seconds, "s")
        report("  passes over the data", fit.passes)
    difference = max(np.abs(fit.weights - plain.weights).max() for fit in (whole, rerun))
    report("largest difference from the weights without a store", difference, "", "<= 1e-9")


def _fit(paths: list[str], store: Path | None, size: int = _SIZE) -> _Fit:
    started = time.perf_counter()
    cov = daskcca.covariance(*paths, store, strategy="on-demand")
    daskcca.greedy_path(cov, 1, 1)  # the fit then finds its scan done
    begun = time.perf_counter()
    model = daskcca.SparseCCA(size, size).fit_covariance(cov)
    weights = np.vstack([model.x_weights_, model.y_weights_])
    return _Fit(
        seconds=time.perf_counter() - started,
        start_seconds=begun - started,
        passes=cov.io.data_passes,
        weights=weights,
    )


def _kill_after(seconds: float, paths: list[str], store: Path) -> None:
    """Run the fit on a driver and workers of its own, and give them no chance to clear up."""
    command = [sys.executable, "-m", __name__, *paths, str(store)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as driver:
        try:
            assert driver.stdout is not None and driver.stdout.readline()
            time.sleep(seconds)
            assert driver.poll() is None, "the fit ended before it could be killed"
        finally:
            os.killpg(driver.pid, signal.SIGKILL)


if __name__ == "__main__":
    with cluster():
        print("The clock starts.", flush=True)
        _fit(sys.argv[1:3], Path(sys.argv[3]))
