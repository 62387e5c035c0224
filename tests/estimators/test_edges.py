"""The edges: what is refused and why, what falls short, and the rarer options."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold

import daskcca
from tests import oracle
from tests.helpers import dense_weights, from_joint, linked, wishart

X, Y = linked(samples=40)
MODEL = daskcca.SparseCCA(2, 2, refine=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: daskcca.permutation_test(Ridge(), X, Y), "not a Ridge"),
        (lambda: daskcca.holdout_test(Ridge(), X, Y), "not a Ridge"),
        (lambda: daskcca.stability(MODEL, X, Y, fraction=1), "between 0 and 1"),
        (lambda: daskcca.stability(MODEL, X, Y, fraction=0.05), "fewer than 3 samples"),
        (lambda: daskcca.greedy_path(np.eye(4), 1, 1), "Expected a Covariance, not a ndarray"),
        (lambda: MODEL.fit(X, Y).transform(X, confounds=Y[:, 0]), "fitted without confounds"),
    ],
)
def test_a_call_that_cannot_run(call, message):
    with pytest.raises(daskcca.InputError, match=message):
        call()


def test_folds_too_small_for_the_whole_path_are_announced():
    with pytest.warns(daskcca.DaskCCAWarning, match="only the first 9 stages"):
        tuned = daskcca.SparseCCACV(8, 8, 2).fit(X[:12], Y[:12])
    assert tuned.cv_results_.sizes["stage"] == 9 and "only the first 9 stages" in tuned.summary()
    with_constants = np.hstack([X[:, :2], np.ones((40, 6))])
    assert "ran out" not in tuned.fit(with_constants, Y).summary()  # no ridge would help there


def test_uncentred_folds_are_scored_about_zero():
    tuned = daskcca.SparseCCACV(2, 2, 2, center=False).fit(X, Y)
    for fold, (train, test) in enumerate(KFold(2).split(X)):
        path = daskcca.greedy_path(daskcca.covariance(X[train], Y[train], center=False), 2, 2)
        u, v = X[test] @ dense_weights(path, "x", 12), Y[test] @ dense_weights(path, "y", 9)
        cosine = u @ v / np.sqrt((u @ u) * (v @ v))
        assert tuned.cv_results_.test_correlation[0, fold, -1] == pytest.approx(cosine)


def test_score_drops_only_samples_with_no_value_at_all_when_means_fill_in():
    model = daskcca.SparseCCA(2, 2, missing="mean").fit(X, Y)
    x = X.copy()
    x[0, np.flatnonzero(model.x_weights_)] = x[1] = np.nan
    with pytest.warns(daskcca.DaskCCAWarning, match="Left out 1 sample"):
        score = model.score(x, Y)
    filled = np.where(np.isnan(x), X.mean(axis=0), x)
    u, v = (np.delete(scores, 1) for scores in model.transform(filled, Y))
    assert score == pytest.approx(oracle.correlation(u, v))


def test_the_summary_of_a_saturated_fit_and_of_one_without_samples():
    with pytest.warns(daskcca.DaskCCAWarning, match="reaches 1"):
        assert "about 1.000 in pure noise" in daskcca.SparseCCA(5, 5).fit(X[:8], Y[:8]).summary()
    summary = daskcca.SparseCCA(2, 2).fit_covariance(from_joint(wishart(0), 7)).summary()
    assert "unknown number of samples" in summary


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState])
def test_a_generator_serves_as_random_state(kind):
    first, again, other = (
        daskcca.permutation_test(MODEL, X, Y, 3, random_state=kind(seed)).null for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)
