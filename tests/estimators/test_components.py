"""A size for each component: given, or chosen by cross-validation."""

import pickle

import numpy as np
import pytest
from sklearn.model_selection import KFold

import daskcca
from tests import oracle
from tests.helpers import STRATEGIES, assert_same_model, chosen, planted, taking

pytestmark = pytest.mark.filterwarnings("ignore:Cross-validation chose the edge")


def two_links(samples=300):
    """A strong link of 4+3 variables, and a weaker one of 1+2."""
    x, y = planted(0, samples, 12, 10, x=(0, 1, 2, 3), y=(0, 1, 2), strength=1.2)
    shared = np.random.default_rng(1).normal(size=(samples, 1))
    x[:, [7]] += shared
    y[:, [5, 6]] += shared
    return x, y


X, Y = two_links()


def supports(model):
    return [
        (chosen(a), chosen(b)) for a, b in zip(model.x_weights_.T, model.y_weights_.T, strict=True)
    ]


@pytest.mark.parametrize("options", [{}, {"refine": False}, {"direction": "backward"}])
def test_each_component_gets_its_own_size(options, tmp_path):
    model = daskcca.SparseCCA([4, 1], np.array([3, 2]), 2, **options).fit(X, Y)
    assert supports(model) == [([0, 1, 2, 3], [0, 1, 2]), ([7], [5, 6])]
    model.save(tmp_path)
    loaded = daskcca.load(tmp_path)
    assert (loaded.k_x, loaded.k_y) == ((4, 1), (3, 2))
    assert_same_model(loaded.fit_covariance(daskcca.covariance(X, Y)), model)


def test_one_number_serves_all_components_and_none_means_all():
    model = daskcca.SparseCCA(2, [1, None], 2).fit(X, Y)
    assert [(len(a), len(b)) for a, b in supports(model)] == [(2, 1), (2, 10)]


@pytest.mark.parametrize("estimator", [daskcca.SparseCCA, daskcca.SparseCCACV])
@pytest.mark.parametrize(
    ("k_x", "message"),
    [([1, 2, 3], "3 size.*n_components=2"), ([2, 0], "at least 1"), ([2, 13], "k_x=13 is more")],
)
def test_sizes_that_cannot_work_are_refused(estimator, k_x, message):
    with pytest.raises(daskcca.InputError, match=message):
        estimator(k_x, 2, n_components=2).fit(X, Y)


@pytest.mark.parametrize("refine", [False, True])
def test_cv_finds_each_components_size_and_sparse_cca_repeats_it(refine, tmp_path):
    x, y = two_links(3000)
    model = daskcca.SparseCCACV(
        [6, 4], 5, n_components=2, rule="one-se", ridge_grid=[0, 0.1], refine=refine, n_starts=2
    ).fit(x, y)
    assert (model.k_x_, model.k_y_) == ((4, 1), (3, 2))
    refit = daskcca.SparseCCA(model.k_x_, model.k_y_, 2, ridge=model.ridge_, refine=refine)
    assert_same_model(model, refit.fit(x, y))
    results = model.cv_results_
    assert results.test_correlation.dims == ("component", "ridge", "fold", "stage")
    assert results.attrs["chosen_stage"] == [5, 1]
    assert model.best_score_ == pytest.approx(float(results.best_score.mean()))
    assert "4+3, 1+2 variables" in model.summary()
    model.save(tmp_path)
    for copy in daskcca.load(tmp_path), pickle.loads(pickle.dumps(model)):
        assert copy.cv_results_.identical(results) and copy.k_x_ == model.k_x_


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("refine", [False, True])
def test_a_later_component_is_scored_on_what_is_new_in_each_training_set(strategy, refine):
    options = {"refine": refine, "n_starts": 2}
    with taking(strategy):
        model = daskcca.SparseCCACV(2, 2, 3, n_components=2, strategy=strategy, **options).fit(X, Y)
    results, scores = model.cv_results_.isel(ridge=0), []
    for at, (train, test) in enumerate(KFold(3).split(X)):
        k_x, k_y = (
            [int(results[k][c, at, stage]) for c, stage in enumerate(results.chosen_stage)]
            for k in ("k_x", "k_y")
        )
        variates = daskcca.SparseCCA(k_x, k_y, 2, **options).fit(X[train], Y[train]).transform(X, Y)
        u, v = (oracle.residualised(own[:, 1:], own[:, :1], train)[test, 0] for own in variates)
        scores.append(oracle.correlation(u, v))
    assert float(results.best_score[1]) == pytest.approx(np.mean(scores))


def test_a_component_that_repeats_the_first_link_scores_nothing(rng):
    x, y = rng.normal(size=(2, 400, 1)) + 3 * rng.normal(size=(400, 1))
    x, y = (own + 0.01 * rng.normal(size=(400, 3)) for own in (x, y))
    model = daskcca.SparseCCACV(1, 1, n_components=2).fit(x, y)
    first, second = model.cv_results_.best_score.values
    assert model.correlations_[1] > 0.8 and first > 0.8 and abs(second) < 0.15


def test_tuning_stops_where_the_rank_runs_out():
    with pytest.warns(daskcca.DaskCCAWarning, match="only 1 of the 2 components"):
        model = daskcca.SparseCCACV(2, 1, n_components=2).fit(X, Y[:, :1])
    assert model.k_y_ == (1,) and model.cv_results_.sizes["component"] == 1


@pytest.mark.parametrize("estimator", [daskcca.SparseCCA, daskcca.SparseCCACV])
def test_a_permutation_test_gives_each_component_a_p_value(estimator):
    model = estimator([2, 1], [2, 2], n_components=2, refine=False)
    result = daskcca.permutation_test(model, X, Y, 9, random_state=0)
    np.testing.assert_allclose(result.pvalues, [0.1, 0.1])
