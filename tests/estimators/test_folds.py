"""Every kind of fold against a plain loop, and what each costs."""

import inspect

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import model_selection as ms

import daskcca
from daskcca.estimators.cross_validation import training_sets
from daskcca.estimators.cross_validation.folds import FoldOptions, make_splits
from daskcca.estimators.cross_validation.splits import batches
from daskcca.estimators.preparation import plan_fit
from tests import oracle
from tests.helpers import STRATEGIES, counted, dense_weights, linked, planted, taking

pytestmark = pytest.mark.filterwarnings(
    "ignore:Cross-validation chose the edge", "ignore:The pooled held-out"
)

X, Y = linked(samples=36, n_x=5, n_y=4)
GROUPS, CLASSES = np.arange(36) // 6, np.arange(36) % 2


def held_out_variates(x, y, train, test, k=2):
    """For each stage, u and v of the test rows: from the training mean, in training spreads."""
    path = daskcca.greedy_path(daskcca.covariance(x[train], y[train]), k, k)
    stages = []
    for at in range(path.sizes["stage"]):
        u = x @ dense_weights(path, "x", x.shape[1], at)
        v = y @ dense_weights(path, "y", y.shape[1], at)
        stages.append([(own[test] - own[train].mean()) / own[train].std() for own in (u, v)])
    return np.array(stages)


def cosine(u, v):
    return u @ v / np.sqrt(u @ u * (v @ v))


def plain_scores(x, y, pairs):
    variates = [held_out_variates(x, y, train, test) for train, test in pairs]
    if min(own.shape[2] for own in variates) < 3:
        return [cosine(u, v) for u, v in np.concatenate(variates, axis=2)]
    return np.mean([[oracle.correlation(u, v) for u, v in own] for own in variates], axis=0)


def every_splitter():
    arguments = {
        "n_splits": 3,
        "n_repeats": 2,
        "random_state": 1,
        "shuffle": True,
        "p": 2,
        "n_groups": 2,
        "test_fold": np.arange(36) % 4 - 1,
    }
    for name in ms.__all__:
        kind = getattr(ms, name)
        if hasattr(kind, "get_n_splits") and not name.startswith("Base"):
            own = arguments.keys() & inspect.signature(kind).parameters.keys()
            yield pytest.param(kind(**{key: arguments[key] for key in own}), id=name)


@pytest.mark.parametrize("splitter", list(every_splitter()))
@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_every_splitter_equals_a_plain_loop_and_is_saved(splitter, tmp_path):
    rows = slice(7 if isinstance(splitter, ms.LeavePOut) else None)
    x, y, groups, classes = X[rows], Y[rows], GROUPS[rows], CLASSES[rows]
    model = daskcca.SparseCCACV(2, 2, splitter).fit(x, y, groups=groups, classes=classes)
    expected = plain_scores(x, y, splitter.split(x, classes, groups))
    np.testing.assert_allclose(model.cv_results_.mean_test_correlation[0], expected, atol=1e-9)
    assert model.best_score_ == pytest.approx(max(expected))
    assert (model.cv_results_.standard_error > 0).all()
    model.save(tmp_path)
    loaded = daskcca.load(tmp_path)
    assert loaded.cv_results_.identical(model.cv_results_)
    assert (repr(loaded.cv), loaded.summary()) == (repr(splitter), model.summary())


def test_the_loop_over_splitters_finds_them():
    assert len(list(every_splitter())) >= 15


