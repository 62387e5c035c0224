"""How well each stage of a path does on a test set, and on all the test sets together."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, inverse_root
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.estimators.cross_validation.splits import LEAST_SAMPLES
from daskcca.estimators.cross_validation.training_sets import OpenSplit
from daskcca.results.cv_results import standard_error_of
from daskcca.search.solver import stacked_weights
from daskcca.search.stages import Path


class VariateWeights(NamedTuple):
    """The two variates of each stage, over some rising columns that end with all the confounds."""

    columns: Ints
    u: Floats  # (stages, columns)
    v: Floats


class HeldOut(NamedTuple):
    """One path on one test set."""

    correlation: Floats  # (stages,), within the test set
    sums: Floats  # (3, stages): of uv, u² and v², about the training set's means
    has_correlation: bool  # whether the test set is large enough for that to mean anything


def variate_weights(path: Path, earlier: list[Path], sigma: AdjustedCovariance) -> VariateWeights:
    """With variance 1 in Σ, after the confounds and the ``earlier`` variates are regressed out.

    Otherwise a later component would score best by finding the first link again.
    """
    indices = [index for own in (path, *earlier) for index in (own.x_index, own.y_index)]
    features = np.unique(np.concatenate(indices))

    def spread(index: Ints, weights: Floats) -> Floats:
        wide = np.zeros((len(weights), len(features)))
        wide[:, np.searchsorted(features, index)] = weights
        return wide

    a, b = spread(path.x_index, path.x_weights), spread(path.y_index, path.y_weights)
    if earlier:
        block, round_off = sigma.source.block(features), sigma.source.round_off
        a = _new_part(a, spread(*stacked_weights(earlier, "x")), block, round_off)
        b = _new_part(b, spread(*stacked_weights(earlier, "y")), block, round_off)
    n_confounds, n_features = sigma.slopes.shape
    slopes = sigma.slopes[:, features].T
    return VariateWeights(
        columns=np.concatenate([features, n_features + np.arange(n_confounds)]),
        u=np.hstack([a, -a @ slopes]),
        v=np.hstack([b, -b @ slopes]),
    )


def _new_part(weights: Floats, earlier: Floats, block: Floats, round_off: float) -> Floats:
    """What the ``earlier`` combinations leave of these, at variance 1; zero if they leave none."""
    basis = _orthonormal(earlier, block, round_off)
    residual = weights - (weights @ block @ basis.T) @ basis
    variance = _products(residual, block, residual)
    return residual * inverse_root(variance * (variance > round_off))[:, None]


def _orthonormal(combinations: Floats, matrix: Floats, round_off: float) -> Floats:
    """Uncorrelated combinations of variance 1 that span these, less those that do not vary."""
    largest_spread = np.abs(combinations) @ np.sqrt(np.abs(matrix.diagonal()))
    scaled = combinations * inverse_root(largest_spread**2)[:, None]
    values, vectors = np.linalg.eigh(scaled @ matrix @ scaled.T)
    varies = values > round_off
    return (vectors[:, varies] / np.sqrt(values[varies])).T @ scaled


def _products(left: Floats, matrix: Floats, right: Floats) -> Floats:
    return (left @ matrix * right).sum(axis=1)


def held_out(path: Path, earlier: list[Path], split: OpenSplit, center: bool) -> HeldOut:
    """Everything is learnt from the training set, but for confound levels that it lacks."""
    weights = variate_weights(path, earlier, split.train)
    covariance, mean = split.test_moments(weights.columns)
    offset = mean - split.train.mean[weights.columns] * center
    about_training = covariance + np.outer(offset, offset)
    within, n_unlearnt = _moments(weights, covariance if center else about_training, split.train)
    return HeldOut(
        correlation=_correlation(within),
        sums=split.n_test * _moments(weights, about_training, split.train)[0],
        has_correlation=split.n_test - n_unlearnt >= LEAST_SAMPLES,
    )


def _moments(
    weights: VariateWeights, matrix: Floats, train: AdjustedCovariance
) -> tuple[Floats, int]:
    """The means of uv, u² and v², shape (3, stages); and how many effects were fitted for them.

    A site that only the test set has would shift both variates, and pass for a link. So what the
    training set cannot tell of the confounds is regressed out within the test set.
    """
    u, v, round_off = weights.u, weights.v, train.source.round_off
    moments = np.array([_products(a, matrix, b) for a, b in ((u, v), (u, u), (v, v))])
    if train.unlearnt is None or not len(train.unlearnt):
        return moments, 0
    n_features = len(weights.columns) - train.unlearnt.shape[1]
    basis = _orthonormal(np.pad(train.unlearnt, ((0, 0), (n_features, 0))), matrix, round_off)
    on_u, on_v = u @ matrix @ basis.T, v @ matrix @ basis.T
    left = moments - np.array([on_u * on_v, on_u**2, on_v**2]).sum(axis=2)
    return left * (left[1:] > round_off * moments[1:]).all(axis=0), len(basis)


def _correlation(moments: Floats) -> Floats:
    uv, uu, vv = moments
    return np.clip(uv * inverse_root(uu) * inverse_root(vv), -1, 1)


class Summary(NamedTuple):
    """Of one path for each split. All are NaN past the end of a path."""

    by_split: Floats  # (splits, stages); NaN throughout if the test sets are pooled
    mean: Floats  # (stages,)
    standard_error: Floats


def summarise(tests: list[HeldOut], is_pooled: bool, independent_tests: float) -> Summary:
    """The mean of the test sets' correlations, or one correlation of all their samples.

    Pooled variates are measured from their training set's mean, in its standard deviations, and
    are not centred again. So no split's sign or scale matters, and on noise each product has mean
    zero, where centring on the mean of all samples would give a negative bias.
    """
    n_stages = max(len(test.correlation) for test in tests)
    by_split = np.full((len(tests), n_stages), np.nan)
    sums = np.full((3, *by_split.shape), np.nan)
    for at, test in enumerate(tests):
        by_split[at, : len(test.correlation)] = test.correlation
        sums[:, at, : len(test.correlation)] = test.sums
    if not is_pooled:
        error = standard_error_of(by_split, independent_tests)
        return Summary(by_split=by_split, mean=by_split.mean(axis=0), standard_error=error)
    means = sums.mean(axis=1)
    pooled = _correlation(means)
    # To first order, the pooled correlation errs by the mean of these, one for each split.
    u_scale, v_scale = inverse_root(means[1]), inverse_root(means[2])
    uv, uu, vv = sums
    influence = uv * u_scale * v_scale - pooled * (uu * u_scale**2 + vv * v_scale**2) / 2
    return Summary(
        by_split=np.full_like(by_split, np.nan),
        mean=pooled,
        standard_error=standard_error_of(influence, independent_tests),
    )
