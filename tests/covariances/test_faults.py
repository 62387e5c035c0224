"""Real processes die, join, collide and run out of disk."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from distributed import Client
from zarr.storage import LocalStore, MemoryStore

import daskcca
from tests import oracle
from tests.helpers import (
    STRATEGIES,
    assert_same_model,
    linked,
    local_cluster,
    taking,
    to_zarr,
    whole,
)
from tests.hooked_arrays import hooked

X, Y = linked(samples=4000, n_x=36, n_y=28)
SIGMA = oracle.covariance(X, Y)
LAYOUTS = {"one tile": 8192, "many tiles": 16}

# A driver that cuts this small job as it would a large one, and stalls after some steps.
DRIVER = """
import itertools, pathlib, resource, signal, sys, time
from daskcca.covariances.planning import tiling
from daskcca.cli import main
from daskcca.covariances.summing.sums import BlockSums
from daskcca.execution.tasks import stop_if_cancelled

panel, steps, largest_file = map(int, sys.argv[1:4])
tiling.WIDEST_PANEL, tiling._LEAST_STEP_CELLS = panel, 1
signal.signal(signal.SIGINT, signal.default_int_handler)
if largest_file:
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
add, calls = BlockSums.add, itertools.count()

def stalling(*arguments):
    if next(calls) >= steps:
        pathlib.Path("stalled").touch()
        while not pathlib.Path("go").exists():
            stop_if_cancelled()
            time.sleep(0.02)
    add(*arguments)

BlockSums.add = stalling
main(["covariance", "x", "y", "--store", "sigma", "--workers", "0", *sys.argv[4:]])
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    to_zarr(tmp_path / "x", X, (250, 8)), to_zarr(tmp_path / "y", Y, (250, 4))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("gave up waiting")


@pytest.fixture
def driver(folder):
    started = []

    def start(panel=8192, steps=10**9, largest_file=0, *flags):
        command = [sys.executable, "-c", DRIVER, *map(str, (panel, steps, largest_file)), *flags]
        env = {**os.environ, "DASK_NUM_WORKERS": "2"}
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env))
        if steps < 10**9:
            wait_until((folder / "stalled").exists)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "steps", "of"), [("one tile", 10, 16), ("many tiles", 100, 160)]
)
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["killed", "ctrl-c"])
def test_an_interrupted_run_resumes_with_only_the_unfinished_work(
    driver, slabs_added, layout, steps, of, how
):
    process = driver(LAYOUTS[layout], steps)
    process.send_signal(how)
    message = process.communicate(timeout=60)[1]
    if how == signal.SIGINT:
        assert process.returncode == 130
        assert "resumes" in message and "Traceback" not in message
    with pytest.raises(daskcca.StoreError, match="unfinished"):
        daskcca.open_covariance("sigma")
    np.testing.assert_allclose(whole(daskcca.covariance("x", "y", "sigma")), SIGMA, atol=1e-12)
    assert len(slabs_added) == of - steps
    assert not list(Path("sigma").glob("run-*/work/partial"))


def test_resuming_distrusts_a_damaged_checkpoint_and_other_inputs(driver, slabs_added):
    process = driver(8192, 10)
    process.kill()
    process.wait()
    with pytest.raises(daskcca.StoreError, match="input values"):
        daskcca.covariance(X + np.eye(4000, 36), Y, "sigma")
    os.truncate(checkpoint := min(Path("sigma").glob("run-*/work/partial/*/*")), 1000)
    np.testing.assert_allclose(whole(daskcca.covariance("x", "y", "sigma")), SIGMA, atol=1e-12)
    assert len(slabs_added) == 16 - 10 + int(checkpoint.suffix[1:])


def test_a_second_job_on_a_store_is_refused_and_the_first_finishes(driver, folder):
    process = driver(8192, 4)
    for x in X, 2 * X:
        with pytest.raises(daskcca.StoreError, match=f"Another job .process {process.pid}"):
            daskcca.covariance(x, Y, "sigma", overwrite=True)
    (folder / "go").touch()
    assert process.wait(60) == 0
    np.testing.assert_allclose(whole(daskcca.open_covariance("sigma")), SIGMA, atol=1e-12)


def test_a_killed_overwrite_leaves_the_old_store_and_resumes(driver, slabs_added):
    daskcca.covariance(2 * X, 2 * Y, "sigma")
    process = driver(8192, 10, 0, "--overwrite")
    np.testing.assert_allclose(whole(daskcca.open_covariance("sigma")), 4 * SIGMA, atol=1e-11)
    process.kill()
    process.wait()
    slabs_added.clear()
    cov = daskcca.covariance("x", "y", "sigma", overwrite=True)
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)
    assert len(slabs_added) == 6


