"""Labelled N-D data goes in, and the labels come back."""

import datetime
import json
from pathlib import PurePosixPath

import cftime
import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from daskcca.data.label_codec import decode_value, encode_value
from tests import oracle
from tests.helpers import assert_same_model, counted, linked, planted

X, Y = linked(samples=60, n_x=20, n_y=6)
TIME = pd.date_range("2000-01-01", periods=60, freq="MS")
GRID = {"time": TIME, "lat": [-60.0, -20, 20, 60], "lon": [0.0, 72, 144, 216, 288]}
CUBE = xr.DataArray(X.reshape(60, 4, 5), GRID, name="sst")
GENES = pd.DataFrame(Y, TIME.rename("time"), pd.Index(list("abcdef"), name="gene"))
PLAIN = daskcca.SparseCCA(4, 3, 2).fit(X, Y)


def fit(x=CUBE, y=GENES, **options):
    return daskcca.SparseCCA(4, 3, 2, **options).fit(x, y)


def refuse_to_compute(*_, **__):
    raise AssertionError("something was computed")


@pytest.mark.parametrize(
    "dims", [("time", "lat", "lon"), ("lat", "time", "lon"), ("lat", "lon", "time")]
)
@pytest.mark.parametrize("chunks", [None, {"time": 25, "lat": 3, "lon": 2}])
def test_the_sample_dimension_may_be_anywhere(dims, chunks):
    cube = CUBE.transpose(*dims)
    model = fit(cube.chunk(chunks) if chunks else cube, sample_dim="time")
    assert_same_model(model, PLAIN)
    on_grid, by_gene = model.weights()
    assert on_grid.dims == ("component", "lat", "lon")
    assert by_gene.gene.values.tolist() == list("abcdef")
    by_hand = xr.dot(CUBE - CUBE.mean("time"), on_grid, dim=["lat", "lon"])
    xr.testing.assert_allclose(model.transform(cube.chunk(chunks) if chunks else cube), by_hand)


def test_the_path_carries_labels_and_writes_to_zarr_and_netcdf(tmp_path):
    path = fit().path_
    cells = np.unravel_index(path.x_index, (4, 5))
    assert path.x_lat.values.tolist() == CUBE.lat.values[cells[0]].tolist()
    assert path.x_lon.values.tolist() == CUBE.lon.values[cells[1]].tolist()
    assert path.y_gene.values.tolist() == GENES.columns[path.y_index.values].tolist()
    path.to_zarr(tmp_path / "p.zarr", consolidated=False)
    path.to_netcdf(tmp_path / "p.nc")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "p.zarr", consolidated=False).load(), path)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "p.nc"), path)


def test_a_dataset_of_several_variables_is_one_view():
    bounds = (("lat", "side"), np.zeros((4, 2)))
    data = xr.Dataset({"sst": CUBE, "index": ("time", Y[:, 0]), "lat_bnds": bounds}).chunk(time=20)
    data.lat.attrs["bounds"] = "lat_bnds"
    model = daskcca.SparseCCA(21, 2).fit(data, Y[:, 1:])
    assert_same_model(model, daskcca.SparseCCA(21, 2).fit(np.column_stack([X, Y[:, 0]]), Y[:, 1:]))
    weights = model.weights()[0]
    assert (list(weights), weights["index"].item()) == (["sst", "index"], model.x_weights_[-1, 0])
    assert set(model.path_.x_variable.values) == {"sst", "index"}
    xr.testing.assert_allclose(model.transform(data[["index", "sst"]]), model.transform(data))
    with pytest.raises(daskcca.InputError, match="lacks 1 chosen.*'index'"):
        model.transform(data[["sst"]])


def test_transform_matches_features_by_label_and_keeps_new_dates():
    model, dates = fit(), pd.date_range("2030-01-01", periods=10)
    later = (
        CUBE[:10]
        .assign_coords(time=dates)
        .sortby("lat", ascending=False)
        .transpose("lon", "lat", "time")
    )
    later = later.assign_coords(lat=later.lat.astype("float32"))
    u, v = model.transform(later, GENES.iloc[:, ::-1].assign(extra=1.0))
    assert u.indexes["time"].equals(dates) and v.index.equals(GENES.index)
    np.testing.assert_allclose(u, PLAIN.transform(X[:10]))
    np.testing.assert_allclose(v, PLAIN.transform(X, Y)[1])
    used = model.to_frame().query("view == 'y'").label
    np.testing.assert_allclose(model.transform(CUBE, GENES[list(set(used))])[1], v)
    with pytest.raises(daskcca.InputError, match=f"Y lacks 1 chosen feature.*'{used.iloc[0]}'"):
        model.transform(CUBE, GENES.drop(columns=used.iloc[0]))
    with pytest.raises(daskcca.InputError, match="X has 19 features"):
        model.transform(X[:, 1:])


