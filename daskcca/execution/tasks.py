"""One unit of work, and what happens around it on a worker."""

import threading
import uuid
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

from daskcca._version import __version__
from daskcca.errors import DaskCCAError, ResourceError

# What `Runner` gives the task that it is running: the values that it needs, and the stop signals
# of that task and of the tasks around it.
_held: ContextVar[dict[Hashable, Any]] = ContextVar("held")
_stops: ContextVar[tuple[threading.Event, ...]] = ContextVar("stops", default=())


class Task(NamedTuple):
    """``name`` labels it on the dashboard. ``needs`` are futures that `held_value` will serve.

    ``awaits`` names the task that does the real work, if this one only waits for it.
    """

    name: str
    call: Callable[[], Any]
    needs: Sequence[Any] = ()
    awaits: str = ""


# Yields tasks one at a time, and is sent each one's result.
Chain = Generator[Task, Any, None]


def next_task(chain: Chain, result: Any = None) -> Task | None:
    """Send a chain its last task's result; None when it has no more tasks."""
    try:
        return chain.send(result)
    except StopIteration:
        return None


def started(chains: Iterator[Chain]) -> Iterator[tuple[Chain, Task]]:
    """Each chain that has any work, with its first task."""
    return ((chain, task) for chain in chains if (task := next_task(chain)) is not None)


def unique_key(name: str) -> str:
    """A Dask key that shows as ``name`` and that no earlier result can answer."""
    return f"{name}-{uuid.uuid4().hex}"


class Stopped(Exception):
    """The driver no longer wants this task's result."""


class Failure(NamedTuple):
    """An expected error, returned so that the driver raises it and no worker logs a traceback."""

    error: Exception


class Runner:
    """What Dask calls. It is opaque, so that no log line can show a task's arguments."""

    def __init__(self, task: Task) -> None:
        self._call = task.call
        self.stops: tuple[threading.Event, ...] = ()  # only for the driver's own threads
        self._version = __version__  # the driver's, which travels with the task
        self._keys = [future.key for future in task.needs]

    def __call__(self, *values: Any) -> Any:
        if self._version != __version__:
            return Failure(version_mismatch("A worker that joined", __version__, self._version))
        held = _held.set(dict(zip(self._keys, values, strict=True)))
        stops = _stops.set(_stops.get() + self.stops)
        try:
            stop_if_cancelled()
            return self._call()
        except (DaskCCAError, Stopped) as error:
            return Failure(error.with_traceback(None))
        finally:
            _held.reset(held)
            _stops.reset(stops)


def unwrapped(result: Any) -> Any:
    """A task's result, or its `Failure` raised."""
    if isinstance(result, Failure):
        raise result.error
    return result


def held_value(key: Hashable) -> Any:
    """Inside a task, the value of the future with this key among the task's ``needs``."""
    return unwrapped(_held.get()[key])


def stop_if_cancelled() -> None:
    """Lets a long task on the driver's own threads end soon after Ctrl-C."""
    for stop in _stops.get():
        if stop.is_set():
            raise Stopped


def version_mismatch(who: str, theirs: str | None, ours: str) -> ResourceError:
    has = "does not have daskcca installed" if theirs is None else f"has daskcca {theirs}"
    return ResourceError(
        f"{who} {has}, while this driver has daskcca {ours}. Install the same version on the "
        "scheduler and on every worker, and restart them."
    )
