"""Commands on more than two views, or on named ones."""

import json
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import daskcca
from daskcca.cli import main
from daskcca.cli.views import given_paths
from daskcca.reporting.pictures import Painter
from tests.many_views import IDS, tables

VIEWS = tables(idle=())
THREE = "mrna.csv mirna.csv protein.csv"
QUICK = f"{THREE} --k 1 --no-refine"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in VIEWS.items():
        table.to_csv(f"{name}.csv")


def run(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def as_json(line):
    return json.loads(run(f"{line} --json").stdout)


def assert_json_is(document, model):
    assert document["view_names"] == (names := model.view_names_)
    for at, component in enumerate(document["components"]):
        assert component["correlation"] == pytest.approx(model.correlations_[at])
        assert list(component["shares"].values()) == pytest.approx(model.shares_[at])
        pair = component["pair_correlations"][names[-1]][names[0]]
        assert pair == pytest.approx(model.pair_correlations_[at, 0, -1])
        for name, weights in model.weights().items():
            series = weights[at].to_series()
            assert component["weights"][name] == pytest.approx(series[series != 0].to_dict())


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--k 3,1,all --ridge 0.1,0,2", {"k": [3, 1, None], "ridge": [0.1, 0, 2]}),
        ("--k mirna=3,1 --k 2 --n-components 2", {"k": [2, [3, 1], 2], "n_components": 2}),
        ("--k 2 --ridge 0.1,protein=2", {"k": 2, "ridge": [0.1, 0.1, 2]}),
        (
            "--k 2 --connections mrna:mirna,protein:mrna=0.5",
            {"k": 2, "connections": [[0, 1, 0.5], [1, 0, 0], [0.5, 0, 0]]},
        ),
    ],
)
def test_fit_is_the_estimators(flags, options):
    model = daskcca.MultiSparseCCA(refine=False, **options).fit(VIEWS)
    assert_json_is(as_json(f"fit {THREE} --no-refine {flags}"), model)


def test_each_view_is_read_in_its_own_way():
    VIEWS["mrna"].T.to_csv("turned.csv")
    field = xr.DataArray(VIEWS["protein"], dims=("sample", "kind")).T
    xr.Dataset({"level": field, "error": field * 0}).to_netcdf("lab.nc")
    document = as_json(
        "fit mrna=turned.csv mirna.csv protein=lab.nc --k 2 --no-refine --features-in-rows mrna "
        "--var protein=level --var mirna=b1 --var mirna=b2 --sample-dim 0,protein=sample"
    )
    views = VIEWS | {"mirna": VIEWS["mirna"][["b1", "b2"]]}
    expected = daskcca.MultiSparseCCA(2, refine=False).fit(views).correlations_[0]
    assert document["components"][0]["correlation"] == pytest.approx(expected)


def test_two_named_views_are_fitted_as_x_and_y_are():
    named = as_json("fit a=mrna.csv mirna.csv --k 2,1")["components"][0]["weights"]
    plain = as_json("fit mrna.csv mirna.csv --k-x 2 --k-y 1")["components"][0]
    assert (named["a"], named["mirna"]) == (pytest.approx(plain["x"]), pytest.approx(plain["y"]))


