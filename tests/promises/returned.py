"""The names on all that a program gets back: attributes, variables, columns and JSON keys."""

import dataclasses
import json
import re
from contextlib import chdir
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from click.testing import CliRunner

import daskcca
from daskcca.cli import main

_TABLES = np.random.default_rng(0).random((3, 12, 2))
VIEWS = {n: pd.DataFrame(v).add_prefix("v") for n, v in zip("abc", _TABLES, strict=True)}
X, Y = VIEWS["a"], VIEWS["b"]
_LABEL = re.compile(r"v\d")  # which of them is chosen is no promise
_INHERITED = ("get_params", "set_params", "set_output", "get_feature_names_out")

_TWO, _THREE = "a.csv b.csv --k-x 1 --k-y 1", "a.csv b.csv c.csv --k 1"
# Each has a title, since a record must not hang on the flags that keep these quick.
_RUNS = {
    "fit": f"fit {_TWO} --no-refine --ridge auto -o two",
    "fit, named views": f"fit {_THREE} --no-refine -o three",
    "cv": f"cv {_TWO} --cv 2",
    "cv, named views and components": f"cv {_THREE} --cv 2 --n-components 2",
    "certify": f"certify {_TWO}",
    "permutation-test": f"permutation-test {_TWO} --no-refine --n-permutations 2",
    "holdout-test, named views": "holdout-test three a.csv b.csv c.csv --n-permutations 2",
    "stability": f"stability {_TWO} --no-refine --n-resamples 2",
}


def public(names):
    return sorted(name for name in names if not name.startswith("_"))


def _names_in(dataset):
    return [*sorted(dataset.variables), *(f"attrs.{key}" for key in dataset.attrs)]


def _attributes(estimator):
    return public(vars(estimator)) + [name for name in _INHERITED if hasattr(estimator, name)]


def attributes():
    """What the objects that a program gets back have on them."""
    cov = daskcca.covariance(X, Y)
    model = daskcca.SparseCCA(1, 1, refine=False).fit(X, Y)
    tuned = daskcca.SparseCCACV(2, 2, 2).fit(X, Y)
    multi = daskcca.MultiSparseCCA(1, refine=False).fit(VIEWS)
    tuned_multi = daskcca.MultiSparseCCACV(1, "leave-one-out", n_components=2).fit(VIEWS)
    stability = daskcca.stability(model, X, Y, 2)
    test = daskcca.holdout_test(multi, VIEWS, n_permutations=2)
    objects = {
        "Covariance": cov,
        "Covariance.io": cov.io,
        "Plan": daskcca.plan(X, Y),
        "File": daskcca.File("x.csv"),
        "Significance": test,
        "Stability": stability,
    }
    datasets = {
        "path_": model.path_,
        "path_, named views": multi.path_,
        "cv_results_": tuned.cv_results_,
        "cv_results_, named views, pooled components": tuned_multi.cv_results_,
        "greedy_path": daskcca.greedy_path(cov, 1, 1, ridge="auto", start="sketch"),
        "exhaustive": daskcca.exhaustive(cov, 1, 1),
        "certify": daskcca.certify(cov, 1, 1),
        "Significance.by_view": test.by_view,
        "Significance.null": test.null.to_dataset(name="null", promote_attrs=True),
        "SparseCCA.weights()": model.weights()[0].to_dataset(name="weights"),
        "SparseCCA.loadings()": model.loadings()[0].to_dataset(name="loadings"),
    }
    tables = {
        "SparseCCA.to_frame()": model.to_frame(),
        "SparseCCA.stand_ins()": model.stand_ins(),
        "SparseCCA.explained_variance()": model.explained_variance(),
        "MultiSparseCCA.to_frame()": multi.to_frame(),
        "MultiSparseCCA.explained_variance()": multi.explained_variance(),
        "Stability.to_frame()": stability.to_frame(),
    }
    return {
        **{name: public(dir(value)) for name, value in objects.items()},
        "Plan as a dict": list(dataclasses.asdict(objects["Plan"])),
        **{type(own).__name__: _attributes(own) for own in (model, tuned, multi, tuned_multi)},
        **{name: _names_in(dataset) for name, dataset in datasets.items()},
        **{name: list(table) for name, table in tables.items()},
    }


def _keys(value, above=""):
    """Every key of a JSON document, with the keys above it."""
    if isinstance(value, list):
        return set().union(*(_keys(item, above) for item in value))
    if not isinstance(value, dict):
        return set()
    own = {above + key: item for key, item in value.items() if not _LABEL.fullmatch(key)}
    return set(own).union(*(_keys(item, f"{key}.") for key, item in own.items()))


def _run(line):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def outputs():
    """The keys that --json prints, and the columns of the tables that -o writes."""
    found = {}
    with TemporaryDirectory() as folder, chdir(folder):
        for name, table in VIEWS.items():
            table.rename(index="s{}".format).to_csv(f"{name}.csv", index_label="id")
        for title, line in _RUNS.items():
            printed = _run(f"{line} --json -o table.csv --overwrite")
            found[f"{title}: --json"] = sorted(_keys(json.loads(printed)))
            found[f"{title}: .csv"] = list(pd.read_csv("table.csv"))
        _run("transform two a.csv b.csv -o scores.csv")
        found["transform: .csv"] = list(pd.read_csv("scores.csv"))
    return found
