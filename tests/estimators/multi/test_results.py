"""What a fitted MultiSparseCCA gives, against plain NumPy."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from daskcca import InputError, MultiSparseCCA
from daskcca.estimators.base import fit_of
from daskcca.estimators.preparation import input_options
from daskcca.results.score_table import score_table
from tests import oracle, oracle_views
from tests.estimators.multi.data import CONFOUNDS, FRAMES, IDS, NAMES, VIEWS, correlations

TABLE = pd.DataFrame(CONFOUNDS, IDS)
RESIDUALS = {name: oracle.residualised(values, CONFOUNDS) for name, values in VIEWS.items()}
DESIGN = np.array([[0, 1, 3], [1, 0, 0], [3, 0, 0]])


@pytest.fixture(scope="module")
def model():
    return MultiSparseCCA([3, 2, 2], 2, connections=DESIGN).fit(FRAMES, confounds=TABLE)


@pytest.fixture(scope="module")
def variates(model):
    return {name: RESIDUALS[name] @ own for name, own in zip(NAMES, model.weights_, strict=True)}


def test_loadings_and_explained_variance(model, variates):
    for at, name in enumerate(NAMES):
        values = RESIDUALS[name]
        assert_allclose(model.loadings()[name], correlations(variates[name], values))
        others = sum(
            factor * own for factor, own in zip(DESIGN[at], variates.values(), strict=True)
        )
        assert_allclose(model.loadings(cross=True)[name], correlations(others, values))
        assert list(model.loadings()[name].feature) == list(FRAMES[name])
        for other in NAMES:
            loadings, column = correlations(variates[other], values), f"{name}_by_{other}"
            assert_allclose(model.loadings(cross=other)[name], loadings)
            assert_allclose(model.explained_variance()[column], (loadings**2).mean(axis=1))
            in_units = np.average(loadings**2, axis=1, weights=values.var(axis=0))
            assert_allclose(model.explained_variance(standardised=False)[column], in_units)
    with pytest.raises(InputError, match="True, False or the name of a view"):
        model.loadings(cross=1)


def test_links_between_any_two_views(model):
    x, y, links = fit_of(model).links_between(2, 0)
    assert_allclose(links, correlations(RESIDUALS["protein"][:, x], RESIDUALS["mrna"][:, y]))


def test_transform_takes_any_of_the_views(model, variates):
    some = {"protein": FRAMES["protein"].iloc[:20, ::-1], "mirna": FRAMES["mirna"][::-1]}
    scores = model.transform(some, confounds=TABLE)
    assert list(scores) == ["mirna", "protein"]
    assert_allclose(scores["protein"], variates["protein"][:20], atol=1e-9)
    assert_allclose(scores["mirna"], variates["mirna"][::-1], atol=1e-9)
    skipped, own, _ = model.transform([None, FRAMES["mirna"], None], confounds=TABLE)
    assert skipped is None and own.equals(scores["mirna"][::-1])


@pytest.mark.filterwarnings("ignore:The samples of .* are paired by position")
def test_confounds_without_ids_follow_the_views_as_a_fit_pairs_them():
    views = {**FRAMES, "mrna": VIEWS["mrna"], "protein": FRAMES["protein"][::-1]}
    model = MultiSparseCCA(2)
    scores = model.fit_transform(views, confounds=CONFOUNDS)
    assert_allclose(scores["protein"][::-1], RESIDUALS["protein"] @ model.weights_[2], atol=1e-9)


def test_lazy_views_give_lazy_scores_and_predictions():
    model = MultiSparseCCA(2).fit(VIEWS)
    lazy = {"mrna": da.from_array(VIEWS["mrna"], (40, 5)), "mirna": xr.DataArray(VIEWS["mirna"])}
    lazy["mirna"] = lazy["mirna"].rename(dim_0="sample", dim_1="feature").chunk(70)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        scores, predicted = model.transform(lazy), model.predict(lazy)
    assert isinstance(scores["mrna"], da.Array) and scores["mirna"].chunks
    assert_allclose(scores["mirna"], model.transform(VIEWS)["mirna"])
    assert isinstance(predicted, da.Array)
    mixed = model.predict({**lazy, "mrna": pd.DataFrame(VIEWS["mrna"])})
    assert isinstance(mixed, pd.DataFrame) and np.allclose(mixed, predicted.compute())
    assert_allclose(predicted, model.predict({name: VIEWS[name] for name in lazy}))


@pytest.mark.parametrize(
    ("given", "target"),
    [(["protein"], "mrna"), (["mrna", "protein"], None), (["mirna", "mrna"], 2)],
)
def test_predictions_are_least_squares(model, variates, given, target):
    views = {name: FRAMES[name][::-1] if at else FRAMES[name] for at, name in enumerate(given)}
    predicted = model.predict(views, target=target, confounds=TABLE)
    name = {None: "mirna", 2: "protein"}.get(target, target)
    regressors = np.hstack([CONFOUNDS, *(variates[own] for own in given)])
    assert list(predicted) == list(FRAMES[name])
    assert_allclose(predicted.loc[IDS], VIEWS[name] - oracle.residualised(VIEWS[name], regressors))


@pytest.mark.filterwarnings("ignore:align='inner' paired")
def test_a_sample_that_a_view_lacks_has_no_prediction():
    model = MultiSparseCCA(2, align="inner").fit(FRAMES)
    both = {name: FRAMES[name] for name in NAMES[:2]}
    predicted = model.predict({**both, "mirna": FRAMES["mirna"][:4:-1]})
    assert predicted[:5].isna().all(axis=None)
    assert_allclose(predicted[5:], model.predict(both)[5:])


@pytest.mark.parametrize("names", [NAMES, NAMES[1:], NAMES[2:]])
def test_a_table_of_scores(model, variates, names):
    views = {name: FRAMES[name] for name in names}
    table = score_table(fit_of(model), views, None, input_options(model), TABLE)
    assert list(table) == ["sample", *(f"{name}_{at}" for name in names for at in range(2))]
    assert_allclose(table.iloc[:, 1:], np.hstack([variates[name] for name in names]), atol=1e-9)


@pytest.mark.parametrize(("k", "ridge"), [(2, 0.0), (12, 0.3)])
def test_stand_ins_give_what_a_refit_would(k, ridge, rng):
    """With 12 a view, the exchanges no longer take the whole spectrum."""
    base = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 39)) / 2 + rng.normal(size=(200, 39))
    views = [np.hstack([own, own + rng.normal(size=own.shape) / 2]) for own in np.split(base, 3, 1)]
    model = MultiSparseCCA(k, 2, connections=DESIGN, ridge=ridge, refine=False).fit(views)
    sigma = np.cov(np.hstack(views), rowvar=False, bias=True)
    weights = np.vstack(model.weights_)
    first = oracle_views.pencil(sigma, [26] * 3, DESIGN, ridge)
    problems = first, oracle_views.deflated(first, [weights[:, 0]])
    table = model.stand_ins()
    assert table.groupby(["component", "view"]).ngroups == 6
    for row in table.itertuples():
        start, problem = 26 * model.view_names_.index(row.view), problems[row.component]
        old, new = start + row.position, start + row.stand_in_position
        support = [new if at == old else at for at in np.flatnonzero(weights[:, row.component])]
        found = oracle_views.variates(problem, sigma, oracle_views.solve(problem, support)[1])
        expected = np.average(found @ sigma @ found.T, weights=DESIGN)
        assert row.correlation == pytest.approx(expected, abs=1e-6)
        assert row.similarity == pytest.approx(
            sigma[old, new] / (sigma[old, old] * sigma[new, new]) ** 0.5
        )


def test_tables_and_the_path_carry_the_names(model, tmp_path):
    table = model.to_frame().set_index(["component", "view", "label"])
    for (component, view, label), weight in table.weight.items():
        assert model.weights()[view].sel(feature=label)[component] == weight
    assert len(table) == 14
    model.to_csv(tmp_path / "weights.csv")
    assert list(pd.read_csv(tmp_path / "weights.csv").view.unique()) == NAMES
    path = model.path_
    last = RESIDUALS["protein"][:, path.protein_index] @ path.protein_weights[-1].values
    first = RESIDUALS["mrna"][:, path.mrna_index] @ path.mrna_weights[-1].values
    between = path.pair_correlation.sel(view="mrna", other_view="protein")[-1]
    assert_allclose(between, oracle.correlation(first, last))
    assert list(path.protein_feature) == list(FRAMES["protein"].columns[path.protein_index.values])
    path.to_netcdf(tmp_path / "path.nc")


def test_awkward_names_stay_text_and_clash_with_nothing():
    field = xr.DataArray(VIEWS["mrna"], {"correlation": np.arange(14)}, ("sample", "correlation"))
    views = {"pair": field, "<b>\x1b": VIEWS["mirna"], "a/b": VIEWS["protein"]}
    model = MultiSparseCCA(1).fit(views)
    assert model.path_.pair_correlation_label == model.path_.pair_index
    assert "\x1b" not in model.summary()
    assert "<b>" not in model._repr_html_() and "with &lt;b&gt;" in model._repr_html_()


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("transform", [VIEWS["mrna"]], "not clear which view this ndarray is"),
        ("transform", [[VIEWS["mrna"]]], "an entry for each of the model's views"),
        ("transform", [{"rna": VIEWS["mrna"]}], "names 'rna', but the views are"),
        ("transform", [{}], "No view was given"),
        ("transform", [{"mirna": FRAMES["mrna"]}], "mirna"),
        ("score", [{"mrna": FRAMES["mrna"]}], "pass 'mirna', 'protein' too"),
        ("predict", [{"mrna": FRAMES["mrna"]}], "target= one of 'mirna', 'protein'"),
    ],
)
def test_unclear_views_are_refused(model, method, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(model, method)(*arguments, confounds=TABLE)


def test_a_view_is_not_predicted_from_itself(model):
    with pytest.raises(InputError, match="cannot be predicted from itself"):
        model.predict(FRAMES, target="mrna", confounds=TABLE)
