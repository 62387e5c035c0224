"""The command line, as a user meets it."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from daskcca.cli.cluster import local_cluster
from tests import oracle
from tests.helpers import planted, to_zarr

X, Y = planted(seed=2, samples=120, strength=1.5)
IDS = pd.Index([f"s{at}" for at in range(120)], name="sample")
GENES, LIPIDS = pd.DataFrame(X, IDS).add_prefix("gene"), pd.DataFrame(Y, IDS).add_prefix("lipid")
PAIR = "genes.csv lipids.tsv --k-x 3 --k-y 2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GENES.to_csv("genes.csv")
    LIPIDS[::-1].to_csv("lipids.tsv", sep="\t")
    to_zarr("x.zarr", X, (50, 8))
    np.save("y.npy", Y)
    return tmp_path


def run(line, *more, code=0):
    result = CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def as_json(line, *more):
    return json.loads(run(line, *more, "--json").stdout)


def assert_json_is(document, model):
    assert len(document["components"]) == len(model.correlations_)
    for at, component in enumerate(document["components"]):
        assert list(component) == ["correlation", "x", "y"]
        assert component["correlation"] == pytest.approx(model.correlations_[at])
        for view, weights in zip("xy", model.weights(), strict=True):
            series = weights[at].to_series().rename(str)
            assert component[view] == pytest.approx(series[series != 0].to_dict())


def test_help_answers_without_importing_dask():
    for arguments in ["--help"], ["fit", "--help"], ["--version"]:
        command = [sys.executable, "-X", "importtime", "-m", "daskcca", *arguments]
        result = subprocess.run(command, capture_output=True, text=True, check=True)
        assert "daskcca" in result.stdout and "click" in result.stderr
        assert not re.search(r"\| +(dask|distributed|numpy|zarr|xarray)\b", result.stderr)


def test_fit_prints_only_the_json_of_the_estimator():
    document = as_json(f"fit {PAIR} --n-components 2 --ridge 0.1,0.2 --scale --method exact")
    assert list(document) == ["components"]
    model = daskcca.SparseCCA(3, 2, 2, ridge=(0.1, 0.2), scale=True, method="exact")
    assert_json_is(document, model.fit(GENES, LIPIDS))
    assert_json_is(
        as_json("fit x.zarr y.npy --k-x all --k-y all"), daskcca.SparseCCA(None, None).fit(X, Y)
    )


def test_tables_as_people_save_them():
    expected = as_json(f"fit {PAIR}")
    GENES.T.to_csv("turned.csv", sep=";", decimal=",", encoding="utf-16")
    assert as_json("fit turned.csv lipids.tsv --k-x 3 --k-y 2 --features-in-rows x") == expected
    GENES.join(LIPIDS).to_csv("both.csv")
    columns = "--x-var gene2 --x-var gene11 --x-var gene17 --y-var lipid4 --y-var lipid20"
    found = as_json(f"fit both.csv both.csv --k-x 3 --k-y 2 {columns}")["components"][0]
    assert found["x"] == pytest.approx(expected["components"][0]["x"])


def test_fit_writes_a_model_a_table_and_a_plot_and_replaces_them_only_when_asked(folder):
    line = f"fit {PAIR} -o model -o weights.csv --plot weights.png --store sigma"
    assert "gene17" in run(line).stdout
    assert set(pd.read_csv("weights.csv").label) == {
        "gene2",
        "gene11",
        "gene17",
        "lipid4",
        "lipid20",
    }
    assert (folder / "weights.png").read_bytes().startswith(b"\x89PNG")
    assert "gene17" in run("info model").stdout
    refused = run(line, code=1)
    assert "--overwrite" in refused.stderr and not refused.stdout
    run(line, "--overwrite", "--k-x", 2)
    assert np.count_nonzero(daskcca.load("model").x_weights_) == 2


def test_covariance_info_verify_and_repair(folder):
    assert "stored" in run("covariance x.zarr y.npy --store sigma --dry-run").stdout
    assert as_json(f"fit {PAIR} --dry-run")["strategy"] == "in-memory"
    assert not (folder / "sigma").exists()
    run("covariance x.zarr y.npy --store sigma")
    assert "Verified" in run("info sigma --verify").stdout
    next(folder.glob("sigma/run-*/sigma/c/0/0")).write_bytes(b"?")
    assert "a daskcca store, not data" in run("fit sigma y.npy", code=1).stderr
    assert "120" in run("info sigma").stdout
    assert "sigma/c/0/0" in run("info sigma --verify", code=1).stderr
    run("covariance x.zarr y.npy --store sigma")
    run("info sigma --verify")


def test_confounds_and_groups_come_from_tables():
    table = pd.DataFrame(
        {"age": X[:, 2] * 9, "batch": np.arange(120) % 3, "site": list("abcd") * 30}, IDS
    )
    table[::-1].to_csv("about.csv")
    confounds = table[["age", "batch"]].astype({"batch": "category"})
    flags = "--confounds about.csv --confound age --confound batch --categorical batch"
    assert_json_is(
        as_json(f"fit {PAIR} {flags}"),
        daskcca.SparseCCA(3, 2).fit(GENES, LIPIDS, confounds=confounds),
    )
    document = as_json(
        f"cv {PAIR} {flags} --cv 4 --groups about.csv --group site --ridge-grid 0 --ridge-grid 1"
    )
    model = daskcca.SparseCCACV(3, 2, 4, ridge_grid=[0, 1]).fit(
        GENES, LIPIDS, groups=table.site, confounds=confounds
    )
    assert_json_is(document, model)
    assert document["best_score"] == pytest.approx(model.best_score_)
    assert max(document["mean_test_correlation"]) == pytest.approx(model.best_score_)


def test_the_tests_and_stability(folder):
    test = as_json(
        f"permutation-test {PAIR} --no-refine --n-permutations 19 --random-state 0 --plot p.svg"
    )
    assert test["components"][0]["pvalue"] == 0.05
    stable = as_json(
        f"stability {PAIR} --no-refine --n-resamples 8 --random-state 0 -o s.csv --plot s.pdf"
    )
    expected = daskcca.stability(
        daskcca.SparseCCA(3, 2, refine=False), GENES, LIPIDS, 8, random_state=0
    )
    assert stable["y"]["lipid4"] == expected.y_frequency.sel(feature="lipid4")
    model = daskcca.SparseCCA(3, 2).fit(GENES[:60], LIPIDS[:60])
    model.save("model")
    GENES[60:].to_csv("new.csv")
    result = run("holdout-test model new.csv lipids.tsv --align inner --n-permutations 99 --json")
    score = oracle.correlation(*model.transform(GENES[60:], LIPIDS[60:]))
    assert json.loads(result.stdout)["components"] == [
        {"statistic": pytest.approx(score), "pvalue": 0.01}
    ]
    assert "dropped 0 of X and 60 of Y" in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv y.npy", "absent.csv"),
        ("fit x.zarr y.npy --k-x 0", "--k-x must be"),
        ("fit x.zarr y.npy --k-y 26", "--k-y 26 is more than the 25"),
        ("fit x.zarr y.npy --sample-dim 1", "same number"),
        ("fit x.zarr y.npy --store x.zarr/sigma", "overlaps"),
        ("fit x.zarr y.npy -o x.zarr --overwrite", "overlaps"),
        ("fit genes.csv y.npy -o genes.csv --overwrite", "overlaps"),
        ("fit x.zarr y.npy -o out.nc", "-o takes"),
        ("fit x.zarr y.npy -o y.npy/model", "overlaps"),
        ("fit x.zarr y.npy -o genes.csv/model", "not a writable folder"),
        ("fit x.zarr y.npy --plot p.gif", "--plot takes"),
        ("fit x.zarr y.npy --scheduler-file none.json", "no file none.json"),
        ("fit x.zarr y.npy --memory-limit lots", "--memory-limit must be"),
        ("fit x.zarr y.npy --categorical batch", "no table was given. Add --confounds TABLE"),
        ("fit x.zarr y.npy --confounds site", "give --confounds TABLE --confound site."),
        ("cv x.zarr y.npy --classes stage", "give --classes TABLE --class stage."),
        ("cv x.zarr y.npy --groups family_id", "give --groups TABLE --group family_id."),
        ("info x.zarr", "not a daskcca store"),
        ("fit x.zarr y.npy -o -", "-o takes"),
        ("cv x.zarr y.npy --k-x all", "needs numbers"),
        ("info nowhere", "no store"),
        ("demo --size 900000TiB", "smaller --size"),
        ("demo --folder x.zarr", "not empty"),
    ],
)
def test_errors_are_one_plain_message(line, message):
    result = run(line, code=1)
    assert result.stderr.startswith("Error: ") and message in result.stderr
    assert "TRACEBACK" not in result.stderr and not result.stdout


@pytest.mark.slow
def test_the_demo_finds_what_it_planted_and_keeps_a_log_clean():
    command = [sys.executable, "-m", "daskcca", "demo", "--size", "40MiB", "--workers", "2"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "10 of 10 planted" in result.stdout
    assert len(re.findall("yes +yes", result.stdout)) == 10
    assert "Dashboard: http://127.0.0.1:" in result.stderr
    assert "\x1b" not in result.stderr and len(result.stderr.splitlines()) <= 6


def test_ctrl_c_stops_a_local_cluster_without_a_traceback(folder):
    process = subprocess.Popen(
        [sys.executable, "-m", "daskcca", "demo", "--size", "1GiB", "--workers", "1"],
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "TMPDIR": str(folder)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    next(line for line in process.stderr if line.startswith("1/3"))
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "Interrupted" in message and "Traceback" not in message


def test_a_local_cluster_listens_on_loopback_only():
    with local_cluster(1, None):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        ]
    assert set(listening) == {"127.0.0.1"}


def test_the_climate_files_give_the_result_of_flattening_by_hand(real_data):
    paths = real_data / "climate" / "sst_ndjfm_anom.nc", real_data / "climate" / "hgt_djf.nc"
    assert "'year'" in run("fit", *paths, code=1).stderr
    found = as_json("fit --align year --k-x 4 --k-y 3", *paths)["components"][0]
    sst, height = xr.load_dataset(paths[0]).sst, xr.load_dataset(paths[1]).z
    height = height[np.isin(height.time.dt.year, sst.time.dt.year)]
    is_sea = np.isfinite(sst.values[0].ravel())
    model = daskcca.SparseCCA(4, 3).fit(
        sst.values.reshape(50, -1)[:, is_sea], height.values.reshape(50, -1)
    )
    names = np.array(
        [f"latitude={a}, longitude={b}" for a in sst.latitude.values for b in sst.longitude.values]
    )
    used = model.x_weights_[:, 0] != 0
    assert found["correlation"] == pytest.approx(model.correlations_[0], abs=1e-12)
    assert found["x"] == pytest.approx(
        dict(zip(names[is_sea][used], model.x_weights_[used, 0], strict=True))
    )
    assert all("latitude=" in name and "longitude=" in name for name in found["y"])


@pytest.mark.parametrize(
    "tables",
    [
        ("nutrimouse/gene", "nutrimouse/lipid"),
        ("breast_tcga/train_mrna", "breast_tcga/train_protein"),
    ],
)
def test_real_tables_in_zarr_on_a_two_worker_cluster(real_data, client, tables):
    frames = [pd.read_csv(real_data / f"{name}.csv", index_col=0) for name in tables]
    for name, frame in zip("ab", frames, strict=True):
        array = xr.DataArray(frame, dims=("sample", "name")).chunk(sample=16, name=50)
        array.to_dataset(name="level").to_zarr(name, zarr_format=2)
    line = (
        f"fit a b --k-x 4 --k-y 3 --no-refine --store sigma --scheduler {client.scheduler.address}"
    )
    found = as_json(line)["components"][0]
    x, y, rho = oracle.forward(oracle.blocks(oracle.covariance(*frames), frames[0].shape[1]), 4, 3)[
        -1
    ]
    assert (set(found["x"]), set(found["y"])) == (
        set(frames[0].columns[x]),
        set(frames[1].columns[y]),
    )
    assert found["correlation"] == pytest.approx(rho, abs=1e-9)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--id-column sample --no-id-column", "either --id-column or --no-id-column"),
        ("--confounds lipids.tsv --categorical site", "'site', which --confounds lacks"),
        ("--workers 1 --scheduler-file cluster.json", "Give only one of --scheduler"),
        ("-o genes.csv/new/model", "overlaps the input"),
        ("-o y.npy/new/model", "is not a writable folder"),
    ],
)
def test_flags_that_contradict_each_other_or_the_files(flags, message):
    assert message in run(f"fit {PAIR} {flags}", code=1).stderr


def test_a_dry_run_of_cross_validation_counts_the_folds_matrices():
    plan = as_json(f"cv {PAIR} --cv 4 --store sigma --dry-run")
    assert plan["store_bytes"] == 5 * 8 * 55**2
    assert not os.path.exists("sigma")


def test_storage_options_are_parsed_and_never_echoed(monkeypatch):
    seen = {}
    monkeypatch.setattr("daskcca.cli.actions.info", seen.update)
    flags = ["anon=true", "key=007", 'client_kwargs={"region_name": "x"}']
    run("info store", *(part for flag in flags for part in ("--storage-option", flag)))
    expected = {"anon": True, "key": "007", "client_kwargs": {"region_name": "x"}}
    assert seen["storage_options"] == expected
    for wrong in "hunter2", "key={hunter2":
        assert "hunter2" not in run("info store --storage-option", wrong, code=2).stderr


def test_an_unexpected_error_is_one_line_unless_the_traceback_is_asked_for(monkeypatch):
    monkeypatch.setattr("daskcca.cli.actions.info", lambda options: 1 / 0)
    assert "ZeroDivisionError: division by zero (set" in run("info store", code=1).stderr
    monkeypatch.setenv("DASKCCA_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        run("info store")
