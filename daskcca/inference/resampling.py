"""What permutation tests and stability share: the samples, and sharing out the draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import Any, Self

from daskcca.arrays import Floats, Index, Ints, as_key, spans
from daskcca.covariances.build import build_subset, require_visible_inputs
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import MessageNames
from daskcca.covariances.planning.task_sizes import fit_read_sizes
from daskcca.covariances.survey import survey
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.data.samples import FLOAT_BYTES, ReadSizes, Samples, Window
from daskcca.errors import warn_once
from daskcca.estimators.base import fit_of, is_fitted, require_estimator
from daskcca.estimators.preparation import prepare_fit
from daskcca.estimators.procedure import Outcome, Procedure
from daskcca.execution.active import active_executor
from daskcca.execution.executor import Executor
from daskcca.execution.local import inline_executor
from daskcca.execution.tasks import Runner, Task, held_value, unique_key, unwrapped
from daskcca.results.scores import require_same_confounds

_COPIES = 4  # of the samples in a task: as read, centred, reordered, and within the fit
_MOST_DRAWS_PER_TASK = 25  # so that progress shows, and a dead worker loses little
_TASKS_PER_THREAD = 4  # draws vary in length, and short tasks even that out


def refit(procedure: Procedure, samples: Samples, job: Job) -> Outcome:
    """Repeat the whole selection on some samples, whose missing values are still unfilled."""
    return procedure.run(build_subset(samples, job, procedure.folds), job)


def refit_in_task(procedure: Procedure, values: Floats, sizes: tuple[int, ...]) -> Outcome:
    """`refit` on this thread. ``values`` has the columns x, y and confounds."""
    job = Job(replace(procedure.options, strategy="auto"), inline_executor())
    return refit(procedure, Samples.in_memory(values, sizes), job)


@dataclass(frozen=True)
class Resampler:
    """A model's procedure with the samples to repeat it on."""

    aligned: AlignedViews
    samples: Samples
    kept: Index  # the rows of ``aligned`` that ``samples`` are
    groups: Ints | None  # a code for each of ``samples``
    procedure: Procedure
    job: Job

    @classmethod
    def open(
        cls, model: Any, X: Any, Y: Any, groups: Any, confounds: Any, classes: Any = None
    ) -> Self:
        """The model need not be fitted. No samples are read yet."""
        require_estimator(model)
        if is_fitted(model) and confounds is None:
            require_same_confounds(fit_of(model), confounds)
        X, Y, groups, confounds, classes = ready_to_open([X, Y], [groups, confounds, classes])
        aligned, procedure = prepare_fit(
            model, X, Y, groups=groups, classes=classes, confounds=confounds
        )
        options = replace(procedure.options, store=None)
        return cls(
            aligned=aligned,
            samples=aligned.samples,
            kept=range(aligned.samples.count),
            groups=None if groups is None else aligned.groups(groups),
            procedure=replace(procedure.quiet(), options=options),
            job=Job(options, active_executor()),
        )

    @property
    def task_bytes(self) -> int:
        """The memory of a task that holds all the samples."""
        return _COPIES * FLOAT_BYTES * self.samples.count * self.samples.width

    def read_sizes(self) -> ReadSizes | None:
        """How one task reads all the samples; None if they do not fit in it."""
        task_memory = self.job.executor.task_memory
        if self.task_bytes > task_memory:
            return None
        # Only two of the copies exist while the samples are being read.
        spare = task_memory - 2 * self.task_bytes // _COPIES
        return fit_read_sizes(self.samples, self.samples.width, spare)

    def without_missing(self) -> tuple[Self, DataInfo]:
        """Survey the samples, and leave out those samples and features that a fit would."""
        require_visible_inputs(self.samples, self.job)
        names = MessageNames.of(self.aligned)
        missing = survey(self.samples, self.job, names).missing_values
        if report := missing.report(names):
            warn_once(report)
        kept = missing.kept(self.samples.count)
        resampler = replace(
            self,
            samples=missing.unfilled(self.samples),
            kept=kept,
            groups=None if self.groups is None else self.groups[as_key(kept)],
            procedure=self.procedure.take(kept),
        )
        return resampler, DataInfo.of(self.aligned, missing, self.job.options)

    def hold(self, prepare: Callable[[Floats], Any]) -> "HeldSamples":
        """One task loads the samples and calls ``prepare(values)``."""
        samples, read_sizes = self.samples, self.read_sizes()
        assert read_sizes is not None
        rows, panels = range(samples.count), [range(samples.width)]
        call = partial(_load, prepare)
        load = self.job.task("load-samples", call, samples, rows, panels, read_sizes)
        key = unique_key(load.name)
        (held,) = self.job.executor.hold({key: (Runner(load), *load.needs)}, [key])
        return HeldSamples(executor=self.job.executor, key=key, held=held)


@dataclass(frozen=True)
class HeldSamples:
    """The prepared samples, kept where tasks can use them."""

    executor: Executor
    key: str
    held: Any  # a future or the value

    def _task(self, name: str, call: Callable[..., Any], *arguments: Any) -> Task:
        is_remote = self.executor.is_remote
        fetch = partial(held_value, self.key) if is_remote else partial(unwrapped, self.held)
        needs = [self.held] if is_remote else []
        return Task(name=name, call=partial(_call_on, call, fetch, *arguments), needs=needs)

    def ask(self, name: str, question: Callable[[Any], Any]) -> Any:
        """``question(prepared)``, from one task."""
        (answer,) = self.executor.map(None, [self._task(name, question)], 1)
        return answer

    def share_out(
        self, name: str, run_draws: Callable[[Any, range], list], n_draws: int
    ) -> Iterator[Any]:
        """Each draw's result, in order. Each task calls ``run_draws(prepared, some draws)``."""
        per_task = ceil(n_draws / (_TASKS_PER_THREAD * self.executor.expected_threads))
        batches = spans(n_draws, min(_MOST_DRAWS_PER_TASK, per_task))
        tasks = (self._task(name, run_draws, batch) for batch in batches)
        for results in self.executor.map(f"Batches of {name}", tasks, len(batches)):
            yield from results


def _load(prepare: Callable[[Floats], Any], window: Window) -> Any:
    return prepare(window.whole())


def _call_on(call: Callable[..., Any], fetch: Callable[[], Any], *arguments: Any) -> Any:
    return call(fetch(), *arguments)