@pytest.mark.parametrize(
    ("argument", "name", "path"),
    [
        ("data/rna.v2.csv.gz", "rna.v2", None),
        ("sst_*.nc", "sst", None),
        ("ocean/*.nc", "ocean", None),
        ("study.xlsx/Gene counts", "Gene_counts", None),
        ("https://me:secret@example.org/a.zarr/?token=secret", "a", None),
        ("a=s3://bucket/b=1.zarr", "a", "s3://bucket/b=1.zarr"),
        ("year=2020/part.parquet", "part", None),
    ],
)
def test_the_name_of_a_path(argument, name, path):
    os.mkdir("year=2020")
    assert given_paths({"x": argument})[0][:2] == (name, path or argument)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{THREE} --k-x 2", "--k-x is for two views, X and Y, but the views are mrna, mirna and"),
        (f"{THREE} --y-var b1", "Use --var NAME=VAR"),
        (f"{THREE} --direction backward", "is for two views"),
        (f"{THREE} --features-in-rows x", "names 'x', but the views are"),
        (f"{THREE} --k 2,2", "--k has 2 sizes"),
        (f"{THREE} --k mrna=2", "no value for mirna and protein"),
        (f"{THREE} --k 2,rna=2", "--k names 'rna'"),
        (f"{THREE} --k 2,mrna=2,mrna=3", "twice"),
        (f"{THREE} --ridge auto,mrna=1", "all views together"),
        ("mrna.csv mirna.csv mrna.csv", "would share the name 'mrna'"),
        ("mrna.csv mirna.csv --k 2", "X and Y take --k-x and --k-y"),
        ("mrna.csv mirna.csv --connections x:y", "is for more than two views"),
        ("mrna.csv mirna.csv --ridge x=1,y=2", "in order"),
    ],
)
def test_flags_that_do_not_suit_the_views_are_usage_errors(line, message):
    assert message in run(f"fit {line}", code=2).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{THREE} --k 2,mirna=50", "--k mirna=50 is more than the 7"),
        (f"{THREE} --connections mrna:mirna", "to view 'protein'"),
        (f"{THREE} --var mrna=b1", "no variable 'b1' (--var)"),
        ("mrna.csv mirna.csv a=protein.csv -o protein.csv --overwrite", "protein.csv"),
    ],
)
def test_the_librarys_errors_name_the_flags_of_named_views(line, message):
    assert message in run(f"fit {line}", code=1).stderr


@pytest.mark.parametrize("flags", ["--k two", "--connections mrna", "--ridge 0,mrna=much"])
def test_a_malformed_value_is_a_wrong_flag(flags):
    assert flags.split()[0] in run(f"fit {THREE} {flags}", code=2).stderr


@pytest.mark.parametrize("ends", [("1", "2", "3"), ("jan", "feb", "mar")])
def test_pieces_of_one_view_are_not_taken_for_views(ends):
    paths = [f"sst_{end}.nc" for end in ends]
    for path, piece in zip(paths, np.split(VIEWS["mrna"].values, 3), strict=True):
        xr.DataArray(piece, dims=("time", "cell"), name="sst").to_netcdf(path)
    message = run(f"fit {' '.join(paths)} --k 1", code=2).stderr
    assert "hold the same features" in message and message.count("in quotes") == 1
    assert as_json("fit a={} b={} c={} --k 1".format(*paths))["view_names"] == ["a", "b", "c"]


def test_numbered_files_of_other_features_are_views():
    for at, table in enumerate(VIEWS.values()):
        xr.DataArray(table.iloc[:, :4], dims=("sample", "kind"), name="v").to_netcdf(f"v{at}.nc")
    assert as_json("fit v0.nc v1.nc v2.nc --k 1")["view_names"] == ["v0", "v1", "v2"]


def test_a_store_serves_plans_info_and_fits():
    assert as_json(f"fit {QUICK} --dry-run")["views"] == {"mrna": 6, "mirna": 7, "protein": 8}
    assert "protein" in run(f"covariance {THREE} --store sigma --dry-run").stdout
    run(f"covariance {THREE} --store sigma")
    assert "protein" in run("info sigma --verify").stdout
    refused = run("fit mrna.csv mirna.csv --k-x 1 --k-y 1 --store sigma", code=1)
    assert "use daskcca search STORE --pair mrna mirna." in refused.stderr
    model = daskcca.MultiSparseCCA(1, refine=False).fit_covariance(daskcca.open_covariance("sigma"))
    assert_json_is(as_json(f"fit {QUICK} --store sigma"), model)


def test_a_saved_model_finds_its_views_by_name_or_else_by_order():
    run(f"fit {QUICK} -o model -o weights.csv --plot weights.png")
    assert pd.read_csv("weights.csv").view.tolist() == list(VIEWS)
    assert "protein" in run("info model").stdout
    scores = daskcca.load("model").transform(VIEWS)
    VIEWS["mirna"].to_csv("new.csv")
    for paths, names in (
        ("protein.csv mirna.csv mrna.csv", list(VIEWS)),
        ("mrna.csv new.csv protein.csv", list(VIEWS)),
        ("mirna=new.csv", ["mirna"]),
    ):
        run(f"transform model {paths} -o scores.csv --overwrite")
        table = pd.read_csv("scores.csv", index_col=0)
        assert list(table) == [f"{name}_0" for name in names] and table.index.equals(IDS)
        assert_allclose(table, np.hstack([scores[name] for name in names]))
    for paths in "new.csv", "protein.csv new.csv mrna.csv":
        assert "which is which" in run(f"transform model {paths} -o s.csv", code=2).stderr
    run("fit mrna.csv mirna.csv --k-x 1 --k-y 1 -o pair")
    for line in f"transform pair {THREE} -o s.csv", f"holdout-test pair {THREE}":
        assert "has two views" in run(line, code=2).stderr


