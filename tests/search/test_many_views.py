"""The searches over more than two views, against the oracle and the two-view search."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskcca.search import spectral
from daskcca.search.problem import Problem
from daskcca.search.refinement.pool import Pool
from daskcca.search.refinement.solutions import Solutions
from daskcca.search.refinement.supports import Supports
from daskcca.search.solver import find_path, stacked_views
from daskcca.search.source import LowRank
from daskcca.search.wrappers import Partialled, Uncentred
from tests import oracle_views as oracle
from tests.helpers import linked, wishart
from tests.search.views import Matrix, search, settings_for, support, weights

CHAIN = [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
WEIGHTED = [[0, 2, 0, 0.5], [2, 0, 1, 0], [0, 1, 0, 3], [0.5, 0, 3, 0]]
seeds = st.integers(0, 10**6)
methods = st.sampled_from(["bound", "exact"])
# The views' sizes, their k, and the options that the oracle shares.
cases = st.sampled_from(
    [
        ((5, 4, 6), (3, 2, 3), {}),
        ((5, 4, 6), (2, 4, 1), {"connections": CHAIN}),
        ((5, 4, 6), (2, 2, 2), {"ridge": (0.5, 0.0, 2.0)}),
        ((5, 4, 6), (2, 3, 2), {"model": "pls"}),
        ((4, 3, 5, 3), (2, 2, 3, 1), {"connections": WEIGHTED, "ridge": 0.1}),
        ((4, 3, 5, 3), (1, 1, 1, 1), {"model": "dcca"}),
    ]
)


def drawn(seed, sizes):
    scale = np.random.default_rng(seed).uniform(0.5, 2, sum(sizes))
    return wishart(seed, sum(sizes), 2 * sum(sizes)) * scale * scale[:, None]


def assert_solves(path, stage, problem, sigma):
    """Everything that the stage holds is the eigenproblem's on its support. Gives that vector."""
    value, w = oracle.solve(problem, support(path, stage))
    expected, found = oracle.variates(problem, sigma, w), weights(path, len(sigma), stage)
    largest = np.abs(expected[0] * np.sqrt(sigma.diagonal())).argmax()
    assert path.objective[stage] == pytest.approx(value, abs=1e-10)
    np.testing.assert_allclose(found, expected * np.sign(expected[0, largest]), atol=1e-7)
    np.testing.assert_allclose(path.shares[stage], oracle.shares(problem, w), atol=1e-8)
    np.testing.assert_allclose(path.pair_correlations[stage], found @ sigma @ found.T, atol=1e-10)
    return w


@given(seeds, cases, methods)
def test_each_stage_of_each_component_is_the_oracles(seed, case, method):
    sizes, k, options = case
    sigma = drawn(seed, sizes)
    found = search(Matrix(sigma, sizes), k, method=method, n_components=2, **options)
    problem = oracle.pencil(sigma, sizes, **options)
    stages = oracle.forward(problem, k, method)
    assert len(found.path.objective) == len(stages) == sum(k) - len(k) + 1
    for at, expected in enumerate(stages):
        assert support(found.path, at) == expected
        w = assert_solves(found.path, at, problem, sigma)
    if min(k) > 1:  # else a view's second variate may be its first, which has no share
        rest = oracle.deflated(problem, [w])
        assert support(found.components[1]) == oracle.forward(rest, k, method)[-1]
        assert_solves(found.components[1], 0, rest, sigma)


@given(seeds, cases, st.booleans())
def test_full_cardinality_is_the_generalised_eigenproblem(seed, case, is_dense):
    sizes, _, options = case
    sigma = drawn(seed, sizes)
    k = [None] * len(sizes) if is_dense else sizes
    found = search(Matrix(sigma, sizes), k, n_components=3, refine=True, **options)
    problem, earlier = oracle.pencil(sigma, sizes, **options), []
    assert len(found.components) == 3
    for component in found.components:
        assert component.sizes() == sizes
        rest = oracle.deflated(problem, earlier) if earlier else problem
        earlier.append(assert_solves(component, 0, rest, sigma))


