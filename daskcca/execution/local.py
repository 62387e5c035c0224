"""Runs tasks without a cluster: on Dask's threads or processes, or on the calling thread."""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import Any

import dask
import dask.threaded
from dask.system import CPU_COUNT
from distributed.system import MEMORY_LIMIT

from daskcca.execution import blas_threads
from daskcca.execution.executor import Executor, Split, task_memory_or
from daskcca.execution.progress import Progress
from daskcca.execution.tasks import Chain, Runner, Task, next_task, started, unique_key, unwrapped

_LOCAL_SHARE = 0.4  # without a cluster, the rest is left to the user's own data and to results


class LocalExecutor(Executor):
    """Any scheduler that is not ``distributed``. Tasks go in waves."""

    def __init__(self, get: Callable[..., Any], threads: int, memory: int = MEMORY_LIMIT) -> None:
        self._get = get
        self.threads = threads
        self.total_memory = memory
        self.threads_per_worker = threads
        self.task_memory = task_memory_or(_LOCAL_SHARE * memory / threads)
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
        fresh = started(chains)
        wave: list[tuple[Chain, Task]] = []
        while True:
            wave += islice(fresh, self.threads - len(wave))
            wave += islice(started(iter(split, None)), self.threads - len(wave))
            if not wave:
                return
            results = self._wave([task for _, task in wave])
            progress.advance(len(wave))
            finished, wave = wave, []
            for (chain, _), result in zip(finished, results, strict=True):
                if (task := next_task(chain, result)) is not None:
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


def inline_executor(memory: int = MEMORY_LIMIT) -> Executor:
    """For work inside a task, which must not wait on the scheduler that runs it."""
    executor = LocalExecutor(dask.get, threads=1, memory=memory)
    executor.shows_progress = False
    return executor
