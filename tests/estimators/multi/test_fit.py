"""MultiSparseCCA finds what it should, from every input and on every route."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import get_task_stream
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import daskcca
from daskcca import InputError, MultiSparseCCA, SparseCCA
from tests import oracle, oracle_views
from tests.estimators.multi.data import (
    CONFOUNDS,
    FRAMES,
    IDS,
    NAMES,
    SIZES,
    VIEWS,
    assert_same_multi,
)
from tests.helpers import STRATEGIES, chosen, taking, to_zarr


@pytest.mark.parametrize(
    ("k", "options"),
    [
        ((4, 2), {}),
        (([3, 2], 2), {"ridge": "auto", "start": "sketch", "method": "exact"}),
        ((2, 3), {"ridge": (0.5, 2.0), "feature_weights": (np.arange(14), None), "center": False}),
        ((2, 2), {"model": "mlr", "scale": True, "refine": False}),
        ((None, None), {}),
    ],
)
def test_two_views_give_sparse_cca(k, options):
    x, y, confounds = FRAMES["mrna"], FRAMES["mirna"], pd.DataFrame(CONFOUNDS, IDS)
    x = x.assign(twin=x.mrna0 + np.cos(np.arange(150))).drop(columns="mrna1")
    two = SparseCCA(*k, 2, **options).fit(x, y, confounds=confounds)
    multi = MultiSparseCCA(k, 2, **options).fit([x, y], confounds=confounds)
    assert (multi.ridge_, multi.bystanders_) == (two.ridge_, [[], []])
    np.testing.assert_array_equal(multi.correlations_, two.correlations_)
    np.testing.assert_array_equal(multi.weights_[0], two.x_weights_)
    np.testing.assert_array_equal(multi.weights_[1], two.y_weights_)
    for name in "to_frame", "stand_ins", "explained_variance":
        pd.testing.assert_frame_equal(getattr(multi, name)(), getattr(two, name)())
    for name in "objective", "x_weights", "y_weights":
        xr.testing.assert_identical(multi.path_[name], two.path_[name])
    for ours, theirs in zip(
        multi.loadings(cross=True).values(), two.loadings(cross=True), strict=True
    ):
        xr.testing.assert_identical(ours, theirs)
    given = {"confounds": confounds}
    assert_allclose(multi.transform([x, y], **given), two.transform(x, y, **given))
    assert_allclose(multi.predict({"x": x}, **given), two.predict(x, **given))
    assert multi.score([x, y], **given) == two.score(x, y, **given)
    assert multi.summary().replace("MultiSparse", "Sparse") == two.summary()


def test_the_path_and_the_components_equal_the_oracle():
    design = {("mrna", "mirna"): 2, ("protein", "mirna"): 1}
    k, ridge = {"protein": 1, "mrna": 3, "mirna": 2}, {"protein": 0.3, "mrna": 0.1, "mirna": 0.2}
    model = MultiSparseCCA(k, 2, connections=design, ridge=ridge, refine=False).fit(VIEWS)
    sigma = np.cov(np.hstack(list(VIEWS.values())), rowvar=False, bias=True)
    matrix = [[0, 2, 0], [2, 0, 1], [0, 1, 0]]
    problem = oracle_views.pencil(sigma, list(SIZES.values()), matrix, (0.1, 0.2, 0.3))
    stages = oracle_views.forward(problem, (3, 2, 1))
    assert_allclose(model.path_.objective, [oracle_views.solve(problem, s)[0] for s in stages])
    assert model.path_.k[-1].to_series().to_dict() == k
    assert (model.view_names_, model.ridge_) == (NAMES, (0.1, 0.2, 0.3))
    for at in range(2):
        _, w = oracle_views.solve(problem, oracle_views.forward(problem, (3, 2, 1))[-1])
        variates = oracle_views.variates(problem, sigma, w)
        found = np.vstack(model.weights_)[:, at]
        assert_allclose(found * np.sign(found @ w), variates.sum(axis=0), atol=1e-9)
        assert_allclose(model.shares_[at], oracle_views.shares(problem, w))
        assert_allclose(model.pair_correlations_[at], pairs := variates @ sigma @ variates.T)
        assert_allclose(model.correlations_[at], (2 * pairs[0, 1] + pairs[1, 2]) / 3)
        problem = oracle_views.deflated(problem, [w])
    assert model.score(VIEWS) == pytest.approx(model.correlations_.mean())
    assert "mrna with mirna (2), mirna with protein (1)" in model.summary()
    assert f"({model.pair_correlations_[0, 0, 2]:.3f})" in model.summary()


def estimator(**options):
    return MultiSparseCCA([3, [2, 1], 2], 2, ridge="auto", n_starts=4, **options)


@pytest.fixture(scope="module")
def expected():
    return estimator().fit(VIEWS, confounds=CONFOUNDS)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_route_gives_the_same_model(strategy, expected):
    with taking(strategy):
        model = estimator(strategy=strategy).fit(list(VIEWS.values()), confounds=CONFOUNDS)
    assert_same_multi(model, expected)
    assert model.view_names_ == ["view0", "view1", "view2"]
    assert [np.count_nonzero(own, axis=0).tolist() for own in model.weights_][1] == [2, 1]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_mixed_inputs_on_a_cluster(strategy, expected, client, tmp_path):
    views = {
        "mrna": to_zarr(tmp_path / "mrna.zarr", VIEWS["mrna"], (64, 8)),
        "mirna": da.from_array(VIEWS["mirna"].T, (4, 100)),
        "protein": xr.DataArray(VIEWS["protein"].reshape(-1, 3, 3)).chunk(50),
    }
    model = estimator(strategy=strategy, sample_dim={"mirna": 1})
    with taking(strategy), get_task_stream() as stream:
        model.fit(views, confounds=CONFOUNDS)
    assert stream.data
    assert_allclose(np.vstack(model.weights_), np.vstack(expected.weights_), atol=1e-7)
    assert model.weights()["protein"].shape == (2, 3, 3)
    assert model.score(views, confounds=CONFOUNDS) == pytest.approx(model.correlations_.mean())


def test_a_stored_covariance_serves_all_its_views_or_a_pair(tmp_path):
    model = MultiSparseCCA(2, store=tmp_path / "sigma").fit(VIEWS, confounds=CONFOUNDS)
    cov = daskcca.open_covariance(tmp_path / "sigma")
    assert_same_multi(MultiSparseCCA(2).fit_covariance(cov), model)
    pair = MultiSparseCCA({"mrna": 2, "protein": 1}).fit_covariance(cov.pair("protein", "mrna"))
    two = SparseCCA(1, 2).fit_covariance(cov.pair("protein", "mrna"))
    assert_allclose(pair.weights_[1], two.y_weights_)
    assert list(pair.to_frame().view) == ["protein", "mrna", "mrna"]
    with pytest.raises(InputError, match="MultiSparseCCA.fit_covariance"):
        two.fit_covariance(cov)
    with pytest.warns(daskcca.DaskCCAWarning, match="cannot see heavy tails"):
        assert "auto ridge" in MultiSparseCCA(2, ridge="auto").fit_covariance(cov).summary()
    with pytest.raises(InputError, match="Expected a Covariance"):
        model.fit_covariance(VIEWS)


@pytest.mark.filterwarnings("ignore:align='inner' paired", "ignore:Missing values")
def test_pairing_confounds_and_missing_values():
    views = {**FRAMES, "mirna": FRAMES["mirna"][:9:-1].copy(), "protein": FRAMES["protein"][:140]}
    views["mirna"].loc["s20"] = [np.nan, *VIEWS["mirna"][20, 1:]]
    confounds = pd.DataFrame(CONFOUNDS, IDS)[::-1]
    model = MultiSparseCCA(2, align="inner", missing="mean")
    scores = model.fit_transform(views, confounds=confounds)
    kept = {name: view.loc[IDS[10:140]] for name, view in views.items()}
    residuals = {
        name: oracle.residualised(view.fillna(view.mean()).to_numpy(), CONFOUNDS[10:140])
        for name, view in kept.items()
    }
    assert_same_multi(model, MultiSparseCCA(2).fit(residuals))
    for name, weights in zip(NAMES, model.weights_, strict=True):
        assert scores[name].index.equals(views[name].index)
        assert_allclose(scores[name].loc[IDS[10:140]], residuals[name] @ weights, atol=1e-9)
    with pytest.raises(InputError, match="fit_transform scores all samples"):
        clone(model).fit_transform(views, confounds=confounds.loc[IDS[10:140]])


def test_a_tree_of_views_and_files(tmp_path):
    for name, frame in FRAMES.items():
        frame.to_csv(tmp_path / f"{name}.csv")
    model = MultiSparseCCA(2).fit({name: tmp_path / f"{name}.csv" for name in NAMES})
    arrays = {name: xr.DataArray(frame, dims=("sample", name)) for name, frame in FRAMES.items()}
    tree = xr.DataTree.from_dict({name: own.to_dataset(name="v") for name, own in arrays.items()})
    other = MultiSparseCCA(2)
    scores = other.fit_transform(tree)
    assert_allclose(np.vstack(other.weights_), np.vstack(model.weights_), atol=1e-9)
    assert_allclose(scores["mirna"], model.transform({"mirna": FRAMES["mirna"]})["mirna"])
    assert other.score(tree) == pytest.approx(model.score(FRAMES))


def test_features_that_were_left_out():
    views = {**VIEWS, "protein": VIEWS["protein"].copy()}
    views["protein"][3, 4] = np.nan
    with pytest.warns(daskcca.DaskCCAWarning, match="left out"):
        model = MultiSparseCCA(2, missing="drop-features").fit(views)
    assert chosen(np.isnan(model.loadings(cross=True)["protein"][0])) == [4]
    assert chosen(np.isnan(model.predict({"mrna": VIEWS["mrna"]}, target="protein")[0])) == [4]
    assert np.isfinite(model.predict({"protein": views["protein"]}, target="mrna")).all()


def test_feature_weights_by_name_and_every_variable():
    plain = MultiSparseCCA(1).fit(VIEWS)
    weights = {"mirna": plain.weights_[1][:, 0] == 0}
    other = MultiSparseCCA([1, None, 1], feature_weights=weights).fit(VIEWS)
    assert chosen(other.weights_[1]) == chosen(weights["mirna"])


@pytest.mark.filterwarnings("ignore:The correlation of .mrna.")
def test_cautions_name_the_views():
    views = {name: values.copy() for name, values in VIEWS.items()}
    views["mirna"][7, 0] = views["protein"][7, 0] = 3000
    with pytest.warns(daskcca.DaskCCAWarning, match="of 'mirna' and 'protein', .* few samples"):
        MultiSparseCCA(1, connections=[(0, 1), (1, 2)]).fit(views)
    with pytest.warns(daskcca.DaskCCAWarning, match="features of view 'protein' differ in scale"):
        MultiSparseCCA(1, ridge=1.0).fit({**VIEWS, "protein": VIEWS["protein"] * 3.0 ** np.r_[:9]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": [2, 2]}, "k has 2 size.*3 views"),
        ({"k": {"mrna": 2, "mirna": 2}}, "k has no entry for 'protein'"),
        ({"k": {"rna": 2}}, "k names 'rna'"),
        ({"k": 0}, "k must be a whole number"),
        ({"k": 7}, r"k\['mirna'\]=7 is more than the 6 feature"),
        ({"k": [2, [1, 2], 2]}, r"k\['mirna'\] has 2 size\(s\), but n_components=1"),
        ({"ridge": (1, 2)}, "one for each view"),
        ({"ridge": {"mrna": 1}}, "ridge has no entry for 'mirna', 'protein'"),
        ({"connections": [("mrna", "mirna")]}, "No chain of connections"),
        ({"model": "mlr"}, "takes two views"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message, monkeypatch):
    monkeypatch.delattr("daskcca.estimators.fitting.build")
    with pytest.raises(InputError, match=message):
        MultiSparseCCA(**{"k": 2, **options}).fit(VIEWS)


def test_calls_that_suit_sparse_cca_are_refused():
    model = MultiSparseCCA(2)
    with pytest.raises(InputError, match="is one view"):
        model.fit(VIEWS["mrna"])
    with pytest.raises(InputError, match="and no Y"):
        model.fit([FRAMES["mrna"], FRAMES["mirna"]], FRAMES["protein"])
    with pytest.raises(NotFittedError):
        model.transform(VIEWS)
