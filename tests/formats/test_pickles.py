"""Pickles that a release wrote must open for good. Never rewrite the ones beside this file.

They were made with the lowest versions of NumPy, pandas, xarray and scikit-learn that we allow,
since those libraries read older pickles but not newer ones.
"""

import io
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.model_selection import KFold

import daskcca
from daskcca.storage.container import FORMAT_VERSIONS
from tests.formats.test_formats import CONFOUNDS, RESIDUALS, X, Y
from tests.helpers import assert_same_model

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore:The samples of . are taken along",
)


def released(name):
    return pickle.loads((Path(__file__).parent / f"{name}-1d3afef.pickle").read_bytes())


def test_a_released_pickle_of_sparse_cca(tmp_path):
    model = released("sparse-cca")
    expected = daskcca.SparseCCA(2, 2, 2, ridge=(1.0, 2.0)).fit(*RESIDUALS)
    assert type(model) is daskcca.SparseCCA
    assert model.get_params() == expected.get_params()
    assert_same_model(model, expected)
    scores = model.transform(X.iloc[:, ::-1], Y, confounds=CONFOUNDS)
    np.testing.assert_allclose(scores, expected.transform(*RESIDUALS), atol=1e-9)
    assert model.weights()[0].indexes["feature"].equals(X.columns)
    assert "'batch'" in model.summary()
    model.save(tmp_path / "model")
    assert_same_model(daskcca.load(tmp_path / "model"), expected)
    assert_same_model(pickle.loads(pickle.dumps(model)), expected)
    assert_same_model(model.fit(X, Y, confounds=CONFOUNDS), expected)


def test_a_released_pickle_of_sparse_cca_cv():
    model = released("sparse-cca-cv")
    expected = daskcca.SparseCCACV(2, 2, KFold(3), ridge_grid=[0, 50]).fit(X, Y)
    assert type(model) is daskcca.SparseCCACV
    assert_same_model(model, expected)
    xr.testing.assert_allclose(model.cv_results_, expected.cv_results_)
    assert (model.k_x_, model.k_y_, model.ridge_) == (expected.k_x_, expected.k_y_, expected.ridge_)
    assert "held-out correlation" in model.summary()
    assert_same_model(model.fit(X, Y), expected)


def test_released_pickles_of_unfitted_models_and_other_public_objects():
    objects = released("other-objects")
    assert objects["unfitted"].get_params() == daskcca.SparseCCA(3, 2, ridge=0.5).get_params()
    assert objects["unfitted tuned"].fit(X, Y).rule == "one-se"
    assert objects["file"] == daskcca.File("x.csv", var="a")
    assert "60 samples" in repr(objects["plan"])
    model = daskcca.SparseCCA(1, 1)
    test = daskcca.permutation_test(model, X, Y, 9, random_state=0)
    assert objects["significance"].pvalue == test.pvalue
    assert "p-value" in repr(objects["significance"])
    stability = daskcca.stability(model, X, Y, 4, random_state=0)
    np.testing.assert_array_equal(objects["stability"].x_frequency, stability.x_frequency)
    assert daskcca.plot.stability(objects["stability"]).axes


class _Listing(pickle.Unpickler):
    def __init__(self, content):
        super().__init__(io.BytesIO(content))
        self.modules = set()

    def find_class(self, module, name):
        self.modules.add(module)
        return super().find_class(module, name)


@pytest.mark.parametrize("model", [daskcca.SparseCCA(2, 2, 2), daskcca.SparseCCACV(2, 2, 3)])
def test_a_new_pickle_names_no_inner_module_and_gives_the_same_model(model):
    model = clone(model).set_output(transform="pandas").fit(X, Y, confounds=CONFOUNDS)
    model.note = "kept"
    listing = _Listing(pickle.dumps(model))
    copy = listing.load()
    packages = {name for name in listing.modules if not name.startswith("numpy")}
    assert packages == {"daskcca"}
    assert vars(copy).keys() == vars(model).keys()
    assert (copy.note, copy.summary()) == ("kept", model.summary())
    assert copy.transform(X, confounds=CONFOUNDS).equals(model.transform(X, confounds=CONFOUNDS))


@pytest.mark.parametrize(
    "columns",
    [
        pd.Index([Fraction(n, 3) for n in range(5)]),
        pd.date_range("2000", periods=5, tz="Asia/Tokyo"),
    ],
    ids=["objects", "time zone"],
)
def test_a_pickle_keeps_labels_that_a_store_would_change(columns):
    x = X.set_axis(columns, axis=1)
    model = daskcca.SparseCCA(2, 2).fit(x, Y)
    copy = pickle.loads(pickle.dumps(model))
    pd.testing.assert_index_equal(copy.weights()[0].indexes["feature"], columns, check_names=False)
    assert copy.transform(x.iloc[:, ::-1]).equals(model.transform(x))


class Custom(daskcca.SparseCCA):
    pass


def test_a_subclass_and_a_splitter_survive_pickling():
    copy = pickle.loads(pickle.dumps(Custom(1, 1).fit(X, Y)))
    assert type(copy) is Custom and copy.correlations_ > 0
    tuned = daskcca.SparseCCACV(2, 2, KFold(3, shuffle=True, random_state=1)).fit(X, Y)
    assert pickle.loads(pickle.dumps(tuned)).fit(X, Y).best_score_ == tuned.best_score_


def test_a_pickle_of_a_newer_format_gets_a_clear_message(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(FORMAT_VERSIONS, "model", 99)
        content = pickle.dumps(daskcca.SparseCCA(1, 1).fit(X, Y))
    with pytest.raises(daskcca.StoreError, match="version 99.*Upgrade"):
        pickle.loads(content)
