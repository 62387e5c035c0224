"""Feeds tasks to Dask a few at a time, so the graph stays small however large the job is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import dask
from dask.utils import parse_bytes

from daskcca.execution.progress import Progress
from daskcca.execution.tasks import Chain, Task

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


def task_memory_or(default: float) -> int:
    """Bytes for one task: Dask's setting ``daskcca.task-memory``, or else the default."""
    return parse_bytes(dask.config.get("daskcca.task-memory", None) or int(default))
