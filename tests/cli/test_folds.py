"""Cross-validation from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import daskcca
from daskcca.cli import main
from tests.helpers import assert_same_model, linked

IDS = pd.Index([f"s{at}" for at in range(48)], name="id")
X, Y = (pd.DataFrame(own, IDS).add_prefix("f") for own in linked(samples=48, n_x=5, n_y=4))
ABOUT = pd.DataFrame({"family": np.arange(48) // 4, "kind": list("ab") * 24}, IDS)
GROUPS, CLASSES = "--groups about.csv --group family", "--classes about.csv --class kind"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.to_csv("x.csv")
    Y.to_csv("y.csv")
    ABOUT[::-1].to_csv("about.csv")


def run(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.mark.parametrize(
    ("flags", "options", "tables"),
    [
        ("--shuffle", {"shuffle": True}, {}),
        (
            f"--cv 3 --n-repeats 2 --random-state 4 {CLASSES}",
            {"cv": 3, "n_repeats": 2, "random_state": 4},
            {"classes": ABOUT.kind},
        ),
        (f"{GROUPS} {CLASSES}", {}, {"groups": ABOUT.family, "classes": ABOUT.kind}),
        (f"--cv leave-one-out {GROUPS}", {"cv": "leave-one-out"}, {"groups": ABOUT.family}),
    ],
)
def test_folds_are_those_of_python_and_are_saved(flags, options, tables):
    printed = json.loads(run(f"cv x.csv y.csv --k-x 2 --k-y 2 {flags} --json -o model").stdout)
    expected = daskcca.SparseCCACV(2, 2, **options).fit(X, Y, **tables)
    assert printed["best_score"] == pytest.approx(expected.best_score_)
    assert daskcca.load("model").fit(X, Y, **tables).best_score_ == expected.best_score_


def test_each_component_has_its_own_size():
    tuned = json.loads(run("cv x.csv y.csv --k-x 3,2 --k-y 2 --n-components 2 --json").stdout)
    expected = daskcca.SparseCCACV([3, 2], 2, n_components=2).fit(X, Y)
    assert (tuple(tuned["k_x"]), tuple(tuned["k_y"])) == (expected.k_x_, expected.k_y_)
    assert [len(curve) for curve in tuned["mean_test_correlation"]] == [4, 3]
    scores = [component["best_score"] for component in tuned["components"]]
    np.testing.assert_allclose(scores, expected.cv_results_.best_score)
    run("fit x.csv y.csv --k-x 3,1 --k-y 2,all --n-components 2 -o model")
    assert_same_model(daskcca.load("model"), daskcca.SparseCCA([3, 1], [2, None], 2).fit(X, Y))


def test_stability_of_a_tuned_model():
    flags = f"--k-x 3 --k-y 3 --cv 3 --rule one-se {GROUPS} --n-resamples 4 --random-state 0"
    printed = json.loads(run(f"stability x.csv y.csv {flags} --json").stdout)
    model = daskcca.SparseCCACV(3, 3, 3, rule="one-se")
    expected = daskcca.stability(model, X, Y, 4, groups=ABOUT.family, random_state=0).to_frame()
    assert [*printed["x"].values(), *printed["y"].values()] == expected.frequency.tolist()


def test_flags_that_cannot_work():
    assert "or leave-one-out" in run("cv x.csv y.csv --cv loo", code=2).stderr
    assert "a number of folds" in run("cv x.csv y.csv --cv leave-one-out --shuffle", code=1).stderr
    assert "overlap" in run(f"cv x.csv y.csv {CLASSES} -o about.csv --overwrite", code=1).stderr


def test_blank_confounds_can_be_dropped():
    dates = pd.date_range("2000", periods=48)
    table = ABOUT.assign(family=ABOUT.family % 3, visit=dates[np.arange(48) * 7 % 40])
    for row, column in enumerate(table):
        table[column] = table[column].where(f"s{row}" != IDS)
    table.to_csv("gaps.csv")
    data = "x.csv y.csv --confounds gaps.csv --categorical family"
    assert "missing" in run(f"fit {data} --k-x 2 --k-y 2", code=1).stderr
    result = run(f"fit {data} --k-x 2 --k-y 2 --missing-confounds drop -o model")
    assert "3 sample(s) with missing confounds" in result.stderr
    confounds = table[3:].astype({"family": "category"})
    expected = daskcca.SparseCCA(2, 2).fit(X[3:], Y[3:], confounds=confounds)
    assert_same_model(daskcca.load("model"), expected)
    assert "3 sample(s)" in run(f"holdout-test model {data} --n-permutations 9").stderr
