"""Under PLS or a fixed ridge the objective has the data's units, which must change no answer."""

import numpy as np
import pytest

import daskcca
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")

X, Y, Z = np.random.default_rng(0).normal(size=(3, 40, 14))
units = pytest.mark.parametrize("unit", [1e-140, 1e-80, 1e-30, 1e80, 1e140])
tiny_units = pytest.mark.parametrize("unit", [1e-140, 1e-30])


def assert_same_answer(model, expected):
    found, wanted = model.to_frame(), expected.to_frame()
    assert found.label.tolist() == wanted.label.tolist()
    for column in "standardised_weight", "correlation":
        np.testing.assert_allclose(found[column], wanted[column], atol=1e-7)


@units
@pytest.mark.parametrize("model", ["pls", "mlr"])
@pytest.mark.parametrize(
    "options",
    [
        {"refine": False},
        {"refine": False, "method": "exact"},
        {"direction": "backward", "method": "exact"},
        {"n_components": 2},
    ],
    ids=str,
)
def test_the_units_of_two_views_change_no_fit(options, model, unit):
    estimator = daskcca.SparseCCA(4, 4, model=model, **options)
    expected = daskcca.SparseCCA(4, 4, model=model, **options).fit(X, Y)
    assert_same_answer(estimator.fit(X * unit, Y * unit), expected)


@units
@pytest.mark.parametrize("refine", [False, True])
def test_the_units_of_many_views_change_no_fit(refine, unit):
    def fitted(unit):
        model = daskcca.MultiSparseCCA(3, model="pls", n_components=2, refine=refine)
        return model.fit([X * unit / 4, Y * unit, 4 * Z * unit])

    assert_same_answer(fitted(unit), fitted(1.0))


@tiny_units
def test_a_ridge_that_swamps_two_views_gives_pls(unit):
    model = daskcca.SparseCCA(4, 4, ridge=1.0).fit(X * unit, Y * unit)
    assert_same_answer(model, daskcca.SparseCCA(4, 4, model="pls").fit(X, Y))


@tiny_units
def test_a_view_without_a_ridge_keeps_its_covariances_beside_swamped_ones(unit):
    def fitted(unit):
        model = daskcca.MultiSparseCCA(3, ridge=(0.0, 1.0, 1.0), n_components=2)
        return model.fit([X, Y * unit, Z * unit])

    assert_same_answer(fitted(unit), fitted(1e-9))


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-140, 1e-140), (1, 1e-100), (1e140, 1e80)])
def test_the_objective_is_in_the_datas_units(x_unit, y_unit):
    problem = oracle.blocks(oracle.covariance(X[:, :7], Y[:, :7]), 7, "pls")
    optimum, x, y = oracle.best_subset(problem, 2, 3)
    cov = daskcca.covariance(X[:, :7] * x_unit, Y[:, :7] * y_unit)
    for search in daskcca.exhaustive, daskcca.certify:
        best = search(cov, 2, 3, model="pls")
        assert (list(best.x_index), list(best.y_index)) == (x, y)
        assert best.objective.item() / x_unit / y_unit == pytest.approx(optimum)


@tiny_units
@pytest.mark.parametrize("options", [{"model": "pls"}, {"ridge": 1.0}], ids=str)
def test_a_proof_that_is_stopped_at_once_gives_its_bound_in_the_datas_units(options, unit):
    shared = 2 * Z[:, :1]  # so that the optimum is above any one variance
    cov = daskcca.covariance((X + shared) * unit, (Y + shared) * unit)
    optimum = daskcca.exhaustive(cov, 3, 3, **options).objective.item()
    stopped = daskcca.certify(cov, 3, 3, time_limit=0, **options)
    assert not stopped.attrs["proved"]
    assert optimum < stopped.attrs["upper_bound"] < 10 * optimum
