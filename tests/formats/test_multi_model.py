"""A model of named views in format 2 must open for good. `freeze.py` wrote it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daskcca
from daskcca.estimators.base import fit_of
from tests import oracle
from tests.estimators.multi.data import assert_same_multi, correlations
from tests.formats.test_formats import DESIGN
from tests.formats.test_version_2 import CONFOUNDS, X, Y, frozen  # noqa: F401

VIEWS = {"genes": X[["a", "b", "twin"]], "lipids": Y, "diet/week": X[["c", "d", "e"]]}


def estimator():
    connections = {("genes", "lipids"): 2.0, ("lipids", "diet/week"): 1.0}
    return daskcca.MultiSparseCCA((1, 2, 2), 2, connections=connections, ridge=(1.0, 2.0, 3.0))


def test_all_that_was_stored_follows_from_the_stored_weights(frozen):  # noqa: F811
    model = frozen("-multi")
    assert model.get_params() == estimator().get_params()
    assert_same_multi(model, estimator().fit(VIEWS, confounds=CONFOUNDS))
    scores = model.transform(VIEWS, confounds=CONFOUNDS)
    residuals = [oracle.residualised(view.to_numpy(), DESIGN) for view in VIEWS.values()]
    for name, values, weights in zip(VIEWS, residuals, model.weights_, strict=True):
        assert_allclose(scores[name], values @ weights, atol=1e-9)
        assert_allclose(model.loadings("lipids")[name], correlations(scores["lipids"], values))
    assert model.score(VIEWS, confounds=CONFOUNDS) == pytest.approx(model.correlations_.mean())
    genes = VIEWS["genes"]
    unexplained = oracle.residualised(genes.to_numpy(), np.hstack([DESIGN, scores["lipids"]]))
    assert_allclose(model.predict({"lipids": Y}, "genes", confounds=CONFOUNDS), genes - unexplained)
    x, y, links = fit_of(model).links_between(1, 2)
    assert_allclose(links, correlations(residuals[1][:, x], residuals[2][:, y]))
    assert set(model.stand_ins().iloc[0][["label", "stand_in"]]) == {"b", "twin"}
    assert model.path_.k[-1].values.tolist() == [1, 2, 2]
