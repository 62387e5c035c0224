"""Σ of more than two views on every route, and the two-view Σ of any pair of them."""

from itertools import permutations

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import get_task_stream

import daskcca
from daskcca.covariances import screening
from daskcca.covariances.build import build
from daskcca.covariances.concentration import measure_concentrations
from daskcca.covariances.job import CovarianceOptions, Job
from daskcca.covariances.on_demand.sample_passes import SamplePasses
from daskcca.covariances.planning import cross_scan, tiling
from daskcca.covariances.sources import MemoryTiles, Pooled
from daskcca.data.aligned_views import InputOptions, open_aligned
from daskcca.execution.active import active_executor
from daskcca.search.source import LowRank
from tests.helpers import STRATEGIES, assert_same_model, linked, taking, to_zarr, whole

SIZES = {"mrna": 21, "mirna": 5, "protein": 12, "age": 1}
VALUES, COVARIATES = linked(samples=90, n_x=sum(SIZES.values()), n_y=2)
VIEWS = dict(zip(SIZES, np.split(VALUES, np.cumsum(list(SIZES.values()))[:-1], 1), strict=True))
NAMES = list(SIZES)


@pytest.fixture
def small_blocks(monkeypatch):
    """Tiles and panels that are narrower than the views, and do not end where those do."""
    monkeypatch.setattr(tiling, "WIDEST_TILE", 8)
    monkeypatch.setattr(MemoryTiles, "tile", 8)
    monkeypatch.setattr(cross_scan, "WIDEST_PANEL", 3)
    monkeypatch.setattr(cross_scan, "_LEAST_HELD_SIDE", 1)


def residuals(values, confounds=None, center=True):
    design = np.ones((len(values), int(center)))
    if confounds is not None:
        design = np.c_[design, confounds]
    return values - design @ np.linalg.lstsq(design, values)[0]


def moments(values):
    return values.T @ values / len(values)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-11 * np.abs(expected).max(), rtol=0)


def assert_pair(source, x, y, rng):
    """``source`` is the Σ of these residuals, in all that a search can ask of it."""
    n_x, cross, sigma = x.shape[1], x.T @ y / len(x), moments(np.c_[x, y])
    assert source.sizes == (n_x, y.shape[1])
    assert_close(source.diagonal(), sigma.diagonal())
    assert_close(source.rows([len(sigma) - 1, 0]), sigma[[-1, 0]])
    assert_close(source.block([n_x, 0]), sigma[np.ix_([n_x, 0], [n_x, 0])])
    scale = rng.uniform(0.5, 2, len(sigma))
    term = LowRank(left=rng.normal(size=(2, n_x)), right=rng.normal(size=(2, y.shape[1])))
    scores = np.abs(cross + term.left.T @ term.right) * np.outer(scale[:n_x], scale[n_x:])
    assert_close(source.strengths(scale, term), np.r_[scores.max(1), scores.max(0)])
    chosen = np.arange(0, y.shape[1], 2)
    found = source.strengths_of(1, chosen, scale, term)
    assert_close(np.concatenate(found), np.r_[scores.max(0)[chosen], scores[:, chosen].max(1)])
    assert_close(source.cross_product(0, term.left), term.left @ cross)
    assert_close(source.cross_product(1, term.right), term.right @ cross.T)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("confounds", "center"), [(None, True), (COVARIATES, False)])
def test_sigma_and_its_pairs_equal_numpy(strategy, confounds, center, small_blocks, rng):
    with taking(strategy):
        cov = daskcca.covariance(VIEWS, strategy=strategy, confounds=confounds, center=center)
    assert (cov.views, cov.n_samples, cov.n_x, cov.n_y) == (SIZES, 90, None, None)
    assert_close(whole(cov), moments(residuals(VALUES, confounds, center)))
    for names in ("mrna", "protein"), ("protein", "mirna"), ("age", "mrna"):
        x, y = (residuals(VIEWS[name], confounds, center) for name in names)
        assert_pair(cov.pair(*names)._sigma.source, x, y, rng)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_mixed_inputs_on_a_cluster(strategy, client, tmp_path, rng):
    views = {
        "mrna": to_zarr(tmp_path / "mrna.zarr", VIEWS["mrna"], (32, 8)),
        "mirna": da.from_array(VIEWS["mirna"].T, (2, 50)),
        "protein": pd.DataFrame(VIEWS["protein"]),
        "age": VIEWS["age"][:, 0],
    }
    with taking(strategy), get_task_stream() as stream:
        cov = daskcca.covariance(views, strategy=strategy, sample_dim={"mirna": 1})
        assert_close(whole(cov), moments(residuals(VALUES)))
        x, y = residuals(VIEWS["protein"]), residuals(VIEWS["mirna"])
        assert_pair(cov.pair("protein", "mirna")._sigma.source, x, y, rng)
    assert stream.data


