"""Finds the Dask client or scheduler that the user has made the active one."""

import dask
import dask.threaded
from dask.base import get_scheduler
from dask.system import CPU_COUNT
from distributed import Client, default_client, get_worker

from daskcca.execution.cluster import ClusterExecutor
from daskcca.execution.executor import Executor
from daskcca.execution.local import LocalExecutor, inline_executor


def active_executor() -> Executor:
    """The active Dask client, else Dask's default scheduler. Never starts a cluster."""
    try:
        get_worker()
    except ValueError:  # not inside a task
        get = get_scheduler() or dask.threaded.get
        if isinstance(client := getattr(get, "__self__", None), Client):
            return ClusterExecutor(client)
        threads = dask.config.get("num_workers", None) or CPU_COUNT
        return LocalExecutor(get, threads=1 if get is dask.get else threads)
    return inline_executor()


def dashboard_link() -> str | None:
    """The active client's dashboard, if it has one."""
    try:
        client = default_client()
    except ValueError:
        return None
    return client.dashboard_link if client.status == "running" else None
