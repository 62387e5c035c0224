"""Each split's training Σ and held-out moments, by the cheapest way that leaks nothing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.build import ComputedCovariance, build_subset, is_subset_in_memory
from daskcca.covariances.in_memory import compute_in_memory
from daskcca.covariances.job import Job
from daskcca.covariances.on_demand.saved.work import SavedWork
from daskcca.covariances.planning.planner import count_folds
from daskcca.covariances.planning.task_sizes import fit_read_sizes
from daskcca.covariances.sources import Pooled, SampleSource, TiledSource
from daskcca.data.samples import FLOAT_BYTES, Cleaning, Samples, Window
from daskcca.estimators.cross_validation.splits import Split, Splits, batches
from daskcca.execution.local import inline_executor

_FOLDS_A_PASS = 16  # more would save passes, but every row of a training Σ merges them all
# Up to this many products, a training set's own Σ costs less than sending out a task for it, and
# less than merging folds.
_FEW_PRODUCTS = 2**27


class OpenSplit(NamedTuple):
    """The training set's Σ and samples, and a way to the test set's moments."""

    train: AdjustedCovariance
    train_samples: Callable[[], Samples]  # with the values to be imputed still NaN
    n_test: int
    # For some rising columns: the held-out covariance (columns, columns) and mean (columns,).
    test_moments: Callable[[Ints], tuple[Floats, Floats]]


def moments_of(source: SampleSource, columns: Ints) -> tuple[Floats, Floats]:
    """The covariance and mean of some columns, with exact zeros for the constant ones."""
    block = source.block(columns)
    varies = source.diagonal()[columns] > 0
    return block * varies * varies[:, None], source.column_moments.mean[columns]


def _read_values(samples: Samples, job: Job) -> Floats | None:
    """Shape (count, width), read by one task. None if they do not fit in it."""
    spare = job.executor.task_memory - 2 * FLOAT_BYTES * samples.count * samples.width
    read_sizes = fit_read_sizes(samples, samples.width, spare)
    if read_sizes is None:
        return None
    rows, panels = range(samples.count), [range(samples.width)]
    task = job.task("load-samples", Window.whole, samples, rows, panels, read_sizes)
    (values,) = job.executor.map(None, [task], 1)
    return values


@dataclass(frozen=True)
class TrainingSets:
    """The splits of some samples. Each iteration opens them anew, so few Σ exist at a time."""

    splits: Splits
    samples: Samples  # with the values to be imputed still NaN
    job: Job
    kept_folds: Sequence[TiledSource] = ()  # those of ``splits.fold_of``, if they are at hand
    shares_passes: bool = False  # whether the splits of a batch merge the folds of one pass
    saved: SavedWork | None = None  # on all the samples, if an on-demand job has a store

    @classmethod
    def of(cls, computed: ComputedCovariance, job: Job, splits: Splits) -> "TrainingSets":
        """``splits`` must be of the samples that ``computed`` kept."""
        samples = computed.unfilled
        # Imputed values depend on the training set, so then splits can share no moments.
        can_share = not computed.missing_values.imputed
        if computed.folds and can_share:
            return cls(splits=splits, samples=samples, job=job, kept_folds=computed.folds)
        is_small = samples.count * samples.width**2 <= _FEW_PRODUCTS
        if is_small and job.options.strategy != "on-demand":
            if (values := _read_values(samples, job)) is not None:
                at_hand = Samples.in_memory(values, samples.sizes)
                return cls(
                    splits=splits, samples=at_hand, job=replace(job, executor=inline_executor())
                )
        return cls(
            splits=splits, samples=samples, job=job, shares_passes=can_share, saved=computed.saved
        )

    def __iter__(self) -> Iterator[OpenSplit]:
        if self.kept_folds:
            assert self.splits.fold_of is not None
            for split in self.splits.each:
                yield self._merged(split, self.splits.fold_of, self.kept_folds)
        elif self.shares_passes and (most_folds := self._folds_a_pass()):
            for batch in batches(self.splits.each, self.splits.count, most_folds):
                folds = compute_in_memory(
                    self.samples, self.job, batch.fold_of, count_folds(batch.fold_of)
                )
                yield from (self._merged(split, batch.fold_of, folds) for split in batch.splits)
        else:
            yield from map(self._by_itself, self.splits.each)

    def _folds_a_pass(self) -> int:
        """As many as fit in memory; 0 if not even the three parts of one split do."""
        fitting = (
            n for n in range(_FOLDS_A_PASS, 2, -1) if is_subset_in_memory(self.samples, self.job, n)
        )
        return next(fitting, 0)

    def _train_samples(self, split: Split) -> Samples:
        return self.samples.take(split.train(self.splits.count))

    def _merged(self, split: Split, fold_of: np.ndarray, folds: Sequence[TiledSource]) -> OpenSplit:
        train, test = (Pooled([folds[fold] for fold in own]) for own in split.folds(fold_of))
        return OpenSplit(
            train=adjusted(train, self.job.options.center),
            train_samples=partial(self._train_samples, split),
            n_test=len(split.test),
            test_moments=partial(moments_of, test),
        )

    def _by_itself(self, split: Split) -> OpenSplit:
        saved = self.saved and self.saved.of_subset(split.train(self.splits.count))
        sigma = build_subset(self._train_samples(split), self.job, saved=saved).sigma

        def test_moments(columns: Ints) -> tuple[Floats, Floats]:
            held_out = self.samples.take(split.test).select(columns)
            cleaning = Cleaning(left_out=np.zeros(len(columns), bool), fill=sigma.mean[columns])
            (source,) = compute_in_memory(replace(held_out, cleaning=cleaning), self.job)
            return moments_of(source, np.arange(len(columns)))

        return OpenSplit(
            train=sigma,
            train_samples=partial(self._train_samples, split),
            n_test=len(split.test),
            test_moments=test_moments,
        )
