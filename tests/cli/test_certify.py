"""`daskcca certify`."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from daskcca.search.proof.prover import Prover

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


def test_ctrl_c_prints_the_answer_so_far(monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(Prover, "advance", interrupt)
    document = json.loads(run(f"{PAIR} --json", code=130).stdout)
    assert (document["proved"], document["upper_bound"], len(document["x"])) == (False, 1, 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("wide.npy wide.npy --k-x 2 --k-y 2", "limited to 4,096 features, but there are 4,200"),
        (f"{PAIR} wide.npy", "for two views"),
        (f"{PAIR} --time-limit -1", "--time-limit must be a number of seconds"),
        (f"{PAIR} --k-x 10", "--k-x 10 is more than the 9"),
        (f"{PAIR} -o best.zarr", "takes a .csv file"),
        (f"{PAIR} -o genes.csv", "genes.csv"),
    ],
)
def test_it_refuses_before_computing_anything(line, message, monkeypatch):
    np.save("wide.npy", np.ones((3, 2100)))
    monkeypatch.setattr("daskcca.covariances.entry_points.build", lambda *_: pytest.fail("it ran"))
    assert message in run(line, code=1).stderr
