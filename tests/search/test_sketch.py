"""The sketched start: what it finds and misses, and that every route gives the same."""

import json
import pickle
from pathlib import Path
from unittest.mock import patch

import dask
import numpy as np
import pytest
import zarr
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from daskcca.covariances.on_demand.sample_passes import SamplePasses
from daskcca.covariances.sources import SigmaShape
from daskcca.estimators.preparation import plan_fit
from daskcca.inference import permuted_source
from daskcca.search import sketch
from daskcca.search.problem import Model, Problem
from daskcca.search.source import LowRank, Source
from tests.helpers import assert_same_model, supports, to_zarr

N_X, N_Y = 150, 130


def with_factors(seed=0, count=80, n_x=N_X, n_y=N_Y):
    """Three factors, each in a tenth of the features; uneven scales and means."""
    rng = np.random.default_rng(seed)
    width = n_x + n_y
    loadings = rng.normal(size=(3, width)) * (rng.random((3, width)) < 0.1)
    values = rng.normal(size=(count, 3)) @ loadings + rng.normal(size=(count, width))
    values = values * rng.uniform(0.5, 2, width) + rng.normal(size=width)
    return values[:, :n_x].copy(), values[:, n_x:].copy()


@pytest.fixture
def no_scan(monkeypatch):
    """A sketch that is small beside these views, and a failure for any scan of all pairs."""
    monkeypatch.setattr(sketch, "_SCORED", 16)
    monkeypatch.setattr(Problem, "strengths", lambda *_: pytest.fail("all pairs were scanned"))
    with dask.config.set(scheduler="sync"):
        yield


def test_shared_factors_are_found_without_a_scan():
    x, y = with_factors(count=100, n_x=1500, n_y=1200)
    exact = daskcca.greedy_path(daskcca.covariance(x, y, strategy="on-demand"), 4, 4)
    with patch.object(SamplePasses, "scan", side_effect=AssertionError):
        cov = daskcca.covariance(x, y, strategy="on-demand")
        sketched = daskcca.greedy_path(cov, 4, 4, start="sketch")
    assert supports(sketched) == supports(exact)
    assert (sketched.attrs["start"], "start" in exact.attrs) == ("sketch", False)


def test_one_pair_in_noise_can_be_missed_unless_samples_are_many(no_scan):
    misses = {}
    for count in 30, 1000:
        misses[count] = 0
        for seed in range(4):
            x, y = np.random.default_rng(seed).normal(size=(2, count, 800))
            y[:, 77] += 3 * x[:, 500]
            cov = daskcca.covariance(x, y, strategy="on-demand")
            path = daskcca.greedy_path(cov, 1, 1, start="sketch")
            misses[count] += supports(path) != [([500], [77])]
    assert misses[1000] == 0 < misses[30]


@pytest.mark.parametrize(
    "model", [Model(), Model("pls"), Model(ridge=(0.5, 2.0))], ids=["cca", "pls", "ridge"]
)
def test_every_source_gives_the_same_lower_bounds(model, no_scan, tmp_path, rng, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.sources.MemoryTiles.tile", 64)
    x, y = with_factors()
    x[:, 5], x[:, 9], y[3, 4] = 0.0, x[:, 8], np.nan
    options = {"confounds": rng.normal(size=(80, 2)), "center": False, "missing": "mean"}
    chunked = to_zarr(tmp_path / "x", x, (30, 40))
    weights = rng.normal(size=(2, 1, 2))
    found = []
    for view, route in (
        (x, {}),
        (x, {"store": tmp_path / "s"}),
        (chunked, {"strategy": "on-demand"}),
    ):
        with pytest.warns(daskcca.DaskCCAWarning):
            cov = daskcca.covariance(view, y, **route, **options)
        problem = Problem(cov._sigma.source, model)
        problem.deflate([([0, 1], weights[0]), ([N_X, N_X + 1], weights[1])])
        found.append(sketch.sketched_strengths(problem))
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=1e-11)
    scale = problem.pair_scale
    pairs = np.abs(problem.rows(range(N_X))[:, N_X:] * scale[:N_X, None] * scale[N_X:])
    exact = np.concatenate([pairs.max(axis=1), pairs.max(axis=0)])
    assert (found[0] <= exact + 1e-11).all()
    assert 6 * 16 <= np.isclose(found[0], exact).sum() < len(exact)
    assert found[0].max() == pytest.approx(exact.max())


def test_a_cluster_gives_the_same_components(client, monkeypatch):
    monkeypatch.setattr(sketch, "_SCORED", 16)
    x, y = with_factors()
    model = daskcca.SparseCCA(2, 2, 2, start="sketch", refine=False, strategy="on-demand")
    with dask.config.set(scheduler="sync"):
        expected = daskcca.SparseCCA(2, 2, 2, start="sketch", refine=False).fit(x, y)
    assert_same_model(model.fit(x, y), expected)


