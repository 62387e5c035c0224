"""Models and results of named views must open for good. `freeze.py` wrote them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import daskcca
from daskcca.estimators.base import fit_of
from daskcca.inference.result_files import read_result
from tests import oracle
from tests.estimators.multi.data import assert_same_multi, correlations
from tests.formats.test_formats import DESIGN, HERE
from tests.formats.test_version_2 import CONFOUNDS, X, Y, frozen  # noqa: F401

VIEWS = {"genes": X[["a", "b", "twin"]], "lipids": Y, "diet/week": X[["c", "d", "e"]]}


def estimator():
    connections = {("genes", "lipids"): 2.0, ("lipids", "diet/week"): 1.0}
    return daskcca.MultiSparseCCA((1, 2, 2), 2, connections=connections, ridge=(1.0, 2.0, 3.0))


def tuned():
    return daskcca.MultiSparseCCACV(2, 3, ridge_grid=[0, (10, 20, 30)], n_components=2)


def _of_one_view():
    return daskcca.permutation_test(estimator(), VIEWS, view="lipids", n_permutations=3, **_DRAWS)


def _held_out():
    model = estimator().fit({n: view[:30] for n, view in VIEWS.items()}, confounds=CONFOUNDS)
    rest = {name: view[30:] for name, view in VIEWS.items()}
    return daskcca.holdout_test(model, rest, n_permutations=9, **_DRAWS)


def _stability():
    return daskcca.stability(estimator(), VIEWS, n_resamples=3, **_DRAWS)


_DRAWS = {"confounds": CONFOUNDS, "random_state": 0}
# By the names of their files, which lack the version.
RESULTS = {
    "significance-v{}-view.json": _of_one_view,
    "significance-v{}-by-view.json": _held_out,
    "stability-v{}-multi.json": _stability,
}


def test_all_that_was_stored_follows_from_the_stored_weights(frozen):  # noqa: F811
    model = frozen("-multi")
    assert model.get_params() == estimator().get_params()
    assert_same_multi(model, estimator().fit(VIEWS, confounds=CONFOUNDS))
    scores = model.transform(VIEWS, confounds=CONFOUNDS)
    residuals = [oracle.residualised(view.to_numpy(), DESIGN) for view in VIEWS.values()]
    for name, values, weights in zip(VIEWS, residuals, model.weights_, strict=True):
        assert_allclose(scores[name], values @ weights, atol=1e-9)
        assert_allclose(
            model.loadings(cross="lipids")[name], correlations(scores["lipids"], values)
        )
    assert model.score(VIEWS, confounds=CONFOUNDS) == pytest.approx(model.correlations_.mean())
    genes = VIEWS["genes"]
    unexplained = oracle.residualised(genes.to_numpy(), np.hstack([DESIGN, scores["lipids"]]))
    predicted = model.predict({"lipids": Y}, target="genes", confounds=CONFOUNDS)
    assert_allclose(predicted, genes - unexplained)
    x, y, links = fit_of(model).links_between(1, 2)
    assert_allclose(links, correlations(residuals[1][:, x], residuals[2][:, y]))
    assert set(model.stand_ins().iloc[0][["label", "stand_in"]]) == {"b", "twin"}
    assert model.path_.k[-1].values.tolist() == [1, 2, 2]


@pytest.mark.filterwarnings("ignore:Cross-validation")
def test_a_tuned_model_keeps_its_choice_and_its_curves(frozen):  # noqa: F811
    model, expected = frozen("-multi-tuned"), tuned().fit(VIEWS, confounds=CONFOUNDS)
    assert type(model) is daskcca.MultiSparseCCACV and model.k_ == expected.k_
    assert_same_multi(model, expected)
    xr.testing.assert_allclose(model.cv_results_, expected.cv_results_)


def test_result_files():
    # No draw is repeated here, since another NumPy may draw otherwise.
    of_one, held_out, stability = (read_result(HERE / name.format(1), None) for name in RESULTS)
    assert (of_one.view, of_one.null.shape[0], held_out.view) == ("lipids", 3, None)
    assert "lipids" in of_one.hypothesis
    expected = _held_out()
    assert_allclose(held_out.statistic, expected.statistic)
    xr.testing.assert_allclose(held_out.by_view["statistic"], expected.by_view["statistic"])
    table = stability.to_frame()
    assert stability.n_resamples == 3 and list(pd.unique(table.view)) == list(VIEWS)
    assert table.set_index(["view", "label"]).frequency["lipids", "p"] == 1
