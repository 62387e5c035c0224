"""Clusters that are empty, mismatched or dying, and work that starts inside a task."""

import gc
import os
import sys
import time
import weakref
from functools import partial

import dask
import numpy as np
import pytest
from distributed import Client

import daskcca
from daskcca.execution import tasks
from daskcca.execution.active import active_executor
from daskcca.execution.tasks import Runner, Task, unwrapped
from tests.helpers import local_cluster


def squares(count):
    work = (Task(name="square", call=partial(pow, number, 2)) for number in range(count))
    return list(active_executor().map(None, work, count))


def test_an_empty_adaptive_cluster_is_woken():
    with local_cluster(0, processes=False, protocol="tcp") as cluster, Client(cluster):
        cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=10_000)
        with pytest.warns(daskcca.DaskCCAWarning, match="no workers yet"):
            assert squares(3) == [0, 1, 4]


def test_workers_with_another_version_are_refused(client, monkeypatch):
    monkeypatch.setattr("daskcca.execution.cluster.__version__", "0.0")
    with pytest.raises(daskcca.ResourceError, match=f"worker .* has daskcca {daskcca.__version__}"):
        active_executor()


def test_workers_without_daskcca_are_refused(monkeypatch):
    with local_cluster(1, processes=False, protocol="tcp") as cluster, Client(cluster):
        monkeypatch.setitem(sys.modules, "daskcca", None)  # the worker shares this process
        with pytest.raises(daskcca.ResourceError, match="worker .* does not have daskcca"):
            active_executor()


def test_a_worker_that_joins_with_another_version_runs_nothing(monkeypatch):
    calls = []
    runner = Runner(Task(name="note", call=partial(calls.append, 1)))
    monkeypatch.setattr(tasks, "__version__", "0.0")
    with pytest.raises(daskcca.ResourceError, match="A worker that joined has daskcca 0.0"):
        unwrapped(runner())
    assert not calls


def test_a_task_that_kills_its_worker_is_named():
    fatal = Task(name="fatal", call=partial(os._exit, 1))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(1) as cluster,
        Client(cluster) as client,
    ):
        with pytest.raises(daskcca.ResourceError, match="Workers died .* running fatal-.* memory"):
            list(active_executor().map(None, [fatal], 1))
        client.wait_for_workers(1, timeout=60)  # closing times out on a worker that is restarting


def test_work_inside_a_task_stays_in_that_task(client):
    def inside():
        own = active_executor()
        return (
            own.is_remote,
            list(own.map(None, [Task(name="pid", call=os.getpid)], 1)),
            os.getpid(),
        )

    is_remote, ran_in, worker = client.submit(inside).result()
    assert not is_remote and ran_in == [worker] != [os.getpid()]


def test_waiting_for_a_slow_task_keeps_none_of_the_callers_arrays_alive(client, monkeypatch):
    monkeypatch.setattr("daskcca.execution.watch.LOOK_SECONDS", 0.02)

    def search():
        rows = np.zeros(3)
        list(active_executor().map(None, [Task(name="slow", call=partial(time.sleep, 0.2))], 1))
        return weakref.ref(rows)

    gc.disable()
    try:
        assert search()() is None
    finally:
        gc.enable()
