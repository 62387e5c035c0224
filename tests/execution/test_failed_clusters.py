"""A cluster that cannot go on is reported; one that is only waiting for workers is not."""

import threading
import time
from functools import partial

import dask
import pytest
from distributed import Client

import daskcca
from daskcca.execution import watch
from daskcca.execution.active import active_executor
from daskcca.execution.tasks import Task
from tests.helpers import linked, local_cluster

pytestmark = pytest.mark.filterwarnings("ignore:The cluster has lost")

RUNNING = threading.Event()


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(watch, "LOOK_SECONDS", 0.02)
    RUNNING.clear()
    timeout = dask.config.set({"daskcca.worker-timeout": "200ms"})
    with timeout, local_cluster(1, processes=False, protocol="tcp://") as cluster:
        yield cluster


def nap():
    RUNNING.set()
    time.sleep(0.05)


def naps(how):
    executor, task = active_executor(), Task(name="nap", call=nap)
    if how == "map":
        return list(executor.map(None, [task] * 1000, 1000))
    return executor.run("", [(task for _ in range(1000))], 1000)


def once_running(action):
    (thread := threading.Thread(target=lambda: RUNNING.wait(30) and action())).start()
    return thread


def lose_the_worker(cluster):
    cluster.sync(next(iter(cluster.workers.values())).close)


@pytest.mark.parametrize(("how", "by_address"), [("map", False), ("run", True)])
def test_losing_every_worker_ends_the_job_and_the_next(cluster, how, by_address):
    with Client(cluster.scheduler_address if by_address else cluster):
        thread = once_running(partial(lose_the_worker, cluster))
        for _ in range(2):
            lost = pytest.raises(daskcca.ResourceError, match="lost all its workers.*resumes")
            with pytest.warns(daskcca.DaskCCAWarning), lost:
                naps(how)
        thread.join()


@pytest.mark.parametrize(("how", "closed"), [("map", "client"), ("run", "client"), ("map", "all")])
def test_closing_the_client_or_the_cluster_ends_the_job(cluster, how, closed):
    with Client(cluster, timeout=2) as client:
        thread = once_running(client.close if closed == "client" else cluster.close)
        with pytest.raises(daskcca.ResourceError, match="closed"):
            naps(how)
        thread.join()


def test_a_covariance_on_demand_reports_its_closed_client(cluster):
    with Client(cluster):
        cov = daskcca.covariance(*linked(), strategy="on-demand")
    with pytest.raises(daskcca.ResourceError, match="client is closed.*opened again"):
        cov.rows([0])


@pytest.mark.parametrize("reason", ["starting", "retired", "queued"])
def test_a_cluster_that_is_waiting_for_workers_is_waited_for(cluster, reason):
    if reason == "starting":
        cluster = local_cluster(0, processes=False, protocol="tcp://")
    with cluster, Client(cluster.scheduler_address if reason == "retired" else cluster) as client:
        if reason == "retired":  # as an adaptive cluster does
            client.retire_workers(list(client.nthreads()))
        if reason == "queued":  # the cluster counts a job that has no worker yet
            (worker,) = cluster.workers.values()
            cluster.sync(cluster.scheduler.remove_worker, worker.address, stimulus_id="lost")
            cluster.workers["job"] = Queued()
        (timer := threading.Timer(1, cluster.scale, [2])).start()  # five times the time-out
        with pytest.warns(daskcca.DaskCCAWarning, match="no workers yet"):
            assert list(active_executor().map(None, [Task(name="one", call=int)], 1)) == [0]
        timer.join()
        client.wait_for_workers(1)


class Queued:
    status = watch.Status.running

    async def close(self):
        self.status = watch.Status.closed


def test_a_tasks_own_time_out_is_not_taken_for_a_slow_transfer(client):
    def time_out():
        raise TimeoutError("the task's own")

    with pytest.raises(TimeoutError, match="the task's own"):
        list(active_executor().map(None, [Task(name="late", call=time_out)], 1))
