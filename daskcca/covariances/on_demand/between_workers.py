"""Results that go from one task to the next without visiting the driver.

Dask remembers how each was made, and makes it again if its worker dies.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from daskcca.arrays import Floats
from daskcca.execution.executor import Executor
from daskcca.execution.tasks import Runner, Task, held_value, unique_key, unwrapped


class Kept(NamedTuple):
    """A result for later tasks. They list ``needs`` as their own, and then call ``value``."""

    value: Callable[[], Any]
    needs: Sequence[Any] = ()


def joined(executor: Executor, tasks: list[Task], join: Callable[[list[Any]], Any]) -> Kept:
    """``join`` of the tasks' results. On a cluster this only submits them."""
    if not executor.is_remote:
        return Kept(value=partial(unwrapped, join(list(executor.map(None, tasks, len(tasks))))))
    return _then(executor, tasks[0].name, join, _submitted(executor, tasks))


def summed(
    executor: Executor,
    title: str,
    tasks: Iterable[Task],
    n_steps: int,
    finishes: Sequence[Callable[[Floats], Any]],
) -> Iterator[Any]:
    """For each part of a result, its ``finish`` of the sum of its tasks over the steps.

    ``tasks`` come step by step, with one for each part. Steps are added in their order, so the
    workers do not affect the round-off.
    """
    n_parts = len(finishes)
    n_tasks = n_steps * n_parts
    if n_steps == 1:
        whole = (
            task._replace(call=partial(_finished, finish, task.call))
            for task, finish in zip(tasks, finishes, strict=True)
        )
        yield from executor.map(title, whole, n_tasks)
    elif executor.is_remote:
        watchers = _running_sums(executor, tasks, n_steps, finishes)
        yield from (found for found in executor.map(title, watchers, n_tasks) if found is not None)
    else:
        totals: dict[int, Floats] = {}
        for done, sums in enumerate(executor.map(title, tasks, n_tasks)):
            step, part = divmod(done, n_parts)
            totals[part] = totals[part] + sums if step else sums
            if step == n_steps - 1:
                yield finishes[part](totals.pop(part))


def _running_sums(
    executor: Executor,
    tasks: Iterable[Task],
    n_steps: int,
    finishes: Sequence[Callable[[Floats], Any]],
) -> Iterator[Task]:
    """Submit each task and add it to its part's total; yield a task that waits for that total.

    Those give None until the last step. Through them the executor paces the work and sees errors.
    """
    totals: dict[int, Kept] = {}
    for done, task in enumerate(tasks):
        step, part = divmod(done, len(finishes))
        (total,) = _submitted(executor, [task])
        if step:
            total = _then(executor, "add-steps", sum, [totals.pop(part), total])
        finish = finishes[part]
        if step < n_steps - 1:
            totals[part], finish = total, _nothing
        yield Task(
            "await-sums", partial(_finished, finish, total.value), total.needs, awaits=task.name
        )


def _submitted(executor: Executor, tasks: list[Task]) -> list[Kept]:
    graph = {unique_key(task.name): (Runner(task), *task.needs) for task in tasks}
    futures = executor.hold(graph, list(graph))
    return [Kept(value=partial(held_value, future.key), needs=[future]) for future in futures]


def _then(
    executor: Executor, name: str, join: Callable[[list[Any]], Any], parts: list[Kept]
) -> Kept:
    call = partial(_join_values, join, [part.value for part in parts])
    needs = [future for part in parts for future in part.needs]
    return _submitted(executor, [Task(name, call, needs)])[0]


def _join_values(join: Callable[[list[Any]], Any], values: list[Callable[[], Any]]) -> Any:
    return join([value() for value in values])


def _finished(finish: Callable[[Floats], Any], value: Callable[[], Floats]) -> Any:
    return finish(value())


def _nothing(_: Floats) -> None:
    return None
