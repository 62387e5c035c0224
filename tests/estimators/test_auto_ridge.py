"""``ridge="auto"``, against the rule of docs/method.md written out plainly."""

import json
import pickle
from math import comb, log

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import KFold

import daskcca
from daskcca import SparseCCA, SparseCCACV
from daskcca.cli import main
from daskcca.covariances import concentration
from daskcca.covariances.planning.passes import plan_survey
from daskcca.estimators.preparation import plan_fit
from tests import oracle
from tests.helpers import STRATEGIES, assert_same_model, chosen, linked, taking, to_zarr

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*rests on a few samples"),
    pytest.mark.filterwarnings("ignore:Missing values"),
    pytest.mark.filterwarnings("ignore:Cross-validation chose the edge"),
]


def heavy(seed=0, samples=60):
    """Linked views in which every other feature has heavy tails."""
    return [
        np.where(np.arange(v.shape[1]) % 2, (v - v.mean(0)) ** 3, v) for v in linked(seed, samples)
    ]


def rare(seed, samples):
    """A broad link among the first 15 features of each view; the others are nearly always zero."""
    rng = np.random.default_rng(seed)
    shared, size = rng.normal(size=(samples, 1)), rng.lognormal(0, 1.5, (samples, 1))
    return [
        np.hstack([
            8 + shared + rng.normal(size=(samples, 15)),
            size * rng.exponential(size=(samples, 60)) * (rng.random((samples, 60)) < 0.03),
        ])
        for _ in "xy"
    ]  # fmt: skip


def ridges_by_the_rule(view, k, freedom):
    """The view's ridge and each feature's. ``view`` is centred, or whatever stands for that."""
    plain = 0.6 * (log(comb(view.shape[1], k)) + k) / freedom
    n = (view**2).sum(axis=0) ** 2 / (view**4).sum(axis=0)
    return plain, np.maximum(plain, n / (n - 1) ** 2)


def problem_by_the_rule(x, y, k, freedom, weights=(1.0, 1.0)):
    sxx, syy, sxy = oracle.blocks(oracle.covariance(x, y, center=False), x.shape[1], scale=True)
    (plain_x, of_x), (plain_y, of_y) = (ridges_by_the_rule(view, k, freedom) for view in (x, y))
    assert (of_x > plain_x).any() and (of_x == plain_x).any()  # both halves of the rule take part
    problem = sxx + np.diag(of_x / weights[0] ** 2), syy + np.diag(of_y / weights[1] ** 2), sxy
    return (plain_x, plain_y), problem


def assert_follows_the_rule(model, x, y, freedom, **options):
    ridge, problem = problem_by_the_rule(x, y, model.k_x, freedom, **options)
    np.testing.assert_allclose(model.ridge_, ridge)
    stages = list(oracle.forward(problem, model.k_x, model.k_y))
    np.testing.assert_allclose(model.path_.objective, [rho for _, _, rho in stages], atol=1e-9)


def centred(*views):
    return [view - view.mean(axis=0) for view in views]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_route_follows_the_rule_with_confounds_and_missing_values(tmp_path, rng, strategy):
    x, y = heavy()
    age = rng.normal(size=(60, 2))
    x += 5 * age[:, :1] ** 3
    x[[3, 40], [1, 4]], y[7] = np.nan, np.nan
    paths = [to_zarr(tmp_path / name, view, (16, 5)) for name, view in (("x", x), ("y", y))]
    with taking(strategy):
        model = SparseCCA(3, 3, ridge="auto", missing="mean", strategy=strategy)
        model.fit(*paths, confounds=age)
    x, y, age = (np.delete(values, 7, axis=0) for values in (x, y, age))
    x = np.where(np.isnan(x), np.nanmean(x, axis=0), x)
    residuals = centred(*(oracle.residualised(view, age) for view in (x, y)))
    assert_follows_the_rule(model, *residuals, freedom=59 - 1 - 2)


def test_a_pass_in_many_tasks_on_a_cluster_adds_up(client, tmp_path, rng, monkeypatch):
    x, y = heavy()
    age = rng.normal(size=(60, 1))
    planned = []

    def in_small_tasks(samples, executor):
        planned.append(executor.is_remote)
        plan = plan_survey(samples, executor)
        return type(plan)(**{**vars(plan), "panel": 8, "step": 32})

    monkeypatch.setattr(concentration, "plan_survey", in_small_tasks)
    paths = [to_zarr(tmp_path / name, view, (16, 5)) for name, view in (("x", x), ("y", y))]
    model = SparseCCA(3, 3, ridge="auto", start="sketch").fit(*paths, confounds=age)
    assert planned == [True]
    assert_follows_the_rule(model, *centred(*(oracle.residualised(v, age) for v in (x, y))), 58)


