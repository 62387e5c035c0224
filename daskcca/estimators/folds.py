"""Train and test splits, expressed as unions of disjoint folds whose moments can be merged."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, StratifiedKFold

from daskcca.arrays import Floats, Index, Ints, as_index, as_key
from daskcca.covariances.planning.planner import count_folds
from daskcca.errors import InputError, check_count
from daskcca.results.scores import unit_columns
from daskcca.search.source import ROUND_OFF

LEAST_SAMPLES = 3  # the correlation of two samples is always ±1
_UNUSED, _TRAIN, _TEST = _ROLES = range(3)  # the part that a sample plays in one split


class Splits(NamedTuple):
    """Each sample's fold, and the folds that each split trains and tests on."""

    fold_of: np.ndarray  # (samples,)
    train: list[Ints]
    test: list[Ints]

    def rows(self, folds: Ints) -> Index:
        """The samples in these folds."""
        return as_index(np.flatnonzero(np.isin(self.fold_of, folds)))

    def take(self, rows: Index) -> "Splits":
        """The same splits on some of the samples. Raises if that leaves a side too small."""
        fold_of = self.fold_of[as_key(rows)]
        counts = np.bincount(fold_of, minlength=count_folds(self.fold_of))
        train = [folds[counts[folds] > 0] for folds in self.train]
        test = [folds[counts[folds] > 0] for folds in self.test]
        smallest = min(int(counts[folds].sum()) for folds in (*train, *test))
        if smallest < LEAST_SAMPLES:
            raise InputError(
                f"A cross-validation fold has only {smallest} sample(s), and a correlation needs "
                f"at least {LEAST_SAMPLES}. Use fewer folds."
            )
        return Splits(fold_of=fold_of, train=train, test=test)


def require_learnable(splits: Splits, confounds: Floats) -> None:
    """A confound that a training set cannot estimate would stay in both held-out variates."""

    def rank(folds: Ints) -> int:
        values = unit_columns(confounds[as_key(splits.rows(folds))], center=True)
        return int((np.linalg.eigvalsh(values.T @ values) > ROUND_OFF["float64"]).sum())

    for at, (train, test) in enumerate(zip(splits.train, splits.test, strict=True)):
        if rank(train) < rank(np.union1d(train, test)):
            raise InputError(
                f"Test fold {at} has a confound level that its training set lacks, so its effect "
                "cannot be removed and would pass for a link. Use folds that mix the levels (a "
                "shuffled or stratified splitter), merge rare levels, or drop that confound."
            )


def make_splits(cv: Any, count: int, groups: Ints | None, classes: Ints | None) -> Splits:
    """The splits that ``cv`` asks for on ``count`` samples. ``groups`` has a code for each."""
    if isinstance(cv, Integral):
        n_folds = check_count("cv", cv, 2)
        if classes is not None:
            cv = (StratifiedKFold if groups is None else StratifiedGroupKFold)(n_folds)
        elif groups is not None:
            cv = GroupKFold(n_folds)
        else:
            return _contiguous(n_folds, count).take(range(count))
    if isinstance(cv, str) and cv.startswith("<"):
        raise InputError(
            f"The splitter {cv} was not saved with this model. Use set_params(cv=...)."
        )
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise InputError(
            f"cv must be a number of folds, a scikit-learn splitter or a list of (train, test) "
            f"indices, not {cv!r}."
        )
    try:
        pairs = _run_splitter(cv, count, groups, classes) if hasattr(cv, "split") else cv
        return _from_indices(pairs, count).take(range(count))
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"The samples cannot be split as cv asks: {error}") from None


def _contiguous(n_folds: int, count: int) -> Splits:
    """As scikit-learn's KFold, without its index arrays for every split."""
    if n_folds > count:
        raise InputError(f"cv={n_folds} is more than the {count} samples. Use fewer folds.")
    folds = np.arange(n_folds)
    sizes = count // n_folds + (folds < count % n_folds)
    return Splits(
        fold_of=np.repeat(folds.astype(np.min_scalar_type(n_folds)), sizes),
        train=[np.delete(folds, fold) for fold in folds],
        test=list(folds[:, None]),
    )


def _run_splitter(
    splitter: Any, count: int, groups: Ints | None, classes: Ints | None
) -> list[tuple[Any, Any]]:
    """Stratified splitters take the groups as their classes."""
    no_features = np.empty((count, 0))
    if classes is not None:
        return list(splitter.split(no_features, y=classes, groups=groups))
    if type(splitter).__name__ not in ("StratifiedKFold", "StratifiedShuffleSplit"):
        return list(splitter.split(no_features, groups=groups))
    if groups is None:
        raise ValueError("a stratified splitter needs the classes, passed as groups")
    return list(splitter.split(no_features, y=groups))


def _from_indices(pairs: Iterable[tuple[Any, Any]], count: int) -> Splits:
    """Samples that play the same part in every split share a fold."""
    everyone = np.arange(count)
    fold_of = np.zeros(count, np.intp)
    is_tested = np.zeros(count, bool)
    splits = []
    for given_train, given_test in pairs:
        train, test = everyone[np.asarray(given_train)], everyone[np.asarray(given_test)]
        role = np.full(count, _UNUSED)
        role[train] = _TRAIN
        role[test] = _TEST
        if is_tested[test].any():
            raise ValueError(
                "it tests a sample more than once. Use one such as KFold or GroupKFold"
            )
        if np.count_nonzero(role) != len(train) + len(test):
            raise ValueError("a split repeats a sample, or has it in both train and test")
        is_tested[test] = True
        fold_of = np.unique(len(_ROLES) * fold_of + role, return_inverse=True)[1]
        splits.append((train, test))
    if not splits:
        raise ValueError("it gives no splits")
    return Splits(
        fold_of=fold_of.astype(np.min_scalar_type(fold_of.max() + 1)),
        train=[np.unique(fold_of[train]) for train, _ in splits],
        test=[np.unique(fold_of[test]) for _, test in splits],
    )