def test_a_disk_that_refuses_writes_gives_a_clear_error_and_loses_nothing(driver):
    daskcca.covariance(2 * X, 2 * Y, "sigma")
    process = driver(8192, 10**9, 20_000, "--overwrite")
    message = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "Cannot write" in message and "free space" in message and "Traceback" not in message
    np.testing.assert_allclose(whole(daskcca.open_covariance("sigma")), 4 * SIGMA, atol=1e-11)
    cov = daskcca.covariance("x", "y", "sigma", overwrite=True)
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("strategy, is_pure", [*((s, True) for s in STRATEGIES), ("stored", False)])
def test_a_worker_dies_and_another_joins_mid_run(strategy, is_pure, tmp_path, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.tiling._LEAST_STEP_CELLS", 1)
    died, go = tmp_path / "died", tmp_path / "go"

    def hazardous(block, block_id=None):
        if block_id == (5, 0) and not died.exists():
            died.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        while died.exists() and not go.exists():
            time.sleep(0.02)
        return block

    def add_a_worker():
        wait_until(died.exists)
        cluster.scale(3)
        # Not wait_for_workers, which races with the cluster's own record of the death.
        wait_until(lambda: len(set(client.nthreads()) - before) == 2)
        go.touch()

    x = hooked(X, (250, 36), hazardous)
    if not is_pure:  # then it dies in a task of the scheduler's
        x = da.from_array(X, (250, 36)).map_blocks(hazardous, meta=X[:0])
    expected = daskcca.SparseCCA(3, 3, n_starts=2).fit(X, Y)
    with local_cluster(2) as cluster, Client(cluster) as client:
        before = set(client.nthreads())
        (helper := threading.Thread(target=add_a_worker)).start()
        with taking(strategy):
            model = daskcca.SparseCCA(3, 3, n_starts=2, strategy=strategy).fit(x, Y)
        helper.join()
        assert len(set(client.nthreads()) - before) == 2
    assert_same_model(model, expected)


def test_held_samples_are_read_again_when_their_worker_dies(folder):
    with local_cluster(2) as cluster, Client(cluster) as client:
        cov = daskcca.covariance("x", "y", strategy="on-demand")
        holder = max((held := client.has_what()), key=lambda worker: len(held[worker]))
        os.kill(client.run(os.getpid)[holder], signal.SIGKILL)
        np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)


def test_a_store_in_the_drivers_memory_is_out_of_the_workers_reach(client):
    with pytest.raises(daskcca.ResourceError, match="cannot see the store.*shared file system"):
        daskcca.covariance(X, Y, MemoryStore())


def test_nor_can_the_processes_of_a_local_scheduler_reach_it():
    refused = pytest.raises(daskcca.ResourceError, match="A process of the scheduler cannot see")
    with dask.config.set(scheduler="processes"), refused:
        daskcca.covariance(X, Y, MemoryStore())


@pytest.mark.parametrize("wrap", [lambda array: array, da.from_zarr])
def test_an_input_that_workers_would_read_as_zeros_is_caught(client, folder, wrap):
    relative = zarr.open_array(LocalStore("x", read_only=True), mode="r")
    with pytest.raises(daskcca.ResourceError, match="cannot see the input"):
        daskcca.covariance(wrap(relative), Y)


def test_a_worker_with_its_own_disk_is_caught_before_any_work(folder):
    if not shutil.which("unshare") or subprocess.run(["unshare", "-m", "true"]).returncode:
        pytest.skip("a private mount namespace needs Linux and root")
    (private := folder / "private").mkdir()
    shutil.copytree("x", private / "x")
    with local_cluster(0) as cluster, Client(cluster) as client:
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        worker += [
            "--no-nanny",
            "--nthreads",
            "1",
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        hide = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', private]
        with subprocess.Popen(hide + worker, stderr=subprocess.DEVNULL) as process:
            try:
                client.wait_for_workers(1, timeout=60)
                with pytest.raises(daskcca.ResourceError, match="cannot see the input"):
                    daskcca.covariance(private / "x", "y")
                with pytest.raises(daskcca.ResourceError, match="cannot see the store"):
                    daskcca.covariance("x", "y", private / "sigma")
                assert not list(private.glob("sigma/run-*/work/done"))
                with (
                    dask.config.set({"temporary-directory": str(private)}),
                    pytest.warns(daskcca.DaskCCAWarning, match="kept in memory"),
                ):
                    cov = daskcca.covariance("x", "y", strategy="stored")
                np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)
            finally:
                process.kill()
