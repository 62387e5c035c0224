"""Gives the reads that the scheduler runs the retries and errors of those in our own tasks."""

from collections.abc import Callable
from functools import partial
from typing import Any

from dask.task_spec import Alias, Task

from daskcca.data.graphs.purity import is_pure_task
from daskcca.readers.failed_reads import reading_chunks
from daskcca.storage.retries import retried


def retrying_reads(graph: dict[Any, Any]) -> dict[Any, Any]:
    """The tasks that start from stored arrays, if pure: a user's function runs only once."""
    changed = {}
    for key, task in graph.items():
        if type(task) is not Task:
            continue
        is_first = not any(isinstance(graph.get(at), Task | Alias) for at in task.dependencies)
        if is_first and is_pure_task(task):
            changed[key] = Task(key, partial(_retried, task.func), *task.args, **task.kwargs)
    return changed


def _retried(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    with reading_chunks():
        return retried(partial(function, *arguments, **options))