@pytest.mark.parametrize("wrap", [lambda array: array, lambda array: da.from_zarr(array)])
def test_transform_is_lazy_and_reads_only_chunks_with_chosen_variables(wrap):
    x, y = planted()
    model, (array, reads) = daskcca.SparseCCA(3, 2).fit(x, y), counted(x, (100, 5))
    with dask.config.set(scheduler=refuse_to_compute):
        scores = model.transform(wrap(array))
    assert not reads
    np.testing.assert_allclose(scores.compute(), model.transform(x))
    assert reads == {f"c/{row}/{column}": 1 for row in range(4) for column in (0, 2, 3)}


LABELS = {
    "text": ["<b>", "=1+1", "naïve", "", "x y", "a,b"],
    "bytes": [b"a", b"b", b"c", b"d", b"e", b"\xff"],
    "dates": pd.date_range("1999-01-01 06:00", periods=6),
    "zoned dates": pd.date_range("1999-01-01", periods=6, tz="UTC"),
    "lags": pd.to_timedelta(range(6), "D"),
    "360 days": [cftime.Datetime360Day(2000, 2, day) for day in range(25, 31)],
    "no leap": [cftime.DatetimeNoLeap(year, 1, 1) for year in range(6)],
    "months": pd.period_range("2000-01", periods=6, freq="M"),
    "days": [datetime.date(2000, 1, day) for day in range(1, 7)],
    "bins": pd.interval_range(0, 6),
    "categories": pd.CategoricalIndex(list("fedcba")),
    "mixed": pd.Index([1, "b", 2.5, "d", (1, 2), "f"], dtype=object),
    "stacked": pd.MultiIndex.from_product([["u", "v"], TIME[:3]], names=["wind", "start"]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_survive_a_covariance_store_and_a_saved_model(kind, tmp_path):
    frame = pd.DataFrame(Y, columns=LABELS[kind])
    daskcca.covariance(X, frame, tmp_path / "sigma")
    model = daskcca.SparseCCA(4, 3, 2).fit_covariance(daskcca.open_covariance(tmp_path / "sigma"))
    model.save(tmp_path / "model")
    loaded, direct = daskcca.load(tmp_path / "model"), fit(X, frame)
    assert list(loaded.weights()[1].indexes["feature"]) == list(frame.columns)
    assert loaded.to_frame().label.tolist() == direct.to_frame().label.tolist()
    np.testing.assert_allclose(
        loaded.transform(X, frame.iloc[:, ::-1])[1], PLAIN.transform(X, Y)[1]
    )
    loaded.path_.to_netcdf(tmp_path / "path.nc")


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        (pd.NA, None),
        (pd.NaT, None),
        (datetime.timedelta(hours=36), pd.Timedelta(days=1.5)),
        (PurePosixPath("a/b"), "a/b"),
    ],
)
def test_odd_labels_are_stored_as_their_nearest_kind(label, expected):
    assert decode_value(json.loads(json.dumps(encode_value(label)))) == expected


def test_a_plain_array_stands_for_the_variables_of_a_dataset_in_order():
    data = xr.Dataset({"a": (("s", "f"), X[:, :8]), "b": (("s", "g"), X[:, 8:])})
    np.testing.assert_allclose(fit(data, Y).transform(X), PLAIN.transform(X))


def test_reordered_features_with_duplicate_labels_are_refused():
    frame = pd.DataFrame(Y, columns=list("aabcde"))
    with pytest.raises(daskcca.InputError, match="hold duplicates"):
        fit(X, frame).transform(X, frame.iloc[:, ::-1])


def test_a_stacked_array_unstacks_after_loading(tmp_path):
    fit(CUBE.stack(cell=["lat", "lon"])).save(tmp_path / "m")
    weights = daskcca.load(tmp_path / "m").weights()[0].unstack("cell")
    xr.testing.assert_allclose(weights, fit().weights()[0])


@pytest.mark.parametrize(
    "options", [{"model": "pls"}, {"ridge": 3.0}, {"model": "mlr", "ridge": 1.0}], ids=str
)
def test_feature_weights_equal_scaling_the_features_by_hand(options, tmp_path):
    area = np.sqrt(np.cos(np.deg2rad(CUBE.lat)))
    by_hand = fit(CUBE * area, **options)
    for weights in (area[::-1], None), "sqrt-cos-lat":
        model = fit(feature_weights=weights, **options)
        np.testing.assert_allclose(model.transform(CUBE), by_hand.transform(CUBE * area), atol=1e-9)
        model.save(tmp_path / "m", overwrite=True)
        assert_same_model(daskcca.load(tmp_path / "m").fit(CUBE, GENES), model)
    assert not np.allclose(model.correlations_, fit(**options).correlations_)


def test_feature_weights_that_cannot_matter_are_announced():
    with pytest.warns(daskcca.DaskCCAWarning, match="no effect"):
        assert_same_model(fit(feature_weights="sqrt-cos-lat"), PLAIN)


def test_uncentred_scores_are_plain_combinations():
    model = fit(X, Y, center=False)
    np.testing.assert_allclose(model.transform(X), X @ model.x_weights_)
    expected = oracle.forward(oracle.blocks(oracle.covariance(X, Y, center=False), 20), 4, 3)
    assert float(model.path_.correlation[-1]) == pytest.approx(expected[-1][2], abs=1e-9)
    assert model.score(X, Y) == pytest.approx(model.correlations_.mean())
