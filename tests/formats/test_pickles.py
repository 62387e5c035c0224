"""Pickles that a release wrote must open for good. Never rewrite the ones beside this file.

They were made with the lowest versions of NumPy, pandas, xarray and scikit-learn that we allow,
since those libraries read older pickles but not newer ones.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sklearn.model_selection import KFold

import daskcca
from tests.formats.test_formats import CONFOUNDS, RESIDUALS, X, Y
from tests.helpers import assert_same_model

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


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
