"""Feeds tasks to Dask a few at a time, so the graph stays small however large the job is."""

import threading
import uuid
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import dask
import dask.threaded
from dask.base import get_scheduler
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, LocalCluster, default_client, get_worker
from distributed.system import MEMORY_LIMIT

from daskcca._version import __version__
from daskcca.errors import warn
from daskcca.execution import blas_threads
from daskcca.execution.backlog import Backlog
from daskcca.execution.interrupts import shield_own_workers
from daskcca.execution.progress import Progress
from daskcca.execution.tasks import (
    Chain,
    Runner,
    Task,
    unwrapped,
    version_mismatch,
)
from daskcca.execution.watch import LOOK_SECONDS, ClusterWatch

_WORKER_SHARE = 0.65  # workers spill at 70% of their limit, and pause at 80%
_WORKER_BASE = 220 * 2**20  # the interpreter and its libraries
_LEAST_WORKER_SHARE = 0.1  # a worker too small for that base still gets tasks, if tiny ones
_LOCAL_SHARE = 0.4  # without a cluster, the rest is left to the user's own data and to results
_TASKS_PER_THREAD = 2  # one running and one waiting, so that no thread waits for the driver
_EXPECTED_THREADS = 16  # that a smaller cluster may soon have, if its workers are still arriving

# Takes work off the chains under way, for an idle thread. None if they have none to spare.
Split = Callable[[], Chain | None]


class Executor(ABC):
    """Where tasks run, and the threads and memory that a plan may count on."""

    threads: int = 1  # over all workers; it rises when more join
    task_memory: int  # bytes that one running task may use
    total_memory: int  # bytes, over all workers
    threads_per_worker: int = 1
    dashboard: str | None = None
    is_remote: bool = False  # tasks run on a cluster
    shares_memory: bool = False  # tasks run on this process's threads
    shows_progress: bool = True

    @property
    def expected_threads(self) -> int:
        """How many threads to cut work for, where a cut cannot be changed once it is made."""
        return self.threads

    @abstractmethod
    def _results(self, tasks: Iterator[Task], progress: Progress) -> Iterator[Any]:
        """The results, in order. The caller advances ``progress``."""

    @abstractmethod
    def _drive(self, chains: Iterator[Chain], split: Split, progress: Progress) -> None:
        """Run the chains to their ends, and advance ``progress`` for each task."""

    @abstractmethod
    def hold(self, graph: dict[Any, Any], keys: Sequence[Hashable]) -> list[Any]:
        """Compute keys and keep them where tasks can use them: as futures, or as values."""

    def on_every_worker(self, call: Callable[[], Any]) -> dict[str, Any]:
        """Results by worker address; none when tasks run on this machine anyway."""
        return {}

    def map(self, title: str | None, tasks: Iterable[Task], total: int) -> Iterator[Any]:
        """The tasks' results, in order. Without a title there is no progress bar."""
        with Progress(title or "", total, self.shows_progress and bool(title)) as progress:
            for result in self._results(iter(tasks), progress):
                progress.advance()
                yield result

    def run(
        self, title: str, chains: Iterable[Chain], total: int, split: Split = lambda: None
    ) -> None:
        """Run chains side by side: first those under way, then new ones, then those split off."""
        with Progress(title, total, self.shows_progress) as progress:
            self._drive(iter(chains), split, progress)


def _next_task(chain: Chain, result: Any = None) -> Task | None:
    """Send a chain its last task's result; None when it has no more tasks."""
    try:
        return chain.send(result)
    except StopIteration:
        return None


def _started(chains: Iterator[Chain]) -> Iterator[tuple[Chain, Task]]:
    """Each chain that has any work, with its first task."""
    return ((chain, task) for chain in chains if (task := _next_task(chain)) is not None)


def unique_key(name: str) -> str:
    """A Dask key that shows as ``name`` and that no earlier result can answer."""
    return f"{name}-{uuid.uuid4().hex}"


def _task_memory(default: float) -> int:
    """Bytes for one task: Dask's setting ``daskcca.task-memory``, or else the default."""
    return parse_bytes(dask.config.get("daskcca.task-memory", None) or int(default))


def _memory_per_thread(limit: int, threads: int) -> float:
    """The bytes that each thread of a worker with this memory limit may use."""
    return max(_WORKER_SHARE * limit - _WORKER_BASE, _LEAST_WORKER_SHARE * limit) / threads


class LocalExecutor(Executor):
    """Any scheduler that is not ``distributed``. Tasks go in waves."""

    def __init__(self, get: Callable[..., Any], threads: int, memory: int = MEMORY_LIMIT) -> None:
        self._get = get
        self.threads = threads
        self.total_memory = memory
        self.threads_per_worker = threads
        self.task_memory = _task_memory(_LOCAL_SHARE * memory / threads)
        self.shares_memory = get in (dask.threaded.get, dask.get)

    def _wave(self, tasks: list[Task]) -> list[Any]:
        """Run up to one task for each thread, with the cores shared out among their BLAS calls."""
        limit: AbstractContextManager[Any] = nullcontext()
        if (busy := min(len(tasks), self.threads)) > 1:
            limit = blas_threads.limited_to(max(1, CPU_COUNT // busy))
        graph = {unique_key(task.name): (Runner(task),) for task in tasks}
        with limit:
            return [unwrapped(result) for result in self.hold(graph, list(graph))]

    def _results(self, tasks: Iterator[Task], progress: Progress) -> Iterator[Any]:
        while wave := list(islice(tasks, self.threads)):
            yield from self._wave(wave)

    def _drive(self, chains: Iterator[Chain], split: Split, progress: Progress) -> None:
        fresh = _started(chains)
        wave: list[tuple[Chain, Task]] = []
        while True:
            wave += islice(fresh, self.threads - len(wave))
            wave += islice(_started(iter(split, None)), self.threads - len(wave))
            if not wave:
                return
            results = self._wave([task for _, task in wave])
            progress.advance(len(wave))
            finished, wave = wave, []
            for (chain, _), result in zip(finished, results, strict=True):
                if (task := _next_task(chain, result)) is not None:
                    wave.append((chain, task))

    def hold(self, graph: dict[Any, Any], keys: Sequence[Hashable]) -> list[Any]:
        stop = threading.Event()  # after an interrupt, Dask lets its threads go on
        for node in graph.values() if self.shares_memory else ():
            if isinstance(node, tuple) and node and isinstance(node[0], Runner):
                node[0].stops = (stop,)
        try:
            return list(self._get(graph, list(keys)))
        finally:
            stop.set()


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
        self.task_memory = _task_memory(smallest)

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
        fresh = _started(chains)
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
                for chain, task in islice(_started(iter(split, None)), idle):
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
                start(chain, _next_task(chain, result))

    def hold(self, graph: dict[Any, Any], keys: Sequence[Hashable]) -> list[Any]:
        with self._watch.explaining(), _quietly():
            return list(self.client.get(graph, list(keys), sync=False))


@contextmanager
def _quietly() -> Iterator[None]:
    """In-memory input travels inside its task on purpose: scattered data dies with its worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def inline_executor(memory: int = MEMORY_LIMIT) -> Executor:
    """For work inside a task, which must not wait on the scheduler that runs it."""
    executor = LocalExecutor(dask.get, threads=1, memory=memory)
    executor.shows_progress = False
    return executor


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
