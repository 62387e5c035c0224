"""An on-demand job with a store: the same results, and no work done twice."""

import shutil
from pathlib import Path

import dask
import numpy as np
import pytest
import zarr
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from daskcca.covariances.on_demand import products
from daskcca.covariances.on_demand.sample_passes import SamplePasses
from daskcca.covariances.on_demand.saved.scan_key import ScanKey
from daskcca.covariances.planning import cross_scan
from daskcca.search.source import LowRank
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from tests import oracle
from tests.faulty_stores import copies_at_every_write, files
from tests.helpers import assert_same_model, linked, to_zarr, whole

X, Y = linked(samples=60, n_x=30, n_y=24)
CROSS = np.abs(np.corrcoef(X.T, Y.T)[:30, 30:])
STRENGTHS = np.concatenate([CROSS.max(axis=1), CROSS.max(axis=0)])


def set_side(monkeypatch, side):
    monkeypatch.setattr(cross_scan, "WIDEST_PANEL", side // 2)  # doubled for few samples


@pytest.fixture(autouse=True)
def small_blocks_saved_at_once(monkeypatch):
    """A scan has 3 × 3 blocks."""
    set_side(monkeypatch, 10)
    monkeypatch.setattr(cross_scan, "_LEAST_HELD_SIDE", 1)
    monkeypatch.setattr("daskcca.covariances.on_demand.saved.scans._LEAST_SECONDS", 0)
    monkeypatch.setattr("daskcca.covariances.on_demand.saved.scans._SAVING_SHARE", np.inf)
    monkeypatch.setattr("daskcca.storage.lease._SETTLE_SECONDS", 0)


@pytest.fixture
def screened(monkeypatch):
    """Scans are in float32, with their contenders redone."""
    monkeypatch.setattr("daskcca.covariances.screening.EXACT_STRENGTHS", 3)


def on_demand(store, x=X, y=Y, **options):
    return daskcca.covariance(x, y, store, strategy="on-demand", **options)


def strengths(cov):
    source = cov._sigma.source
    return source.strengths(source.diagonal() ** -0.5)


def info(store, *flags):
    result = CliRunner().invoke(main, ["info", str(store), *flags])
    return " ".join(result.output.split())


def test_a_second_fit_with_another_k_reads_no_samples(tmp_path, tasks, screened):
    first = daskcca.greedy_path(on_demand(tmp_path), 2, 2)
    assert tasks["strongest-pairs"] == 9 and tasks["survey-samples"]
    tasks.clear()
    cov = daskcca.covariance(X, Y, tmp_path)  # "auto" goes on with what the store holds
    second = daskcca.greedy_path(cov, 5, 4)
    assert not tasks and cov.strategy == "on-demand" and cov.io.data_passes == 0 < cov.io.bytes_read
    expected = daskcca.greedy_path(daskcca.covariance(X, Y), 5, 4)
    np.testing.assert_allclose(second.x_weights, expected.x_weights, atol=1e-10)
    assert second.correlation[0] == first.correlation[0]
    cov.verify()
    assert "on-demand, with its work saved at" in repr(cov)
    assert "samples 60" in (shown := info(tmp_path, "--verify")) and "Verified" in shown
    assert "scans 1 finished rows of Σ 54" in shown
    with pytest.raises(daskcca.StoreError, match="on-demand job.*covariance\\(X, Y, store\\)"):
        daskcca.open_covariance(tmp_path)
    with pytest.raises(daskcca.StoreError, match="no Σ to add to"):
        daskcca.covariance(2 * X, Y, tmp_path, append=True)


@pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")
def test_scans_that_differ_are_kept_apart(tmp_path, tasks, screened):
    x = np.where((X[7, 3] == X) | (np.arange(30) == 9), np.nan, X)
    x[11] = np.nan
    confounds, common = np.arange(60.0) % 7, {"missing": "mean", "center": False, "refine": False}

    def scans(**options):
        fit = daskcca.SparseCCA(2, 2, **common, **options).fit
        expected = fit(x, Y, confounds=confounds)
        tasks.clear()
        model = daskcca.SparseCCA(2, 2, strategy="on-demand", store=tmp_path, **common, **options)
        assert_same_model(model.fit(x, Y, confounds=confounds), expected)
        return tasks["strongest-pairs"] / 9

    different = [{}, {"ridge": 2.0}, {"model": "pls"}, {"n_components": 2}]
    assert [scans(**options) for options in different] == [1, 1, 1, 1]
    assert [scans(**options) for options in different] == [0, 0, 0, 0]
    assert scans(ridge=(0.5, 3.0), scale=True) == 0  # it scales all of a view alike
    assert scans(ridge=2.0, n_components=2) == 1


def test_a_key_knows_a_term_however_it_is_factored(rng):
    scale, left, right = rng.uniform(1, 2, 9), rng.normal(size=(2, 5)), rng.normal(size=(2, 4))
    key = ScanKey.of(scale, LowRank(left, right), (5, 4))
    turn = rng.normal(size=(2, 2))
    same = LowRank(turn.T @ left, np.linalg.solve(turn, right))
    assert key.matches(ScanKey.of(3 * scale, same, (5, 4)).arrays)
    nudge = 1 + 1e-8 * (np.arange(9) == 2)
    for other in (scale * nudge, same), (scale, LowRank(left * nudge[:5], right)), (scale, None):
        assert not key.matches(ScanKey.of(*other, (5, 4)).arrays)


@pytest.mark.slow
def test_a_kill_at_any_write_loses_only_what_was_not_written(tmp_path, tasks):
    x, y = X[:, :20], Y[:, :3]  # few rows, and so few writes
    with pytest.MonkeyPatch.context() as patch:
        set_side(patch, 4)
        with copies_at_every_write(tmp_path / "s") as copies:
            expected = strengths(cov := on_demand(tmp_path / "s", x, y))
            rows = cov.rows([0, 21])
        blocks_left = []
        for copy in copies:
            tasks.clear()
            cov = on_demand(copy, x, y)
            np.testing.assert_allclose(strengths(cov), expected, atol=1e-15)
            np.testing.assert_allclose(cov.rows([0, 21]), rows, atol=1e-13)
            blocks_left.append(tasks["strongest-pairs"])
            cov.verify()
            assert len(list(Path(copy).glob("run-*"))) == 1
    assert blocks_left == sorted(blocks_left, reverse=True) and set(blocks_left) == set(range(5))


def interrupt_the_scan(store, after, monkeypatch):
    done, block = [], products.strongest_pairs

    def failing(*arguments):
        if len(done) == after:
            raise KeyboardInterrupt
        done.append(1)
        return block(*arguments)

    with monkeypatch.context() as patch, dask.config.set(scheduler="synchronous"):
        patch.setattr(products, "strongest_pairs", failing)
        patch.setattr("daskcca.covariances.on_demand.saved.scans._LEAST_SECONDS", 3600)
        with pytest.raises(KeyboardInterrupt):
            strengths(on_demand(store))


@pytest.mark.parametrize(("side", "blocks_left"), [(10, 2), (6, 6), (16, 2)])
def test_a_scan_resumes_in_blocks_of_another_size(side, blocks_left, tmp_path, tasks, monkeypatch):
    interrupt_the_scan(tmp_path, 7, monkeypatch)
    assert "scans 0 finished, one at 77%" in info(tmp_path)
    set_side(monkeypatch, side)
    tasks.clear()
    np.testing.assert_allclose(strengths(on_demand(tmp_path)), STRENGTHS, atol=1e-13)
    assert tasks["strongest-pairs"] == blocks_left
    assert "scans 1 finished rows" in info(tmp_path)


def test_a_resumed_scan_bounds_its_error_by_the_deepest_sums(tmp_path, screened, monkeypatch):
    interrupt_the_scan(tmp_path, 7, monkeypatch)
    monkeypatch.setattr(SamplePasses, "float32_depth", 16)
    cov = on_demand(tmp_path)
    assert cov._sigma.source.inner.scans.depth == 60
    np.testing.assert_allclose(strengths(cov), STRENGTHS, atol=1e-5)
    assert strengths(cov).max() == pytest.approx(STRENGTHS.max(), abs=1e-14)


def test_a_sketch_is_not_made_twice(tmp_path, tasks, monkeypatch):
    monkeypatch.setattr("daskcca.search.sketch.is_scanned_whole", lambda *_: False)
    first = daskcca.greedy_path(on_demand(tmp_path), 2, 2, start="sketch")
    assert tasks["combine-columns"]
    tasks.clear()
    assert daskcca.greedy_path(on_demand(tmp_path), 2, 2, start="sketch").identical(first)
    assert not tasks


@pytest.mark.filterwarnings("ignore:Cross-validation chose the edge")
def test_the_training_sets_of_cross_validation_are_kept_too(tmp_path, tasks):
    expected = daskcca.SparseCCACV(2, 2, 3).fit(X, Y)
    for scans in 4, 0:
        tasks.clear()
        model = daskcca.SparseCCACV(2, 2, 3, strategy="on-demand", store=tmp_path).fit(X, Y)
        assert tasks["strongest-pairs"] == 9 * scans
        assert_same_model(model, expected)
        assert model.best_score_ == pytest.approx(expected.best_score_, abs=1e-10)
    assert "training sets 3" in info(tmp_path)


def test_each_pair_of_views_has_its_own_scan_on_a_cluster(tmp_path, tasks, client):
    views = {"a": to_zarr(tmp_path / "a", X[:, :15], (20, 5)), "b": X[:, 15:], "c": Y[:, :15]}
    cross = np.abs(np.corrcoef(X.T, Y[:, :15].T))
    for has_to_scan in True, False:
        tasks.clear()
        cov = daskcca.covariance(views, store=tmp_path / "s", strategy="on-demand")
        for second, columns in ("b", slice(15, 30)), ("c", slice(30, 45)):
            found = daskcca.greedy_path(cov.pair("a", second), 1, 1).correlation.item()
            assert found == pytest.approx(cross[:15, columns].max(), abs=1e-12)
        assert bool(tasks["strongest-pairs"]) == bool(tasks["cov-rows"]) == has_to_scan


@pytest.mark.parametrize(
    "piece", ["job", "all/survey", "all/scans/*", "all/passes/*", "all/rows/3"]
)
def test_a_damaged_piece_is_named_and_computed_again(piece, tmp_path, screened):
    expected = strengths(cov := on_demand(tmp_path)), whole(cov)
    path = next(tmp_path.glob(f"run-*/on-demand/{piece}"))
    if "rows" in piece:
        shutil.copy(path.with_name("4"), path)  # sound, but in the wrong place
    else:
        path.write_bytes(path.read_bytes()[:-1] + b"\x01")
    with pytest.raises(daskcca.StoreError, match=f"{path.name} of .* damaged"):
        cov.verify()
    with pytest.warns(daskcca.DaskCCAWarning, match="computes it again|starts anew"):
        np.testing.assert_allclose(strengths(cov := on_demand(tmp_path)), expected[0], atol=1e-13)
        np.testing.assert_allclose(whole(cov), expected[1], atol=1e-13)
    cov.verify()


@pytest.mark.parametrize("lost", ["zarr.json", "run-*/zarr.json"])
def test_lost_metadata_costs_no_work(lost, tmp_path, tasks):
    strengths(on_demand(tmp_path))
    next(tmp_path.glob(lost)).unlink()
    tasks.clear()
    strengths(on_demand(tmp_path))
    assert not tasks and "scans 1 finished" in info(tmp_path)


def test_other_inputs_leave_the_store_alone_without_overwrite(tmp_path, tasks):
    x, store = to_zarr(tmp_path / "x", X, (20, 10)), tmp_path / "s"
    whole(on_demand(store, x))
    tasks.clear()
    whole(on_demand(store, X))  # the same values, in another container
    assert set(tasks) == {"check-inputs"}
    before, changed = files(store), X.copy()
    zarr.open_array(x)[17, 13] = changed[17, 13] = 0.25
    with pytest.warns(daskcca.DaskCCAWarning, match="Nothing is written.*the input values"):
        cov = on_demand(store, x)
    np.testing.assert_allclose(whole(cov), oracle.covariance(changed, Y), atol=1e-12)
    with pytest.warns(daskcca.DaskCCAWarning, match="Nothing is written.*confounds"):
        on_demand(store, confounds=np.arange(60.0))
    with pytest.raises(daskcca.StoreError, match="other inputs.*the input values"):
        daskcca.covariance(x, Y, store, strategy="stored")
    assert files(store) == before
    cov = on_demand(store, x, overwrite=True)
    np.testing.assert_allclose(whole(cov), oracle.covariance(changed, Y), atol=1e-12)
    daskcca.covariance(x, Y, store, strategy="stored")  # the whole Σ makes the rows needless
    assert daskcca.open_covariance(store).strategy == "stored"
    with pytest.warns(daskcca.DaskCCAWarning, match="not saved.*Another job has taken"):
        strengths(cov)
    assert len(list(store.iterdir())) == 2


def test_work_on_values_that_changed_meanwhile_is_not_saved(tmp_path):
    cov = on_demand(tmp_path, x := X.copy())
    before = files(tmp_path)
    x[:] = x[::-1]  # the same variances
    with pytest.warns(daskcca.DaskCCAWarning, match="not saved.*input has changed"):
        strengths(cov)
    assert files(tmp_path) == before


def test_the_job_goes_on_beside_a_busy_or_full_store(tmp_path, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.on_demand.saved.keeper._PATIENCE_SECONDS", 0)
    cov, sigma = on_demand(tmp_path), oracle.covariance(X, Y)
    with Lease(StoreLocation(tmp_path)), pytest.warns(daskcca.DaskCCAWarning, match="Another job"):
        np.testing.assert_allclose(cov.rows([0]), sigma[:1], atol=1e-12)
    with monkeypatch.context() as patch, pytest.warns(daskcca.DaskCCAWarning, match="nearly full"):
        patch.setattr(StoreLocation, "free_bytes", lambda _: 1000)
        cov.rows([1])
    cov.rows([2])
    assert [row.name for row in tmp_path.glob("run-*/on-demand/all/rows/*")] == ["2"]


def test_auto_says_that_a_sigma_too_large_for_the_disk_is_not_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(StoreLocation, "free_bytes", lambda _: 20_000)
    with pytest.warns(
        daskcca.DaskCCAWarning, match="on demand, as Σ .* does not fit the free disk"
    ):
        daskcca.covariance(X, Y, tmp_path)
    assert "the store holds" in daskcca.plan(X, Y, tmp_path).reason


@pytest.mark.slow
def test_work_is_kept_on_s3(s3, tasks):
    store = f"{s3.bucket()}/work"
    first = on_demand(store, storage_options=s3.options).rows([0, 40])
    tasks.clear()
    np.testing.assert_array_equal(on_demand(store, storage_options=s3.options).rows([0, 40]), first)
    assert not tasks


def test_auto_says_when_it_is_memory_that_a_stored_sigma_lacks(tmp_path):
    x, y = linked(samples=20, n_x=500, n_y=500)
    with dask.config.set({"daskcca.task-memory": "30kB"}):
        plan = daskcca.plan(x, y, tmp_path)
        assert plan.strategy == "on-demand" and "does not fit the workers' memory" in plan.reason
        with pytest.raises(daskcca.ResourceError, match="Give the workers more memory"):
            daskcca.plan(x, y, tmp_path, strategy="stored")
