"""Samples that span time and member give what the same samples give as a plain table."""

import pickle
import re

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import daskcca
from daskcca.cli import main
from daskcca.data.graphs.purity import is_pure
from daskcca.data.stacking import stacked_field
from daskcca.readers import Field
from tests.helpers import assert_same_model

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")

BOTH = ("time", "member")
MONTHS = pd.date_range("2000-01-01", periods=24, freq="MS", name="time")
MEMBERS = ["r3", "r1", "r2"]
_RNG = np.random.default_rng(0)
SST = xr.DataArray(
    _RNG.normal(size=(3, 24, 2, 4)),
    {"member": MEMBERS, "time": MONTHS, "lat": [0.0, 10.0], "lon": [0.0, 5.0, 10.0, 15.0]},
    name="sst",
)
RAIN = xr.DataArray(
    _RNG.normal(size=(24, 5, 3)), {"time": MONTHS, "town": range(5), "member": MEMBERS}, name="rain"
)
RAIN[:, 2] += SST[..., 1, 3].values.T
X = SST.values.transpose(1, 0, 2, 3).reshape(72, 8)
Y = RAIN.values.transpose(0, 2, 1).reshape(72, 5)
PLAIN = daskcca.SparseCCA(2, 2, refine=False).fit(X, Y)
TREND = xr.DataArray(np.arange(24.0) ** 2, {"time": MONTHS}, name="trend")
OFFSET = xr.DataArray([0.0, 5.0, 1.0], {"member": MEMBERS}, name="offset")
NOISE = xr.DataArray(_RNG.normal(size=(3, 24)), {"member": MEMBERS, "time": MONTHS}, name="noise")


def fit(x=SST, y=RAIN, confounds=None, sample_dim=BOTH, **options):
    model = daskcca.SparseCCA(2, 2, refine=False, sample_dim=sample_dim, **options)
    return model.fit(x, y, confounds=confounds)


def assert_same(model, expected=PLAIN):
    assert_same_model(model, expected, tolerance=1e-11)


@pytest.mark.parametrize("sample_dim", [BOTH, "time+member", ["member", "time"], (BOTH, BOTH)])
def test_each_spelling(sample_dim):
    model = fit(sample_dim=sample_dim)
    assert_same(model)
    assert model.weights()[0].dims == ("component", "lat", "lon")


def test_samples_are_paired_by_both_labels():
    shuffled = RAIN.isel(member=[2, 0, 1], time=slice(None, None, -1))
    model = fit(y=shuffled)
    assert_same(model)
    assert "by label ('time, member')" in model.summary()
    assert_same(fit(y=shuffled.transpose(*BOTH, ...).to_series().unstack("town")))
    assert_same(fit(y=shuffled.rename(member="run"), sample_dim=("time+member", "time+run")))
    mid_month = shuffled.assign_coords(time=shuffled.time + np.timedelta64(14, "D"))
    assert_same(fit(y=mid_month.convert_calendar("noleap"), align="month"))
    with pytest.raises(daskcca.InputError, match="Only in X: '2000-01-01, r2'"):
        fit(y=RAIN[..., :2])
    with pytest.warns(daskcca.DaskCCAWarning, match="paired 48 samples"):
        fewer = fit(y=RAIN[..., :2], align="inner")
    assert_same(fewer, fit(SST[:2], RAIN[..., :2]))


def test_a_pair_still_names_one_dimension_for_each_view_where_that_pairs_up(rng):
    x, y = (xr.DataArray(v, dims=(*BOTH, "cell")) for v in rng.normal(size=(2, 12, 12, 2)))
    with pytest.warns(daskcca.DaskCCAWarning, match=r"give sample_dim='time\+member'"):
        model = fit(x, y)
    assert [w.dims[1] for w in model.weights()] == ["member", "time"]
    assert [u.dims[0] for u in model.transform(x, y)] == ["time", "member"]
    assert fit(x, y, sample_dim="time+member").x_weights_.shape == (2, 1)


