"""Runs tasks on the workers of a ``distributed`` client."""

import warnings
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from daskcca._version import __version__
from daskcca.errors import warn
from daskcca.execution.backlog import Backlog
from daskcca.execution.executor import Executor, Split, task_memory_or
from daskcca.execution.interrupts import shield_own_workers
from daskcca.execution.progress import Progress
from daskcca.execution.tasks import (
    Chain,
    Runner,
    Task,
    next_task,
    started,
    unique_key,
    unwrapped,
    version_mismatch,
)
from daskcca.execution.watch import LOOK_SECONDS, ClusterWatch

_WORKER_SHARE = 0.65  # workers spill at 70% of their limit, and pause at 80%
_WORKER_BASE = 220 * 2**20  # the interpreter and its libraries
_LEAST_WORKER_SHARE = 0.1  # a worker too small for that base still gets tasks, if tiny ones
_TASKS_PER_THREAD = 2  # one running and one waiting, so that no thread waits for the driver
_EXPECTED_THREADS = 16  # that a smaller cluster may soon have, if its workers are still arriving


def _memory_per_thread(limit: int, threads: int) -> float:
    """The bytes that each thread of a worker with this memory limit may use."""
    return max(_WORKER_SHARE * limit - _WORKER_BASE, _LEAST_WORKER_SHARE * limit) / threads


class ClusterExecutor(Executor):
    """A ``distributed`` client. A new task is submitted whenever one finishes."""

    is_remote = True

    def __init__(self, client: Client) -> None:
        self.client = client
        self._watch = ClusterWatch(client)
        with self._watch.explaining():
            self.dashboard = client.dashboard_link
            was_empty = not client.nthreads()
            if was_empty:
                warn("The cluster has no workers yet; waiting for the first one.")
            while not (workers := client.scheduler_info(n_workers=-1)["workers"].values()):
                # A task wakes an adaptive cluster.
                self._watch.result(client.submit(int, key=unique_key("wait-for-a-worker")))
            self._check_versions()
            shield_own_workers(client)
        # Only one machine's cluster, already started in full, is known to be about its final size.
        is_local = isinstance(client.cluster, LocalCluster)
        self._may_grow = was_empty or len(workers) == 1 or not is_local
        limits = [(w["memory_limit"] or MEMORY_LIMIT, w["nthreads"]) for w in workers]
        self.threads = sum(threads for _, threads in limits)
        self.threads_per_worker = max(threads for _, threads in limits)
        self.total_memory = sum(memory for memory, _ in limits)
        smallest = min(_memory_per_thread(memory, threads) for memory, threads in limits)
        self.task_memory = task_memory_or(smallest)

    @property
    def expected_threads(self) -> int:
        return max(self.threads, _EXPECTED_THREADS) if self._may_grow else self.threads

    def _check_versions(self) -> None:
        """Raise unless the scheduler and every worker have the driver's version of daskcca."""

        def installed():  # type: ignore[no-untyped-def]
            # Nested, so that it is pickled by value and runs where daskcca is absent.
            try:
                return __import__("daskcca").__version__
            except (ImportError, AttributeError):
                return None

        found = {f"The worker {k}": v for k, v in self.on_every_worker(installed).items()}
        found["The scheduler"] = self.client.run_on_scheduler(installed)
        for who, version in found.items():
            if version != __version__:
                raise version_mismatch(who, version, __version__)

    def on_every_worker(self, call: Callable[[], Any]) -> dict[str, Any]:
        with self._watch.explaining():
            results = self.client.run(call, on_error="return")
        # A worker that has just died is not this job's problem.
        return {k: v for k, v in results.items() if not isinstance(v, OSError)}

    def _submit(self, task: Task, backlog: Backlog) -> Any:
        backlog.task_name = task.awaits or task.name
        with _quietly():
            return self.client.submit(Runner(task), *task.needs, key=unique_key(task.name))

    def _room(self, running: int) -> int:
        """How many more tasks to submit now."""
        self.threads = max(self.threads, self._watch.threads())
        return max(0, _TASKS_PER_THREAD * self.threads - running)

    @contextmanager
    def _feeding(self, futures: Iterable[Any]) -> Iterator[Backlog]:
        """On leaving, cancel what is then in ``futures``, and explain a failure of the cluster."""
        backlog = Backlog(self.client)
        with self._watch.explaining():
            try:
                yield backlog
            finally:
                backlog.clear()
                if (left := list(futures)) and self.client.status == "running":
                    self.client.cancel(left)

    def _results(self, tasks: Iterator[Task], progress: Progress) -> Iterator[Any]:
        running: deque[Any] = deque()
        with self._feeding(running) as backlog:
            while True:
                for task in islice(tasks, self._room(len(running))):
                    running.append(self._submit(task, backlog))
                if not running:
                    return
                backlog.show(progress.tasks_left - len(running), self.threads)
                if self._watch.is_done(running[0]):
                    result = unwrapped(self._watch.result(running[0]))
                    running.popleft().release()  # a wait that timed out may still refer to it
                    yield result

    def _drive(self, chains: Iterator[Chain], split: Split, progress: Progress) -> None:
        fresh = started(chains)
        finished: SimpleQueue[Any] = SimpleQueue()
        running: dict[Any, Chain] = {}

        def start(chain: Chain, task: Task | None) -> None:
            if task is not None:
                future = self._submit(task, backlog)
                running[future] = chain
                future.add_done_callback(finished.put)

        with self._feeding(running) as backlog:
            while True:
                for chain, task in islice(fresh, self._room(len(running))):
                    start(chain, task)
                idle = max(0, self._watch.threads() - len(running))
                for chain, task in islice(started(iter(split, None)), idle):
                    start(chain, task)
                if not running:
                    return
                backlog.show(progress.tasks_left - len(running), self.threads)
                try:
                    future = finished.get(timeout=LOOK_SECONDS)
                except Empty:
                    continue
                result = unwrapped(self._watch.result(future))
                chain = running.pop(future)
                progress.advance()
                start(chain, next_task(chain, result))

    def hold(self, graph: dict[Any, Any], keys: Sequence[Hashable]) -> list[Any]:
        with self._watch.explaining(), _quietly():
            return list(self.client.get(graph, list(keys), sync=False))


@contextmanager
def _quietly() -> Iterator[None]:
    """In-memory input travels inside its task on purpose: scattered data dies with its worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield
