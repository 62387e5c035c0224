"""A job that starts on one worker uses those that join. Tasks sleep, on workers in this process."""

import asyncio
import threading
import time
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import zarr
from distributed import Client, get_task_stream
from zarr.storage import LocalStore, WrapperStore

import daskcca
from daskcca.inference.permuted_source import PermutedSource
from daskcca.storage.location import StoreLocation
from tests import oracle
from tests.helpers import linked, local_cluster, to_zarr, whole

CHUNKS, CHUNK_ROWS = 64, 4096
NAP_SECONDS = 1.2  # long beside the work between naps, which shares one GIL
X, Y = linked(samples=CHUNKS * CHUNK_ROWS, n_x=2, n_y=2)
SIGMA = oracle.covariance(X, Y)
HOOK = SimpleNamespace()  # outside the store, which Dask copies


class SleepingStore(WrapperStore):
    """Calls ``HOOK.on_read`` with the number of each chunk that is read, and sleeps as it says."""

    async def get(self, key, prototype, byte_range=None):
        if key.startswith("c/"):
            await asyncio.sleep(await asyncio.to_thread(HOOK.on_read, int(key.split("/")[1])) or 0)
        return await super().get(key, prototype, byte_range)

    def get_sync(self, key, **options):
        if key.startswith("c/"):
            time.sleep(HOOK.on_read(int(key.split("/")[1])) or 0)
        return super().get_sync(key, **options)


@pytest.fixture
def x(tmp_path, monkeypatch):
    """Sleeping, and cut into tasks as an input many times its size would be."""
    for name in "tiling._LEAST_STEP_CELLS", "passes._LEAST_TASK_CELLS", "holding._LEAST_LOAD_BYTES":
        monkeypatch.setattr(f"daskcca.covariances.planning.{name}", 1)
    HOOK.on_read = lambda chunk: 0
    path = to_zarr(tmp_path / "x", X, (CHUNK_ROWS, 2))
    return zarr.open_array(SleepingStore(LocalStore(path, read_only=True)), mode="r")


def in_process(workers):
    return local_cluster(
        workers, processes=False, protocol="tcp://", worker_dashboard_address="127.0.0.1:0"
    )


@pytest.fixture
def growing():
    """A cluster of one worker, and a nap for tasks. The first nap lasts until it has 16."""
    with in_process(1) as cluster, Client(cluster):
        first = threading.Lock()

        def nap(*_):
            if first.acquire(blocking=False):
                cluster.loop.add_callback(cluster.scale, 16)
                deadline = time.monotonic() + 60
                while len(cluster.scheduler.workers) < 16 and time.monotonic() < deadline:
                    time.sleep(0.02)
            return NAP_SECONDS

        yield nap


def usually_busy(stream, name):
    """How many tasks of this name sleep at once: the upper quartile, as the ends taper off.

    Each task counts at its busiest moment, since the driver learns of new workers in batches.
    """
    spans = [
        (span["start"], span["stop"])
        for task in stream.data
        for span in task["startstops"]
        if span["action"] == "compute" and str(task["key"]).startswith(name)
    ]
    spans = [(start, stop) for start, stop in spans if stop - start > 0.9 * NAP_SECONDS]
    busy = {moment: sum(a <= moment <= b for a, b in spans) for moment, _ in spans}
    at_once = [max(n for moment, n in busy.items() if a <= moment <= b) for a, b in spans]
    return np.percentile(at_once, 75)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "route", "task"),
    [
        ("auto", "in-memory", "cov-moments"),
        ("stored", "stored", "cov-moments"),
        ("on-demand", "on-demand", "load-samples"),
    ],
)
def test_a_covariance_uses_the_workers_that_join(x, growing, strategy, route, task):
    HOOK.on_read = growing
    assert daskcca.plan(x, Y, strategy=strategy).strategy == route
    with get_task_stream() as stream:
        cov = daskcca.covariance(x, Y, strategy=strategy)
    assert usually_busy(stream, task) >= 12
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)


