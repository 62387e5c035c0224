"""`daskcca certify`."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from daskcca.search.proof.prover import Prover
from tests.helpers import taking

X, Y = np.random.default_rng(0).normal(size=(2, 60, 9))
GENES, LIPIDS = pd.DataFrame(X).add_prefix("gene"), pd.DataFrame(Y).add_prefix("lipid")
PAIR = "genes.csv lipids.csv --k-x 3 --k-y 2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in ("genes", GENES), ("lipids", LIPIDS):
        table.rename("s{}".format).to_csv(f"{name}.csv")


def run(line, code=0):
    result = CliRunner().invoke(main, ["certify", *line.split()], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_json_and_the_table_hold_the_optimum():
    document = json.loads(run(f"{PAIR} --ridge 0.5 --scale --json -o best.csv").stdout)
    optimum = daskcca.exhaustive(daskcca.covariance(GENES, LIPIDS), 3, 2, ridge=0.5, scale=True)
    assert document["proved"] is True and document["ridge"] == [0.5, 0.5]
    assert document["upper_bound"] == pytest.approx(optimum.objective.item())
    assert document["correlation"] == pytest.approx(optimum.correlation.item())
    weights = {view: optimum[f"{view}_weights"][0].to_series().to_dict() for view in "xy"}
    assert all(document[view] == pytest.approx(weights[view]) for view in "xy")
    table = pd.read_csv("best.csv", index_col="label")
    assert table.weight.to_dict() == pytest.approx(weights["x"] | weights["y"])
    assert table.proved.all()


def test_the_text_says_whether_it_is_proved():
    assert run(PAIR).stdout.startswith("Proved the best 3+2 variables")
    stopped = run(f"{PAIR} --time-limit 0")
    assert stopped.stdout.startswith("Not proved") and "Raise --time-limit" in stopped.stderr


def test_the_text_says_when_the_bound_is_not_on_the_correlation():
    remark = "the objective is not the correlation"
    assert remark in " ".join(run(f"{PAIR} --ridge 1").stdout.split())
    assert remark in " ".join(run(f"{PAIR} --model pls").stdout.split())
    assert remark not in " ".join(run(PAIR).stdout.split())


def test_an_automatic_ridge_is_that_of_a_fit():
    x, y = X.copy(), Y.copy()
    x[0, 0] = y[0, 0] = 40  # a link in one sample, which Σ alone does not show to be one
    np.save("x.npy", x)
    np.save("y.npy", y)
    result = run("x.npy y.npy --k-x 1 --k-y 1 --ridge auto --json")
    fitted = daskcca.SparseCCA(1, 1, ridge="auto").fit(x, y)
    assert json.loads(result.stdout)["correlation"] == pytest.approx(fitted.correlations_[0])
    assert fitted.correlations_[0] < 0.9 and not result.stderr


def test_constant_features_do_not_count_towards_the_limit():
    np.save("x.npy", np.hstack([np.ones((60, 4100)), X]))
    np.save("y.npy", Y)
    line = "x.npy y.npy --k-x 3 --k-y 2 --json"
    with taking("on-demand"):
        document = json.loads(run(line).stdout)
    optimum = daskcca.exhaustive(daskcca.covariance(X, Y), 3, 2)
    assert document["proved"] and document["objective"] == pytest.approx(optimum.objective.item())
    planned = run(f"{line} --dry-run")
    assert json.loads(planned.stdout)["strategy"] == "on-demand"
    assert "Unless enough features prove constant" in planned.stderr


def test_too_many_usable_features_are_refused_before_a_store_is_written():
    np.save("wide.npy", np.random.default_rng(0).normal(size=(3, 2100)))
    refused = run("wide.npy wide.npy --k-x 2 --k-y 2 --store sigma.zarr", code=1)
    assert "limited to 4,096 usable features, but there are 4,200" in refused.stderr
    assert not os.path.exists("sigma.zarr")


def test_a_store_is_still_written_after_the_features_are_counted(monkeypatch):
    monkeypatch.setattr("daskcca.search.proof.certificate.MAX_PROOF_FEATURES", 17)
    GENES.assign(gene0=1.0).rename("s{}".format).to_csv("genes.csv")
    assert run(f"{PAIR} --store sigma.zarr").stdout.startswith("Proved")
    assert daskcca.open_covariance("sigma.zarr").views == {"x": 9, "y": 9}


def test_ctrl_c_prints_the_answer_so_far(monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(Prover, "advance", interrupt)
    document = json.loads(run(f"{PAIR} --json", code=130).stdout)
    assert (document["proved"], document["upper_bound"], len(document["x"])) == (False, 1, 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{PAIR} --time-limit -1", "--time-limit must be a number of seconds"),
        (f"{PAIR} --k-x 10", "--k-x 10 is more than the 9"),
        (f"{PAIR} -o best.zarr", "takes a .csv file"),
        (f"{PAIR} -o genes.csv", "genes.csv"),
    ],
)
def test_it_refuses_before_computing_anything(line, message, monkeypatch):
    np.save("wide.npy", np.ones((3, 2100)))
    monkeypatch.setattr("daskcca.estimators.proving.build", lambda *_: pytest.fail("it ran"))
    assert message in run(line, code=1).stderr


def test_more_views_or_named_ones_are_usage_errors():
    assert "unexpected extra argument" in run(f"{PAIR} lipids.csv", code=2).stderr
    assert "for two views" in run(f"rna={PAIR}", code=2).stderr
