"""The parts of a refinement against the oracle, and refinement among many features."""

from contextlib import contextmanager
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskcca
from daskcca.search.problem import Model, Problem
from daskcca.search.refinement import moves, pool, pool_choice
from daskcca.search.refinement.solutions import Solutions
from daskcca.search.refinement.supports import Supports
from tests import oracle
from tests.helpers import assert_same_model, chosen, from_joint, linked, planted, taking, wishart

seeds = st.integers(0, 10**6)
MEMBERS = np.array([[0, 3, 5, 8, 9], [6, 1, 2, 13, 7]])  # 3 + 2 of 7 + 7


def supports_of(sigma, n_x, members, sizes, model=Model()):  # noqa: B008
    problem = Problem(from_joint(sigma, n_x)._sigma.source, model)
    return Supports.of(pool.Pool(problem, np.arange(len(sigma))), np.array(members), sizes)


def by_view(members, view):
    """The oracle's (own, other) positions."""
    x, y = members[:3].tolist(), (members[3:] - 7).tolist()
    return (x, y) if view == 0 else (y, x)


@given(seeds, st.sampled_from([0, 1]), st.sampled_from([("cca", 0), ("cca", 0.5), ("pls", 0)]))
def test_bounds_are_lemma_1_and_a_swap_scores_above_zero_exactly_when_it_helps(seed, view, model):
    sigma = wishart(seed, freedom=20)
    problem = oracle.blocks(sigma, 7, *model)
    problem = oracle.swapped(problem) if view else problem
    supports = supports_of(sigma, 7, MEMBERS, (3, 2), Model(model[0], (model[1], model[1])))
    solutions = Solutions(supports, view)
    bounds = solutions.bounds(view)
    scores = solutions.swap_scores(np.tile(7 * view + np.arange(7), (2, 1)))
    np.testing.assert_allclose(Solutions(supports, 1 - view).bounds(view), bounds, atol=1e-12)
    for at, members in enumerate(MEMBERS):
        own, other = by_view(members, view)
        rho = oracle.cca(problem, own, other)[0]
        assert solutions.squares[at] == pytest.approx(rho**2)
        assert (bounds[at, own] == -np.inf).all()
        for (slot, leaving), entering in product(enumerate(own), set(range(7)) - set(own)):
            expected = oracle.lemma_1(problem, own, other, entering)
            assert bounds[at, entering] == pytest.approx(expected, abs=1e-12)
            swapped = oracle.cca(problem, list({*own, entering} - {leaving}), other)[0]
            assert (scores[at, slot, entering] > 0) == (swapped > rho)


@given(seeds)
def test_no_single_swap_improves_a_refined_answer(seed):
    sigma = wishart(seed, 30, 34)
    problem = oracle.blocks(sigma, 18)
    model = daskcca.SparseCCA(4, 3, n_starts=1).fit_covariance(from_joint(sigma, 18))
    x, y = chosen(model.x_weights_), chosen(model.y_weights_)
    for turned, own, other in (problem, x, y), (oracle.swapped(problem), y, x):
        for leaving, entering in product(own, set(range(len(turned[0]))) - set(own)):
            rho = oracle.cca(turned, list({*own, entering} - {leaving}), other)[0]
            assert rho <= model.correlations_[0] + 1e-8


def test_a_collinear_support_is_marked_and_leaves_the_others_alone():
    order = [0, *range(14)]
    sigma = wishart(0, freedom=20)[np.ix_(order, order)]
    sigma[0, 1] = sigma[1, 0] = sigma[0, 0] * (1 + 1e-12)  # so that no Cholesky factor exists
    squares = Solutions(supports_of(sigma, 8, [[0, 1, 9], [0, 2, 9]], (2, 1)), 0).squares
    rho = oracle.cca(oracle.blocks(sigma, 8), [0, 2], [1])[0]
    assert squares.tolist() == [-np.inf, pytest.approx(rho**2)]


def test_a_start_that_cannot_reach_its_size_is_left_out():
    order = [0, 0, 1, 2]
    start = supports_of(wishart(0, 3)[np.ix_(order, order)], 3, [[0, 3]], (1, 1))
    assert moves.grow(start, (2, 1)).tolist() == [[0, 2, 3]]
    assert moves.grow(start, (3, 1)).shape == (0, 4)


def test_a_climb_does_not_keep_a_swap_that_was_wrongly_scored(monkeypatch):
    sigma = np.array([[1, 0, 0.6], [0, 1, 0.2], [0.6, 0.2, 1]])
    swaps = [moves.Swaps(scores=np.ones(1), slots=np.array([0]), entering=np.array([1]))]
    monkeypatch.setattr(moves, "best_swaps", lambda *_, **__: swaps.pop())
    assert moves.climb(supports_of(sigma, 2, [[0, 2]], (1, 1))).tolist() == [0, 2]
    assert not swaps


