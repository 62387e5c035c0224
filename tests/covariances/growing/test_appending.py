"""A store with appended batches equals one run over all the samples."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from zarr.storage import MemoryStore

import daskcca
from daskcca.cli import main
from tests import oracle
from tests.helpers import assert_same_model, linked, to_zarr, whole

X, Y = linked(samples=90, n_x=30, n_y=26)
IDS = [f"s{at}" for at in range(90)]
GENES = pd.DataFrame(X, IDS).add_prefix("g")
LIPIDS = pd.DataFrame(Y, IDS).add_prefix("l")
OLD, NEW = slice(60), slice(60, 90)


@pytest.fixture
def several_blocks(monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.tiling.WIDEST_PANEL", 32)


def assert_is(cov, sigma):
    """Within 1e-12 of each entry's scale."""
    scale = np.sqrt(np.outer(sigma.diagonal(), sigma.diagonal()))
    assert (np.abs(whole(cov) - sigma) <= 1e-12 * scale).all()


@settings(max_examples=5)
@given(
    cuts=st.sets(st.integers(2, 89), min_size=1, max_size=2),
    offset=st.sampled_from([0.0, 1e9]),
    center=st.booleans(),
)
def test_any_batches_equal_one_run(cuts, offset, center):
    x, y, store = X[:, :5] + offset, Y[:, :4] - offset, MemoryStore()
    first, *later = np.split(np.arange(90), sorted(cuts))
    daskcca.covariance(x[first], y[first], store, center=center)
    for rows in later:
        cov = daskcca.covariance(x[rows], y[rows], store, center=center, append=True)
    assert cov.n_samples == 90
    # Taking the offset off again is exact, and spares the oracle its own round-off.
    shift = offset if center else 0.0
    assert_is(cov, oracle.covariance(x - shift, y + shift, center))


def test_a_single_sample_and_another_tiling_with_the_strengths(tmp_path, monkeypatch):
    x = np.column_stack([X, np.full(90, 0.1)])
    daskcca.covariance(x[:89], Y[:89], tmp_path)
    monkeypatch.setattr("daskcca.covariances.planning.tiling.WIDEST_PANEL", 24)
    assert daskcca.covariance(x[89:], Y[89:], tmp_path, append=True).io.data_passes <= 4
    (run,) = tmp_path.glob("run-*")
    assert len(list(run.glob("sigma/c/*/*"))) == 9
    cov = daskcca.open_covariance(tmp_path)
    cov.verify()
    assert not whole(cov)[30].any()
    np.testing.assert_allclose(whole(cov), oracle.covariance(x, Y), atol=1e-12)
    cross = np.abs(np.corrcoef(X.T, Y.T)[:30, 30:])
    expected = np.concatenate([cross.max(axis=1), [0], cross.max(axis=0)])
    np.testing.assert_allclose(zarr.open_array(run / "strengths")[:], expected, atol=1e-12)
    assert_same_model(
        daskcca.SparseCCA(3, 3).fit_covariance(cov), daskcca.SparseCCA(3, 3).fit(x, Y)
    )


