"""How well each stage of a path does on a test set, and on all the test sets together."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, inverse_root
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.estimators.cross_validation.splits import LEAST_SAMPLES
from daskcca.estimators.cross_validation.training_sets import OpenSplit
from daskcca.results.cv_results import standard_error_of
from daskcca.search.connections import mean_correlation
from daskcca.search.solver import stacked_weights
from daskcca.search.spectral import whitener_and_null
from daskcca.search.stages import Path


class VariateWeights(NamedTuple):
    """The variates of each stage, over some rising columns that end with all the confounds."""

    columns: Ints
    by_view: Floats  # (views, stages, columns)


class HeldOut(NamedTuple):
    """One path on one test set."""

    correlations: Floats  # (stages, views, views), within the test set
    sums: Floats  # the same shape: of the variates' products, about the training set's means
    has_correlation: bool  # whether the test set is large enough for that to mean anything


def variate_weights(path: Path, earlier: list[Path], sigma: AdjustedCovariance) -> VariateWeights:
    """With variance 1 in Σ, after the confounds and the ``earlier`` variates are regressed out.

    Otherwise a later component would score best by finding the first link again.
    """
    indices = [index for own in (path, *earlier) for index in own.index]
    features = np.unique(np.concatenate(indices))

    def widened(index: Ints, weights: Floats) -> Floats:
        wide = np.zeros((len(weights), len(features)))
        wide[:, np.searchsorted(features, index)] = weights
        return wide

    by_view = np.array([widened(*own) for own in zip(path.index, path.weights, strict=True)])
    if earlier:
        block, round_off = sigma.source.block(features), sigma.source.round_off
        for view, own in enumerate(by_view):
            own[:] = _new_part(own, widened(*stacked_weights(earlier, view)), block, round_off)
    n_confounds, n_features = sigma.slopes.shape
    slopes = sigma.slopes[:, features].T
    return VariateWeights(
        columns=np.concatenate([features, n_features + np.arange(n_confounds)]),
        by_view=np.concatenate([by_view, -by_view @ slopes], axis=2),
    )


def _new_part(weights: Floats, earlier: Floats, block: Floats, round_off: float) -> Floats:
    """What the ``earlier`` combinations leave of these, at variance 1; zero if they leave none."""
    basis = _orthonormal(earlier, block, round_off)
    residual = weights - (weights @ block @ basis.T) @ basis
    variance = (residual @ block * residual).sum(axis=1)
    return residual * inverse_root(variance * (variance > round_off))[:, None]


def _orthonormal(combinations: Floats, matrix: Floats, round_off: float) -> Floats:
    """Uncorrelated combinations of variance 1 that span these, less those that do not vary."""
    largest_spread = np.abs(combinations) @ np.sqrt(np.abs(matrix.diagonal()))
    scaled = combinations * inverse_root(largest_spread**2)[:, None]
    whitener, _ = whitener_and_null(scaled @ matrix @ scaled.T, round_off)
    return whitener @ scaled


def _pair_products(left: Floats, right: Floats) -> Floats:
    """From two of shape (views, stages, any), to (stages, views, views)."""
    return np.einsum("asc,bsc->sab", left, right)


def _squares(moments: Floats) -> Floats:
    """Shape (..., views, views) becomes (..., views)."""
    return np.diagonal(moments, axis1=-2, axis2=-1)


def _for_pairs(factors: np.ndarray) -> np.ndarray:
    """The product for every two views. Shape (..., views) becomes (..., views, views)."""
    return factors[..., :, None] * factors[..., None, :]


def held_out(path: Path, earlier: list[Path], split: OpenSplit, center: bool) -> HeldOut:
    """Everything is learnt from the training set, but for confound levels that it lacks."""
    weights = variate_weights(path, earlier, split.train)
    covariance, mean = split.test_moments(weights.columns)
    offset = mean - split.train.mean[weights.columns] * center
    about_training = covariance + np.outer(offset, offset)
    matrix = covariance if center else about_training
    within, n_unlearnt = _moments(weights, matrix, split.train)
    varies = _has_any_of(path, weights.columns[matrix.diagonal() > 0])
    return HeldOut(
        correlations=_correlations(within * _for_pairs(varies)),
        sums=split.n_test * _moments(weights, about_training, split.train)[0],
        has_correlation=split.n_test - n_unlearnt >= LEAST_SAMPLES,
    )


def _has_any_of(path: Path, varying: Ints) -> np.ndarray:
    """Shape (stages, views): whether any of the chosen variables is among the ``varying`` columns.

    If none is, a variate is only what was regressed out of it, which would pass for a link.
    """
    by_view = zip(path.index, path.weights, strict=True)
    return np.column_stack([own[:, np.isin(index, varying)].any(axis=1) for index, own in by_view])


def _moments(
    weights: VariateWeights, matrix: Floats, train: AdjustedCovariance
) -> tuple[Floats, int]:
    """The variates' mean products, (stages, views, views); and how many effects were fitted.

    A site that only the test set has would shift every variate, and pass for a link. So what the
    training set cannot tell of the confounds is regressed out within the test set.
    """
    by_view, round_off = weights.by_view, train.source.round_off
    with_columns = by_view @ matrix
    moments = _pair_products(with_columns, by_view)
    if train.unlearnt is None or not len(train.unlearnt):
        return moments, 0
    n_features = len(weights.columns) - train.unlearnt.shape[1]
    basis = _orthonormal(np.pad(train.unlearnt, ((0, 0), (n_features, 0))), matrix, round_off)
    on_basis = with_columns @ basis.T
    left = moments - _pair_products(on_basis, on_basis)
    varies = _squares(left) > round_off * _squares(moments)
    varies &= varies.sum(axis=1, keepdims=True) > 1  # a lone variate is in no pair
    return left * _for_pairs(varies), len(basis)


def _correlations(moments: Floats) -> Floats:
    return np.clip(moments * _for_pairs(inverse_root(_squares(moments))), -1, 1)


class MeanScores(NamedTuple):
    """Of one path for each split. All are NaN past the end of a path."""

    by_split: Floats  # (splits, stages); NaN throughout if the test sets are pooled
    mean: Floats  # (stages,)
    standard_error: Floats
    by_pair: Floats  # (stages, views, views); ``mean`` is over the connected ones


def mean_scores(
    tests: list[HeldOut], connections: Floats, is_pooled: bool, independent_tests: float
) -> MeanScores:
    """The mean of the test sets' correlations, or one correlation of all their samples.

    Pooled variates are measured from their training set's mean, in its standard deviations, and
    are not centred again. So no split's sign or scale matters, and on noise each product has mean
    zero, where centring on the mean of all samples would give a negative bias.
    """
    n_stages = max(len(test.correlations) for test in tests)
    by_split = np.full((len(tests), n_stages, *connections.shape), np.nan)
    for own, test in zip(by_split, tests, strict=True):
        own[: len(test.sums)] = test.sums if is_pooled else test.correlations
    by_pair = by_split.mean(axis=0)
    if is_pooled:
        by_pair, by_split = _pooled(by_split)
    scores = mean_correlation(by_split, connections)
    return MeanScores(
        by_split=np.full_like(scores, np.nan) if is_pooled else scores,
        mean=mean_correlation(by_pair, connections),
        standard_error=standard_error_of(scores, independent_tests),
        by_pair=by_pair,
    )


def _pooled(sums: Floats) -> tuple[Floats, Floats]:
    """The correlations over all splits, and each split's influence on them.

    To first order, a pooled correlation errs by the mean of its influences. They have the shape of
    ``sums``, (splits, stages, views, views).
    """
    means = sums.mean(axis=0)
    pooled = _correlations(means)
    relative = sums * _for_pairs(inverse_root(_squares(means)))
    squares = _squares(relative)
    return pooled, relative - pooled * (squares[..., :, None] + squares[..., None, :]) / 2