def test_the_correlation_is_the_weighted_mean_of_the_connected_pairs():
    path = search(Matrix(drawn(0, (4,) * 4), (4,) * 4), (2,) * 4, connections=WEIGHTED).path
    r = path.pair_correlations.T
    expected = (2 * r[0, 1] + 0.5 * r[0, 3] + r[1, 2] + 3 * r[2, 3]) / 6.5
    np.testing.assert_allclose(path.correlation, expected)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "exact"}, {"refine": True, "ridge": (0.3, 1.0)}, {"k": (None, None)}],
    ids=str,
)
def test_on_two_views_the_general_form_gives_the_two_view_answer(options, monkeypatch):
    source = Matrix.of(linked())
    options = {"k": (4, 3), "n_components": 2, "connections": {(1, 0): 7.0}, **options}
    expected = search(source, **{**options, "connections": None})
    monkeypatch.setattr(Problem, "has_two_views", False)
    monkeypatch.setattr(np.linalg, "svd", lambda *_, **__: pytest.fail("the two-view form ran"))
    monkeypatch.setattr(Solutions, "_reduce_two", None)
    found = search(source, **options)
    for own, other in zip(
        [found.path, *found.components], [expected.path, *expected.components], strict=True
    ):
        assert support(own) == support(other)
        for name in "objective", "correlation", "pair_correlations", "shares":
            np.testing.assert_allclose(getattr(own, name), getattr(other, name), atol=1e-10)
        np.testing.assert_allclose(weights(own, 21), weights(other, 21), atol=1e-8)


@pytest.mark.parametrize("method", ["bound", "exact"])
def test_a_path_reads_one_row_for_each_variable_and_guesses_the_likeliest(method):
    source = Matrix(drawn(1, (9, 8, 7)), (9, 8, 7))
    settings = settings_for((4, 3, 2), method=method)
    problem = settings.problem(source)
    strengths = settings.strengths(problem)
    source.requests, source.guesses = [], []
    path = find_path(problem, settings, strengths)
    assert sorted(source.requests) == [[index] for index in support(path)]
    assert source.guesses[1:] == source.requests[1:]


def test_only_connected_pairs_are_scanned(monkeypatch):
    source, scanned = Matrix(drawn(1, (5, 4, 6)), (5, 4, 6)), []
    pair = source.pair
    monkeypatch.setattr(source, "pair", lambda *views: scanned.append(views) or pair(*views))
    search(source, (2, 2, 2), connections=CHAIN)
    assert scanned == [(0, 2), (1, 2)]


def test_long_paths_iterate_to_the_same_answer(monkeypatch):
    sizes, settled = (12, 10, 11), []
    sigma = drawn(2, sizes)
    lanczos = spectral._lanczos

    def recording(*arguments):
        settled.append(lanczos(*arguments))
        return settled[-1]

    monkeypatch.setattr(spectral, "_DIRECT_UP_TO", 8)
    monkeypatch.setattr(spectral, "_lanczos", recording)
    for k in (10, 9, 8), (None,) * 3:
        settled.clear()
        path = search(Matrix(sigma, sizes), k).path
        assert settled[-1] is not None
        assert_solves(path, -1, oracle.pencil(sigma, sizes), sigma)