@pytest.mark.filterwarnings("ignore:Cross-validation chose the edge")
def test_cross_validation():
    document = as_json(f"cv {THREE} --k 2 --cv 2 --ridge-grid 0 --ridge-grid 0.1,protein=1")
    model = daskcca.MultiSparseCCACV(2, 2, ridge_grid=[0, [0.1, 0.1, 1]]).fit(VIEWS)
    assert_json_is(document, model)
    assert (document["k"], document["ridge"]) == (list(model.k_), list(model.ridge_))
    assert "needs numbers for --k:" in run(f"cv {THREE} --k 2,mrna=all", code=1).stderr


def test_tests_and_stability_go_into_a_report(monkeypatch):
    monkeypatch.setattr(Painter, "draw", lambda *_: [])
    old, new = ({name: own[at::2] for name, own in VIEWS.items()} for at in (0, 1))
    model = daskcca.MultiSparseCCA(1, refine=False)
    draws, options = "--n-permutations 9 --random-state 0", {"n_permutations": 9, "random_state": 0}

    test = as_json(f"permutation-test {QUICK} {draws} --view protein")
    expected = daskcca.permutation_test(model, VIEWS, view="protein", **options)
    assert (test["view"], test["hypothesis"]) == ("protein", expected.hypothesis)
    assert test["components"][0]["statistic"] == pytest.approx(float(expected.statistic[0]))

    assert set(as_json(f"stability {QUICK} --n-resamples 3 -o often.json")) == set(VIEWS)

    model.fit(old).save("model")
    for name, table in new.items():
        table.to_csv(f"{name}.csv")
    test = as_json(f"holdout-test model {THREE} {draws} -o test.json -o test.csv")
    expected = daskcca.holdout_test(model, new, **options).by_view.statistic[0].values
    each = test["components"][0]["by_view"]
    assert [each[name]["statistic"] for name in VIEWS] == pytest.approx(expected)
    assert pd.read_csv("test.csv").set_index("view").statistic[1:].tolist() == pytest.approx(
        expected
    )

    run(f"report model {THREE} --result test.json --result often.json -o page.html")
    with open("page.html", encoding="utf-8") as page:
        text = page.read()
    for part in "correlations in these samples", "Each view against the others", "ever chosen":
        assert part in text


def test_a_store_of_batches_is_searched_whole_or_by_pair():
    for flag, rows in ("", slice(40)), ("--append", slice(40, None)):
        for name, table in VIEWS.items():
            table[rows].to_csv(f"{name}.csv")
        run(f"covariance {THREE} --store sigma {flag}")
    assert "use daskcca search" in run(f"fit {QUICK} --store sigma", 1).stderr
    views = {name: VIEWS[name] for name in ("mrna", "mirna", "protein")}
    expected = daskcca.MultiSparseCCA([1, 2, 1], refine=False).fit(views)
    assert_json_is(as_json("search sigma --k 1,mirna=2 --no-refine -o model"), expected)
    assert daskcca.load("model").score(views) == pytest.approx(expected.correlations_[0])
    (found,) = as_json("search sigma --pair protein mrna --k-x 2 --k-y 1")["components"]
    of_two = daskcca.SparseCCA(2, 1).fit(views["protein"], views["mrna"])
    assert found["correlation"] == pytest.approx(of_two.correlations_[0]) and len(found["x"]) == 2
    assert "or choose two with --pair" in run("search sigma --k-x 2", 2).stderr
    assert "no view 'diet'" in run("search sigma --pair diet mrna", 1).stderr
    run("covariance mrna.csv mirna.csv --store two")
    assert len(as_json("search two --k-x 1 --k-y 2 --no-refine")["components"][0]["y"]) == 2