def test_the_plan_counts_the_pass_that_measures_the_tails(tmp_path):
    paths = [to_zarr(tmp_path / n, view, (16, 5)) for n, view in zip("xy", heavy(), strict=True)]
    fixed, chosen_from_data = (plan_fit(SparseCCA(3, 3, ridge=r), *paths) for r in (1, "auto"))
    assert (fixed.passes, chosen_from_data.passes) == (1, 2)


def test_without_centring_tails_are_measured_about_zero():
    x, y = heavy()
    assert_follows_the_rule(SparseCCA(3, 3, ridge="auto", center=False).fit(x, y), x, y, 60)


def test_only_the_ratios_of_feature_weights_count(rng):
    x, y = heavy()
    weights = [rng.uniform(0.5, 2, view.shape[1]) for view in (x, y)]
    weights = [own / np.sqrt(np.mean(own**2)) for own in weights]
    model = SparseCCA(3, 3, ridge="auto", feature_weights=(100 * weights[0], weights[1]))
    assert_follows_the_rule(model.fit(x, y), *centred(x, y), 59, weights=weights)


def test_constant_features_do_not_count():
    x, y = heavy()
    model = SparseCCA(3, 3, ridge="auto").fit(np.hstack([x, np.ones((60, 9))]), y)
    assert_follows_the_rule(model, *centred(x, y), 59)


@given(st.integers(0, 1000), st.booleans(), st.sampled_from(["cca", "pls", "dcca", "mlr"]))
def test_units_and_the_order_of_samples_change_nothing(seed, scale, name):
    x, y = heavy(seed, samples=40)
    rng = np.random.default_rng(seed)
    units, order = 10 ** rng.uniform(-6, 6, x.shape[1]), np.argsort(y[:, 0])
    options = {"ridge": "auto", "model": name, "refine": False}
    first = SparseCCA(3, (2, 3), 2, **options).fit(x, y)
    second = SparseCCA(3, (2, 3), 2, scale=scale, **options).fit((x * units)[order], y[order])
    np.testing.assert_allclose(second.correlations_, first.correlations_, atol=1e-8)
    np.testing.assert_allclose(second.x_weights_ * units[:, None], first.x_weights_, atol=1e-7)


def test_features_that_are_nearly_always_zero_do_not_win():
    x, y = rare(0, 1150)
    plain, auto = (SparseCCA(5, 5, ridge=r).fit(x[:150], y[:150]) for r in (0.0, "auto"))
    assert plain.score(x[150:], y[150:]) < 0.3
    assert auto.score(x[150:], y[150:]) > 0.78  # five broad features a view give 5/6
    assert "auto ridge" in auto.summary() and "heavy-tailed features" in auto.summary()


def test_the_ridge_fades_with_many_samples_and_is_then_a_plain_one():
    x, y = linked(samples=20_000)
    model = SparseCCA(4, 4, ridge="auto").fit(x, y)
    assert 0 < max(model.ridge_) < 1e-3
    assert_same_model(model, SparseCCA(4, 4, ridge=model.ridge_, scale=True).fit(x, y))


def test_dense_and_backward_searches_work_with_more_features_than_samples(rng):
    x, y = rng.normal(size=(2, 12, 20))
    dense = SparseCCA(None, None, ridge="auto").fit(x, y)
    np.testing.assert_allclose(dense.ridge_, 0.6 * 20 / 11)
    backward = SparseCCA(3, 3, ridge="auto", direction="backward").fit(x, y)
    assert len(chosen(backward.x_weights_)) == 3


@pytest.mark.parametrize(
    "strategy, has_gaps", [*((strategy, False) for strategy in STRATEGIES), ("auto", True)]
)
def test_each_fold_chooses_from_its_own_training_samples(rng, strategy, has_gaps):
    x, y = heavy()
    age = rng.normal(size=(60, 1))
    x[[5, 25, 45], 3] = np.nan if has_gaps else 0.0
    options = {"ridge": "auto", "missing": "mean", "refine": False}
    with taking(strategy):
        tuned = SparseCCACV(3, 3, 3, strategy=strategy, **options).fit(x, y, confounds=age)
    for fold, (train, test) in enumerate(KFold(3).split(x)):
        own = SparseCCA(3, 3, **options).fit(x[train], y[train], confounds=age[train])
        curves = tuned.cv_results_.isel(ridge=0, fold=fold)
        np.testing.assert_allclose(curves.train_correlation, own.path_.correlation)
        held_out = own.score(x[test], y[test], confounds=age[test])
        np.testing.assert_allclose(curves.test_correlation[-1], held_out)
    whole = SparseCCA(3, 3, **options).fit(x, y, confounds=age)
    np.testing.assert_allclose(tuned.path_.objective, whole.path_.objective)
    assert tuned.ridge_ == whole.ridge_ == (*tuned.cv_results_.ridge_x, *tuned.cv_results_.ridge_y)


