"""Patterns, Parquet, sheets and GCT on the command line."""

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import daskcca
from daskcca.cli import main
from tests.helpers import assert_same_model, linked

X, Y = linked(samples=24, n_x=4, n_y=4)
DAYS = pd.date_range("2000", periods=24, name="time")
GENES = pd.DataFrame(X, DAYS, list("abcd"))
LIPIDS = pd.DataFrame(Y[:, :3], DAYS, list("efg"))
AGE = pd.DataFrame({"age": Y[:, 3]}, DAYS)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for year, part in (1, GENES[:12]), (2, GENES[12:]):
        xr.DataArray(part, dims=("time", "gene"), name="v").to_netcdf(f"x_{year}.nc")
        part.to_parquet(f"x_{year}.parquet")
    with pd.ExcelWriter("study.xlsx") as book:
        LIPIDS[::-1].to_excel(book, sheet_name="Lipids")
        AGE.sample(frac=1, random_state=0).to_excel(book, sheet_name="People")
    turned = GENES.set_axis(DAYS.astype(str)).T.to_csv(sep="\t", index_label="id")
    (tmp_path / "x.gct").write_text(f"#1.3\n4\t24\t0\t0\n{turned}")


def run(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


@pytest.mark.parametrize("x", ["x_*.nc", "x_*.parquet", "x.gct"])
def test_fit_and_transform(x):
    about = "--confounds study.xlsx/People"
    run(f"fit {x} study.xlsx --sheet Lipids {about} --k-x 2 --k-y 2 --no-refine -o model")
    expected = daskcca.SparseCCA(2, 2, refine=False).fit(X, Y[:, :3], confounds=Y[:, 3:])
    assert_same_model(daskcca.load("model"), expected)
    run(f"transform model {x} {about} -o scores.csv")
    scores = pd.read_csv("scores.csv", index_col=0)
    assert [day.strip("'") for day in scores.index] == list(DAYS.astype(str))
    assert_allclose(scores, expected.transform(X, confounds=Y[:, 3:]))


@pytest.mark.parametrize("views", ["x_1.nc x_2.nc study.xlsx/Lipids", "x_1.nc x_2.nc"])
def test_a_pattern_that_the_shell_expanded(views):
    result = CliRunner().invoke(main, f"fit {views} --k-x 1 --k-y 1".split())
    assert result.exit_code and "in quotes" in result.output and "'x_*.nc'" in result.output


def test_numbered_files_may_be_two_views():
    output = run("fit x_1.nc x_2.nc --align position --k-x 1 --k-y 1")
    assert "in quotes" not in output
