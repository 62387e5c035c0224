"""The memory that tasks really use, against what the plan says."""

import tracemalloc

import dask
import numpy as np
import pytest

import daskcca
from tests.helpers import STRATEGIES, taking, to_zarr

# Samples, features of each view, chunks (None for NumPy), task memory, precision.
CASES = {
    "tall, from Zarr": (20_000, 100, (2000, 50), "16MB", "float64"),
    "tall, in float32": (20_000, 100, None, "1GB", "float32"),
    "wide, in several blocks": (200, 500, (100, 250), "12MB", "float64"),
}


class OneWorker:
    """A Dask scheduler that runs one task at a time, and keeps the peak of what a worker holds."""

    def __init__(self):
        self.peak = self.held = 0

    def __call__(self, graph, keys, **_):
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        results = dask.get(graph, keys)
        after, peak = tracemalloc.get_traced_memory()
        self.peak = max(self.peak, self.held + peak - before)
        if dask.utils.key_split(keys[0]) == "held-samples":  # other results go to the driver
            self.held += after - before
        return results


def assert_memory_is_as_planned(case, strategy, rng, folder):
    count, width, chunks, memory, precision = CASES[case]
    views = list(rng.standard_normal((2, count, width), np.float32))
    if chunks:
        views = [to_zarr(folder / f"{at}", view, chunks) for at, view in enumerate(views)]
    options, worker = {"strategy": strategy, "precision": precision}, OneWorker()
    with dask.config.set({"scheduler": worker, "num_workers": 1, "daskcca.task-memory": memory}):
        plan = daskcca.plan(*views, **options)
        tracemalloc.start()
        try:
            with taking(strategy):
                cov = daskcca.covariance(*views, **options)
            cov.rows(np.arange(2 * width)[:256])
            daskcca.greedy_path(cov, 1, 1)
        finally:
            tracemalloc.stop()
    assert plan.worker_bytes / 4 < worker.peak <= plan.worker_bytes
    return plan, worker


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_worker_needs_no_more_memory_than_planned(case, strategy, rng, tmp_path):
    _, worker = assert_memory_is_as_planned(case, strategy, rng, tmp_path)
    assert bool(worker.held) == (strategy == "on-demand" and CASES[case][2] is not None)


def test_nor_does_it_when_the_samples_are_read_anew_for_each_pass(rng, tmp_path, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    plan, worker = assert_memory_is_as_planned("tall, from Zarr", "on-demand", rng, tmp_path)
    assert not plan.holds_samples and not worker.held
