"""Cross-validation and confounds against plain loops."""

import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection

import daskcca
from tests import oracle
from tests.helpers import (
    STRATEGIES,
    assert_same_model,
    chosen,
    counted,
    dense_weights,
    linked,
    planted,
    taking,
)

X, Y = linked(samples=123)
GROUPS = np.arange(123) % 11


def plain_curves(x, y, splits, k_x, k_y, confounds=None, **options):
    """Refit on each training set; imputation and confound slopes come from it alone."""
    curves = []
    for train, test in splits:
        own = [np.where(np.isnan(v), np.nanmean(v[train], axis=0), v) for v in (x, y)]
        if confounds is not None:
            own = [oracle.residualised(v, confounds, train) for v in own]
        path = daskcca.greedy_path(
            daskcca.covariance(own[0][train], own[1][train]), k_x, k_y, **options
        )
        curves.append(
            [
                oracle.correlation(
                    *(
                        v[test] @ dense_weights(path, n, v.shape[1], at)
                        for n, v in zip("xy", own, strict=True)
                    )
                )
                for at in range(path.sizes["stage"])
            ]
        )
    return np.array(curves)


SPLITTERS = {
    "contiguous": (5, model_selection.KFold(5), None),
    "shuffled": (s := model_selection.KFold(4, shuffle=True, random_state=0), s, None),
    "groups": (3, model_selection.GroupKFold(3), GROUPS),
    "time series": (s := model_selection.TimeSeriesSplit(3, gap=4), s, None),
    "index pairs": (list((s := model_selection.KFold(3)).split(X)), s, None),
}


@pytest.mark.parametrize("splitter", SPLITTERS)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_curves_equal_a_plain_loop(splitter, strategy):
    cv, same, groups = SPLITTERS[splitter]
    with taking(strategy):
        model = daskcca.SparseCCACV(5, 4, cv, strategy=strategy).fit(X, Y, groups=groups)
    expected = plain_curves(X, Y, same.split(X, groups=groups), 5, 4)
    np.testing.assert_allclose(model.cv_results_.test_correlation[0], expected, atol=1e-8)
    assert model.best_score_ == pytest.approx(expected.mean(axis=0).max(), abs=1e-8)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.filterwarnings("ignore:Missing values")
def test_imputation_confounds_and_scales_come_from_the_training_set(strategy, has_gaps, rng):
    confounds = np.column_stack([np.arange(123.0), rng.normal(size=123)])
    x = np.where(rng.random(X.shape) < 0.1 * has_gaps, np.nan, X + confounds[:, :1] / 20)
    model = daskcca.SparseCCACV(4, 4, 3, ridge=0.3, scale=True, missing="mean", strategy=strategy)
    with taking(strategy):
        model.fit(x, Y, confounds=confounds)
    expected = plain_curves(
        x, Y, model_selection.KFold(3).split(x), 4, 4, confounds, ridge=0.3, scale=True
    )
    np.testing.assert_allclose(model.cv_results_.test_correlation[0], expected, atol=1e-8)


def test_a_wild_test_fold_leaves_its_training_untouched():
    wild = X.copy()
    wild[:41] = wild[:41] * 1e9 + 1e12
    tame, other = (daskcca.SparseCCACV(4, 4, 3).fit(x, Y).cv_results_ for x in (X, wild))
    np.testing.assert_allclose(
        other.train_correlation[0, 0], tame.train_correlation[0, 0], atol=1e-13
    )


