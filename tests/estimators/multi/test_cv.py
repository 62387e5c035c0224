"""Cross-validation of more than two views, against a plain loop over the literal search."""

import pickle

import numpy as np
import pytest
import xarray as xr
from sklearn import model_selection

import daskcca
from tests import oracle, oracle_views
from tests.helpers import STRATEGIES, taking

COUNT, SIZES, K = 48, (5, 4, 6, 3), (3, 2, 2, 1)
CONNECTIONS = np.array([[0, 1, 2, 0], [1, 0, 1, 1], [2, 1, 0, 3], [0, 1, 3, 0]], float)
GROUPS = np.arange(COUNT) % 6


def three_linked_of_four():
    rng = np.random.default_rng(0)
    values = 3 + rng.normal(size=(COUNT, sum(SIZES)))
    values[:, [0, 1, 5, 9]] += 1.5 * rng.normal(size=(COUNT, 1))
    values[:, [2, 6, 10]] += rng.normal(size=(COUNT, 1))
    return values, dict(zip("abcd", np.split(values, np.cumsum(SIZES)[:-1], axis=1), strict=True))


VALUES, VIEWS = three_linked_of_four()


def tuned(**options):
    return daskcca.MultiSparseCCACV(K, connections=CONNECTIONS, **options)


def held_out_variates(train, test, ridge=0.0, confounds=None, first_stage=None):
    """Shape (stages, views, test samples). With a ``first_stage``, of the second component."""
    values = VALUES if confounds is None else oracle.residualised(VALUES, confounds, train)
    values = values - values[train].mean(axis=0)
    sigma = values[train].T @ values[train] / len(train)
    problem = oracle_views.pencil(sigma, SIZES, CONNECTIONS, ridge)

    def path(problem):
        return [oracle_views.solve(problem, own)[1] for own in oracle_views.forward(problem, K)]

    stages = path(problem)
    if first_stage is not None:
        first = oracle_views.variates(problem, sigma, stages[first_stage])
        later = path(oracle_views.deflated(problem, [stages[first_stage]]))
        within = sigma * (problem.view[:, None] == problem.view)
        stages = [weights - (first @ within @ weights) @ first for weights in later]
    return np.array([oracle_views.variates(problem, sigma, w) @ values[test].T for w in stages])


def pair_curves(splits, **options):
    """Shape (splits, stages, views, views)."""
    return np.array([list(map(np.corrcoef, held_out_variates(*own, **options))) for own in splits])


def connected_mean(pairs):
    return (pairs * CONNECTIONS).sum(axis=(-2, -1)) / CONNECTIONS.sum()


FOLDS = list(model_selection.KFold(3).split(VALUES))
REPEATED = model_selection.RepeatedKFold(n_splits=2, n_repeats=2, random_state=0)
CASES = {
    "contiguous": ({"cv": 3}, {}, FOLDS),
    "repeated": ({"cv": 2, "n_repeats": 2}, {}, list(REPEATED.split(VALUES))),
    "classes and confounds": (
        {"cv": 3},
        {"classes": GROUPS % 2, "confounds": VALUES[::-1, :2]},
        list(model_selection.StratifiedKFold(3).split(VALUES, GROUPS % 2)),
    ),
    "groups": (
        {"cv": 3},
        {"groups": GROUPS},
        list(model_selection.GroupKFold(3).split(VALUES, groups=GROUPS)),
    ),
}


@pytest.mark.parametrize(
    ("case", "strategy"),
    [*((case, "auto") for case in CASES), *(("groups", own) for own in STRATEGIES[1:])],
)
def test_curves_and_choice_equal_a_plain_loop(case, strategy):
    options, tables, splits = CASES[case]
    with taking(strategy):
        model = tuned(strategy=strategy, **options).fit(VIEWS, **tables)
    pairs = pair_curves(splits, confounds=tables.get("confounds"))
    curves, results = connected_mean(pairs), model.cv_results_
    np.testing.assert_allclose(results.test_correlation[0], curves)
    stage = curves.mean(axis=0).argmax()
    assert results.chosen_stage == stage
    assert model.best_score_ == pytest.approx(curves[:, stage].mean())
    by_view = np.average(pairs[:, stage].mean(axis=0), axis=1, weights=CONNECTIONS)
    np.testing.assert_allclose(results.view_score, by_view)
    assert (results.k.sum("view") == results.stage + 4).all()
    assert model.k_ == tuple(model.path_.k[stage].values)
    assert [np.count_nonzero(weights) for weights in model.weights_] == list(model.k_)


