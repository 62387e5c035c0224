"""Tests against chance and stability, for more than two views, against plain loops."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from sklearn.base import clone

import daskcca
from daskcca.inference.pair_of_values import OverValues
from daskcca.inference.result_files import read_result, result_bytes
from tests import oracle, oracle_views

COUNT, SIZES = 60, (5, 4, 6, 3)
CONNECTIONS = np.array([[0, 1, 2, 0], [1, 0, 1, 1], [2, 1, 0, 3], [0, 1, 3, 0]], float)
GREEDY = daskcca.MultiSparseCCA(2, connections=CONNECTIONS, refine=False)
TUNED = daskcca.MultiSparseCCACV(2, cv=3, connections=CONNECTIONS)
ORDERS = np.random.default_rng(1).permuted(np.tile(np.arange(COUNT), (3, 3, 1)), axis=2)
CONFOUNDS = np.random.default_rng(2).normal(size=(COUNT, 2))


def simulated(seed=0, linked="abc", serial="", count=COUNT, strength=1.5):
    """Four views. The first column of each ``linked`` one shares a signal."""
    rng = np.random.default_rng(seed)

    def noise(width, is_serial):
        shocks = rng.normal(size=(count, width))
        return lfilter([0.6], [1, -0.8], shocks, axis=0) if is_serial else shocks

    views = {name: noise(size, name in serial) for name, size in zip("abcd", SIZES, strict=True)}
    signal = noise(1, bool(serial))
    for name in linked:
        views[name][:, :1] += strength * signal
    return views


VIEWS = simulated()


def shuffled(views, orders, confounds):
    """``orders`` is by view name. What any confounds explain stays in place."""
    moved = dict(views)
    for name, order in orders.items():
        rest = views[name] if confounds is None else oracle.residualised(views[name], confounds)
        moved[name] = views[name] - rest + rest[order]
    return moved


def mean_correlation(pairs, view=None):
    rows = slice(None) if view is None else "abcd".index(view)
    return np.average(pairs[rows], weights=CONNECTIONS[rows])


def plain_statistic(views, view, confounds):
    values = np.hstack(list(views.values()))
    sigma = np.cov((values if confounds is None else oracle.residualised(values, confounds)).T)
    problem = oracle_views.pencil(sigma, SIZES, CONNECTIONS)
    objective, weights = oracle_views.solve(problem, oracle_views.forward(problem, [2] * 4)[-1])
    variates = oracle_views.variates(problem, sigma, weights)
    return objective if view is None else mean_correlation(variates @ sigma @ variates.T, view)


def orders_for(view):
    """What a test is given, and the same by view name."""
    given = ORDERS if view is None else ORDERS[:, 0]
    return given, [dict(zip(view or "bcd", own, strict=False)) for own in ORDERS]


@pytest.mark.parametrize("keeps_crosses", [True, False])
@pytest.mark.parametrize("confounds", [None, CONFOUNDS], ids=["plain", "confounds"])
@pytest.mark.parametrize("view", [None, "a", "c", "d"])
def test_each_permutation_equals_the_oracle(view, confounds, keeps_crosses, monkeypatch):
    if not keeps_crosses:
        monkeypatch.setattr("daskcca.inference.permuted_source._KEPT_CELLS", 20)
    given, by_name = orders_for(view)
    result = daskcca.permutation_test(
        GREEDY, VIEWS, permutations=given, view=view, confounds=confounds
    )
    each = [shuffled(VIEWS, orders, confounds) for orders in ({}, *by_name)]
    expected = [plain_statistic(views, view, confounds) for views in each]
    np.testing.assert_allclose([*result.statistic, *result.null[:, 0]], expected)
    assert result.statistic.name == ("correlation with the other views" if view else "objective")


@pytest.mark.parametrize("view", [None, "b"])
@pytest.mark.parametrize("model", [GREEDY, TUNED], ids=["fixed", "tuned"])
def test_each_permutation_repeats_the_whole_fit(model, view):
    model = clone(model).set_params(n_components=2, ridge="auto")
    given, by_name = orders_for(view)
    result = daskcca.permutation_test(
        model, VIEWS, permutations=given, view=view, confounds=CONFOUNDS
    )
    for null, orders in zip(result.null.values, by_name, strict=True):
        fit = clone(model).fit(shuffled(VIEWS, orders, CONFOUNDS), confounds=CONFOUNDS)
        if hasattr(fit, "cv"):
            scores = fit.cv_results_
            expected = scores.view_score.sel(view=view) if view else scores.best_score[0]
        elif view:
            expected = [mean_correlation(pairs, view) for pairs in fit.pair_correlations_]
        else:
            expected = fit.path_.objective[-1]
        np.testing.assert_allclose(null, expected)


def test_views_that_stay_are_scanned_once_a_task(monkeypatch):
    scanned, strengths = [], OverValues.strengths

    def recorded(pair, *arguments):
        scanned.append(pair.views_in_whole)
        return strengths(pair, *arguments)

    monkeypatch.setattr(OverValues, "strengths", recorded)
    monkeypatch.setattr("daskcca.inference.resampling._TASKS_PER_THREAD", 1e-6)
    daskcca.permutation_test(GREEDY, VIEWS, n_permutations=4, view="d")
    assert (scanned.count((0, 1)), scanned.count((2, 3))) == (1, 5)


@pytest.mark.parametrize("confounds", [None, CONFOUNDS], ids=["plain", "confounds"])
def test_a_held_out_test_equals_a_plain_loop(confounds):
    model = clone(GREEDY).set_params(n_components=2).fit(simulated(1), confounds=confounds)
    result = daskcca.holdout_test(model, VIEWS, permutations=ORDERS, confounds=confounds)

    def statistics(orders, view=None):
        views = shuffled(VIEWS, orders, confounds).values()
        scores = [own @ weights for own, weights in zip(views, model.weights_, strict=True)]
        if confounds is not None:
            scores = [oracle.residualised(own, confounds) for own in scores]
        return [mean_correlation(np.corrcoef(own), view) for own in np.transpose(scores, (2, 0, 1))]

    np.testing.assert_allclose(result.statistic, statistics({}))
    np.testing.assert_allclose(result.null, [statistics(own) for own in orders_for(None)[1]])
    for view in "abcd":
        own, observed = result.by_view.sel(view=view), statistics({}, view)
        null = np.array([statistics(orders, view) for orders in orders_for(view)[1]])
        np.testing.assert_allclose(own.statistic, observed)
        np.testing.assert_allclose(own.pvalue, (1 + (null >= observed).sum(axis=0)) / 4)


def test_a_link_of_three_views_does_not_pass_for_one_of_all_four():
    options = {"n_permutations": 19, "random_state": 0}
    whole = daskcca.permutation_test(GREEDY, VIEWS, **options)
    assert whole.pvalue == 0.05 and whole.view is None
    assert whole.shuffled == "the samples of each view but 'a' (separately), freely"
    assert "null hypothesis  no two of 'a', 'b', 'c' and 'd' are linked" in repr(whole)
    assert "does not show that all the views are linked" in whole.notes[0]

    linked, unrelated = (
        daskcca.permutation_test(GREEDY, VIEWS, view=view, **options) for view in ("b", 3)
    )
    assert linked.pvalue == 0.05 < unrelated.pvalue
    assert (unrelated.view, unrelated.shuffled) == ("d", "the samples of 'd', freely")
    assert unrelated.hypothesis == "'d' is unrelated to 'a', 'b' and 'c'"

    model = clone(GREEDY).fit(simulated(1))
    held_out = daskcca.holdout_test(model, VIEWS, n_permutations=199, random_state=0)
    assert (held_out.by_view.pvalue[0] < 0.01).values.tolist() == [True, True, True, False]
    assert "does not show that all" in held_out.notes[0]
    assert "Each view against the others" in held_out._repr_html_()


@pytest.mark.parametrize(
    ("serial", "view", "scheme"),
    [
        ("a", None, "free"),
        ("ad", None, "circular"),
        ("cd", None, "circular"),
        ("abc", "d", "free"),
        ("bd", "d", "circular"),
    ],
)
def test_series_are_shifted_if_the_shuffles_take_two_of_them_apart(serial, view, scheme):
    views = simulated(linked="", serial=serial, count=120)
    result = daskcca.permutation_test(GREEDY, views, n_permutations=2, view=view)
    assert result.scheme == scheme
    if scheme == "circular":
        with pytest.warns(daskcca.DaskCCAWarning, match="Two or more views are serially dependent"):
            daskcca.permutation_test(GREEDY, views, n_permutations=2, view=view, scheme="free")


def test_a_trend_of_two_views_stays_in_place_in_each_view_that_moves():
    views = simulated(linked="", serial="abcd", count=120)
    for name in "cd":
        views[name] += np.linspace(0, 20, 120)[:, None]
    model = clone(GREEDY).fit(simulated(linked="abcd"))
    for test in daskcca.permutation_test, daskcca.holdout_test:
        result = test(model, views, n_permutations=9, random_state=0)
        assert "the trend stayed in place" in result.shuffled
        assert result.null.min() > 0.7 * result.statistic[0] > 0


GROUPS = np.arange(COUNT) // 5
SCHEMES = [
    {"scheme": "free"},
    {"groups": GROUPS, "confounds": CONFOUNDS},
    {"scheme": "whole-groups", "groups": GROUPS},
    {"scheme": "circular", "groups": GROUPS},
    {"scheme": "blocks"},
]


@pytest.mark.parametrize("options", SCHEMES, ids=lambda own: own.get("scheme", "auto"))
def test_every_scheme_takes_all_the_views_apart(options):
    """The first view has no part, so views that moved together would keep their link."""
    views = simulated(linked="bcd", strength=3)
    model = clone(GREEDY).fit(simulated(1, "bcd"), confounds=options.get("confounds"))
    for test in daskcca.permutation_test, daskcca.holdout_test:
        result = test(model, views, n_permutations=9, random_state=0, **options)
        assert result.pvalue == 0.1 and "each view but 'a' (separately)" in result.shuffled
        assert result.scheme == options.get("scheme", "within-groups")


@pytest.mark.slow
@pytest.mark.parametrize("serial", ["", "abcd"], ids=["independent", "AR(1)"])
def test_held_out_p_values_are_uniform_under_each_null(serial):
    model = clone(GREEDY).fit(simulated(1, "abcd"))
    options = {"n_permutations": 9, "scheme": "circular" if serial else "free"}
    of_all, of_one = [], []
    for seed in range(30):
        unrelated, three = (simulated(seed, linked, serial, 120) for linked in ("", "abc"))
        of_all.append(daskcca.holdout_test(model, unrelated, random_state=seed, **options).pvalue)
        by_view = daskcca.holdout_test(model, three, random_state=seed, **options).by_view
        of_one.append(by_view.pvalue.sel(component=0, view="d"))
    # Three standard errors about the mean of 0.1, 0.2, … 1.
    np.testing.assert_allclose([np.mean(of_all), np.mean(of_one)], 0.55, atol=0.16)


@pytest.mark.parametrize("options", [{}, {"scheme": "circular", "confounds": CONFOUNDS}])
@pytest.mark.parametrize("is_tuned", [False, True])
def test_two_views_give_what_their_own_estimators_give(is_tuned, options):
    x, y = VIEWS["a"], VIEWS["b"]
    multi, pair = daskcca.MultiSparseCCA([2, 1]), daskcca.SparseCCA(2, 1)
    if is_tuned:
        multi, pair = daskcca.MultiSparseCCACV([2, 1], 3), daskcca.SparseCCACV(2, 1, 3)
    confounds = options.get("confounds")
    multi.fit([x[::-1], y], confounds=confounds), pair.fit(x[::-1], y, confounds=confounds)
    for test in daskcca.permutation_test, daskcca.holdout_test:
        found = test(multi, [x, y], n_permutations=4, random_state=0, **options)
        assert result_bytes(found) == result_bytes(test(pair, x, y, 4, random_state=0, **options))
    found = daskcca.stability(multi, [x, y], n_resamples=3, random_state=0, confounds=confounds)
    expected = daskcca.stability(pair, x, y, 3, random_state=0, confounds=confounds)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    xr.testing.assert_identical(found.frequencies["y"], expected.y_frequency)


@pytest.mark.parametrize("model", [GREEDY, TUNED], ids=["fixed", "tuned"])
def test_stability_counts_the_fits_of_subsamples(model):
    result = daskcca.stability(model, VIEWS, n_resamples=4, random_state=5)
    counts = np.zeros(sum(SIZES))
    for draw in range(4):
        rows = np.flatnonzero(np.random.default_rng([draw, 5]).permutation(COUNT) < COUNT // 2)
        fit = clone(model)
        if model is TUNED:
            folds = rows // 20
            fit.set_params(cv=[(folds != fold, folds == fold) for fold in range(3)])
        fit.fit({name: view[rows] for name, view in VIEWS.items()})
        counts += np.concatenate(fit.weights_)[:, 0] != 0
    np.testing.assert_array_equal(np.concatenate(list(result.frequencies.values())), counts / 4)
    assert list(result.frequencies) == list(result.to_frame().view.unique()) == list("abcd")
    assert result.x_frequency is result.y_frequency is None
    assert "Most often chosen in d" in repr(result)


def every_result(views):
    model = clone(GREEDY).fit(simulated(1))
    options = {"n_permutations": 5, "random_state": 0, "groups": GROUPS}
    return [
        daskcca.permutation_test(model, views, view="c", **options),
        daskcca.permutation_test(TUNED, views, **options),
        daskcca.holdout_test(model, views, **options),
        daskcca.stability(model, views, n_resamples=3, random_state=0, groups=GROUPS),
    ]


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_from_lazy_views(request):
    alone = every_result(VIEWS)
    request.getfixturevalue("client")
    lazy = {name: da.from_array(view, chunks=(25, 3)) + 0 for name, view in VIEWS.items()}
    assert list(map(repr, every_result(lazy))) == list(map(repr, alone))


def test_result_files_keep_everything(tmp_path):
    for result in every_result(VIEWS):
        (tmp_path / "result.json").write_bytes(result_bytes(result))
        opened = read_result(tmp_path / "result.json", None)
        assert repr(opened) == repr(result)
        if isinstance(result, daskcca.Stability):
            pd.testing.assert_frame_equal(opened.to_frame(), result.to_frame())
        else:
            assert opened.view == result.view
            assert result.by_view is None or opened.by_view.identical(result.by_view)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"Y": 99}, "further arguments by keyword"),
        ({"view": "e"}, "There is no view 'e'"),
        ({"permutations": ORDERS[:, 0]}, r"the shape \(permutations, 3, samples\)"),
        ({"permutations": ORDERS, "view": "b"}, "Only 'b' is shuffled"),
    ],
)
def test_bad_requests_name_the_remedy(options, message):
    with pytest.raises(daskcca.InputError, match=message):
        daskcca.permutation_test(GREEDY, VIEWS, **options)


@pytest.mark.parametrize(
    "call", [daskcca.permutation_test, daskcca.holdout_test, daskcca.stability]
)
def test_a_model_of_two_views_still_needs_y(call):
    model = daskcca.SparseCCA(1, 1).fit(VIEWS["a"], VIEWS["b"])
    with pytest.raises(daskcca.InputError, match="Y"):
        call(model, VIEWS)
