"""What permutation tests and stability share: seeds, the samples, and the procedure to repeat."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Floats, Index, Ints, as_key, spans
from daskcca.covariances.build import build_subset, require_visible_inputs
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.job import CovarianceOptions, Job
from daskcca.covariances.missing_values import MessageNames
from daskcca.covariances.planning.task_sizes import fit_read_sizes
from daskcca.covariances.survey import survey
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.errors import InputError, check_count, warn
from daskcca.estimators.base import BaseSparseCCA
from daskcca.estimators.folds import Splits
from daskcca.estimators.sparse_cca_cv import SparseCCACV
from daskcca.estimators.tuning import Tuning
from daskcca.execution.executor import active_executor, inline_executor, unique_key
from daskcca.execution.tasks import Runner, Task, held_value, unwrapped
from daskcca.results.scores import require_same_confounds
from daskcca.search.solver import Settings, find_components
from daskcca.search.stages import Path

_COPIES = 4  # of the samples, in a task that resamples them
_MOST_PER_TASK = 25


def seed_of(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(16))
    if random_state is None:
        return int.from_bytes(np.random.default_rng().bytes(16))
    return check_count("random_state", random_state, 0)


def generator_for(seed: int, draw: int) -> np.random.Generator:
    """Each draw has its own stream, so results do not depend on how draws are shared out."""
    return np.random.default_rng([draw, seed])


class Outcome(NamedTuple):
    statistics: Floats  # each component's objective; for a tuned model, the held-out score
    components: list[Path]


@dataclass(frozen=True)
class Procedure:
    """A model's whole selection, free of the estimator so that it can travel to workers."""

    options: CovarianceOptions
    settings: Settings
    tuning: Tuning | None = None
    splits: Splits | None = None

    def take(self, rows: Index) -> "Procedure":
        return replace(self, splits=self.splits and self.splits.take(rows))

    def run(self, samples: Samples, job: Job) -> Outcome:
        if self.tuning is None or self.splits is None:
            fit = find_components(build_subset(samples, job).sigma.source, self.settings)
            return Outcome(np.concatenate([c.objective for c in fit.components]), fit.components)
        tuned = self.tuning.run(build_subset(samples, job, self.splits.fold_of), job, self.splits)
        return Outcome(np.array([tuned.score]), tuned.fit.components)

    def run_in_task(self, values: Floats, n_x: int, n_y: int) -> Outcome:
        job = Job(replace(self.options, strategy="auto"), inline_executor())
        return self.run(Samples.in_memory(values, n_x, n_y), job)


def require_model(model: Any) -> None:
    if not isinstance(model, BaseSparseCCA):
        raise InputError(f"model must be a SparseCCA or SparseCCACV, not a {type(model).__name__}.")


class Resampler:
    """A model and its data, opened for resampling. The model need not be fitted."""

    def __init__(self, model: Any, x: Any, y: Any, groups: Any, confounds: Any) -> None:
        require_model(model)
        if hasattr(model, "_fitted") and confounds is None:
            require_same_confounds(model._fitted, confounds)
        self.aligned: AlignedViews
        self.aligned, settings, options = model._prepare(x, y, confounds)
        self.job = Job(replace(options, store=None), active_executor())
        self.procedure = Procedure(self.job.options, settings)
        if isinstance(model, SparseCCACV):
            tuning, splits = model._tuning(settings), model._splits(self.aligned, groups)
            self.procedure = replace(self.procedure, tuning=tuning, splits=splits)
        self.groups: Ints | None = None if groups is None else self.aligned.groups(groups)
        self.samples = self.aligned.samples

    @property
    def task_bytes(self) -> int:
        return _COPIES * 8 * self.samples.count * self.samples.width

    def reading(self) -> ReadSizes | None:
        """How one task reads all the samples; None if they do not fit in it."""
        spare = self.job.executor.task_memory - self.task_bytes // 2
        is_small = self.task_bytes <= self.job.executor.task_memory
        return fit_read_sizes(self.samples, self.samples.width, spare) if is_small else None

    def drop_missing(self) -> DataInfo:
        require_visible_inputs(self.samples, self.job)
        gaps = survey(self.samples, self.job, names := MessageNames.of(self.aligned)).gaps
        if report := gaps.report(names):
            warn(report)
        kept = gaps.kept(self.samples.count)
        self.samples, self.procedure = gaps.unfilled(self.samples), self.procedure.take(kept)
        self.groups = None if self.groups is None else self.groups[as_key(kept)]
        return DataInfo.of(self.aligned, gaps, self.job.options)

    def spread(
        self,
        name: str,
        prepare: Callable[[Floats], Any],
        draw: Callable[[Any, range], list],
        draws: int,
    ) -> Iterator[Any]:
        """Load and ``prepare`` the samples once, then share out ``draw(prepared, some draws)``."""
        samples, executor, reading = self.samples, self.job.executor, self.reading()
        assert reading is not None
        whole = range(samples.count), [range(samples.width)]
        load = self.job.task("load-samples", partial(_load, prepare), samples, *whole, reading)
        key = unique_key(load.name)
        (held,) = executor.hold({key: (Runner(load), *load.needs)}, [key])
        fetch = partial(held_value, key) if executor.is_remote else partial(unwrapped, held)
        batches = spans(draws, min(_MOST_PER_TASK, ceil(draws / (4 * executor.threads))))
        needs = [held] if executor.is_remote else []
        tasks = (Task(name, partial(_draw, draw, fetch, batch), needs) for batch in batches)
        for results in executor.map(f"Batches of {name}", tasks, len(batches)):
            yield from results


def _load(prepare: Callable[[Floats], Any], window: Window) -> Any:
    return prepare(window.whole())


def _draw(draw: Callable[[Any, range], list], fetch: Callable[[], Any], batch: range) -> list:
    return draw(fetch(), batch)
