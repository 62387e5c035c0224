"""An estimator's credentials work, and never show, however it is wrapped."""

import copy
import pickle

import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks, estimator_html_repr

import daskcca
from tests.helpers import linked

OPTIONS = {"key": "hush1", "client_kwargs": {"aws_session_token": "hush2"}}
URL = "ftp://me:hush3@127.0.0.1/s?k=hush4"


def shown(estimator):
    return repr(estimator) + str(estimator.get_params()) + estimator_html_repr(estimator)


@pytest.mark.parametrize("kind", [daskcca.SparseCCA, daskcca.SparseCCACV])
def test_no_wrapper_shows_a_credential(kind):
    given = kind(store=URL, storage_options=OPTIONS)
    changed = kind().set_params(store=URL, storage_options=OPTIONS)
    for model in given, changed, clone(given), pickle.loads(pickle.dumps(clone(given))):
        assert (model.store, model.storage_options) == (URL, OPTIONS)
        pipeline = make_pipeline(StandardScaler(), model)
        for estimator in model, pipeline, GridSearchCV(model, {}), GridSearchCV(pipeline, {}):
            assert "client_kwargs" in shown(estimator) and "127.0.0.1/s" in shown(estimator)
            assert "hush" not in shown(estimator)


def test_a_fitted_search_shows_none_either():
    model = daskcca.SparseCCA(k_y=1, storage_options=OPTIONS)
    search = GridSearchCV(model, {"k_x": [1, 2]}, cv=2).fit(*linked())
    assert search.best_estimator_.storage_options == OPTIONS
    assert "hush" not in shown(search) + shown(search.best_estimator_)


def test_the_parameters_keep_scikit_learns_contract():
    model = daskcca.SparseCCA(store=URL, storage_options=OPTIONS)
    assert model.storage_options is OPTIONS and model.store is URL
    assert clone(clone(model)).get_params() == copy.deepcopy(model).get_params()
    assert b"credentials" not in pickle.dumps(clone(model))
    estimator_checks.check_get_params_invariance("SparseCCA", model)
    estimator_checks.check_set_params("SparseCCA", model)
    estimator_checks.check_no_attributes_set_in_init("SparseCCA", model)