@pytest.mark.parametrize("center", [True, False])
def test_a_permutation_gets_the_ridge_that_a_fit_to_it_would(rng, center):
    x, y = heavy()
    model = SparseCCA(3, 3, ridge="auto", refine=False, center=center)
    orders = np.array([rng.permutation(60) for _ in range(19)])
    result = daskcca.permutation_test(model, x, y, permutations=orders)
    fits = [model.fit(x, own).path_.objective.values[-1] for own in (y, *y[orders[:3]])]
    np.testing.assert_allclose(
        [result.statistic.item(), *result.null.sel(component=0).values[:3]], fits
    )

    age = rng.normal(size=(60, 1)) ** 3
    result = daskcca.permutation_test(model, x + age, y - age, 19, confounds=age, random_state=0)
    fitted = model.fit(x + age, y - age, confounds=age)
    np.testing.assert_allclose(result.statistic.item(), fitted.path_.objective[-1])


def test_stability_keeps_to_the_broad_features():
    x, y = rare(0, 200)
    model = SparseCCA(3, 3, ridge="auto", refine=False)
    result = daskcca.stability(model, x, y, n_resamples=6, random_state=0)
    assert np.asarray(result.x_frequency)[:15].sum() == pytest.approx(3)


def test_a_covariance_without_samples_gets_what_is_possible_and_says_so(tmp_path):
    x, y = rare(0, 1150)
    daskcca.covariance(x[:150], y[:150], store=tmp_path / "sigma")
    cov = daskcca.open_covariance(tmp_path / "sigma")
    with pytest.warns(daskcca.DaskCCAWarning, match="without its samples.*X and Y are mostly zero"):
        model = SparseCCA(5, 5, ridge="auto").fit_covariance(cov)
    assert model.score(x[150:], y[150:]) > 0.78
    assert model.ridge_ == SparseCCA(5, 5, ridge="auto").fit(x[:150], y[:150]).ridge_
    assert "without its samples" in model.summary()


def test_signed_features_and_an_unknown_number_of_samples_get_a_plain_ridge():
    x, y = linked()
    sxx, syy, sxy = oracle.blocks(oracle.covariance(x, y), 12)
    unknown = daskcca.Covariance.from_matrices(sxx, syy, sxy)
    by_the_rule = [ridges_by_the_rule(view, 2, 199)[0] for view in centred(x, y)]
    for cov, ridge, words in (
        (daskcca.covariance(x, y), by_the_rule, "number. It cannot see heavy tails"),
        (unknown, 0.1, "neither the samples nor their number"),
    ):
        for search in daskcca.greedy_path, daskcca.exhaustive:
            with pytest.warns(daskcca.DaskCCAWarning, match=words):
                path = search(cov, 2, 2, ridge="auto")
            expected = search(cov, 2, 2, ridge=ridge, scale=True)
            np.testing.assert_allclose(path.objective, expected.objective)


@pytest.mark.parametrize("estimator", [SparseCCA, SparseCCACV])
def test_the_choice_survives_saving_and_pickling(tmp_path, estimator):
    model = estimator(3, 3, ridge="auto").fit(*heavy())
    model.save(tmp_path / "model")
    for again in daskcca.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert (again.ridge, again.ridge_, again.summary()) == (
            "auto",
            model.ridge_,
            model.summary(),
        )
    assert f"auto ridge {model.ridge_[0]:.3g} and {model.ridge_[1]:.3g}" in model.summary()


@pytest.mark.parametrize("command, estimator", [("fit", SparseCCA), ("cv", SparseCCACV)])
def test_on_the_command_line(tmp_path, command, estimator):
    x, y = heavy()
    paths = [str(tmp_path / name) for name in ("x.npy", "y.npy")]
    np.save(paths[0], x), np.save(paths[1], y)
    arguments = [command, *paths, "--k-x", "3", "--k-y", "3", "--ridge", "auto", "--json"]
    printed = json.loads(CliRunner().invoke(main, arguments).stdout)
    expected = estimator(3, 3, ridge="auto").fit(x, y)
    assert printed["ridge"] == pytest.approx(expected.ridge_)
    assert printed["components"][0]["correlation"] == pytest.approx(expected.correlations_[0])


@pytest.mark.parametrize(
    "model, words",
    [
        (SparseCCA(2, 2, ridge="Auto"), "ridge must be 'auto', a number"),
        (SparseCCA(2, 2, ridge=("auto", 1)), "ridge must be 'auto', a number"),
        (SparseCCACV(2, 2, ridge="auto", ridge_grid=[0, 1]), "instead of ridge"),
        (SparseCCACV(2, 2, ridge_grid=["auto", 1]), "Pass ridge='auto' instead"),
        (SparseCCACV(2, 2, ridge_grid="auto"), "Pass ridge='auto' instead"),
    ],
)
def test_misuse_is_refused(model, words):
    with pytest.raises(daskcca.InputError, match=words):
        model.fit(*linked())
