"""Loadings, explained variance, stand-ins and predictions equal plain NumPy, at no further pass."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import daskcca
from daskcca.estimators import fitting
from daskcca.results import stand_ins
from tests import oracle
from tests.helpers import STRATEGIES, linked, taking

pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")


def with_twins(seed=0, samples=150, n_x=8, n_y=6):
    """Each feature has a noisy copy, on another scale and of the other sign."""
    rng = np.random.default_rng(seed)
    return [
        np.hstack([view, -3 * view + view.std(axis=0) * rng.normal(size=view.shape)])
        for view in linked(seed, samples, n_x, n_y)
    ]


X, Y = with_twins()
CONFOUNDS = np.random.default_rng(1).normal(size=(150, 2)) + X[:, :2] / 3


def cosines(a, b):
    return (a / np.linalg.norm(a, axis=0)).T @ (b / np.linalg.norm(b, axis=0))


def assert_plain(model, x=X, y=Y, confounds=None, center=True):
    """``x`` and ``y`` have no missing values."""
    design = np.ones((len(x), int(center)))
    if confounds is not None:
        design = np.hstack([design, confounds])
    views = [view - design @ np.linalg.lstsq(design, view)[0] for view in (x, y)]
    variates = views[0] @ model.x_weights_, views[1] @ model.y_weights_
    shares, raw_shares = model.explained_variance(), model.explained_variance(standardised=False)
    for own, by in np.ndindex(2, 2):
        expected = cosines(variates[by], views[own])
        assert_allclose(model.loadings(cross=own != by)[own], expected, atol=1e-9)
        name, squares = f"{'xy'[own]}_by_{'xy'[by]}", (views[own] ** 2).sum(axis=0)
        assert_allclose(shares[name], (expected**2).mean(axis=1))
        assert_allclose(raw_shares[name], expected**2 @ squares / squares.sum())
    regressors = np.hstack([design, variates[0]])
    fitted_values = regressors @ np.linalg.lstsq(regressors, y)[0]
    assert_allclose(model.predict(x, confounds=confounds), fitted_values, atol=1e-8)
    assert_plain_stand_ins(model, views)


def assert_plain_stand_ins(model, views):
    sigma, n_x = oracle.covariance(*views, center=False), views[0].shape[1]
    units = np.sqrt(sigma.diagonal()) if model.scale else np.ones(len(sigma))
    if model.feature_weights is not None:
        units = units / np.concatenate(model.feature_weights)
    views = np.split(np.hstack(views) / units, [n_x], axis=1)
    weights = np.split(np.vstack([model.x_weights_, model.y_weights_]) * units[:, None], [n_x])
    sxx, syy, sxy = oracle.blocks(sigma / np.outer(units, units), n_x, model.model, model.ridge)
    expected = {}
    for component in range(len(model.correlations_)):
        earlier = [own[:, :component] for own in weights]
        left, right = (
            np.eye(len(within)) - within @ a @ np.linalg.inv(a.T @ within @ a) @ a.T
            for within, a in zip((sxx, syy), earlier, strict=True)
        )
        problem = sxx, syy, left @ sxy @ right.T
        support = [np.flatnonzero(own[:, component]).tolist() for own in weights]
        for view, name in enumerate("xy"):
            alike = cosines(views[view], views[view])
            for i, j in np.argwhere(np.abs(alike) >= 0.7):
                if i in support[view] and j not in support[view]:
                    x, y = (
                        [j if (at, k) == (view, i) else k for k in support[at]] for at in (0, 1)
                    )
                    _, a, b = oracle.cca(problem, x, y)
                    r = cosines(views[0][:, x] @ a[:, None], views[1][:, y] @ b[:, None]).item()
                    expected[component, name, i, j] = alike[i, j], abs(r)
    table = model.stand_ins().set_index(["component", "view", "position", "stand_in_position"])
    assert expected and sorted(table.index) == sorted(expected)
    found = table.loc[list(expected), ["similarity", "correlation"]]
    assert_allclose(found, list(expected.values()), atol=1e-7)


@pytest.fixture
def costs(monkeypatch):
    """For each fit that is kept, the passes over the data that its patterns took."""
    passes, plain = [], fitting._with_patterns

    def counted(fitted, outcome, sigma):
        source = sigma.source
        while not hasattr(source, "io") and not hasattr(source, "_io"):
            source = source.inner
        io = getattr(source, "io", None) or source._io
        before = io.data_passes
        result = plain(fitted, outcome, sigma)
        passes.append(io.data_passes - before)
        return result

    monkeypatch.setattr(fitting, "_with_patterns", counted)
    return passes


ROUTES = {
    "refined": lambda **more: daskcca.SparseCCA(3, 2, 2, n_starts=2, **more),
    "greedy": lambda **more: daskcca.SparseCCA(3, 2, refine=False, **more),
    "sketch": lambda **more: daskcca.SparseCCA(3, 2, refine=False, start="sketch", **more),
    "backward": lambda **more: daskcca.SparseCCA(3, 2, refine=False, direction="backward", **more),
    "tuned": lambda **more: daskcca.SparseCCACV(3, 2, cv=2, **more),
}


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("route", ROUTES)
def test_every_route_gives_plain_numpy_at_no_further_pass(route, strategy, costs):
    with taking(strategy):
        model = ROUTES[route](strategy=strategy).fit(X, Y, confounds=CONFOUNDS)
    assert costs == [0]
    assert_plain(model, confounds=CONFOUNDS)


@pytest.mark.parametrize(
    ("features", "seed", "k", "n_starts"),
    [(300, 3, 3, 2), (700, 4, 4, 4)],
    ids=["one pool", "changing pools"],
)
def test_rows_that_were_not_guessed_cost_no_pass(features, seed, k, n_starts, costs, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.on_demand.source.SPECULATION", 4)
    x, y = np.random.default_rng(seed).normal(size=(2, 40, features))
    cov = daskcca.covariance(x, y, strategy="on-demand")
    model = daskcca.SparseCCA(k, k, n_starts=n_starts).fit_covariance(cov)
    assert set(np.flatnonzero(model.x_weights_)) != set(model.path_.x_index.values)
    assert costs == [0]
    assert_allclose(model.loadings()[0], cosines(model.transform(x), x - x.mean(axis=0)))


def test_earlier_components_rows_outlast_a_small_cache(costs, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.on_demand.source.cache_bytes", lambda _: 0)
    x, y = with_twins(n_x=30, n_y=30)
    cov = daskcca.covariance(x, y, strategy="on-demand")
    model = daskcca.SparseCCA(3, 3, 4, refine=False).fit_covariance(cov)
    assert costs == [0] and len(model.to_frame().groupby(["view", "position"])) > 16
    assert sum(map(cov._sigma.source.holds, range(120))) <= 16


def test_rows_that_outgrow_the_cache_are_fetched_together(costs, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.on_demand.source.cache_bytes", lambda _: 0)
    x, y = with_twins(n_x=30, n_y=30)
    assert_plain(daskcca.SparseCCA(10, 10, refine=False, strategy="on-demand").fit(x, y), x, y)
    assert costs == [1]


def test_classical_cca_has_loadings_and_no_stand_ins(costs):
    model = daskcca.SparseCCA(None, None, 2, strategy="on-demand").fit(X, Y)
    assert costs == [0] and model.stand_ins().empty
    assert_allclose(model.loadings()[0], cosines(model.transform(X), X - X.mean(axis=0)))


def test_permutations_and_subsamples_compute_none_of_it(costs):
    model = daskcca.SparseCCA(2, 2, refine=False)
    daskcca.permutation_test(model, X, Y, 3)
    daskcca.stability(model, X, Y, 2)
    assert costs == []


@pytest.mark.parametrize(
    "options",
    [
        {"center": False},
        {"ridge": (5.0, 0.5)},
        {"model": "pls"},
        {"model": "dcca"},
        {"model": "mlr", "scale": True},
        {
            "ridge": 0.5,
            "scale": True,
            "feature_weights": (np.linspace(0.5, 2, 16), np.linspace(3, 1, 12)),
        },
    ],
    ids=lambda options: "-".join(options),
)
def test_other_models(options):
    model = daskcca.SparseCCA(3, 2, 3, refine=False, **options).fit(X, Y, confounds=CONFOUNDS)
    assert_plain(model, confounds=CONFOUNDS, center=model.center)


@given(seed=st.integers(0, 999), k_x=st.integers(1, 4), k_y=st.integers(1, 3))
def test_any_small_problem(seed, k_x, k_y):
    x, y = with_twins(seed, 60, 5, 3)
    assert_plain(daskcca.SparseCCA(k_x, k_y, refine=False).fit(x, y), x, y)


def test_stand_ins_of_a_large_support_in_batches(monkeypatch):
    monkeypatch.setattr(stand_ins, "_BATCH_CELLS", 1000)
    monkeypatch.setattr("daskcca.results.patterns._BATCH_CELLS", 2000)
    x, y = with_twins(2, 400, 40, 40)
    assert_plain(daskcca.SparseCCA(30, 34, refine=False, ridge=0.1).fit(x, y), x, y)


def test_missing_values_count_as_they_were_filled():
    x, y = X.copy(), Y.copy()
    x[::7, ::3] = y[3::9, 1::2] = np.nan
    model = daskcca.SparseCCA(3, 2, 2, refine=False, missing="mean").fit(x, y)
    filled = [np.where(np.isnan(view), np.nanmean(view, axis=0), view) for view in (x, y)]
    assert_plain(model, *filled)
    assert_allclose(model.predict(x), model.predict(filled[0]))


def test_constant_and_left_out_features_have_no_loading():
    y = np.column_stack([Y, np.full(150, 7.0), np.full(150, np.nan)])
    model, plain = (daskcca.SparseCCA(3, 2, refine=False).fit(X, own) for own in (y, Y))
    assert_allclose(model.loadings()[1], [[*plain.loadings()[1].values[0], np.nan, np.nan]])
    assert_allclose(model.explained_variance(), plain.explained_variance())
    assert_allclose(model.predict(X), np.column_stack([plain.predict(X), y[:, -2:]]))


def test_exact_twins_serve_as_well_up_to_ten_unless_their_weight_is_zero():
    x = np.column_stack([*[X[:, 0]] * 14, X[:, 1]])
    weights = np.where(np.arange(15) == 2, 0.0, 1.0), None
    table = daskcca.SparseCCA(2, 1, feature_weights=weights).fit(x, Y).stand_ins()
    twins = table[(table.view == "x") & (table.label == "0")]
    assert list(twins.stand_in_position) == [1, *range(3, 12)]
    assert_allclose(twins[["similarity", "change"]], [[1, 0]] * 10, atol=1e-9)


def test_all_of_it_survives_saving_and_pickling(tmp_path):
    model = ROUTES["refined"]().fit(X, Y, confounds=CONFOUNDS)
    model.save(tmp_path / "model")
    model.loadings()[0][:] = 0  # a copy
    for copy in model, daskcca.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert_plain(copy, confounds=CONFOUNDS)


def test_the_summary_prints_the_standardised_weight_that_it_sorts_by_and_the_loading():
    model = ROUTES["greedy"]().fit(X, Y)
    rows = [line.split() for line in model.summary().splitlines()]
    assert ["view", "variable", "standardised", "weight", "weight", "loading"] in rows
    printed = np.array([row[1:] for row in rows if len(row) == 5 and row[0] == "x"], float)
    weights = model.x_weights_[:, 0]
    standardised = weights * X.std(axis=0)
    loadings = [oracle.correlation(column, X @ weights) for column in X.T]
    expected = np.column_stack([range(16), standardised, weights, loadings])
    assert_allclose(printed, expected[np.argsort(-np.abs(standardised))[:3]], atol=6e-4)


@pytest.mark.parametrize("strategy", ["auto", "on-demand"])
def test_a_stand_in_is_refitted_under_the_ridge_that_was_chosen(strategy, costs):
    x, y = np.hstack([X[:, :3], X[:, :3]]) ** 3, Y[:, :6]
    model = daskcca.SparseCCA(1, 3, 2, ridge="auto", strategy=strategy).fit(x, y)
    twins = model.stand_ins().query("similarity > 0.999")
    assert costs == [0] and min(model.ridge_) > 0
    assert_allclose(twins.change, [0, 0], atol=1e-9)


def test_a_component_or_a_view_is_not_taken_for_cross():
    model = daskcca.SparseCCA(1, 1, refine=False).fit(X, Y)
    with pytest.raises(TypeError):
        model.loadings(1)
    with pytest.raises(daskcca.InputError, match="True or False, not 'x'"):
        model.loadings(cross="x")
