"""Notices folds that do not suit the order of the samples.

Contiguous folds wrong samples that are sorted by class, and mixed folds flatter a time series.
"""

import numpy as np
from scipy.special import betainc
from scipy.stats import chi2_contingency

from daskcca.arrays import Floats, Index, Ints, as_key
from daskcca.covariances.build import ComputedCovariance
from daskcca.covariances.in_memory import compute_in_memory
from daskcca.covariances.job import Job
from daskcca.covariances.planning.planner import count_folds
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.sample_times import sample_times
from daskcca.estimators.cross_validation.held_out import variate_weights
from daskcca.estimators.cross_validation.splits import LEAST_SAMPLES, Splits
from daskcca.estimators.cross_validation.training_sets import moments_of
from daskcca.search.stages import Path

_FALSE_ALARMS = 1e-4  # the chance of a warning for samples in random order
# With this share of a link's variance between the folds, a correlation of 0.8 is 0.75 within them.
_HARMFUL_SHARE = 0.2
_DRIFTING_SHARE = 0.5  # the stretches of any smooth series differ, so for one it takes more
_SERIAL = 0.4  # a lag-one correlation that noise around a few class means hardly ever shows
_LARGEST_CHANGE = 4  # times the median; a step between classes counts as no more than that
_SERIAL_ERRORS = 6  # in few samples it takes this over √n, about four of its standard errors
_HARMFUL_INFLATION = 1.5  # as for two series with a lag-one correlation of 0.45
_MIXED_SHARE = 0.5  # of the test samples; a contiguous fold borders on training only at its ends
_SPLITS_LOOKED_AT = 10  # the others are made in the same way
_REMEDY = (
    "Use shuffle=True (--shuffle), or stratify with classes= (--classes) and a number of folds."
)


def _has_large_contiguous_folds(splits: Splits) -> bool:
    """Smaller test sets are pooled, and a pooled correlation sees what lies between them."""
    return all(len(split.test) >= LEAST_SAMPLES for split in splits.each) and splits.are_contiguous


def warning_of_uneven_classes(splits: Splits, classes: Ints) -> str | None:
    """For contiguous folds that ignore the classes which were given."""
    if not _has_large_contiguous_folds(splits):
        return None
    table = np.array(
        [np.bincount(classes[as_key(s.test)], minlength=classes.max() + 1) for s in splits.each]
    )
    result = chi2_contingency(table)
    # For two classes, this is the share of their indicator's variance that lies between folds.
    share = result.statistic / (splits.count * max(min(table.shape) - 1, 1))
    if result.pvalue > _FALSE_ALARMS or share < _HARMFUL_SHARE:
        return None
    return (
        "The samples are sorted by class and cv takes contiguous folds, so each fold lacks classes "
        "and the held-out correlation is too low. Give cv a number of folds, which the classes "
        "then stratify, or use a shuffled or stratified splitter."
    )


def warning_of_uneven_folds(
    components: list[Path],
    computed: ComputedCovariance,
    job: Job,
    splits: Splits,
    head: Floats,
    is_dated: bool,
) -> str | None:
    """For contiguous folds between which much of a fitted link lies.

    A fold's correlation is taken about its own means, so it cannot see that part. The fit on all
    samples does not depend on their order, so in a random order the share is Beta distributed.
    ``head`` has two linked variates in the first samples, shape (2, those, components).
    """
    if not (job.options.center and _has_large_contiguous_folds(splits)):
        return None
    for at, component in enumerate(components):
        weights = variate_weights(component, components[:at], computed.sigma)
        # A view that has no part in the link would only dilute it.
        link = np.sqrt(component.shares[0]) @ weights.by_view[:, 0]
        share = _share_between_folds(link, weights.columns, computed, job, splits)
        n_folds = len(splits.each)
        chance = betainc((splits.count - n_folds) / 2, (n_folds - 1) / 2, 1 - share)
        if share < _HARMFUL_SHARE or not chance <= _FALSE_ALARMS:
            continue
        finding = (
            f"The contiguous folds are unlike each other: {share:.0%} of the variates' variance "
            "lies between them, which the held-out correlation does not see."
        )
        if not (is_dated or _is_serial(head[:, :, at].sum(axis=0))):
            return (
                f"{finding} If the samples are sorted by class, it is too low. {_REMEDY} If they "
                "are in time order, do not shuffle: give time as a confound to remove the trend."
            )
        if share >= _DRIFTING_SHARE:
            otherwise = "" if is_dated else f" Are they sorted by class instead? {_REMEDY}"
            return (
                f"{finding} The samples drift as a time series does, and shuffled folds would "
                "flatter them. Keep these folds or use TimeSeriesSplit, and give time as a "
                f"confound to remove a trend.{otherwise}"
            )
    return None


def warning_of_mixed_series(
    splits: Splits, head: Floats, inflation: Floats, is_dated: bool
) -> str | None:
    """For folds that train on the neighbours of their test samples, where those are alike.

    Each component's samples are worth their number divided by its ``inflation``.
    """
    is_flattered = (
        own >= _HARMFUL_INFLATION and (is_dated or _is_serial(head[:, :, at].sum(axis=0)))
        for at, own in enumerate(inflation)
    )
    if not any(is_flattered):
        return None
    some = splits.each[:_SPLITS_LOOKED_AT]
    if np.mean([split.share_beside_training(splits.count) for split in some]) < _MIXED_SHARE:
        return None
    return (
        "Neighbouring samples resemble each other, as in a time series, and these folds train on "
        "the neighbours of their test samples. So the held-out correlation is too high. Use "
        "contiguous folds (a plain number for cv), TimeSeriesSplit, or groups."
    )


def is_in_time_order(aligned: AlignedViews, rows: Index) -> bool:
    """Whether a label or a confound gives these samples times that only rise, or only fall."""
    if (times := sample_times(aligned, rows)) is None:
        return False
    steps = np.diff(times.ranks)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _share_between_folds(
    link: Floats, columns: Ints, computed: ComputedCovariance, job: Job, splits: Splits
) -> float:
    """Of the variance of one combination of ``columns``."""
    folds, wanted = computed.folds, columns
    if not folds:
        fold_of = np.empty(splits.count, np.min_scalar_type(len(splits.each)))
        for at, split in enumerate(splits.each):
            fold_of[as_key(split.test)] = at
        chosen = computed.missing_values.apply(computed.samples).select(columns)
        folds = compute_in_memory(chosen, job, fold_of, count_folds(fold_of))
        wanted = np.arange(len(columns))
    folds = [fold for fold in folds if fold.column_moments.count]
    counts = [fold.column_moments.count for fold in folds]
    moments = [moments_of(fold, wanted) for fold in folds]
    within = np.average([link @ covariance @ link for covariance, _ in moments], weights=counts)
    means = np.array([link @ mean for _, mean in moments])
    between = np.average((means - np.average(means, weights=counts)) ** 2, weights=counts)
    return float(between / (between + within)) if between > 0 else 0.0


def _is_serial(series: Floats) -> bool:
    """Whether neighbours resemble each other, besides sharing a class.

    In an AR(1) series, the squared change over two rows is 1 + φ times that over one. The few
    steps between classes would pass for a large φ in the usual estimate, but hardly move this.
    """
    changes = [np.abs(series[lag:] - series[:-lag]) for lag in (1, 2)]
    largest = _LARGEST_CHANGE * np.median(changes[0])
    over_one, over_two = (np.minimum(own, largest).mean() for own in changes)
    least = max(_SERIAL, _SERIAL_ERRORS / np.sqrt(len(series)))
    return bool(over_two**2 > (1 + least) * over_one**2)