@pytest.mark.parametrize("splitter", ["contiguous", "shuffled"])
def test_folds_cost_no_further_pass_and_their_store_is_reused(splitter, tmp_path):
    x, reads = counted(X, (20, 5))
    model = daskcca.SparseCCACV(4, 4, SPLITTERS[splitter][0], ridge_grid=[0, 1], store=tmp_path)
    model.fit(x, Y)
    # Only the look for outliers reads again, and only the chunks that hold chosen variables.
    holds_chosen = {str(at // 5) for at in np.flatnonzero(model.x_weights_)}
    assert reads == {key: 1 + (key.split("/")[-1] in holds_chosen) for key in reads}
    assert_same_model(daskcca.SparseCCACV(**model.get_params(deep=False)).fit(X, Y), model)
    np.testing.assert_allclose(
        daskcca.open_covariance(tmp_path).rows([2])[0], oracle.covariance(X, Y)[2]
    )


def test_the_ridge_grid_the_rule_and_the_refit():
    grid, (x, y) = [0.0, (5.0, 1.0), 100.0], linked(4, 60, 30, 25)
    curves = np.array(
        [plain_curves(x, y, model_selection.KFold(5).split(x), 8, 8, ridge=r) for r in grid]
    )
    mean, error = curves.mean(axis=1), curves.std(axis=1, ddof=1) / np.sqrt(5)
    best = np.unravel_index(mean.argmax(), mean.shape)
    sparsest = (mean >= mean[best] - error[best]).any(axis=0).argmax()
    assert sparsest < best[1]
    for rule, (ridge, stage) in ("best", best), ("one-se", (mean[:, sparsest].argmax(), sparsest)):
        model = daskcca.SparseCCACV(8, 8, ridge_grid=grid, rule=rule).fit(x, y)
        assert model.ridge_ == tuple(np.broadcast_to(grid[ridge], 2))
        assert (model.k_x_ + model.k_y_, model.best_score_) == (
            stage + 2,
            pytest.approx(mean[ridge, stage]),
        )
        refit = daskcca.SparseCCA(model.k_x_, model.k_y_, refine=False, ridge=model.ridge_)
        assert_same_model(model, refit.fit(x, y))


def test_with_refinement_the_score_is_of_refined_fits():
    x, y = linked(4, 90, 30, 25)
    model = daskcca.SparseCCACV(5, 5, 3, refine=True, n_starts=4).fit(x, y)
    sizes = model.cv_results_.isel(ridge=0, stage=model.cv_results_.attrs["chosen_stage"])
    scores = [
        daskcca.SparseCCA(int(sizes.k_x[at]), int(sizes.k_y[at]), n_starts=4)
        .fit(x[train], y[train])
        .score(x[test], y[test])
        for at, (train, test) in enumerate(model_selection.KFold(3).split(x))
    ]
    assert model.best_score_ == pytest.approx(np.mean(scores))
    assert model.best_score_ != pytest.approx(float(sizes.mean_test_correlation))


@pytest.mark.slow
def test_on_noise_the_held_out_correlation_is_near_zero_and_signed():
    noise = [np.random.default_rng(seed).normal(size=(2, 60, 200)) for seed in range(100)]
    results = [daskcca.SparseCCACV(10, 10).fit(*pair).cv_results_ for pair in noise]
    assert abs(np.mean([r.mean_test_correlation for r in results])) < 0.04
    assert all(
        r.test_correlation.min() < 0 and r.train_correlation[0, :, -1].min() > 0.95 for r in results
    )


def test_cv_picks_about_the_planted_size():
    for seed in range(5):
        model = daskcca.SparseCCACV(15, 15).fit(*planted(seed, 600, 100, 100))
        assert {2, 11, 17} <= set(chosen(model.x_weights_)) and {4, 20} <= set(
            chosen(model.y_weights_)
        )
        assert model.k_x_ + model.k_y_ <= 8


def test_a_tuned_model_survives_saving(tmp_path):
    model = daskcca.SparseCCACV(4, 4, ridge_grid=[0.0, 1.0]).fit(X, Y)
    model.save(tmp_path)
    loaded = daskcca.load(tmp_path)
    assert loaded.cv_results_.identical(model.cv_results_)
    assert (loaded.get_params(), loaded.summary()) == (model.get_params(), model.summary())


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_confound_removal_equals_residualising_by_hand(strategy, rng, tmp_path):
    ids, batch = [f"s{at}" for at in range(123)], rng.choice(["a", "b", "c"], 123)
    dates = pd.date_range("2000", periods=123)
    table = pd.DataFrame({"age": rng.uniform(20, 80, 123), "batch": batch, "date": dates}, ids)
    design = np.column_stack([table.age, batch == "b", batch == "c", np.arange(123)])
    x = np.column_stack([X + design @ rng.normal(size=(4, 12)), 3 * table.age])
    frame = pd.DataFrame(x, ids)
    model = daskcca.SparseCCA(4, 3, 2, strategy=strategy)
    with taking(strategy):
        model.fit(frame, Y, confounds=table.sample(frac=1))
    by_hand = oracle.residualised(x, design) * (np.arange(13) < 12), oracle.residualised(Y, design)
    expected = daskcca.SparseCCA(4, 3, 2).fit(*by_hand)
    assert_same_model(model, expected)
    model.save(tmp_path)
    scores = daskcca.load(tmp_path).transform(frame[:9], confounds=table.iloc[:, ::-1])
    np.testing.assert_allclose(scores, expected.transform(by_hand[0][:9]), atol=1e-8)
    assert model.score(frame, Y, confounds=table) == pytest.approx(expected.correlations_.mean())
    with pytest.raises(daskcca.InputError, match="Pass confounds="):
        model.transform(frame)
    with pytest.raises(daskcca.InputError, match="never saw: 'z'"):
        model.transform(frame, confounds=table.assign(batch="z"))


def test_a_store_keeps_its_confounds(tmp_path):
    daskcca.covariance(X, Y, tmp_path, confounds=pd.Categorical(GROUPS))
    dummies = GROUPS[:, None] == np.arange(1, 11)
    expected = oracle.covariance(oracle.residualised(X, dummies), oracle.residualised(Y, dummies))
    np.testing.assert_allclose(
        daskcca.open_covariance(tmp_path).rows(range(21)), expected, atol=1e-12
    )


@pytest.mark.parametrize(
    ("confounds", "message"),
    [
        (np.arange(5), "5 rows"),
        (np.r_[np.nan, np.ones(122)], "1 missing"),
        ([f"id{at}" for at in range(123)], "every sample"),
    ],
)
def test_unusable_confounds_are_refused(confounds, message):
    with pytest.raises(daskcca.InputError, match=message):
        daskcca.covariance(X, Y, confounds=confounds)


def test_a_loaded_model_keeps_its_grid_and_asks_for_a_splitter_of_the_users_own(tmp_path):
    class Thirds(model_selection.KFold):
        pass

    model = daskcca.SparseCCACV(2, 2, Thirds(3), ridge_grid=range(2)).fit(X, Y)
    model.save(tmp_path)
    with pytest.raises(daskcca.InputError, match="Thirds.*not saved.*set_params"):
        daskcca.load(tmp_path).fit(X, Y)
    assert_same_model(daskcca.load(tmp_path).set_params(cv=3).fit(X, Y), model)