def test_leave_one_out_pools_each_pair():
    splits = list(model_selection.LeaveOneOut().split(VALUES))[:12]
    results = tuned(cv=splits).fit(VIEWS).cv_results_
    variates = np.concatenate([held_out_variates(*own) for own in splits], axis=2)

    def pooled(weights):
        sums = (variates * weights) @ variates.mT
        lengths = np.sqrt(np.diagonal(sums, axis1=1, axis2=2))
        return connected_mean(sums / lengths[:, None] / lengths[:, :, None])

    np.testing.assert_allclose(results.mean_test_correlation[0], pooled(1))
    influences = [12 * (pooled(1 + 1e-6 * own) - pooled(1)) / 1e-6 for own in np.eye(12)]
    error = np.std(influences, axis=0, ddof=1) / np.sqrt(12)
    np.testing.assert_allclose(results.standard_error[0], error, rtol=1e-4)


def test_a_later_component_is_scored_without_the_first():
    model = tuned(cv=3, n_components=2).fit(VIEWS)
    results = model.cv_results_
    pairs = pair_curves(FOLDS, first_stage=results.chosen_stage[0])
    np.testing.assert_allclose(results.test_correlation[1, 0], connected_mean(pairs))
    same = daskcca.MultiSparseCCA(model.k_, 2, connections=CONNECTIONS, refine=False).fit(VIEWS)
    np.testing.assert_allclose(np.concatenate(same.weights_), np.concatenate(model.weights_))


def test_a_grid_of_ridges_by_view():
    grid = [(0.0,) * 4, (0.5,) * 4, (9.0, 1.0, 0.0, 2.0)]
    model = tuned(cv=3, ridge_grid=[0, 0.5, dict(zip("abcd", grid[2], strict=True))]).fit(VIEWS)
    means = np.array([connected_mean(pair_curves(FOLDS, ridge=own)).mean(axis=0) for own in grid])
    np.testing.assert_allclose(model.cv_results_.mean_test_correlation, means)
    np.testing.assert_array_equal(model.cv_results_.ridge_value, grid)
    assert model.ridge_ == grid[means.max(axis=1).argmax()]


def test_refined_folds_with_their_own_automatic_ridge():
    options = {"connections": CONNECTIONS, "ridge": "auto", "refine": True, "n_starts": 2}
    model = daskcca.MultiSparseCCACV(1, 3, **options).fit(VIEWS)
    scores = []
    for split in FOLDS:
        train, test = ([view[rows] for view in VIEWS.values()] for rows in split)
        scores.append(daskcca.MultiSparseCCA(1, **options).fit(train).score(test))
    assert model.best_score_ == pytest.approx(np.mean(scores))


def test_a_site_that_is_left_out_does_not_pass_for_a_link():
    shifted = {name: view + 100 * GROUPS[:, None] ** 2 for name, view in VIEWS.items()}
    first, second = (
        tuned(cv="leave-one-out").fit(views, groups=GROUPS, confounds=GROUPS.astype(str))
        for views in (VIEWS, shifted)
    )
    xr.testing.assert_allclose(first.cv_results_, second.cv_results_)


@pytest.mark.parametrize("cv", [3, "leave-one-out"])
def test_two_views_give_what_sparse_cca_cv_gives(cv):
    x, y = VIEWS["a"][:20], VIEWS["b"][:20]
    options = {"cv": cv, "n_components": 2, "ridge": "auto", "rule": "one-se"}
    multi = daskcca.MultiSparseCCACV([3, 2], **options).fit([x, y])
    pair = daskcca.SparseCCACV(3, 2, **options).fit(x, y)
    assert (multi.k_, multi.best_score_) == ((pair.k_x_, pair.k_y_), pair.best_score_)
    for name in "test_correlation", "mean_test_correlation", "standard_error":
        np.testing.assert_array_equal(multi.cv_results_[name], pair.cv_results_[name])
    np.testing.assert_array_equal(multi.weights_[1], pair.y_weights_)


def test_cautions_name_the_views_and_see_sorted_samples():
    with pytest.warns(daskcca.DaskCCAWarning, match=r"edge of its grid: k\['a'\]=2, the most"):
        daskcca.MultiSparseCCACV([2, 1, 1, 1], 3).fit(VIEWS)
    by_class = {name: view + 5 * (np.arange(COUNT) // 16)[:, None] for name, view in VIEWS.items()}
    with pytest.warns(daskcca.DaskCCAWarning, match="folds are unlike each other"):
        daskcca.MultiSparseCCACV(1, 3).fit(by_class | {"a": VIEWS["d"]})


def test_saved_and_pickled_models_keep_their_choice(tmp_path):
    model = tuned(cv=model_selection.KFold(3), n_components=2, ridge_grid=[0, [1, 2, 3, 4]])
    model.fit(VIEWS).save(tmp_path / "model.zarr")
    assert "held out, with the other views  a 0." in model.summary()
    for opened in daskcca.load(tmp_path / "model.zarr"), pickle.loads(pickle.dumps(model)):
        assert type(opened) is daskcca.MultiSparseCCACV
        assert (opened.k_, opened.ridge_) == (model.k_, model.ridge_)
        assert opened.summary() == model.summary()
        xr.testing.assert_identical(opened.cv_results_, model.cv_results_)
