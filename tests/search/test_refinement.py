"""Refinement, several components, and classical CCA."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskcca
from daskcca.search.refinement import bans
from tests import oracle
from tests.helpers import chosen, from_joint, linked, wishart


def optima_missed(covs, k):
    found = [daskcca.SparseCCA(k, k).fit_covariance(cov).correlations_[0] for cov in covs]
    best = [daskcca.certify(cov, k, k).correlation.item() for cov in covs]
    return np.count_nonzero(np.subtract(best, found) > 1e-9)


@pytest.mark.slow
def test_refinement_finds_the_optimum_of_99_percent_of_wishart_matrices():
    assert optima_missed([from_joint(wishart(seed), 7) for seed in range(200)], 3) <= 2


def test_short_bans_find_optima_that_long_ones_force_the_walks_past(monkeypatch):
    covs = [from_joint(wishart(seed), 7) for seed in (43, 67, 101, 110, 170)]
    assert optima_missed(covs, 3) == 0
    monkeypatch.setattr(bans, "_STAYS_OUT", ((7, 7),))
    monkeypatch.setattr(bans, "_STAYS_IN", ((2, 2),))
    assert optima_missed(covs, 3) > 0


@pytest.mark.parametrize(("k", "n_walks"), [(3, 3 * 16 + 2), (10, 16 + 2)])
def test_only_cheap_problems_get_further_starts(k, n_walks, monkeypatch):
    counts = []
    of = bans.Bans.of
    monkeypatch.setattr(bans.Bans, "of", lambda own: counts.append(len(own.members)) or of(own))
    daskcca.SparseCCA(k, k).fit_covariance(from_joint(wishart(0, 80, 200), 40))
    assert counts == [n_walks]


@given(st.integers(0, 10**6), st.sampled_from([{}, {"ridge": 0.3}, {"model": "pls"}]))
def test_refinement_is_never_worse_than_either_greedy_path(seed, options):
    cov = from_joint(wishart(seed, 40, 50), 22)
    model = daskcca.SparseCCA(5, 4, n_starts=1, **options).fit_covariance(cov)
    x, y = chosen(model.x_weights_), chosen(model.y_weights_)
    assert (len(x), len(y)) == (5, 4)
    objective = oracle.cca(oracle.blocks(wishart(seed, 40, 50), 22, **options), x, y)[0]
    for method in "bound", "exact":
        greedy = daskcca.greedy_path(cov, 5, 4, method=method, **options)
        assert objective >= float(greedy.objective[-1]) - 1e-10


def test_refinement_is_deterministic_and_leaves_the_path_unrefined():
    cov = from_joint(wishart(5, 60, 70), 30)
    first, second = (daskcca.SparseCCA(6, 6).fit_covariance(cov) for _ in range(2))
    np.testing.assert_array_equal(first.x_weights_, second.x_weights_)
    assert first.path_.identical(daskcca.greedy_path(cov, 6, 6))
    assert first.correlations_[0] > first.path_.correlation[-1] + 1e-3


@pytest.mark.parametrize("options", [{}, {"ridge": (0.5, 2.0)}, {"model": "pls"}], ids=str)
@pytest.mark.parametrize("sizes", [(6, 5), (None, None), (None, 5)], ids=str)
def test_at_full_cardinality_components_are_the_canonical_pairs(sizes, options):
    x, y = linked(n_x=6, n_y=5)
    model = daskcca.SparseCCA(*sizes, 5, **options).fit(x, y)
    problem = oracle.blocks(oracle.covariance(x, y), 6, **options)
    for at in range(5):
        _, a, b = oracle.cca(problem, list(range(6)), list(range(5)), at)
        assert model.correlations_[at] == pytest.approx(oracle.correlation(x @ a, y @ b), abs=1e-9)
        assert abs(oracle.correlation(x @ a, x @ model.x_weights_[:, at])) == pytest.approx(1)


def test_a_later_component_is_the_greedy_answer_on_the_deflated_covariance():
    x, y = linked()
    model = daskcca.SparseCCA(3, 3, 2, refine=False).fit(x, y)
    u, v = model.transform(x, y)
    cross = oracle.covariance(oracle.residualised(x, u[:, 0]), oracle.residualised(y, v[:, 0]))[
        :12, 12:
    ]
    sxx, syy, _ = oracle.blocks(oracle.covariance(x, y), 12)
    expected = oracle.forward((sxx, syy, cross), 3, 3)[-1]
    assert (chosen(model.x_weights_[:, 1]), chosen(model.y_weights_[:, 1])) == expected[:2]
    assert model.correlations_[1] == pytest.approx(oracle.correlation(u[:, 1], v[:, 1]))


def test_three_planted_pairs_come_back_as_three_components(rng):
    x, y = rng.normal(size=(2, 2000, 40))
    pairs = [([1, 8, 30], [5, 6]), ([3, 9, 22], [0, 39]), ([15, 16, 17], [20, 31])]
    for strength, (own_x, own_y) in zip((2.0, 1.2, 0.7), pairs, strict=True):
        shared = strength * rng.normal(size=(2000, 1))
        x[:, own_x] += shared
        y[:, own_y] += shared
    model = daskcca.SparseCCA(3, 2, 3).fit(x, y)
    assert (
        list(zip(map(chosen, model.x_weights_.T), map(chosen, model.y_weights_.T), strict=True))
        == pairs
    )


@pytest.mark.parametrize("sizes", [(6, 2), (None, None), (1, 1)], ids=str)
def test_more_components_than_the_rank_warn_and_give_no_nan(sizes):
    x, y = linked(n_x=6, n_y=2)
    with pytest.warns(daskcca.DaskCCAWarning, match="only 2 of the 4 components"):
        model = daskcca.SparseCCA(*sizes, 4).fit(x, y)
    assert model.x_weights_.shape == (6, 2)
    assert np.isfinite(model.transform(x)).all()


def test_dense_cca_skips_collinear_columns_and_warns_of_too_few_samples():
    x, y = linked()
    plain = daskcca.SparseCCA(None, None).fit(x, y)
    padded = daskcca.SparseCCA(None, None).fit(np.column_stack([x, x.sum(axis=1), np.ones(200)]), y)
    assert padded.correlations_ == pytest.approx(plain.correlations_)
    with pytest.warns(daskcca.DaskCCAWarning, match="too few samples"):
        assert daskcca.SparseCCA(None, None).fit(x[:10], y[:10]).correlations_ == pytest.approx(1)
