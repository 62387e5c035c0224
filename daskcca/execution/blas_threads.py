"""How many threads NumPy's and SciPy's BLAS may use in this process."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# Operations for the whole Σ. Below this, threads save a few milliseconds at most. But after each
# product they spin for a tenth of a second, which can halve the speed of the search that follows.
_WORTH_THREADS = 2e9


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def limited_to(threads: int) -> AbstractContextManager[Any]:
    """At most ``threads``. A lower limit stays, since users set one to share a machine."""
    pools = _thread_pools().select(user_api="blas")
    present = [pool["num_threads"] for pool in pools.info()]
    return pools.limit(limits=min([threads, *present]))


class _SharedLimit:
    """One thread while anyone asks for it, in whatever order fits on several threads end."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(limited_to(1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


_ONE_THREAD = _SharedLimit()


def threads_for_fit(n_samples: int, n_columns: int) -> AbstractContextManager[None]:
    """One thread for a fit of small data, and as many as ever otherwise."""
    is_small = n_samples * n_columns**2 < _WORTH_THREADS
    return _ONE_THREAD.held() if is_small else nullcontext()