def test_folds_and_resamples_are_sketched_too(no_scan):
    x, y = with_factors()
    tuned = [
        daskcca.SparseCCACV(2, 2, cv=3, start="sketch", strategy=strategy).fit(x, y)
        for strategy in ("auto", "on-demand")
    ]
    assert_same_model(*tuned)
    np.testing.assert_allclose(*(model.cv_results_.test_correlation for model in tuned))
    model = daskcca.SparseCCA(2, 2, n_starts=2, start="sketch").fit(x, y)
    test = daskcca.permutation_test(model, x, y, n_permutations=4, random_state=0)
    assert (test.pvalue, test.statistic.item()) == pytest.approx((0.2, model.correlations_[0]))
    assert daskcca.stability(model, x, y, n_resamples=2).x_frequency.sum() == 2


@pytest.mark.parametrize("view", [0, 1])
def test_permuted_samples_serve_what_their_rows_hold(view, rng, monkeypatch):
    monkeypatch.setattr(permuted_source, "_KEPT_CELLS", 0)
    monkeypatch.setattr("daskcca.inference.pair_of_values._BLOCK_SIDE", 64)
    monkeypatch.setattr("daskcca.covariances.screening.EXACT_STRENGTHS", 8)
    x, y = with_factors()
    shape = SigmaShape(sizes=(N_X, N_Y), precision="float64")
    data = permuted_source.PermutableSamples(shape, True, np.c_[x, y], moved=range(1, 2))
    order = rng.permutation(80)
    source = permuted_source.PermutedSource(data, [order], permuted_source.Unchanged())
    cross = np.cov(x, y[order], rowvar=False, bias=True)[:N_X, N_X:]
    term = LowRank(left=rng.normal(size=(2, N_X)) / 9, right=rng.normal(size=(2, N_Y)))
    scale = rng.uniform(0.5, 2, N_X + N_Y)
    pairs = np.abs((cross + term.left.T @ term.right) * scale[:N_X, None] * scale[N_X:])
    cross, pairs = (cross.T, pairs.T) if view else (cross, pairs)
    weights = rng.normal(size=(3, len(cross)))
    np.testing.assert_allclose(source.cross_product(view, weights), weights @ cross)
    np.testing.assert_allclose(Source.cross_product(source, view, weights), weights @ cross)
    errors = np.abs(source.strengths(scale, term)[source.views[view]] - pairs.max(axis=1))
    assert errors[np.argsort(pairs.max(axis=1))[-8:]].max() < 1e-13 < errors.max() < 1e-5


def test_few_usable_features_and_no_link_at_all(no_scan):
    x, y = np.zeros((2, 4, 100))
    x[:, 60], y[:, 7] = [1, 1, -1, -1], [1, -1, 1, -1]
    for strategy in "auto", "on-demand":
        cov = daskcca.covariance(x, y, strategy=strategy)
        path = daskcca.greedy_path(cov, 1, 1, start="sketch")
        assert (supports(path), path.correlation.item()) == ([([60], [7])], 0)


def test_the_start_is_kept_and_the_summary_says_what_it_can_miss(tmp_path):
    x, y = with_factors(n_x=20, n_y=20)
    exact = daskcca.SparseCCA(2, 2, refine=False).fit(x, y)
    model = daskcca.SparseCCA(2, 2, refine=False, start="sketch").fit(x, y)
    assert_same_model(model, exact)  # narrow views are scanned whole
    model.save(tmp_path / "m")
    for again in daskcca.load(tmp_path / "m"), pickle.loads(pickle.dumps(model)):
        assert again.start == "sketch"
        assert "can miss a few linked variables" in again.summary()
    assert "can miss" not in exact.summary()
    assert "can miss" not in model.set_params(direction="backward").fit(x, y).summary()
    # A pickle from before the parameter takes its default.
    released = Path(__file__).parents[1] / "formats" / "sparse-cca-1d3afef.pickle"
    assert pickle.loads(released.read_bytes()).start == "exact"
    with pytest.raises(daskcca.InputError, match="start.*'sketch'"):
        daskcca.SparseCCA(start="quick").fit(x, y)


def test_the_flag(no_scan, tmp_path):
    x, y = with_factors()
    paths = [str(to_zarr(tmp_path / name, v, v.shape)) for name, v in (("x", x), ("y", y))]
    flags = ["--start", "sketch", "--k-x", "2", "--k-y", "2", "--no-refine", "--workers", "0"]
    result = CliRunner().invoke(main, ["fit", *paths, *flags, "--json"])
    expected = daskcca.SparseCCA(2, 2, refine=False, start="sketch").fit(x, y).correlations_[0]
    assert json.loads(result.stdout)["components"][0]["correlation"] == pytest.approx(expected)


def test_the_plan_names_the_sketch_when_the_scan_is_long():
    def view(features):
        return zarr.create_array({}, shape=(500, features), chunks=(500, 5000), dtype="float32")

    with dask.config.set(num_workers=2):
        short, long = (daskcca.plan(view(n), view(n)) for n in (10_000, 200_000))
        sketched = plan_fit(daskcca.SparseCCA(start="sketch"), view(200_000), view(200_000))
    assert long.scan_operations == 2 * 500 * 200_000**2
    assert "4.0e+13 operations" in repr(long)
    assert "start='sketch'" in repr(long)
    assert "sketch" not in repr(short) + repr(sketched)
    assert sketched.scan_operations == sketched.tiles == 0
    del vars(long)["scan_operations"]  # as in a pickle of the first release
    assert "on-demand" in repr(pickle.loads(pickle.dumps(long)))
