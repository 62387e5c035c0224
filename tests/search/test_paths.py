"""Every search and model against the oracle, at every stage."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskcca
from daskcca.search.active import ActiveSet
from daskcca.search.problem import Model, Problem
from tests import oracle
from tests.helpers import dense_weights, from_joint, linked, supports, wishart

MODELS = [
    {},
    {"model": "pls"},
    {"model": "pls", "scale": True},
    {"model": "dcca"},
    {"model": "mlr"},
    {"model": "mlr", "ridge": 0.5, "scale": True},
    {"ridge": (2.0, 0.1)},
    {"ridge": (0.0, 0.4), "scale": True},
]
seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("options", MODELS, ids=str)
@pytest.mark.parametrize("method", ["bound", "exact"])
@pytest.mark.parametrize(("direction", "k_x", "k_y"), [("forward", 7, 4), ("backward", 1, 2)])
def test_every_stage_equals_the_oracle(direction, k_x, k_y, method, options):
    x, y = linked(n_x=9, n_y=7)
    problem = oracle.blocks(oracle.covariance(x, y), 9, **options)
    expected = getattr(oracle, direction)(problem, k_x, k_y, method)
    cov = daskcca.covariance(x, y)
    path = daskcca.greedy_path(cov, k_x, k_y, method=method, direction=direction, **options)
    assert supports(path) == [stage[:2] for stage in expected]
    np.testing.assert_allclose(path.objective, [stage[2] for stage in expected], atol=1e-9, rtol=0)
    for stage, (own_x, own_y, _) in enumerate(expected):
        u, v = x @ dense_weights(path, "x", 9, stage), y @ dense_weights(path, "y", 7, stage)
        assert (u.var(), v.var()) == pytest.approx((1, 1))
        assert oracle.correlation(u, v) == pytest.approx(float(path.correlation[stage]), abs=1e-9)
        a = oracle.cca(problem, own_x, own_y)[1] / (x.std(0)[own_x] if "scale" in options else 1)
        assert abs(oracle.correlation(u, x[:, own_x] @ a)) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_warm_started_stages_of_a_long_path_are_exact(direction):
    sigma = wishart(1, 180, 500)
    k = 90 if direction == "forward" else 60
    path = daskcca.greedy_path(from_joint(sigma, 90), k, k, direction=direction)
    problem, stages = oracle.blocks(sigma, 90), supports(path)
    for at in range(0, len(stages), 7):
        assert float(path.correlation[at]) == pytest.approx(
            oracle.cca(problem, *stages[at])[0], abs=1e-10
        )
    if direction == "forward":
        (x, y), (next_x, next_y) = stages[160:162]
        gains = {(i, None): oracle.lemma_1(problem, x, y, i) for i in set(range(90)) - set(x)}
        turned = oracle.swapped(problem)
        gains |= {(None, j): oracle.lemma_1(turned, y, x, j) for j in set(range(90)) - set(y)}
        i, j = max(gains, key=gains.get)
        assert ({*x, i} - {None}, {*y, j} - {None}) == (set(next_x), set(next_y))


@pytest.mark.parametrize("options", MODELS[::2], ids=str)
@pytest.mark.parametrize(("k_x", "k_y"), [(1, 1), (3, 2), (6, 4)])
def test_exhaustive_equals_brute_force(k_x, k_y, options):
    sigma = wishart(3, 13, 30)
    rho, x, y = oracle.best_subset(oracle.blocks(sigma, 6, **options), k_x, k_y)
    best = daskcca.exhaustive(from_joint(sigma, 6), k_x, k_y, **options)
    assert supports(best) == [(x, y)]
    assert float(best.objective[0]) == pytest.approx(rho, abs=1e-10)


def test_exhaustive_refuses_with_the_number_of_subsets():
    cov = daskcca.covariance(*linked(n_x=40, n_y=40))
    with pytest.raises(daskcca.ResourceError, match="432,974,528,064 subsets"):
        daskcca.exhaustive(cov, 5, 5)
    assert cov.io.rows_fetched == 0


def test_backward_names_the_remedy_for_a_singular_covariance():
    x, y = linked(samples=15)
    with pytest.raises(daskcca.InputError, match="joint Σ is singular.*ridge"):
        daskcca.greedy_path(daskcca.covariance(x, y), 2, 2, direction="backward")
    x, y = linked()
    cov = daskcca.covariance(np.hstack([x, x[:, :1]]), y)
    with pytest.raises(daskcca.InputError, match="Σx is singular.*ridge"):
        daskcca.greedy_path(cov, 2, 2, direction="backward")
    assert daskcca.greedy_path(cov, 2, 2, direction="backward", ridge=0.1).k_x[-1] == 2


def test_backward_refuses_an_oversized_covariance_before_any_work(rng):
    model = daskcca.SparseCCA(2, 2, direction="backward")
    with pytest.raises(daskcca.ResourceError, match="4,096 features.*forward"):
        model.fit(rng.normal(size=(5, 3000)), rng.normal(size=(5, 3000)))


@given(seeds, st.sampled_from(["bound", "exact"]))
def test_correlation_never_falls_along_a_forward_path(seed, method):
    path = daskcca.greedy_path(from_joint(wishart(seed), 7), 7, 7, method=method)
    assert path.sizes["stage"] == 13
    assert np.diff(path.correlation).min() > -1e-12


def _active(sigma, indices):
    problem = Problem(from_joint(sigma, 7)._sigma.source, Model())
    active = ActiveSet(problem, (7, 7))
    for index, row in zip(indices, problem.rows(indices), strict=True):
        active.add(index, row)
    active.solve()
    return active


@given(seeds)
def test_the_bound_never_exceeds_the_true_gain(seed):
    sigma = wishart(seed, freedom=20)
    bounds = _active(sigma, [0, 3, 8, 9]).gains("bound")
    for i in (1, 2, 4, 5, 6):
        assert (
            0 <= bounds[i] <= oracle.exact_gain(oracle.blocks(sigma, 7), [0, 3], [1, 2], i) + 1e-12
        )


@given(seeds)
def test_cca_ignores_the_scale_and_order_of_columns(seed):
    rng, (x, y) = np.random.default_rng(seed), linked(seed, 60)
    order, scale = rng.permutation(12), 10.0 ** rng.uniform(-9, 9, 12) * rng.choice([-1, 1], 12)
    before = daskcca.SparseCCA(4, 3, n_starts=4).fit(x, y)
    after = daskcca.SparseCCA(4, 3, n_starts=4).fit((x * scale)[:, order], y)
    np.testing.assert_allclose(after.path_.correlation, before.path_.correlation, atol=1e-10)
    assert order[after.path_.x_index].tolist() == before.path_.x_index.values.tolist()
    assert after.correlations_ == pytest.approx(before.correlations_, abs=1e-10)


def test_a_path_fetches_one_row_a_variable():
    cov = daskcca.covariance(*linked(n_x=60, n_y=50))
    daskcca.greedy_path(cov, 6, 4)
    assert cov.io.rows_fetched == 10


@pytest.mark.parametrize(
    ("name", "x", "y", "published"),
    [
        ("LifeCycleSavings", ["pop15", "pop75"], ["sr", "dpi", "ddpi"], [0.8247966, 0.3652762]),
        (
            "linnerud",
            ["Weight", "Waist", "Pulse"],
            ["Chins", "Situps", "Jumps"],
            [0.795608, 0.200556, 0.072570],
        ),
    ],
)
def test_full_cardinality_gives_the_published_correlations(real_data, name, x, y, published):
    table = pd.read_csv(real_data / "classic" / f"{name}.csv")
    cov = daskcca.covariance(table[x], table[y])
    path = daskcca.greedy_path(cov, len(x), len(y))
    assert float(path.correlation[-1]) == pytest.approx(published[0], abs=1e-6)
    for sizes in (len(x), len(y)), (None, None):
        model = daskcca.SparseCCA(*sizes, len(published)).fit_covariance(cov)
        assert model.correlations_ == pytest.approx(published, abs=1e-6)
