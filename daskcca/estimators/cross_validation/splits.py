"""Train and test splits, and the disjoint *folds* whose merged moments make up several of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Index, Ints, as_index, as_key
from daskcca.errors import InputError

LEAST_SAMPLES = 3  # the correlation of two samples is always ±1
_MOST_KEPT_FOLDS = 64  # each is a Σ in memory or in the store, and each split merges them all
_UNUSED, _TRAIN, _TEST = _ROLES = range(3)  # the part that a sample plays in one split


class Split(NamedTuple):
    """The rising rows that are tested, and those that play no part. All others train."""

    test: Index
    unused: Index = range(0)

    def roles(self, count: int) -> np.ndarray:
        roles = np.full(count, _TRAIN, np.int8)
        roles[as_key(self.test)] = _TEST
        roles[as_key(self.unused)] = _UNUSED
        return roles

    def train(self, count: int) -> Index:
        return as_index(np.flatnonzero(self.roles(count) == _TRAIN))

    def is_usable(self, count: int) -> bool:
        return len(self.test) > 0 and count - len(self.test) - len(self.unused) >= LEAST_SAMPLES

    def share_beside_training(self, count: int) -> float:
        """Of the test samples: those that come just before or after a training sample."""
        trains = np.pad(self.roles(count) == _TRAIN, 1)
        return float((trains[:-2] | trains[2:])[as_key(self.test)].mean())

    def folds(self, fold_of: np.ndarray) -> tuple[Ints, Ints]:
        """The folds that it trains on, and those that it tests. No fold may mix the two."""
        role_of_fold = np.full(int(fold_of.max()) + 1, _UNUSED, np.int8)
        role_of_fold[fold_of] = self.roles(len(fold_of))
        return np.flatnonzero(role_of_fold == _TRAIN), np.flatnonzero(role_of_fold == _TEST)


class Batch(NamedTuple):
    """Consecutive splits with disjoint test sets, and the folds that serve them all."""

    splits: list[Split]
    fold_of: np.ndarray  # (samples,)


@dataclass(frozen=True)
class Splits:
    """The splits of ``count`` samples.

    ``fold_of`` gives each sample's fold if a few folds serve all the splits. Their moments are
    then gathered along with Σ.
    """

    count: int
    each: list[Split]
    fold_of: np.ndarray | None = None

    @classmethod
    def of(
        cls, count: int, each: list[Split], fold_of: np.ndarray | None = None, stored: bool = False
    ) -> "Splits":
        """With folds, if they are few enough to keep. Without ``fold_of`` they are worked out.

        If Σ is ``stored``, any number are kept, so that a store of many folds can be reused.
        """
        keeps_all = stored and all(len(split.test) >= LEAST_SAMPLES for split in each)
        most_folds = count if keeps_all else _MOST_KEPT_FOLDS
        if len(each) > min(most_folds, count // LEAST_SAMPLES):
            return cls(count=count, each=each)
        if fold_of is None:
            first = next(batches(each, count, most_folds))
            fold_of = first.fold_of if len(first.splits) == len(each) else None
        return cls(count=count, each=each, fold_of=fold_of)

    @property
    def are_contiguous(self) -> bool:
        """Whether the test sets are runs that cut up the samples, and all the rest trains."""
        are_runs = all(isinstance(s.test, range) and not len(s.unused) for s in self.each)
        return are_runs and bool((self._times_tested() == 1).all())

    @property
    def independent_tests(self) -> float:
        """How many disjoint test sets would give as steady a mean score as these.

        If a score is a mean over its samples, this is exact. It is the number of splits if they
        test no sample twice, and the number of folds however often those are repeated. For many
        random splits it gives Nadeau and Bengio's corrected standard error.
        """
        weights = np.zeros(self.count)  # of each sample, in the mean score
        for split in self.each:
            weights[as_key(split.test)] += 1 / (len(split.test) * len(self.each))
        return float(np.mean([1 / len(split.test) for split in self.each]) / (weights @ weights))

    def _times_tested(self) -> np.ndarray:
        times = np.zeros(self.count, np.int32)
        for split in self.each:
            times[as_key(split.test)] += 1
        return times

    def surviving(self, rows: Index) -> "Splits":
        """On some rising rows: the splits that still have samples to train on and to test."""
        if len(rows) == self.count:
            return self
        renumbered = np.full(self.count, -1)
        renumbered[as_key(rows)] = np.arange(len(rows))

        def within(own: Index) -> Index:
            numbers = renumbered[as_key(own)]
            return as_index(numbers[numbers >= 0])

        each = [Split(test=within(split.test), unused=within(split.unused)) for split in self.each]
        return Splits(
            count=len(rows),
            each=[split for split in each if split.is_usable(len(rows))],
            fold_of=None if self.fold_of is None else self.fold_of[as_key(rows)],
        )

    def take(self, rows: Index) -> "Splits":
        """As `surviving`, but raises if none is left."""
        taken = self.surviving(rows)
        if not taken.each:
            raise InputError(
                f"Among the {len(rows):,} samples that have values, no split is left with a test "
                f"sample and {LEAST_SAMPLES} training samples. Use other folds."
            )
        return taken


def batches(each: Sequence[Split], count: int, most_folds: int) -> Iterator[Batch]:
    """The splits in order. Within a batch, samples that always play the same part share a fold."""
    members: list[Split] = []
    fold_of, is_tested = np.zeros(count, np.uint8), np.zeros(count, bool)
    for split in each:
        finer = _divided(fold_of, split)
        if members and (is_tested[as_key(split.test)].any() or finer.max() >= most_folds):
            yield Batch(splits=members, fold_of=fold_of)
            members, is_tested = [], np.zeros(count, bool)
            finer = _divided(np.zeros(count, np.uint8), split)
        members.append(split)
        fold_of = finer
        is_tested[as_key(split.test)] = True
    yield Batch(splits=members, fold_of=fold_of)


def _divided(fold_of: np.ndarray, split: Split) -> np.ndarray:
    """Each fold, divided by the parts that its samples play. Stores depend on this numbering."""
    codes = len(_ROLES) * fold_of.astype(np.intp) + split.roles(len(fold_of))
    numbers = np.cumsum(np.bincount(codes) > 0) - 1
    return numbers[codes].astype(np.min_scalar_type(numbers[-1] + 1))
