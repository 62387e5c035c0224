"""Samples without confounds, and levels that a fit never saw."""

import numpy as np
import pandas as pd
import pytest

import daskcca
from daskcca.estimators import fitting
from tests import oracle
from tests.helpers import STRATEGIES, assert_same_model, linked, taking

pytestmark = pytest.mark.filterwarnings("ignore:Left out", "ignore:align='inner'")

IDS = pd.Index([f"s{at}" for at in range(60)])
X, Y = (pd.DataFrame(own, IDS) for own in linked(samples=60, n_x=5, n_y=4))
ABOUT = pd.DataFrame({"age": np.arange(60.0) % 7, "site": list("abc") * 20}, IDS)
# One sample lacks a number, one a level, and one its row. A level goes with the first.
GAPS = ABOUT.drop("s9").sample(frac=1, random_state=0)
GAPS.loc["s2"], GAPS.loc["s5", "site"] = (np.nan, "z"), None
KEPT = IDS.difference(["s2", "s5", "s9"], sort=False)
COMPLETE = {"X": X.loc[KEPT], "Y": Y.loc[KEPT], "confounds": ABOUT}
FAMILY = pd.Series(np.arange(60) // 3, IDS)


def dropping(estimator=daskcca.SparseCCA, **options):
    return estimator(2, 2, refine=False, missing_confounds="drop", **options)


@pytest.mark.parametrize("table", [GAPS, GAPS.reindex(IDS)], ids=["absent", "NaN"])
def test_the_error_names_the_option(table):
    with pytest.raises(daskcca.InputError, match="missing_confounds='drop'"):
        daskcca.SparseCCA(2, 2).fit(X, Y, confounds=table)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_fit_equals_one_on_the_complete_samples(strategy):
    with taking(strategy), pytest.warns(daskcca.DaskCCAWarning, match="3 sample.*'s2', 's5', 's9'"):
        model = dropping(strategy=strategy).fit(X, Y, confounds=GAPS)
    assert_same_model(model, dropping().fit(**COMPLETE))
    assert "3 left out for missing confounds" in model.summary()


def test_a_covariance_and_its_plan():
    options = {"confounds": GAPS, "missing_confounds": "drop"}
    assert daskcca.plan(X, Y, **options).n_samples == 57
    np.testing.assert_allclose(
        daskcca.covariance(X, Y, **options).rows([0]), daskcca.covariance(**COMPLETE).rows([0])
    )


@pytest.mark.parametrize("groups", [FAMILY, FAMILY[KEPT], FAMILY.to_numpy()])
@pytest.mark.filterwarnings("ignore:.*paired by position")
def test_folds_are_made_of_the_samples_that_stay(groups):
    model = dropping(daskcca.SparseCCACV).fit(X, Y, groups=groups, confounds=GAPS)
    expected = dropping(daskcca.SparseCCACV).fit(**COMPLETE, groups=FAMILY)
    assert model.best_score_ == pytest.approx(expected.best_score_)


@pytest.mark.filterwarnings("ignore:.*paired by position")
def test_unlabelled_groups_may_have_a_row_for_each_pair():
    model = dropping(daskcca.SparseCCACV, align="inner")
    score = model.fit(X, Y[:50], groups=FAMILY.to_numpy()[:50], confounds=GAPS).best_score_
    assert model.fit(X, Y[:50], groups=FAMILY, confounds=GAPS).best_score_ == score


@pytest.mark.filterwarnings("ignore:.*fitted on")
def test_tests_stability_and_score_leave_them_out():
    model = dropping().fit(X[30:], Y[30:], confounds=ABOUT)
    gappy = {"X": X[:30], "Y": Y[:30], "confounds": GAPS}
    complete = {"X": X.loc[KEPT[:27]], "Y": Y.loc[KEPT[:27]], "confounds": ABOUT}
    assert model.score(**gappy) == pytest.approx(model.score(**complete))
    for test in daskcca.permutation_test, daskcca.holdout_test:
        found, expected = (
            test(model, **data, n_permutations=5, random_state=0) for data in (gappy, complete)
        )
        np.testing.assert_allclose(found.null, expected.null)
    found, expected = (
        daskcca.stability(model, **data, n_resamples=5, random_state=0)
        for data in (gappy, complete)
    )
    assert found.x_frequency.equals(expected.x_frequency)


def test_transform_gives_them_nan_also_after_loading(tmp_path):
    dropping().fit(X, Y, confounds=GAPS).save(tmp_path)
    model = daskcca.load(tmp_path)
    with pytest.warns(daskcca.DaskCCAWarning, match="3 sample.* lack confounds"):
        found = model.transform(X, Y[::-1], confounds=GAPS.assign(unused=np.nan))
    for scores, expected in zip(found, model.transform(**COMPLETE), strict=True):
        pd.testing.assert_frame_equal(scores, expected.reindex(scores.index))


def test_too_few_complete_samples_and_infinity_are_refused():
    with pytest.raises(daskcca.InputError, match="confounds that are mostly missing"):
        dropping().fit(X, Y, confounds=ABOUT.assign(weight=np.nan))
    with pytest.raises(daskcca.InputError, match="infinite"):
        dropping().fit(X, Y, confounds=ABOUT.replace(3.0, np.inf))


@pytest.mark.parametrize("table", [ABOUT[:50], ABOUT.assign(site=list("ab") * 25 + ["c"] * 10)])
def test_fit_transform_asks_for_unpaired_samples_confounds_before_the_fit(table, monkeypatch):
    monkeypatch.setattr(fitting, "build", lambda *_: pytest.fail("the fit began"))
    with pytest.raises(daskcca.InputError, match="fit_transform scores all of X"):
        daskcca.SparseCCA(2, 2, align="inner").fit_transform(X, Y[:50], confounds=table)


@pytest.mark.filterwarnings("ignore:.*lack confounds")
def test_fit_transform_can_do_without_them():
    scores = dropping(align="inner").fit_transform(X, Y[:50], confounds=ABOUT[:50])
    assert scores[0].isna().tolist() == [False] * 50 + [True] * 10


def test_a_model_is_scored_on_new_sites():
    site = np.repeat(list("abcd"), 15)
    x, y = (own + 50 * np.repeat([0, 1, -2, 3], 15)[:, None] for own in (X.values, Y.values))
    model = daskcca.SparseCCA(2, 2).fit(x[:30], y[:30], confounds=site[:30])
    with pytest.warns(daskcca.DaskCCAWarning, match="never saw: 'c', 'd'"):
        score = model.score(x[30:], y[30:], confounds=site[30:])
        test = daskcca.holdout_test(model, x[30:], y[30:], 9, confounds=site[30:])
    u, v = (
        oracle.residualised(own[30:] @ weights, site[30:, None] == "d")[:, 0]
        for own, weights in ((x, model.x_weights_), (y, model.y_weights_))
    )
    assert score == pytest.approx(oracle.correlation(u, v)) == test.statistic.item()
