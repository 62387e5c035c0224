"""`daskcca transform` writes a saved model's scores, with the samples' ids."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import daskcca
from daskcca.cli import main
from tests.helpers import linked, to_zarr

X, Y = linked(samples=40)
IDS = pd.Index(["=1+1", *(f"s{at}" for at in range(1, 40))], name="sample")
GENES, LIPIDS = pd.DataFrame(X, IDS).add_prefix("gene"), pd.DataFrame(Y, IDS).add_prefix("lipid")


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GENES.iloc[:, ::-1].to_csv("genes.csv")
    model = daskcca.SparseCCA(3, 2, 2, refine=False).fit(GENES, LIPIDS)
    model.save("model")
    return model


def run(line, code=0):
    result = CliRunner().invoke(main, ["transform", *line.split()], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output if code else pd.read_csv(line.split()[-1])


def test_one_view_keeps_its_ids_as_text(model):
    scores = run("model genes.csv -o scores.csv")
    assert list(scores) == ["sample", "x_0", "x_1"]
    assert list(scores["sample"]) == ["'=1+1", *IDS[1:]]
    assert_allclose(scores.iloc[:, 1:], (X - X.mean(axis=0)) @ model.x_weights_)


def test_two_views_are_paired_by_their_ids(model):
    LIPIDS[:9:-1].to_csv("lipids.csv")
    assert "--align inner" in run("model genes.csv lipids.csv -o scores.csv", code=1)
    scores = run("model genes.csv lipids.csv --align inner -o scores.csv").set_index("sample")
    assert list(scores) == ["x_0", "x_1", "y_0", "y_1"] and list(scores.index) == list(IDS[10:])
    assert_allclose(scores, np.hstack(model.transform(X[10:], Y[10:])))


def test_lazy_inputs_with_dates_or_without_labels(model):
    to_zarr("x.zarr", X, (15, 4))
    scores = run("model x.zarr -o plain.csv")
    assert list(scores["sample"]) == list(range(40))
    assert_allclose(scores.iloc[:, 1:], model.transform(X))
    days = pd.date_range("2000", periods=40)
    xr.DataArray(X, {"time": days}, ("time", "cell"), "v").to_netcdf("x.nc")
    assert list(pd.to_datetime(run("model x.nc -o dated.csv").time)) == list(days)


def test_confounds_are_needed_and_removed():
    age = pd.DataFrame({"age": X[:, 0] + np.arange(40) / 9}, IDS)
    age[::-1].to_csv("age.csv")
    model = daskcca.SparseCCA(3, 2, refine=False).fit(GENES, LIPIDS, confounds=age)
    model.save("adjusted")
    assert "--confounds" in run("adjusted genes.csv -o scores.csv", code=1)
    scores = run("adjusted genes.csv --confounds age.csv -o scores.csv")
    assert_allclose(scores.x_0, model.transform(GENES, confounds=age)[0])


def test_the_output_never_replaces_an_input_or_an_earlier_file():
    assert "overlaps" in run("model genes.csv --overwrite -o genes.csv", code=1)
    assert ".csv file" in run("model genes.csv -o scores.xlsx", code=1)
    run("model genes.csv -o scores.csv")
    assert "--overwrite" in run("model genes.csv -o scores.csv", code=1)


@pytest.mark.parametrize("views", ["x.nc", "x.nc x.nc"])
def test_samples_that_span_two_dimensions_get_a_column_for_each(views):
    coords = {"year": range(2000, 2020), "member": [7, 3]}
    x = xr.DataArray(X.reshape(20, 2, 12), coords, (*coords, "cell"), "v")
    x.to_netcdf("x.nc")
    model = daskcca.SparseCCA(1, 1, sample_dim="year+member").fit(x, x)
    model.save("ensemble")
    scores = run(f"ensemble {views} -o scores.csv").set_index(["year", "member"])
    expected = model.transform(x).sel(component=0).to_series()
    assert len(scores) == 40
    assert_allclose(scores.x_0, expected[scores.index])