def test_a_pool_that_forgets_its_rows_gives_the_same_answer(monkeypatch):
    cov = daskcca.covariance(*linked(n_x=300, n_y=300))
    expected = daskcca.SparseCCA(4, 4).fit_covariance(cov)
    monkeypatch.setattr(pool, "_KEPT_CELLS", 1)
    monkeypatch.setattr(pool, "_BATCH_CELLS", 5000)
    assert_same_model(daskcca.SparseCCA(4, 4).fit_covariance(cov), expected)


@pytest.fixture
def pool_sizes(monkeypatch):
    sizes, around = [], pool_choice.PoolChooser.around

    def recording(*arguments, **options):
        made = around(*arguments, **options)
        sizes.append(len(made.features))
        return made

    monkeypatch.setattr(pool_choice.PoolChooser, "around", recording)
    return sizes


def test_among_many_features_pools_find_a_link_that_no_single_pair_shows(rng, pool_sizes):
    x, y = rng.normal(size=(2, 400, 1500))
    hidden, decoy, mask = rng.normal(size=(3, 400))
    x[:, 3] = y[:, 9] = decoy
    x[:, 3] += rng.normal(size=400)
    y[:, 1200] = hidden
    x[:, 700], x[:, 1400] = hidden + 1.5 * mask, mask + 0.1 * rng.normal(size=400)
    model = daskcca.SparseCCA(2, 1).fit(x, y)
    assert float(model.path_.correlation[-1]) < 0.8
    assert (chosen(model.x_weights_), chosen(model.y_weights_)) == ([700, 1400], [1200])
    assert max(pool_sizes) < 500


@pytest.mark.parametrize("options", [{}, {"ridge": 0.5, "n_components": 2}], ids=str)
def test_pools_give_the_same_answer_on_every_route(options, pool_sizes, rng):
    x, y = planted(samples=60, n_x=700, n_y=500)
    confounds = rng.normal(size=(60, 1))
    models = []
    for strategy in "auto", "stored", "on-demand":
        with taking(strategy):
            model = daskcca.SparseCCA(4, 3, strategy=strategy, **options)
            models.append(model.fit(x, y, confounds=confounds))
    assert_same_model(models[0], models[1])
    assert_same_model(models[0], models[2])
    assert max(pool_sizes) < 600


def test_on_demand_a_refinement_takes_few_passes(rng):
    cov = daskcca.covariance(*rng.normal(size=(2, 100, 3000)), strategy="on-demand")
    path = daskcca.greedy_path(cov, 8, 8)
    before = cov.io.data_passes
    assert daskcca.SparseCCA(8, 8).fit_covariance(cov).correlations_ > path.correlation.values[-1]
    assert cov.io.data_passes - before <= 20


@pytest.mark.parametrize("has_missing", [False, True])
@pytest.mark.filterwarnings("ignore:Missing values")
def test_few_samples_give_rows_without_the_whole_matrix(has_missing):
    x, y = linked(samples=30, n_x=1000, n_y=40)
    x[:, 0], x[:, 1] = 14.62, x[:, 1] + 1e9
    given_x = x.copy()
    if has_missing:
        given_x[4, 7], x[4, 7] = np.nan, np.delete(x[:, 7], 4).mean()
    cov = daskcca.covariance(given_x, y, missing="mean")
    source = cov._sigma.source
    assert cov.strategy == "in-memory" and source.inner.tiles.matrix.shape == (30, 1040)
    some, expected = [1039, 0, 1, 7], oracle.covariance(x, y)
    np.testing.assert_allclose(cov.rows(some), expected[some], atol=1e-9)
    np.testing.assert_allclose(source.block(some), expected[np.ix_(some, some)], atol=1e-9)
    assert not cov.rows([0]).any()


def test_a_fit_shows_the_progress_of_its_refinement_and_a_permutation_does_not(monkeypatch):
    bars = []

    class Counter(list):
        def advance(self):
            self.append(1)

    @contextmanager
    def recording(title, total):
        yield (counter := Counter())
        bars.append((title, total, len(counter)))

    monkeypatch.setattr("daskcca.estimators.preparation.Progress", recording)
    model = daskcca.SparseCCA(3, 3).fit(*linked())
    daskcca.permutation_test(model, *linked(), 2)
    ((title, total, done),) = bars
    assert title == "Refining" and done == total > 20
