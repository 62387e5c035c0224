"""The estimator among scikit-learn's tools, saved, and shown."""

import csv
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import daskcca
from tests import oracle
from tests.helpers import assert_same_model, linked, planted

X, Y = linked()


@parametrize_with_checks([daskcca.SparseCCA(1, 1, n_starts=2), daskcca.SparseCCACV(1, 1, cv=3)])
@pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_works_in_a_pipeline_and_a_grid_search():
    x, y = planted(samples=600)
    pipeline = make_pipeline(StandardScaler(), daskcca.SparseCCA(k_y=2, refine=False))
    search = GridSearchCV(pipeline, {"sparsecca__k_x": [1, 3, 25]}, cv=3).fit(x, y)
    assert search.best_params_ == {"sparsecca__k_x": 3}
    regression = make_pipeline(daskcca.SparseCCA(3, 2), LinearRegression()).fit(x, y)
    assert oracle.correlation(regression.predict(x)[:, 4], y[:, 4]) > 0.5
    frame = clone(regression[0]).set_output(transform="pandas").fit_transform(x, y)
    assert list(frame.columns) == ["sparsecca0"]
    named = pd.DataFrame(x).add_prefix("g")
    assert list(regression.fit(named, y)[0].feature_names_in_) == list(named.columns)


def test_scores_have_unit_variance_and_score_keeps_its_sign():
    model = daskcca.SparseCCA(3, 3).fit(X, Y)
    u, v = model.transform(X, Y)
    assert (u.mean(), u.var(), v.var()) == pytest.approx((0, 1, 1))
    assert model.score(X, -Y) == pytest.approx(-model.correlations_[0])
    assert model.score(X[:50], Y[:50]) == pytest.approx(oracle.correlation(u[:50], v[:50]))


def test_an_unfitted_model_says_so(tmp_path):
    for call in lambda m: m.weights(), lambda m: m.save(tmp_path / "m"), lambda m: m.summary():
        with pytest.raises(NotFittedError):
            call(daskcca.SparseCCA())


def test_save_and_load_round_trip(tmp_path):
    model = daskcca.SparseCCA(np.int64(4), 3, 2, ridge=(0.1, 0.2), scale=True).fit(X, Y)
    model.save(tmp_path / "m")
    for copy in daskcca.load(tmp_path / "m"), pickle.loads(pickle.dumps(model)):
        assert copy.get_params() == model.get_params()
        assert copy.path_.identical(model.path_)
        assert copy.summary() == model.summary()
        np.testing.assert_array_equal(copy.transform(X, Y), model.transform(X, Y))


def test_saving_replaces_a_model_only_when_asked_and_only_when_whole(tmp_path, monkeypatch):
    first, second = (daskcca.SparseCCA(k, k).fit(X, Y) for k in (1, 2))
    first.save(tmp_path)
    with pytest.raises(daskcca.StoreError, match="overwrite=True"):
        second.save(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(daskcca.StoreError, match="No space"):
        patch.setattr("zarr.Array.__setitem__", _full_disk)
        second.save(tmp_path, overwrite=True)
    assert_same_model(daskcca.load(tmp_path), first)
    second.save(tmp_path, overwrite=True)
    assert_same_model(daskcca.load(tmp_path), second)


def _full_disk(*_):
    raise OSError(28, "No space left on device")


def test_a_damaged_model_names_the_piece(tmp_path):
    daskcca.SparseCCA(2, 2).fit(X, Y).save(tmp_path)
    next(tmp_path.glob("run-*/x_weights/c/0/0")).unlink()
    with pytest.raises(daskcca.StoreError, match="x_weights"):
        daskcca.load(tmp_path)


HOSTILE = [
    "<script>alert(1)</script>",
    "=SUM(A1)",
    "\x1b[2J",
    "$\\frac$",
    "SEPT2",
    "007",
    "1-2",
    "+x",
    "TP53",
]


def test_labels_stay_text_in_html_a_terminal_and_a_spreadsheet(tmp_path):
    frame = pd.DataFrame(Y, columns=HOSTILE)
    cov = daskcca.covariance(X, frame)
    model = daskcca.SparseCCA(2, 9).fit_covariance(cov)
    for html in model._repr_html_(), model._repr_mimebundle_()["text/html"], cov._repr_html_():
        assert "<script>" not in html and "&lt;script&gt;" in html
    for text in model.summary(), repr(cov):
        assert "\x1b" not in text and r"\x1b[2J" in text
    model.to_csv(tmp_path / "w.csv")
    with open(tmp_path / "w.csv", encoding="utf-8-sig") as file:
        rows = {
            row["label"]: float(row["weight"]) for row in csv.DictReader(file) if row["view"] == "y"
        }
    guarded = [f"'{name}" if at in (1, 4, 5, 6, 7) else name for at, name in enumerate(HOSTILE)]
    assert rows == dict(zip(guarded, model.y_weights_[:, 0], strict=True))
    with pytest.raises(daskcca.StoreError, match="exists already"):
        model.to_csv(tmp_path / "w.csv")


def test_the_views_show_the_dashboard(client):
    cov = daskcca.covariance(X, Y)
    for shown in cov, daskcca.SparseCCA(1, 1).fit_covariance(cov):
        assert f'href="{client.dashboard_link}"' in shown._repr_html_()


@pytest.mark.parametrize(
    ("samples", "features", "k"), [(60, 200, 5), (40, 30, 2), (500, 100, 1), (100, 20, 10)]
)
def test_a_fit_on_noise_does_not_look_like_a_discovery(samples, features, k):
    for seed in range(5):
        x, y = np.random.default_rng(seed).normal(size=(2, samples, features))
        summary = daskcca.SparseCCA(k, k, n_starts=4).fit(x, y).summary()
        for word in "Caution", "training figure", "SparseCCACV", "permutation_test":
            assert word in summary


def test_a_clear_signal_gets_no_caution():
    summary = daskcca.SparseCCA(3, 2).fit(*planted()).summary()
    assert "training" in summary and "Caution" not in summary