@pytest.mark.slow
def test_a_batch_of_whole_numbers_from_files_in_several_lanes(tmp_path, client, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.tiling._LEAST_STEP_CELLS", 1)
    monkeypatch.setattr("daskcca.covariances.planning.tiling._LEAST_STEP_ROWS_A_COLUMN", 1)
    values = np.random.default_rng(0).integers(0, 3, (900, 140), np.int8)
    daskcca.covariance(values[:100, :70], values[:100, 70:], store := tmp_path / "s")
    x, y = (
        to_zarr(tmp_path / name, own, (100, 35))
        for name, own in zip("xy", np.split(values[100:], 2, axis=1), strict=True)
    )
    cov = daskcca.covariance(x, y, store, append=True)
    assert cov._run.tiling.lanes > 1
    assert_is(cov, np.cov(values.T, bias=True))


def test_features_are_matched_by_label(tmp_path, several_blocks):
    daskcca.covariance(GENES[OLD], LIPIDS[OLD], tmp_path)
    shuffled = GENES[NEW].sample(frac=1, axis=1, random_state=0).assign(extra=np.nan)
    with pytest.raises(daskcca.InputError, match="X lacks 1 of the store's features: 'g3'"):
        daskcca.covariance(shuffled.drop(columns="g3"), LIPIDS[NEW], tmp_path, append=True)
    with pytest.raises(daskcca.InputError, match="Y cannot be matched.*batch has 25 .*store 26"):
        daskcca.covariance(GENES[NEW], Y[NEW, 1:], tmp_path, append=True, align="position")
    with pytest.warns(daskcca.DaskCCAWarning, match="Left out 1 feature.*'extra'"):
        cov = daskcca.covariance(shuffled, LIPIDS[NEW].iloc[::-1, ::-1], tmp_path, append=True)
    assert_is(cov, oracle.covariance(X, Y))
    assert daskcca.greedy_path(cov, 1, 1).x_feature.item().startswith("g")


def test_a_batch_without_labels_is_matched_by_position_and_says_so(tmp_path):
    daskcca.covariance(GENES[OLD].reset_index(drop=True), Y[OLD], tmp_path)
    with pytest.warns(daskcca.DaskCCAWarning, match="X are matched by position.*batch has no"):
        assert_is(
            daskcca.covariance(X[NEW], Y[NEW], tmp_path, append=True), np.cov(X.T, Y.T, ddof=0)
        )


def test_chunked_grids_and_named_views_in_another_order(tmp_path, several_blocks):
    coords = {
        "time": pd.date_range("2000", periods=90, freq="MS"),
        "lat": [1, 2, 3],
        "lon": range(5),
    }
    dims = tuple(coords)
    grids = xr.Dataset(
        {"t": (dims, X[:, :15].reshape(90, 3, 5)), "p": (dims, X[:, 15:].reshape(90, 3, 5))}, coords
    )
    views = {
        "air": grids,
        "sea": pd.DataFrame(Y[:, :20], coords["time"]),
        "ice": pd.DataFrame(Y[:, 20:], coords["time"]),
    }
    old = {"air": grids.isel(time=OLD), "sea": views["sea"][OLD], "ice": views["ice"][OLD]}
    daskcca.covariance(old, store=tmp_path)
    turned = grids[["p", "t"]].isel(time=NEW, lat=slice(None, None, -1)).transpose("lon", ...)
    new = {"ice": views["ice"][NEW], "air": turned.chunk(lat=2, time=10), "sea": views["sea"][NEW]}
    with pytest.raises(daskcca.InputError, match="has the views 'air', 'sea', 'ice', but"):
        daskcca.covariance(new["air"], new["sea"], tmp_path, append=True)
    cov = daskcca.covariance(new, store=tmp_path, append=True)
    np.testing.assert_allclose(cov.rows(range(56)), oracle.covariance(X, Y), atol=1e-12)
    assert "30 sample(s), 2005-01-01 to 2007-06-01" in repr(cov)
    model = daskcca.SparseCCA(2, 2).fit_covariance(cov.pair("sea", "ice"))
    assert_same_model(model, daskcca.SparseCCA(2, 2).fit(Y[:, :20], Y[:, 20:]))


def test_new_levels_and_dates_among_the_confounds(tmp_path, several_blocks):
    site = np.array(["b", "c"] * 30 + ["a", "c", "d"] * 10)
    days = np.arange(90.0) ** 1.5
    table = pd.DataFrame(
        {"site": site, "when": pd.Timestamp("2020") + pd.to_timedelta(days.round(), "D")}, IDS
    )
    daskcca.covariance(GENES[OLD], LIPIDS[OLD], tmp_path, confounds=table)
    for rows in slice(60, 61), slice(61, 90):
        cov = daskcca.covariance(
            GENES[rows], LIPIDS[rows], tmp_path, confounds=table.iloc[:, ::-1], append=True
        )
    design = np.column_stack([days.round(), *(site == level for level in "abc")])
    assert_is(cov, oracle.covariance(*(oracle.residualised(view, design) for view in (X, Y))))
    model, expected = daskcca.SparseCCA(2, 2), daskcca.SparseCCA(2, 2)
    scores = model.fit_covariance(cov).transform(GENES, confounds=table)
    expected.fit(GENES, LIPIDS, confounds=table)
    np.testing.assert_allclose(scores, expected.transform(GENES, confounds=table), atol=1e-8)


@pytest.mark.filterwarnings("ignore:Missing values")
@pytest.mark.parametrize("missing", ["error", "drop-features", "mean"])
def test_missing_values_are_treated_as_in_one_run(missing, tmp_path, several_blocks):
    x, y = X.copy(), Y.copy()
    x[:, 4] = x[[3, 70]] = np.nan  # land, and a lost sample in each batch
    if missing != "error":
        y[75, 2] = y[NEW, 9] = np.nan
    if missing == "drop-features":
        y[5, 7] = np.nan
    daskcca.covariance(x[OLD], y[OLD], tmp_path, missing=missing)
    if missing == "mean":
        with pytest.warns(daskcca.DaskCCAWarning, match="no further batch"):
            cov = daskcca.covariance(x[NEW], y[NEW], tmp_path, missing=missing, append=True)
    else:
        cov = daskcca.covariance(x[NEW], y[NEW], tmp_path, missing=missing, append=True)
    kept = np.delete(np.hstack([x, y]), [3, 70], axis=0)
    kept[:, 4] = 0.0
    if missing == "drop-features":
        kept[:, np.isnan(kept).any(axis=0)] = 0.0
    kept = np.where(np.isnan(kept), np.nanmean(kept, axis=0), kept)
    assert_is(cov, np.cov(kept.T, bias=True))
    facts = daskcca.covariance(x, y, missing=missing)._data_info.facts()
    assert facts["missing values"] in repr(cov) and cov.n_samples == 88


def test_the_command_line_appends_and_lists_the_batches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, rows=OLD):
        GENES[rows].to_csv("x.csv")
        LIPIDS[rows].to_csv("y.csv")
        return CliRunner().invoke(main, command.split())

    append = "covariance x.csv y.csv --store s --workers 0 --append"
    assert "this batch is to be its first" in run(append).stderr
    assert "a batch joins the store's 60 samples" in run(f"{append} --dry-run", NEW).stdout
    assert "Append with --center" in run(f"{append} --no-center", NEW).stderr
    assert run(append, NEW).stderr == ""
    assert "to add to it, --append" in run("covariance x.csv y.csv --store s").stderr
    shown = " ".join(run("info s --verify").stdout.split())
    assert "samples 90 batch 1 60 sample(s), with ids batch 2 30 sample(s), with ids" in shown
    daskcca.SparseCCA(1, 1).fit_covariance(daskcca.open_covariance("s")).save("model")
    assert "batch 2" in daskcca.load("model").summary()


def test_a_summary_of_many_batches_stays_short():
    info = daskcca.covariance(X, Y)._data_info
    facts = type(info)(labels=info.labels, n_samples=210, batches=[(n, None) for n in range(1, 21)])
    rows = {key: value for key, value in facts.facts().items() if key.startswith("batch")}
    assert list(rows) == ["batch 1", "batches 2 to 9", *(f"batch {n}" for n in range(10, 21))]
    assert rows["batches 2 to 9"] == "44 samples"


@pytest.mark.slow
def test_a_batch_joins_a_store_on_s3(s3):
    store, options = f"{s3.bucket()}/sigma", {"storage_options": s3.options}
    daskcca.covariance(X[OLD], Y[OLD], store, **options)
    daskcca.covariance(X[NEW], Y[NEW], store, append=True, **options)
    assert_is(daskcca.open_covariance(store, **options), oracle.covariance(X, Y))
