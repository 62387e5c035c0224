"""The flags of the tests against chance give what the Python options give."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import daskcca
from daskcca.cli import main

X, Y = np.random.default_rng(0).normal(size=(2, 60, 3))
ABOUT = pd.DataFrame({"site": np.arange(60) % 3, "pair": np.arange(60) // 2})
ORDERS = np.random.default_rng(0).random((4, 60)).argsort()
TEST = "permutation-test x.npy y.npy --k-x 2 --k-y 2 --n-permutations 4 --random-state 4"
FIXED, TUNED = daskcca.SparseCCA(2, 2, refine=False), daskcca.SparseCCACV(2, 2, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X), np.save("y.npy", Y), np.save("orders.npy", ORDERS)
    np.savetxt("orders.csv", ORDERS, "%d", ",")
    ABOUT.to_csv("about.csv", index=False)


def run(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.mark.parametrize(
    ("flags", "model", "options"),
    [
        ("--no-refine --scheme blocks", FIXED, {"scheme": "blocks"}),
        ("--no-refine --permutations orders.npy", FIXED, {"permutations": ORDERS}),
        ("--no-refine --permutations orders.csv", FIXED, {"permutations": ORDERS}),
        ("--tuned", daskcca.SparseCCACV(2, 2), {}),
        ("--cv 3 --shuffle", daskcca.SparseCCACV(2, 2, 3, shuffle=True, random_state=4), {}),
        ("--cv 3 --classes about.csv --class site", TUNED, {"classes": ABOUT.site}),
        (
            "--cv 3 --groups about.csv --group site --permutation-groups about.csv"
            " --permutation-group pair --scheme whole-groups",
            TUNED,
            {"groups": ABOUT.site, "permutation_groups": ABOUT.pair, "scheme": "whole-groups"},
        ),
    ],
)
def test_the_permutation_test(flags, model, options):
    document = json.loads(run(f"{TEST} {flags} --json -o p.csv").stdout)
    expected = daskcca.permutation_test(model, X, Y, 4, random_state=4, **options)
    assert document["statistic"] == expected.statistic.name
    assert document["components"] == [
        {"statistic": pytest.approx(float(expected.statistic[0])), "pvalue": expected.pvalue}
    ]
    assert document["scheme"] == expected.scheme
    assert document["shuffled"] == pd.read_csv("p.csv").shuffled[0] == expected.shuffled


def test_the_holdout_test_says_what_it_shuffled_and_advises_in_flags():
    daskcca.SparseCCA(1, 1).fit(Y, X).save("model")
    line = "holdout-test model x.npy y.npy --n-permutations 9"
    assert "by circular shifts" in run(f"{line} --scheme circular").stdout
    grouped = run(f"{line} --groups about.csv --group pair").stdout
    assert "within each of 30 groups" in grouped and "--scheme whole-groups" in grouped


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--scheme whole-groups", "--scheme whole-groups needs groups. Pass --groups"),
        ("--permutations about.csv", "no header"),
        ("--permutations absent.npy", "Cannot read --permutations"),
        ("--permutations orders.csv -o orders.csv --overwrite", "overlaps the input"),
        ("--permutation-group pair", "Columns of --permutation-groups"),
        ("--cv 3 --direction backward", "forward path"),
    ],
)
def test_bad_flags_get_a_remedy(flags, message):
    assert message in run(f"{TEST} {flags}", code=1).stderr