@pytest.mark.parametrize(
    ("options", "tables", "same"),
    [
        ({"shuffle": True}, [], ms.KFold(3, shuffle=True, random_state=0)),
        ({}, ["classes"], ms.StratifiedKFold(3)),
        ({}, ["groups", "classes"], ms.StratifiedGroupKFold(3)),
        ({"shuffle": True}, ["groups"], ms.GroupKFold(3, shuffle=True, random_state=0)),
        (
            {"n_repeats": 2, "random_state": 7},
            ["classes"],
            ms.RepeatedStratifiedKFold(n_splits=3, n_repeats=2, random_state=7),
        ),
        ({"cv": "leave-one-out"}, [], ms.LeaveOneOut()),
        ({"cv": 36}, [], ms.LeaveOneOut()),
        ({"cv": "leave-one-out"}, ["groups"], ms.LeaveOneGroupOut()),
    ],
)
def test_the_options_give_scikit_learns_folds_from_tables_in_any_order(options, tables, same):
    ids = [f"s{at}" for at in range(36)]
    labels = {"groups": GROUPS, "classes": CLASSES}
    given = {name: pd.Series(labels[name], ids).sample(frac=1, random_state=0) for name in tables}
    model = daskcca.SparseCCACV(2, 2, **{"cv": 3, **options})
    model.fit(pd.DataFrame(X, ids), pd.DataFrame(Y, ids), **given)
    pairs = list(same.split(X, CLASSES, GROUPS if "groups" in tables else None))
    expected = daskcca.SparseCCACV(2, 2, pairs).fit(X, Y)
    np.testing.assert_allclose(
        model.cv_results_.train_correlation, expected.cv_results_.train_correlation
    )
    assert model.best_score_ == pytest.approx(expected.best_score_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": 1}, "at least 2"),
        ({"cv": 37}, "more than the 36 samples"),
        ({"cv": "five"}, "cv must be"),
        ({"cv": []}, "gives no splits"),
        ({"cv": [(range(2), range(20, 30))]}, "3 to train on"),
        ({"cv": [(range(20), [])]}, "a sample to test"),
        ({"cv": [(range(20), range(10, 30))]}, "both train and test"),
        ({"cv": ms.StratifiedKFold(3)}, "needs each sample's class. Pass classes="),
        ({"cv": ms.PredefinedSplit(np.arange(99) % 3)}, "99 entries for 36"),
        ({"cv": ms.GroupKFold(3)}, "groups"),
        ({"ridge_grid": []}, "list of ridge values"),
        ({"ridge_grid": 0.5}, "list of ridge values"),
        ({"ridge_grid": [0, 1], "ridge": 1}, "instead of ridge"),
        ({"cv": ms.KFold(3), "shuffle": True}, "only where cv is a number"),
        ({"cv": "leave-one-out", "n_repeats": 2}, "only where cv is a number"),
        ({"n_repeats": 0}, "n_repeats must be"),
        ({"shuffle": True, "random_state": "a"}, "cannot be used to seed"),
        ({"cv": ms.LeavePOut(6)}, "1,947,792 splits"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(daskcca.DaskCCAError, match=message):
        daskcca.SparseCCACV(2, 2, **options).fit(X, Y)


@pytest.mark.parametrize(
    ("splitter", "passes"),
    [
        (ms.LeaveOneOut(), 3),  # 15 samples are left out in each pass
        (ms.RepeatedKFold(n_splits=6, n_repeats=2, random_state=0), 2),
        (ms.ShuffleSplit(3, train_size=20, test_size=10, random_state=0), 3),
    ],
)
def test_splits_share_passes_and_the_store_holds_one_matrix(
    splitter, passes, monkeypatch, tmp_path
):
    monkeypatch.setattr(training_sets, "_FEW_PRODUCTS", 0)  # as for data of any size
    x, reads = counted(X, (12, 5))
    model = daskcca.SparseCCACV(2, 2, splitter, store=tmp_path)
    assert plan_fit(model, x, Y).store_bytes == 8 * 9**2
    model.fit(x, Y)
    assert set(reads.values()) == {2 + passes}  # also for Σ, and for a look at the variates
    expected = plain_scores(X, Y, splitter.split(X))
    np.testing.assert_allclose(model.cv_results_.mean_test_correlation[0], expected, atol=1e-9)


def test_small_data_is_read_once_for_all_the_splits():
    x, reads = counted(X, (12, 5))
    daskcca.SparseCCACV(2, 2, "leave-one-out").fit(x, Y)
    assert set(reads.values()) == {3}  # also for Σ, and for a look at the variates


def test_leave_one_out_on_demand():
    with taking("on-demand"):
        model = daskcca.SparseCCACV(2, 2, "leave-one-out", strategy="on-demand").fit(X[:9], Y[:9])
    expected = plain_scores(X[:9], Y[:9], ms.LeaveOneOut().split(X[:9]))
    np.testing.assert_allclose(model.cv_results_.mean_test_correlation[0], expected, atol=1e-9)
    assert model.cv_results_.test_correlation.isnull().all()
    assert "pooled over 9 folds" in model.summary()


@given(st.lists(st.lists(st.integers(0, 2), min_size=8, max_size=8), min_size=1, max_size=9))
def test_the_folds_of_a_batch_make_up_each_of_its_splits(parts):
    roles = [np.array([1, 1, 1, *own, 2]) for own in parts]
    roles = [np.roll(own, at) for at, own in enumerate(roles)]
    splits = make_splits(FoldOptions([(own == 1, own == 2) for own in roles]), 12)
    rebuilt = []
    for batch in batches(splits.each, 12, most_folds=5):
        assert batch.fold_of.max() < 5
        for train, test in (split.folds(batch.fold_of) for split in batch.splits):
            rebuilt.append(np.isin(batch.fold_of, train) + 2 * np.isin(batch.fold_of, test))
    np.testing.assert_array_equal(rebuilt, roles)


def test_the_pooled_score_of_noise_has_no_bias_whatever_the_means():
    def score(seed):
        x, y = np.random.default_rng(seed).normal(size=(2, 10, 2)) + 100
        return daskcca.SparseCCACV(1, 1, "leave-one-out").fit(x, y).best_score_

    scores = [score(seed) for seed in range(30)]
    assert abs(np.mean(scores)) < 2.5 * np.std(scores) / np.sqrt(30) < 0.25


def test_the_pooled_standard_error_is_that_of_a_correlation():
    x, y = planted(samples=100, n_x=1, n_y=1, x=[0], y=[0])
    results = daskcca.SparseCCACV(1, 1, "leave-one-out").fit(x, y).cv_results_
    expected = (1 - results.mean_test_correlation.item() ** 2) / np.sqrt(100)
    assert results.standard_error.item() == pytest.approx(expected, rel=0.15)


def test_repeats_do_not_pass_for_new_samples_in_the_standard_error():
    results = daskcca.SparseCCACV(2, 2, 4, n_repeats=5).fit(X, Y).cv_results_
    np.testing.assert_allclose(
        results.standard_error, results.test_correlation.std("fold") / 3**0.5
    )
    # Nadeau and Bengio's correction, which this approaches, is n_test / n_train.
    splits = make_splits(FoldOptions(ms.ShuffleSplit(2000, test_size=10, random_state=0)), 50)
    assert 1 / (splits.independent_tests - 1) == pytest.approx(10 / 40, rel=0.01)


def by_site(seed, link):
    rng = np.random.default_rng(seed)
    site, age = np.repeat(np.arange(6), 20), rng.normal(size=120)
    x, y = rng.normal(size=(2, 120, 4)) + (10 * rng.normal(size=6)[site] + 2 * age)[:, None]
    shared = link * rng.normal(size=120)
    x[:, 0] += shared
    y[:, 0] += shared
    return x, y, site, age


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("n_folds", [6, 2])
def test_leave_site_out_removes_the_sites_within_the_test_set(strategy, n_folds):
    x, y, site, age = by_site(0, link=1.0)
    confounds = pd.DataFrame({"site": pd.Categorical(site), "age": age, "altitude": site**2})
    with taking(strategy):
        model = daskcca.SparseCCACV(2, 2, n_folds, strategy=strategy)
        model.fit(x, y, groups=site, confounds=confounds)
    x, y, age = (oracle.residualised(v, site[:, None] == range(1, 6)) for v in (x, y, age[:, None]))
    expected = [
        plain_scores(*(oracle.residualised(v, age, train) for v in (x, y)), [(train, test)])
        for train, test in ms.GroupKFold(n_folds).split(x, groups=site)
    ]
    np.testing.assert_allclose(
        model.cv_results_.mean_test_correlation[0], np.mean(expected, axis=0), atol=1e-8
    )


@pytest.mark.parametrize("cv", [4, "leave-one-out"])
def test_a_site_that_training_lacks_does_not_pass_for_a_link(cv):
    x, y, site, age = by_site(1, link=0.0)
    site[-1], x[-1], y[-1] = 6, 1e3, 1e3
    confounds = np.column_stack([site[:, None] == range(1, 7), age])
    assert abs(daskcca.SparseCCACV(1, 1, cv).fit(x, y, confounds=confounds).best_score_) < 0.3


def test_pairs_that_are_their_own_confound_are_pooled():
    x, y = planted(samples=60, n_x=3, n_y=3, x=[0], y=[0], strength=3)
    pair = np.arange(60) // 2
    model = daskcca.SparseCCACV(1, 1, "leave-one-out")
    model.fit(x + pair[:, None], y - pair[:, None], groups=pair, confounds=pd.Categorical(pair))
    differences = x[::2, 0] - x[1::2, 0], y[::2, 0] - y[1::2, 0]
    assert model.best_score_ == pytest.approx(cosine(*differences), abs=0.02)


@pytest.mark.filterwarnings("ignore:Missing values")
def test_a_fold_of_empty_samples_is_left_out():
    x = np.where(np.arange(36)[:, None] < 9, np.nan, X)
    model, expected = daskcca.SparseCCACV(2, 2, 4), daskcca.SparseCCACV(2, 2, 3).fit(X[9:], Y[9:])
    assert model.fit(x, Y).best_score_ == pytest.approx(expected.best_score_)


@pytest.mark.parametrize(("n_groups", "cv"), [(20, 5), (20, "leave-one-out"), (4, 2)])
def test_stability_of_a_tuned_model_with_few_groups(n_groups, cv):
    x, y = planted(samples=80, n_x=4, n_y=4, x=[2], y=[1], strength=3)
    model, groups = daskcca.SparseCCACV(2, 2, cv), np.arange(80) % n_groups
    result = daskcca.stability(model, x, y, 8, groups=groups, random_state=0)
    assert result.x_frequency[2] == result.y_frequency[1] == 1


def test_stability_stratifies_by_classes():
    model = daskcca.SparseCCACV(1, 1, ms.StratifiedKFold(2))
    assert daskcca.stability(model, X, Y, 2, classes=CLASSES, random_state=0).x_frequency.sum() == 1


@pytest.mark.parametrize("cv", [70, ms.KFold(70)])
def test_a_store_keeps_any_number_of_folds_as_the_first_release_did(cv, tmp_path):
    x, y = linked(samples=210, n_x=5, n_y=4)
    model = daskcca.SparseCCACV(2, 2, cv, store=tmp_path)
    assert plan_fit(model, x, y).store_bytes == (1 + 70) * 8 * 9**2
