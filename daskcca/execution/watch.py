"""Waits on a cluster, and tells one that is waiting for workers from one that has failed."""

import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from math import inf
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker, SpecCluster, Status, wait

from daskcca.errors import ResourceError, warn

LOOK_SECONDS = 0.5  # between looks at the workers; each is a request to the scheduler
_RESTART_SECONDS = 10  # for a cluster object to ask for a replacement, as an adaptive one does
_WORKER_TIMEOUT = "5 minutes"  # where replacements cannot be seen coming; a pod may be that slow
_FIRST_TRANSFER_SECONDS = 20  # a result's transfer that takes longer is begun again with twice that
_GONE = (Status.closing, Status.closed, Status.failed)
_RESUME = "then run the same call again; with a store, it resumes."


class ClusterWatch:
    """Whatever waits through it ends with a `ResourceError` if the cluster cannot go on."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._threads = 0
        self._looked_at = -inf
        self._hopeless_since: float | None = None
        self._has_warned = False

    def threads(self) -> int:
        """Those that the workers have now."""
        self._require_open()
        if time.monotonic() - self._looked_at >= LOOK_SECONDS:
            with self.explaining():
                self._threads = sum(self._client.nthreads().values())
                self._check_workers()
            self._looked_at = time.monotonic()
        return self._threads

    def _require_open(self) -> None:
        if self._client.status != "running":
            raise _closed()

    def _check_workers(self) -> None:
        patience = inf if self._threads else self._patience()
        if patience == inf:
            self._hopeless_since = None
        elif self._hopeless_since is None:
            self._hopeless_since = time.monotonic()
        elif time.monotonic() - self._hopeless_since > patience:
            raise ResourceError(
                f"The cluster has lost all its workers, and none has joined in {patience:g} s. "
                f"Their logs may say why. Start a new cluster or add workers, {_RESUME} If workers "
                "are in a queue, raise Dask's setting 'daskcca.worker-timeout'."
            )

    def _patience(self) -> float:
        """How many seconds a cluster without workers may stay so."""
        events = [event for _, event in self._client.get_events("all") if isinstance(event, dict)]
        departures = [event for event in events if event.get("action") == "remove-worker"]
        if not departures:
            return inf  # it is starting
        has_died = not departures[-1].get("expected")
        if has_died and not self._has_warned:
            self._has_warned = True
            warn("The cluster has lost all its workers; waiting for others to join.")
        cluster = self._client.cluster
        if isinstance(cluster, SpecCluster):  # local, SSH, or a job queue
            if any(worker.status not in _GONE for worker in list(cluster.workers.values())):
                return inf  # some are queued, or restarting
            return _worker_timeout(_RESTART_SECONDS if has_died else _WORKER_TIMEOUT)
        # Another kind of cluster object replaces its own, and retiring them is adaptive scaling.
        return _worker_timeout(_WORKER_TIMEOUT) if has_died and cluster is None else inf

    def is_done(self, future: Any) -> bool:
        """Wait a moment for a future to end, in whatever way."""
        self.threads()
        if future.status in ("pending", "lost"):
            try:
                wait([future], timeout=LOOK_SECONDS)
            except TimeoutError as timeout:
                # Dask leaves it in a cycle, which would keep every caller's arrays in memory.
                timeout.__traceback__ = None
        return future.status not in ("pending", "lost")

    def result(self, future: Any) -> Any:
        """A future's value. Its worker may die even while the value is on its way."""
        seconds = _FIRST_TRANSFER_SECONDS
        while True:
            if self.is_done(future):
                try:
                    return future.result(timeout=seconds)
                except TimeoutError:
                    if future.status == "error":
                        raise  # the task's own
                    seconds *= 2

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Say what has become of the cluster, in place of Dask's own errors."""
        self._require_open()
        try:
            yield
        except KilledWorker as error:
            raise ResourceError(
                f"Workers died repeatedly while running {error.task}, most likely for lack of "
                "memory. Give them more memory or fewer threads, then run the same call again."
            ) from None
        except Exception as error:
            if self._client.status != "running":
                raise _closed() from None
            if isinstance(error, CancelledError):
                raise ResourceError(
                    "The cluster cancelled the job's tasks or dropped its data, as it does when it "
                    f"is restarted or closed. Check that it runs, {_RESUME}"
                ) from None
            raise


def _worker_timeout(default: float | str) -> float:
    return parse_timedelta(dask.config.get("daskcca.worker-timeout", None) or default)


def _closed() -> ResourceError:
    return ResourceError(
        f"The Dask client is closed, or has lost its scheduler. Connect a new Client, {_RESUME} "
        "A covariance on demand ends with its client, and must be opened again."
    )
