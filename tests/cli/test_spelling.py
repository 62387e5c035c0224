"""On the command line, advice names flags and commands, and users' own text stays as it is."""

import ast
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import daskcca
from daskcca.cli import main, spelling
from daskcca.cli.spelling import in_flags
from daskcca.reporting.pictures import Painter

X, Y = np.random.default_rng(0).normal(size=(2, 30, 4))
PAIR = "x.csv y.csv --k-x 2 --k-y 2"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ids = pd.Index([f"s{at}" for at in range(30)], name="id")
    pd.DataFrame(X * [1, 1, 1, 1000], ids, ["k_x", "n_starts", "c", "d"]).to_csv("x.csv")
    pd.DataFrame(Y, ids, list("pqrs")).to_csv("y.csv")
    pd.DataFrame({"pair": np.arange(30) // 2}, ids).to_csv("pairs.csv")


def run(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        ("Use ridge='auto', or scale=True.", "Use --ridge auto, or --scale."),
        ("k_x=5 is too many. Choose k_x anew.", "--k-x 5 is too many. Choose --k-x anew."),
        ("With center=False, pass classes=.", "With --no-center, pass --classes."),
        ("as in sample_dim=('t+m', 't+r').", "as in --sample-dim t+m,t+r."),
        ("give sample_dim='a b; ls'", "give --sample-dim 'a b; ls'"),
        ("Pass storage_options.", "Pass --storage-option."),
        ("give id_column='a b' (--id-column) or", "give --id-column 'a b' or"),
        ("or id_column=False (--no-id-column).", "or --no-id-column."),
        ("start='sketch' (--start sketch) skips", "--start sketch skips"),
        ("Give decimal=',' (--decimal ,) for one", "Give --decimal , for one"),
        ("its delimiter (delimiter=, --delimiter).", "its delimiter (--delimiter)."),
        ("Leave out var (--x-var, --y-var).", "Leave out --x-var, --y-var."),
        (
            "with daskcca.File(path, var='a'), or with --x-var / --y-var on the command line.",
            "with --x-var / --y-var.",
        ),
        ("with daskcca.File(path, sheet='Genes'), or", "with --sheet Genes, or"),
        ("or use permutation_test.", "or use daskcca permutation-test."),
    ],
)
def test_options_and_calls_are_respelled(python, flags):
    assert in_flags(python) == flags


@pytest.mark.parametrize(
    "text",
    [
        "There is no file holdout_test.csv, /data/storage_options or k=3/part.parquet.",
        "The store's feature 'n_starts' and X's level 'a, ridge=3 b' are constant.",
        "See s3://bucket/model=2/k_x",
    ],
)
def test_paths_and_labels_are_left_alone(text):
    assert in_flags(text) == text


def test_each_rule_still_meets_a_message():
    package = Path(daskcca.__file__).parent
    files = [file for file in package.rglob("*.py") if "cli" not in file.relative_to(package).parts]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8"))))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    # Those with quotes span the gaps of f-strings, and have tests of their own.
    patterns = [pattern for pattern, _ in spelling._CALLS if "'" not in pattern]
    assert not [pattern for pattern in patterns if not re.search(pattern, texts)]


def test_the_summary_and_the_report_advise_in_flags(files, monkeypatch):
    monkeypatch.setattr(Painter, "draw", lambda *_: [])
    fit = run("fit x.csv y.csv --k-x 4 --k-y 2 --ridge 1 -o model").stdout
    assert " k_x " in fit and " n_starts " in fit  # the variables
    run(f"permutation-test {PAIR} --no-refine --n-permutations 3 --groups pairs.csv -o test.json")
    run("report model --result test.json -o page.html")
    page = Path("page.html").read_text("utf-8")
    for text in fit, run("info model").stdout, page:
        assert "Use --ridge auto, or --scale." in text and "with daskcca cv, perm" in text
        assert "SparseCCACV" not in text
    assert "--scheme whole-groups" in page

    assert "scheme='whole-groups'" in json.loads(Path("test.json").read_text())["notes"][0]
    daskcca.report(daskcca.load("model"), "python.html", results=["test.json"])
    page = Path("python.html").read_text("utf-8")
    assert "scale=True" in page and "SparseCCACV" in page
    assert "--scheme" not in page and "daskcca cv" not in page


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (f"cv {PAIR} --n-starts 3", "--refine"),
        (f"cv {PAIR} --random-state 3", "--shuffle"),
        (f"fit {PAIR} --missing-confounds drop", "--confounds"),
    ],
)
def test_a_flag_that_changes_nothing_gets_a_warning(files, line, remedy):
    assert f"has no effect without {remedy}" in run(f"{line} --dry-run").stderr
    remedy += " pairs.csv" * (remedy == "--confounds")
    assert "no effect" not in run(f"{line} {remedy} --dry-run").stderr


def test_a_cross_validated_fit_is_not_told_to_cross_validate(files):
    summary = run(f"cv {PAIR} -o tuned").stdout
    assert "Check it with daskcca holdout-test, or permutation-test --tuned." in summary
    assert "give this estimator to permutation_test." in daskcca.load("tuned").summary()


def test_info_on_a_store_counts_no_reads_of_its_own(files):
    run("covariance x.csv y.csv --store sigma")
    assert "so far" not in run("info sigma").stdout
    opened = daskcca.open_covariance("sigma")
    daskcca.greedy_path(opened, k_x=2, k_y=2)
    assert "rows fetched" in repr(opened)