@pytest.mark.slow
def test_passes_over_samples_that_are_not_held_use_them(x, growing, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    HOOK.on_read = growing
    with get_task_stream() as stream:
        found = whole(daskcca.covariance(x, Y, strategy="on-demand"))
    assert min(usually_busy(stream, "survey-samples"), usually_busy(stream, "cov-rows")) >= 12
    np.testing.assert_allclose(found, SIGMA, atol=1e-12)


@pytest.mark.slow
def test_permutations_use_them(growing, monkeypatch):
    model, views = daskcca.SparseCCA(1, 1, refine=False), (X[:50], Y[:50])
    with dask.config.set(scheduler="synchronous"):
        expected = daskcca.permutation_test(model, *views, n_permutations=64, random_state=0)
    create = PermutedSource.__init__
    monkeypatch.setattr(
        PermutedSource, "__init__", lambda *given: (time.sleep(growing()), create(*given))[1]
    )
    with get_task_stream() as stream:
        found = daskcca.permutation_test(model, *views, n_permutations=64, random_state=0)
    assert usually_busy(stream, "permutations") >= 12
    assert repr(found) == repr(expected)


def stop_at(chunk, x, store, threads):
    """Fail at a chunk, and return the names of the checkpoints that are left."""

    def fail(number):
        if number == chunk:
            raise OSError("the input is gone")

    HOOK.on_read = fail
    scheduler = dask.config.set(scheduler="threads", num_workers=threads)
    with scheduler, pytest.raises(daskcca.InputError, match="the input is gone"):
        daskcca.covariance(x, Y, store)
    return sorted(file.name for file in store.glob("run-*/work/partial/*/*"))


@pytest.mark.slow
def test_a_run_begun_in_one_lane_uses_them_when_it_resumes(x, growing, tmp_path):
    assert stop_at(4, x, tmp_path / "s", threads=1) == ["0.1"]
    HOOK.on_read = lambda chunk: chunk >= 4 and growing()  # the first four are only checked
    with get_task_stream() as stream:
        cov = daskcca.covariance(x, Y, tmp_path / "s")
    assert usually_busy(stream, "cov-moments") >= 12
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)


def test_split_lanes_resume_and_a_late_checkpoint_is_not_counted_twice(x, tmp_path):
    store = tmp_path / "s"
    stop_at(0, x, store, threads=1)
    assert stop_at(8, x, store, threads=2) == ["0.2", "8-10", "8-11"]
    (late,) = store.glob("run-*/work/partial/*/8-10")
    content = late.read_bytes()
    for file in late.parent.glob("8-*"):
        file.unlink()
    assert stop_at(44, x, store, threads=1) == ["0.11"]
    late.write_bytes(content)
    HOOK.on_read = lambda chunk: 0
    np.testing.assert_allclose(whole(daskcca.covariance(x, Y, store)), SIGMA, atol=1e-12)


@pytest.mark.parametrize(("threads", "free_bytes"), [(1, None), (4, 0)])
def test_lanes_are_not_split_on_the_planned_threads_or_a_full_disk(
    x, tmp_path, monkeypatch, threads, free_bytes
):
    stop_at(0, x, tmp_path / "s", threads=1)
    monkeypatch.setattr(StoreLocation, "free_bytes", lambda self: free_bytes)
    assert stop_at(60, x, tmp_path / "s", threads) == ["0.15"]


def test_a_long_job_of_few_tasks_is_cut_for_the_workers_to_come():
    view = zarr.create_array({}, shape=(200_000, 4000), chunks=(8192, 500), dtype="float32")
    with dask.config.set({"daskcca.task-memory": "8GiB"}):
        with dask.config.set(scheduler="synchronous"):
            assert daskcca.plan(view, view, strategy="on-demand").tiles < 16
        with in_process(1) as cluster, Client(cluster):
            assert daskcca.plan(view, view, strategy="on-demand").tiles >= 16


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "stored"])
def test_an_adaptive_cluster_sees_the_whole_job_and_grows(x, strategy):
    HOOK.on_read = lambda chunk: 0.4
    with in_process(0) as cluster, Client(cluster):
        # The whole job is then worth eight threads, and two of its tasks only one.
        cluster.adapt(minimum=0, maximum=8, interval="100ms", target_duration="3s")
        with get_task_stream() as stream, pytest.warns(UserWarning, match="no workers yet"):
            cov = daskcca.covariance(x, Y, strategy=strategy)
        assert len({task["worker"] for task in stream.data}) >= 4
        np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)
        deadline = time.monotonic() + 30
        while cluster.scheduler.tasks:  # no stand-in is left to hold the workers
            assert time.monotonic() < deadline, cluster.scheduler.tasks
            time.sleep(0.02)


@pytest.mark.slow
def test_it_sees_the_whole_of_a_pass_whose_sums_stay_on_the_workers(x, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    with in_process(1) as cluster, Client(cluster):
        cov = daskcca.covariance(x, Y, strategy="on-demand")
        HOOK.on_read = lambda chunk: 0.4
        cluster.adapt(minimum=1, maximum=8, interval="100ms", target_duration="2s")
        with get_task_stream() as stream:
            np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)
    assert len({task["worker"] for task in stream.data}) >= 4
