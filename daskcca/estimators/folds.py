"""Train and test splits, expressed as unions of disjoint folds whose moments can be merged."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import GroupKFold

from daskcca.arrays import Floats, Index, Ints, as_index, as_key
from daskcca.covariances.planning.planner import count_folds
from daskcca.errors import InputError, check_count
from daskcca.results.scores import unit_columns
from daskcca.search.source import ROUND_OFF

_LEAST = 3  # the correlation of two samples is always ±1


class Splits(NamedTuple):
    fold_of: np.ndarray  # for each sample
    train: list[Ints]  # the folds of each split
    test: list[Ints]

    def rows(self, folds: Ints) -> Index:
        return as_index(np.flatnonzero(np.isin(self.fold_of, folds)))

    def take(self, rows: Index) -> "Splits":
        """The same splits on some of the samples."""
        fold_of = self.fold_of[as_key(rows)]
        counts = np.bincount(fold_of, minlength=count_folds(self.fold_of))
        train, test = ([f[counts[f] > 0] for f in side] for side in (self.train, self.test))
        if (least := min(int(counts[folds].sum()) for folds in (*train, *test))) < _LEAST:
            raise InputError(
                f"A cross-validation fold has only {least} sample(s), and a correlation needs at "
                f"least {_LEAST}. Use fewer folds."
            )
        return Splits(fold_of, train, test)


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


def make_splits(cv: Any, count: int, groups: Ints | None) -> Splits:
    if isinstance(cv, Integral):
        n_folds = check_count("cv", cv, 2)
        if groups is None:
            folds = np.arange(n_folds)
            sizes = count // n_folds + (folds < count % n_folds)
            fold_of = np.repeat(folds.astype(np.min_scalar_type(n_folds)), sizes)
            if n_folds > count:
                raise InputError(f"cv={n_folds} is more than the {count} samples. Use fewer folds.")
            splits = Splits(fold_of, [np.delete(folds, f) for f in folds], list(folds[:, None]))
            return splits.take(range(count))
        cv = GroupKFold(n_folds)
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
        if hasattr(cv, "split"):
            # Stratified splitters take the groups as their classes; the others ignore them.
            is_stratified = type(cv).__name__ in ("StratifiedKFold", "StratifiedShuffleSplit")
            extra = {"y": groups} if is_stratified else {"groups": groups}
            if is_stratified and groups is None:
                raise ValueError("a stratified splitter needs the classes, passed as groups")
            cv = list(cv.split(np.empty((count, 0)), **extra))
        return _from_indices(cv, count).take(range(count))
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"The samples cannot be split as cv asks: {error}") from None


def _from_indices(pairs: Iterable[tuple[Any, Any]], count: int) -> Splits:
    """Samples that play the same part in every split share a fold."""
    fold_of, is_tested, indices = np.zeros(count, np.intp), np.zeros(count, bool), []
    everyone = np.arange(count)
    for train, test in pairs:
        train, test = everyone[np.asarray(train)], everyone[np.asarray(test)]
        role = np.zeros(count, np.intp)
        role[train], role[test] = 1, 2
        if is_tested[test].any():
            raise ValueError(
                "it tests a sample more than once. Use one such as KFold or GroupKFold"
            )
        if np.count_nonzero(role) != len(train) + len(test):
            raise ValueError("a split repeats a sample, or has it in both train and test")
        is_tested[test] = True
        fold_of = np.unique(3 * fold_of + role, return_inverse=True)[1]
        indices.append((train, test))
    if not indices:
        raise ValueError("it gives no splits")
    train, test = ([np.unique(fold_of[pair[side]]) for pair in indices] for side in (0, 1))
    return Splits(fold_of.astype(np.min_scalar_type(fold_of.max() + 1)), train, test)
