"""Shows the scheduler the work that the driver is holding back, so that adaptive clusters grow."""

import time
from typing import Any

from distributed import Client

from daskcca.execution.tasks import unique_key

_DELAY_SECONDS = 1  # a job that ends sooner needs no more workers
# The scheduler wants a thread for every 5 s of tasks, so even tasks of 0.05 s ask for growth.
_STAND_INS_A_THREAD = 128
_MOST_STAND_INS = 4096  # the scheduler goes through them whenever a worker joins
_UNMET_NEED = {"daskcca-backlog": 1}  # a resource that no worker has


class Backlog:
    """Stand-ins for the tasks that are not yet submitted. They carry nothing, and never run.

    They have the real tasks' name, so the scheduler expects each to take as long as those do.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._due_at = time.monotonic() + _DELAY_SECONDS
        self._futures: list[Any] = []
        self.task_name = ""

    def show(self, n_tasks: int, threads: int) -> None:
        wanted = max(0, min(n_tasks, _STAND_INS_A_THREAD * threads, _MOST_STAND_INS))
        del self._futures[wanted:]  # the scheduler forgets a task along with its future
        absent = wanted - len(self._futures)
        if absent and time.monotonic() > self._due_at:
            keys = [unique_key(self.task_name) for _ in range(absent)]
            self._futures += self._client.map(int, range(absent), key=keys, resources=_UNMET_NEED)

    def clear(self) -> None:
        self._futures.clear()
