"""Plans, made without running anything."""

import dask
import dask.array as da
import numpy as np
import pytest
import zarr

import daskcca
from daskcca.covariances.planning.cross_scan import plan_cross_scan
from daskcca.covariances.planning.passes import plan_survey
from daskcca.data.aligned_views import InputOptions, open_aligned
from daskcca.execution.active import active_executor
from daskcca.storage.location import StoreLocation
from tests.helpers import counted, linked

WORKER = {"daskcca.task-memory": "2GiB", "num_workers": 4}


def huge(samples, features, chunks):
    return zarr.create_array({}, shape=(samples, features), chunks=chunks, dtype="float32")


@pytest.fixture(autouse=True)
def free_disk(monkeypatch):
    monkeypatch.setattr(StoreLocation, "free_bytes", lambda self: 100 * 2**30)


def test_a_billion_samples_take_one_pass_and_few_tasks(tmp_path):
    x = huge(10**9, 1000, (8192, 500))
    with dask.config.set(WORKER):
        plan = daskcca.plan(x, x, tmp_path / "s")
    assert (plan.strategy, plan.passes, plan.tiles) == ("stored", 1, 1)
    assert plan.tasks < 2100
    assert plan.store_bytes == 8 * 2000**2
    assert plan.worker_bytes <= 4 * 2**31
    assert not list(tmp_path.iterdir())


def test_a_million_features_go_on_demand_and_cannot_be_stored(tmp_path):
    x = huge(10**4, 500_000, (2000, 2000))
    with dask.config.set(WORKER):
        plan = daskcca.plan(x, x)
        assert (plan.strategy, plan.store_bytes) == ("on-demand", 0)
        assert plan.tasks < 5000
        assert daskcca.plan(x, x, tmp_path / "s").strategy == "on-demand"
        with pytest.raises(daskcca.ResourceError, match="7.2. TiB.*strategy='on-demand'"):
            daskcca.covariance(x, x, tmp_path / "s", strategy="stored")


@pytest.mark.parametrize("shape", [(10**9, 1000, (8192, 500)), (10**4, 500_000, (2000, 2000))])
def test_the_scheduler_sees_only_a_few_tasks_of_a_huge_job(shape):
    sizes = []

    def look_only(graph, keys, **_):
        sizes.append(len(graph))
        raise KeyboardInterrupt

    with dask.config.set({**WORKER, "scheduler": look_only}), pytest.raises(KeyboardInterrupt):
        daskcca.covariance(huge(*shape), huge(*shape))
    assert sizes == [4]


def test_less_memory_means_smaller_tiles_and_more_passes():
    x = huge(131_072, 2000, (8192, 500))
    plans = []
    for memory in "4GiB", "300MiB":
        with dask.config.set({"daskcca.task-memory": memory, "num_workers": 1}):
            plans.append(daskcca.plan(x, x, strategy="stored"))
    assert [plan.strategy for plan in plans] == ["stored", "stored"]
    assert plans[0].passes == 1 < plans[1].passes
    assert plans[1].worker_bytes <= 300 * 2**20


def test_tiles_are_sized_from_the_workers_memory(client):
    limit = min(w["memory_limit"] for w in client.scheduler_info()["workers"].values())
    plan = daskcca.plan(*[huge(10**6, 4000, (8192, 500))] * 2)
    assert plan.threads == 2
    assert 0 < plan.worker_bytes < 0.7 * limit
    assert client.dashboard_link in plan._repr_html_()


def test_a_chunk_larger_than_memory_is_refused_at_once():
    x = da.zeros((10**6, 1000), chunks=-1)
    with dask.config.set(WORKER), pytest.raises(daskcca.ResourceError, match="smaller chunks"):
        daskcca.covariance(x, x)


def test_planning_reads_nothing_and_says_what_it_will_do():
    x, y = linked()
    array, reads = counted(x, (50, 12))
    text = repr(daskcca.plan(array, y))
    assert not reads
    for word in "in-memory", "tiles", "passes", "memory a worker", "store size":
        assert word in text


def test_the_cross_scan_is_cut_so_that_no_thread_is_idle():
    x = huge(2000, 6000, (2000, 500))
    tiles = []
    for threads in 1, 16:
        with dask.config.set({**WORKER, "num_workers": threads}):
            tiles.append(daskcca.plan(x, x, strategy="on-demand").tiles)
    assert tiles[0] < 16 <= tiles[1]


@pytest.mark.parametrize("planner", [plan_survey, plan_cross_scan])
def test_each_kind_of_pass_refuses_a_chunk_larger_than_memory(planner):
    x = huge(10**6, 1000, (10**6, 1000))
    samples = open_aligned({"x": x, "y": x}, InputOptions()).samples
    with dask.config.set(WORKER), pytest.raises(daskcca.ResourceError, match="3.73 GiB decoded"):
        planner(samples, active_executor())


def test_no_scan_is_planned_where_a_narrow_views_rows_replace_it(monkeypatch):
    x, y = (np.broadcast_to(np.float32(0), (20_000, width)) for width in (200_000, 50))
    plan = daskcca.plan(x, y)
    assert (plan.strategy, plan.tiles, plan.scan_operations) == ("on-demand", 0, 0)
    assert "tiles" not in str(plan)
    monkeypatch.setattr("daskcca.covariances.planning.row_cache._NARROW_SHARE", 0)
    scanning = daskcca.plan(x, y)
    assert scanning.tiles > 0 and scanning.worker_bytes > plan.worker_bytes