def test_what_cannot_span_is_refused():
    with pytest.raises(daskcca.InputError, match="dimensions of Y are 'time', 'town'.*average"):
        fit(y=RAIN.mean("member"))
    with pytest.raises(daskcca.InputError, match="'member', whose labels repeat"):
        fit(SST.assign_coords(member=["a", "a", "b"]), sample_dim="time+member")


class Reads:
    """A lazy array that notes what it is asked for."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.keys = values, values.shape, values.dtype, []

    def __getitem__(self, key):
        self.keys.append(key)
        return self.values[key]


@given(
    chunks=st.tuples(*[st.integers(1, 5)] * 4),
    dims=st.permutations("abcd").map(tuple),
    count=st.integers(2, 3),
    ends=st.sets(st.integers(0, 6), min_size=2, max_size=2).map(sorted),
)
def test_any_chunks_are_stacked_one_for_one(chunks, dims, count, ends):
    whole = xr.DataArray(np.arange(120).reshape(2, 3, 4, 5), dims=list("abcd"))
    expected = whole.stack(sample=dims[:count]).transpose("sample", ...).values
    source = Reads(whole.values)
    lazy, rows = stacked_field(Field(source, whole.dims, chunks=chunks), dims[:count], "X")
    every = (slice(None),) * (4 - count)
    values = lazy.array[slice(None), *every]
    np.testing.assert_array_equal(values[list(rows)], expected)
    assert len(source.keys) == len(lazy.chunks[0])
    np.testing.assert_array_equal(lazy.array[slice(*ends), *every], values[slice(*ends)])
    chunked = da.from_array(whole.values, chunks)
    graph, rows = stacked_field(Field(chunked, whole.dims), dims[:count], "X")
    assert graph.array.npartitions == chunked.npartitions and is_pure(graph.array)
    np.testing.assert_array_equal(graph.array.compute(scheduler="sync")[list(rows)], expected)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ensemble")
    SST.chunk(member=1, time=10, lon=3).to_zarr(folder / "sst.zarr", zarr_format=2)
    RAIN.to_netcdf(folder / "rain.nc")
    return folder / "sst.zarr", folder / "rain.nc"


@pytest.mark.parametrize("strategy", ["stored", "on-demand"])
def test_files_are_read_by_the_workers(files, client, strategy):
    cov = daskcca.covariance(*files, sample_dim=BOTH, strategy=strategy)
    assert (cov.strategy, cov.n_samples) == (strategy, 72)
    np.testing.assert_allclose(cov.rows([7]), np.cov(X.T, Y.T, bias=True)[[7]], atol=1e-12)
    model = daskcca.SparseCCA(2, 2, refine=False).fit_covariance(cov)
    scores = model.transform(files[0])
    assert scores.dims == ("member", "time", "component") and scores.chunks
    np.testing.assert_allclose(
        scores.transpose(*BOTH, ...).values.reshape(72, 1), PLAIN.transform(X)
    )


def test_scores_lie_on_both_dimensions_after_saving(tmp_path):
    lazy = SST.chunk(member=2, time=7)
    fit(lazy, RAIN.chunk(time=5)).save(tmp_path / "model")
    model = pickle.loads(pickle.dumps(daskcca.load(tmp_path / "model")))
    u, v = model.transform(lazy, RAIN)
    assert u.chunks and list(u.member.values) == MEMBERS and u.indexes["time"].equals(MONTHS)
    for scores, expected in zip((u, v), PLAIN.transform(X, Y), strict=True):
        np.testing.assert_allclose(scores, expected.reshape(24, 3, 1))
    assert model.score(lazy, RAIN) == pytest.approx(PLAIN.correlations_[0])
    alone = model.transform(SST.sel(member="r1"), RAIN.sel(member="r1"))[1]
    np.testing.assert_allclose(alone, v.sel(member="r1"))


def test_the_fields_of_a_dataset_or_a_list_span_alike():
    halves = SST[:, :, 0].drop_vars("lat"), SST[:, :, 1].drop_vars("lat").rename("north")
    assert_same(fit(xr.merge([halves[0], halves[1].T])))
    assert_same(fit([halves[0].chunk(member=1), halves[1][::-1]]))


def flat(*columns):
    return np.column_stack(
        [c.broadcast_like(NOISE).transpose(*BOTH).values.ravel() for c in columns]
    )


@pytest.mark.parametrize(
    ("confounds", "columns"),
    [
        (TREND[::-1], [TREND]),
        (TREND.to_series().rename_axis(None), [TREND]),
        (OFFSET.sortby("member"), [OFFSET]),
        (NOISE, [NOISE]),
        ({"trend": TREND, "offset": OFFSET}, [TREND, OFFSET]),
        (xr.merge([TREND, NOISE]), [TREND, NOISE]),
        (NOISE.to_dataframe().reset_index(), [NOISE]),
    ],
)
def test_confounds_lie_along_either_dimension_or_both(confounds, columns):
    expected = daskcca.SparseCCA(2, 2, refine=False).fit(X, Y, confounds=flat(*columns))
    model = fit(confounds=confounds)
    assert_same(model, expected)
    np.testing.assert_allclose(
        model.transform(SST, RAIN, confounds=confounds)[1].values.reshape(72, 1),
        expected.transform(X, Y, confounds=flat(*columns))[1],
    )


def test_confounds_without_labels_are_in_the_order_of_the_samples():
    with pytest.warns(daskcca.DaskCCAWarning, match="paired by position"):
        assert_same(fit(confounds=flat(NOISE)), fit(confounds=NOISE))


def test_confounds_that_could_lie_along_either_are_refused():
    numbers = {"time": np.arange(1, 25), "member": [1, 2, 3]}
    with pytest.raises(daskcca.InputError, match="any of 'time', 'member'"):
        fit(
            SST.assign_coords(numbers), RAIN.assign_coords(numbers), pd.Series([1, 5, 2], [1, 2, 3])
        )


def test_members_can_be_the_groups_of_cross_validation():
    options = {"k_x": 2, "k_y": 2, "cv": 3, "refine": False}
    tuned = daskcca.SparseCCACV(**options, sample_dim=BOTH).fit(SST, RAIN, groups=SST.member)
    expected = daskcca.SparseCCACV(**options).fit(X, Y, groups=np.tile(MEMBERS, 24))
    assert tuned.best_score_ == pytest.approx(expected.best_score_)


@pytest.mark.parametrize("sample_dim", ["time+member", "member+time"])
def test_a_test_sees_each_members_memory_in_either_order(sample_dim, rng):
    x, y = (
        xr.DataArray(lfilter([1], [1, -0.8], noise, axis=1), dims=("member", "time", "cell"))
        for noise in rng.normal(size=(2, 8, 30, 3))
    )
    model = daskcca.SparseCCA(1, 1, refine=False, sample_dim=sample_dim)
    result = daskcca.permutation_test(model, x, y, 3, random_state=0)
    assert result.scheme == "circular"
    assert re.search(r"autocorrelations of 0\.[678]\d and 0\.[678]", result.notes[0])


def test_a_store_knows_which_dimensions_its_samples_span(files, tmp_path):
    daskcca.covariance(*files, tmp_path / "sigma", sample_dim="time+member")
    with pytest.raises(daskcca.StoreError, match="overwrite"):
        daskcca.covariance(*files, tmp_path / "sigma", sample_dim="member+time")


def test_the_command_line(files, tmp_path):
    NOISE.to_dataframe().to_csv(tmp_path / "noise.csv")
    line = ["fit", *files, "--sample-dim", "time,member", "--k-x", 2, "--k-y", 2, "--no-refine"]
    line += ["--confounds", tmp_path / "noise.csv", "-o", tmp_path / "model"]
    result = CliRunner().invoke(main, list(map(str, line)))
    assert result.exit_code == 0 and "Warning" not in result.output, result.output
    assert_same(daskcca.load(tmp_path / "model"), fit(confounds=NOISE))
