"""Whether the workers see the store that the driver sees."""

from functools import partial

from daskcca.errors import ResourceError
from daskcca.execution.active import active_executor
from daskcca.execution.executor import Executor
from daskcca.execution.local import inline_executor
from daskcca.execution.tasks import unique_key
from daskcca.storage.location import StoreLocation
from daskcca.storage.urls import redact


def is_readable(location: StoreLocation, key: str, executor: Executor) -> bool:
    """Whether every worker can read this key."""
    seen = executor.on_every_worker(partial(location.get, key)).values()
    return all(isinstance(content, bytes) for content in seen)


def executor_that_reads(location: StoreLocation, key: str) -> Executor:
    """The active executor if its workers can read this key; otherwise the driver itself."""
    executor = active_executor()
    return executor if is_readable(location, key, executor) else inline_executor()


def require_shared(location: StoreLocation, key: str, scratch: str, executor: Executor) -> None:
    """Have every worker that sees ``key`` write to the folder ``scratch``, and look for that."""

    def leave_mark() -> str | None:
        if location.get(key) is None:
            return None
        mark = f"{scratch}/{unique_key('mark')}"
        location.put(mark, b"")
        return mark

    if not executor.shares_memory and not executor.is_remote and location.address is None:
        raise out_of_reach(location, "A process of the scheduler")
    if not (marks := executor.on_every_worker(leave_mark)):
        return
    unseen = [
        worker
        for worker, mark in marks.items()
        if not isinstance(mark, str) or location.get(mark) is None
    ]
    location.delete(scratch)
    if unseen:
        raise out_of_reach(location, f"The worker {unseen[0]}", cause=marks[unseen[0]])


def out_of_reach(location: StoreLocation, who: str, cause: object = None) -> ResourceError:
    why = f" ({redact(str(cause))})" if isinstance(cause, Exception) else ""
    return ResourceError(
        f"{who} cannot see the store {location} that the driver writes{why}. Put the store on a "
        "shared file system or an object store, or use strategy='on-demand'."
    )