@given(seeds, cases)
def test_bounds_are_lemma_1_and_a_swap_scores_above_zero_exactly_when_it_helps(seed, case):
    sizes, k, options = case
    sigma = drawn(seed, sizes)
    expected = oracle.pencil(sigma, sizes, **options)
    problem = settings_for(k, **options).problem(Matrix(sigma, sizes))
    members = [part.start + at for part, own in zip(problem.views, k) for at in range(own)]  # noqa: B905
    supports = Supports.of(Pool(problem, np.arange(len(sigma))), np.array([members]), k)
    value = oracle.solve(expected, members)[0]
    for view, part in enumerate(problem.views):
        solutions, features = Solutions(supports, view), np.arange(part.start, part.stop)
        assert solutions.squares[0] == pytest.approx(value**2)
        (bounds,), (scores,) = solutions.bounds(view), solutions.swap_scores(features[None])
        lemma = np.array([oracle.lemma_1(expected, members, i) for i in features[k[view] :]])
        np.testing.assert_allclose(bounds[k[view] :] * lemma.sum(), lemma * bounds[k[view] :].sum())
        for slot, at in product(range(k[view]), range(k[view], sizes[view])):
            swapped = list({*members, features[at]} - {features[slot]})
            assert (scores[slot, at] > 0) == (oracle.solve(expected, swapped)[0] > value)


@given(seeds, cases)
def test_no_single_swap_improves_a_refined_answer(seed, case):
    sizes, k, options = case
    sigma = drawn(seed, sizes)
    problem = oracle.pencil(sigma, sizes, **options)
    found = search(Matrix(sigma, sizes), k, refine=True, n_starts=2, **options)
    (best,), chosen = found.components, support(found.components[0])
    assert best.sizes() == k and best.objective[0] >= found.path.objective[-1]
    assert_solves(best, 0, problem, sigma)
    for leaving, entering in product(chosen, set(range(len(sigma))) - set(chosen)):
        if problem.view[leaving] == problem.view[entering]:
            swapped = list({*chosen, entering} - {leaving})
            assert oracle.solve(problem, swapped)[0] <= best.objective[0] + 1e-8


def test_refinement_reaches_optima_that_the_path_misses():
    sizes, k, n_missed = (5, 5, 5), (2, 2, 1), 0
    for seed in range(6):
        sigma = drawn(seed, sizes)
        optimum = oracle.best_subset(oracle.pencil(sigma, sizes), k)
        found = search(Matrix(sigma, sizes), k, refine=True)
        assert found.components[0].objective[0] == pytest.approx(optimum, abs=1e-10)
        n_missed += found.path.objective[-1] < optimum - 1e-6
    assert n_missed >= 2


def test_a_pair_of_any_wrapped_source_is_the_wrapped_pair(rng):
    sizes = 4, 3, 5
    sigma, mean = drawn(3, (*sizes, 2)), rng.normal(size=14)
    data = Partialled(Uncentred(Matrix(sigma, sizes), mean))
    problem = settings_for((2, 2, 2), ridge=(0.1, 0.2, 0.3), connections=CHAIN).problem(data)
    problem.deflate(stacked_views(search(data, (2, 2, 2)).components))
    every, mixed = np.arange(12), [11, 0, 5, 3, 5]
    np.testing.assert_allclose(problem.block(mixed), problem.rows(mixed)[:, mixed], atol=1e-12)
    second = sigma + np.outer(mean, mean)
    left = second[:12, :12] - second[:12, 12:] @ np.linalg.solve(second[12:, 12:], second[12:, :12])
    unweighted = problem.rows(every)
    unweighted[7:, :7] *= np.sqrt(2)
    unweighted[:7, 7:] *= np.sqrt(2)
    for (source, whole), (a, b) in product([(data, left), (problem, unweighted)], [(0, 2), (2, 1)]):
        pair, at = source.pair(a, b), np.r_[source.views[a], source.views[b]]
        expected = Matrix(whole[np.ix_(at, at)], pair.sizes)
        scale, own = rng.uniform(1, 2, len(at)), rng.normal(size=(2, pair.n_y))
        term = LowRank(left=rng.normal(size=(2, pair.n_x)), right=own)
        for ask in (
            lambda of: of.rows(range(of.n_features)),
            lambda of: of.diagonal(),
            lambda of: of.strengths(scale, term),  # noqa: B023
            lambda of: of.cross_product(1, own),  # noqa: B023
        ):
            np.testing.assert_allclose(ask(pair), ask(expected), atol=1e-12)
