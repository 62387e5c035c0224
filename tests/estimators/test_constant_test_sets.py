"""Variables that are constant in the held-out samples correlate by 0, whatever is regressed out."""

import numpy as np
import pytest

import daskcca

pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")

COUNT, RARE = 100, 40  # the last three of five folds hold no rare value
AGE = np.random.default_rng(0).normal(size=(COUNT, 1))


def rare_views(n_views=2):
    views = np.zeros((n_views, COUNT, 3))
    views[:, :RARE] = np.random.default_rng(1).normal(size=(n_views, RARE, 3))
    return list(views)


@pytest.mark.parametrize("center", [True, False])
def test_the_confounds_effects_are_no_score(center):
    x, y = rare_views()
    model = daskcca.SparseCCA(2, 2, center=center).fit(x[:50], y[:50], confounds=AGE[:50])
    scores = model.transform(x[50:], y[50:], confounds=AGE[50:])
    assert abs(np.corrcoef(*np.hstack(scores).T)[0, 1]) == pytest.approx(1)
    assert model.score(x[50:], y[50:], confounds=AGE[50:]) == 0


def test_the_confounds_effects_are_no_score_of_many_views():
    views = rare_views(3)
    model = daskcca.MultiSparseCCA(1).fit([own[:50] for own in views], confounds=AGE[:50])
    assert model.score([own[50:] for own in views], confounds=AGE[50:]) == 0


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize("strategy", ["auto", "on-demand"])
def test_the_confounds_effects_do_not_pass_cross_validation(center, strategy):
    model = daskcca.SparseCCACV(2, 2, cv=5, center=center, strategy=strategy)
    by_fold = model.fit(*rare_views(), confounds=AGE).cv_results_.test_correlation[0].values
    assert by_fold[:2].all() and not by_fold[2:].any()


def test_an_earlier_component_does_not_pass_for_a_later_one():
    x, y = rare_views()
    common = np.random.default_rng(2).normal(size=COUNT)
    x[:, 0], y[:, 0] = common, common + 0.01 * AGE[:, 0]
    y[:, 1] = x[:, 1] + 0.3 * y[:, 1]
    model = daskcca.SparseCCACV(1, 1, cv=5, n_components=2).fit(x, y)
    first, second = model.cv_results_.test_correlation.squeeze().values
    assert (first > 0.99).all() and (second[:2] > 0.8).all()
    assert not second[2:].any()
