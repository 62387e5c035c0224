"""From what a user asks of cross-validation to its splits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import model_selection
from sklearn.utils import check_random_state

from daskcca.arrays import Ints, as_index, grouped
from daskcca.errors import DaskCCAError, InputError, ResourceError, check_count
from daskcca.estimators.cross_validation.splits import LEAST_SAMPLES, Split, Splits

LEAVE_ONE_OUT = "leave-one-out"
_MOST_SPLITS = 50_000  # each is a fit of its own, and LeavePOut soon asks for billions
_STRATIFIED = (
    model_selection.StratifiedKFold,
    model_selection.RepeatedStratifiedKFold,
    model_selection.StratifiedShuffleSplit,
)
_SPLITTER_FOR = {  # by whether there are groups, and whether there are classes
    (False, False): model_selection.KFold,
    (True, False): model_selection.GroupKFold,
    (False, True): model_selection.StratifiedKFold,
    (True, True): model_selection.StratifiedGroupKFold,
}

_Pairs = Iterable[tuple[Any, Any]]


@dataclass(frozen=True)
class FoldOptions:
    """The user's choices, as `SparseCCACV` describes them. Raises for any that cannot be right."""

    cv: Any
    shuffle: bool = False
    n_repeats: int = 1
    random_state: Any = 0
    is_stored: bool = False  # whether the user gave a store

    def __post_init__(self) -> None:
        cv = self.cv
        check_count("n_repeats", self.n_repeats)
        if isinstance(cv, Integral):
            check_count("cv", cv, 2)
            return
        if isinstance(cv, str) and cv.startswith("<"):
            raise InputError(
                f"The splitter {cv} was not saved with this model. Use set_params(cv=...)."
            )
        is_splits = hasattr(cv, "split") or isinstance(cv, Iterable)
        if not (cv == LEAVE_ONE_OUT if isinstance(cv, str) else is_splits):
            raise InputError(
                f"cv must be a number of folds, '{LEAVE_ONE_OUT}', a scikit-learn splitter or a "
                f"list of (train, test) indices, not {cv!r}."
            )
        if self.is_random:
            raise InputError(
                "shuffle and n_repeats apply only where cv is a number of folds. Leave them out, "
                "or give a number."
            )

    @property
    def is_random(self) -> bool:
        return bool(self.shuffle) or self.n_repeats > 1


def make_splits(
    options: FoldOptions, count: int, groups: Ints | None = None, classes: Ints | None = None
) -> Splits:
    """The splits of ``count`` samples. ``groups`` and ``classes`` have a code for each."""
    try:
        splits = _asked_for(options, count, groups, classes)
    except DaskCCAError:
        raise
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"The samples cannot be split as cv asks: {error}") from None
    if not all(split.is_usable(count) for split in splits.each):
        raise InputError(
            f"Every split needs a sample to test and {LEAST_SAMPLES} to train on, and with these "
            f"{count:,} samples one falls short. Use more samples, or other folds."
        )
    return splits


def _asked_for(
    options: FoldOptions, count: int, groups: Ints | None, classes: Ints | None
) -> Splits:
    cv = options.cv
    if isinstance(cv, str):
        return _leave_one_out(count, groups)
    if not isinstance(cv, Integral):
        pairs = _run_splitter(cv, count, groups, classes) if hasattr(cv, "split") else cv
        return _from_indices(pairs, count, options.is_stored)
    n_folds = int(cv)
    n_units, units = (count, "samples") if groups is None else (len(np.unique(groups)), "groups")
    if n_folds > n_units:
        raise InputError(f"cv={n_folds} is more than the {n_units} {units}. Use fewer folds.")
    _refuse_too_many(n_folds * options.n_repeats)
    if groups is None and classes is None and not options.is_random:
        return _contiguous(n_folds, count, options.is_stored)
    return _from_indices(_k_folds(options, count, groups, classes), count, options.is_stored)


def _refuse_too_many(n_splits: int) -> None:
    if n_splits > _MOST_SPLITS:
        raise ResourceError(
            f"cv asks for {n_splits:,} splits, each a fit of its own, and the limit is "
            f"{_MOST_SPLITS:,}. Use a number of folds, with n_repeats for a steadier score."
        )


def _contiguous(n_folds: int, count: int, is_stored: bool) -> Splits:
    """As scikit-learn's KFold, without its index arrays for every split."""
    folds = np.arange(n_folds)
    sizes = count // n_folds + (folds < count % n_folds)
    stops = np.cumsum(sizes)
    each = [Split(range(stop - size, stop)) for size, stop in zip(sizes, stops, strict=True)]
    fold_of = np.repeat(folds.astype(np.min_scalar_type(n_folds)), sizes)
    return Splits.of(count, each, fold_of, stored=is_stored)


def _leave_one_out(count: int, groups: Ints | None) -> Splits:
    _refuse_too_many(count if groups is None else len(np.unique(groups)))
    tests = grouped(np.arange(count) if groups is None else groups)
    return Splits.of(count, [Split(as_index(test)) for test in tests])


def _k_folds(
    options: FoldOptions, count: int, groups: Ints | None, classes: Ints | None
) -> Iterator[tuple[Any, Any]]:
    """The same splits as scikit-learn's plain or repeated splitter with this seed gives."""
    seed = options.random_state
    if isinstance(seed, np.random.Generator):
        seed = np.random.RandomState(seed.bit_generator)
    shuffling = {"shuffle": True, "random_state": check_random_state(seed)}
    splitter_type = _SPLITTER_FOR[groups is not None, classes is not None]
    for _ in range(options.n_repeats):
        splitter = splitter_type(int(options.cv), **(shuffling if options.is_random else {}))
        yield from splitter.split(np.empty((count, 0)), classes, groups)


def _run_splitter(splitter: Any, count: int, groups: Ints | None, classes: Ints | None) -> _Pairs:
    no_features = np.empty((count, 0))
    if classes is None and isinstance(splitter, _STRATIFIED):
        classes, groups = groups, None  # the first release took the classes as groups=
    needs_classes = isinstance(splitter, (*_STRATIFIED, model_selection.StratifiedGroupKFold))
    if classes is None and needs_classes:
        raise ValueError("a stratified splitter needs each sample's class. Pass classes=")
    if isinstance(splitter, model_selection.BaseCrossValidator):
        _refuse_too_many(splitter.get_n_splits(no_features, classes, groups))
    if isinstance(splitter, model_selection.PredefinedSplit) and len(splitter.test_fold) != count:
        raise ValueError(f"it has {len(splitter.test_fold):,} entries for {count:,} paired samples")
    if classes is None:
        return splitter.split(no_features, groups=groups)
    return splitter.split(no_features, classes, groups=groups)


def _from_indices(pairs: _Pairs, count: int, is_stored: bool) -> Splits:
    everyone = np.arange(count)
    each = []
    for given_train, given_test in pairs:
        train, test = (_rows(everyone, given) for given in (given_train, given_test))
        is_used = np.zeros(count, bool)
        is_used[train] = is_used[test] = True
        if np.count_nonzero(is_used) != len(train) + len(test):
            raise ValueError("a split repeats a sample, or has it in both train and test")
        each.append(Split(test=as_index(np.sort(test)), unused=as_index(everyone[~is_used])))
        _refuse_too_many(len(each))
    if not each:
        raise ValueError("it gives no splits. A generator serves only one fit, so pass a list")
    return Splits.of(count, each, stored=is_stored)


def _rows(everyone: Ints, given: Any) -> Ints:
    """From positions or a mask."""
    return everyone[np.asarray(given)] if len(given) else everyone[:0]