def test_a_screened_scan_of_samples_that_are_not_held(monkeypatch, small_blocks, rng):
    monkeypatch.setattr(cross_scan, "_HELD_SHARE", 0)
    monkeypatch.setattr(screening, "EXACT_STRENGTHS", 1)
    precisions, scan = [], SamplePasses.scan

    def recorded(self, scale, term, precision, views):
        precisions.append(precision)
        return scan(self, scale, term, precision, views)

    monkeypatch.setattr(SamplePasses, "scan", recorded)
    assert not daskcca.plan(VIEWS, strategy="on-demand").holds_samples
    source = daskcca.covariance(VIEWS, strategy="on-demand").pair("protein", "mrna")._sigma.source
    scores = np.abs(np.corrcoef(VIEWS["protein"], VIEWS["mrna"], rowvar=False)[:12, 12:])
    found = source.strengths(source.diagonal() ** -0.5)
    assert precisions == ["float32"]
    np.testing.assert_allclose(found, np.r_[scores.max(1), scores.max(0)], atol=1e-5)
    assert_close([found[:12].max(), found[12:].max()], [scores.max()] * 2)


def test_few_samples_of_many_features(rng):
    views = [rng.normal(size=(10, size)) for size in (700, 30, 400)]
    source = daskcca.covariance(views)._sigma.source
    assert source.is_costly  # Σ was never formed
    assert_pair(source.pair(2, 1), residuals(views[2]), residuals(views[1]), rng)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_fit_of_a_pair_equals_the_direct_fit(strategy):
    options = {"confounds": COVARIATES}
    with taking(strategy):
        pair = daskcca.covariance(VIEWS, strategy=strategy, **options).pair("protein", 0)
    x, y = VIEWS["protein"], VIEWS["mrna"]
    assert (pair.views, pair.n_x, pair.n_y) == ({"protein": 12, "mrna": 21}, 12, 21)
    model = daskcca.SparseCCA(3, 2, n_components=2, n_starts=2).fit_covariance(pair)
    direct = daskcca.SparseCCA(3, 2, n_components=2, n_starts=2).fit(x, y, **options)
    assert_same_model(model, direct)
    assert_close(model.transform(x, y, **options), direct.transform(x, y, **options))
    assert_close(model.predict(x, **options), direct.predict(x, **options))
    for search in daskcca.greedy_path, daskcca.exhaustive:
        expected = search(daskcca.covariance(x, y, **options), 2, 2)
        assert_close(search(pair, 2, 2).x_weights, expected.x_weights.values)


def test_a_store_keeps_the_names_and_the_strengths_of_every_pair(tmp_path):
    store = tmp_path / "sigma.zarr"
    daskcca.covariance(VIEWS, store=store, confounds=COVARIATES)
    cov = daskcca.open_covariance(store)
    assert cov.views == SIZES and "protein features  12" in repr(cov)
    before = cov.io.bytes_read
    for names in permutations(NAMES, 2):
        x, y = (residuals(VIEWS[name], COVARIATES) for name in names)
        scores = np.abs(x.T @ y) / np.outer(np.linalg.norm(x, axis=0), np.linalg.norm(y, axis=0))
        source = cov.pair(*names)._sigma.source
        assert_close(
            source.strengths(source.diagonal() ** -0.5), np.r_[scores.max(1), scores.max(0)]
        )
    assert cov.io.bytes_read == before
    cov.pair(1, 2).verify()


def test_a_store_of_other_views_is_refused(tmp_path):
    store = tmp_path / "sigma.zarr"
    views = {"a": VALUES[:, :4], "b": VALUES[:, 4:8], "c": VALUES[:, 8:10]}
    daskcca.covariance(views, store=store)
    daskcca.covariance(views, store=store)
    renamed = dict(zip("bac", views.values(), strict=True))
    recut = {"a": VALUES[:, :4], "b": VALUES[:, 4:10]}
    for other in renamed, recut:
        with pytest.raises(daskcca.StoreError, match="other inputs"):
            daskcca.covariance(other, store=store)


def test_pairs_on_demand_share_their_rows():
    cov = daskcca.covariance(VIEWS, strategy="on-demand")
    cov.pair("protein", "mrna").rows([3])
    spent = cov.io.rows_fetched, cov.io.data_passes
    cov.pair("mirna", "protein").rows([5 + 3])
    cov.rows([26 + 3])
    assert (cov.io.rows_fetched, cov.io.data_passes) == spent


@pytest.mark.parametrize("strategy", ["auto", "stored"])
def test_folds_are_pooled_for_any_pair(strategy, small_blocks, rng):
    folds, job = np.arange(90) % 3, Job(CovarianceOptions(strategy), active_executor())
    with taking(strategy):
        computed, _ = build(open_aligned(VIEWS, InputOptions()), job, folds)
    x, y = (residuals(VIEWS[name][folds < 2]) for name in ("protein", "mrna"))
    assert_pair(Pooled(computed.folds[:2]).pair(2, 0), x, y, rng)


def test_tails_are_measured_in_every_view():
    job = Job(CovarianceOptions(), active_executor())
    computed, _ = build(open_aligned(VIEWS, InputOptions(), COVARIATES), job)
    z = residuals(VALUES, COVARIATES)
    expected = (z**4).sum(axis=0) / (z**2).sum(axis=0) ** 2
    assert_close(measure_concentrations(computed.sigma, computed.unfilled, job), expected)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_missing_values_in_later_views(strategy, tmp_path):
    views = {name: values.copy() for name, values in VIEWS.items()}
    views["mirna"][7] = views["protein"][:, 2] = views["protein"][11, 4] = np.nan
    with pytest.raises(daskcca.InputError, match=r"sample '11', feature protein\[4\]"):
        daskcca.covariance(views, strategy=strategy)
    with taking(strategy), pytest.warns(daskcca.DaskCCAWarning, match=r"\('7'\).*protein\[2\]"):
        cov = daskcca.covariance(views, strategy=strategy, missing="mean")
    kept = pd.DataFrame(np.hstack(list(views.values()))).drop(7)
    assert_close(whole(cov), moments(residuals(kept.fillna(kept.mean()).fillna(0).values)))
    model = daskcca.SparseCCA(1, 1).fit_covariance(cov.pair("age", "protein"))
    model.save(tmp_path / "model.zarr")
    loaded = daskcca.load(tmp_path / "model.zarr")
    assert np.isnan(loaded.predict(VIEWS["age"])).any(axis=0).nonzero()[0].tolist() == [2]
    assert "89, those of the Σ of mrna, mirna, protein and age" in loaded._repr_html_()


def test_a_view_without_a_complete_feature_is_named():
    protein = np.where(np.eye(90, 12), np.nan, VIEWS["protein"])
    with pytest.raises(daskcca.InputError, match="Every feature of protein"):
        daskcca.covariance({**VIEWS, "protein": protein}, missing="drop-features")


def test_the_plan_counts_every_pair(monkeypatch, small_blocks):
    monkeypatch.setattr(cross_scan, "_HELD_SHARE", 0)
    plan = daskcca.plan(VIEWS, strategy="on-demand")
    assert (plan.views, plan.n_x) == (SIZES, None)
    assert "21 + 5 + 12 + 1 features (mrna, mirna, protein, age)" in repr(plan)
    assert plan.scan_operations == 90 * (39**2 - sum(size**2 for size in SIZES.values()))
    cov = daskcca.covariance(VIEWS, strategy="on-demand")
    cov._sigma.source.correlation_strengths()
    assert cov.io.data_passes == np.ceil(plan.passes) > 4


def test_a_search_of_two_views_says_how_to_choose_them():
    cov = daskcca.covariance(VIEWS)
    searches = [
        lambda: daskcca.greedy_path(cov, 1, 1),
        lambda: daskcca.exhaustive(cov, 1, 1),
        lambda: daskcca.certify(cov, 1, 1),
        lambda: daskcca.SparseCCA(1, 1).fit_covariance(cov),
    ]
    for search in searches:
        with pytest.raises(daskcca.InputError, match=r"cov\.pair\('mrna', 'mirna'\)"):
            search()
    for views, message in [(("rna", 1), "no view 'rna'"), ((0, 4), "0 to 3"), ((3, "age"), "two")]:
        with pytest.raises(daskcca.InputError, match=message):
            cov.pair(*views)


def test_two_views_can_be_swapped(rng):
    x, y = VIEWS["mrna"], VIEWS["mirna"]
    swapped = daskcca.covariance(x, y).pair("y", "x")
    assert_pair(swapped._sigma.source, residuals(y), residuals(x), rng)
    assert_pair(swapped.pair(1, 0)._sigma.source, residuals(x), residuals(y), rng)


def test_a_model_of_two_views_is_told_how_to_use_more(tmp_path):
    views = dict(zip("abc", np.random.default_rng(0).normal(size=(3, 20, 2)), strict=True))
    daskcca.covariance(views, store=tmp_path)
    model = daskcca.SparseCCA(1, 1, refine=False, store=tmp_path)
    hint = r"'a', 'b', 'c'. To fit two.*pair\('a', 'b'\)"
    with pytest.raises(daskcca.StoreError, match=hint):
        model.fit(views["a"], views["b"])
    with pytest.warns(daskcca.DaskCCAWarning, match=hint):
        model.set_params(strategy="on-demand").fit(views["a"], views["b"])
    with pytest.raises(daskcca.InputError, match="use MultiSparseCCA"):
        model.fit(views)
