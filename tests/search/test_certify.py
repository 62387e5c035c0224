"""`certify` finds the optimum, and its bound holds wherever it stops."""

import math
import warnings
from itertools import combinations, count, product

import numpy as np
import pytest
import xarray as xr

import daskcca
from daskcca.execution import progress
from daskcca.search.dense import read_usable
from daskcca.search.problem import Problem
from daskcca.search.proof import certificate, clock, pruning, rounds, sides
from daskcca.search.settings import checked_model
from tests import oracle
from tests.helpers import from_joint, wishart

OPTIONS = [
    {},
    {},
    {"ridge": 0.2},
    {"ridge": (0.0, 1e-6)},
    {"ridge": "auto"},
    {"model": "pls"},
    {"model": "pls", "scale": True},
    {"model": "dcca", "ridge": 0.1},
    {"model": "mlr"},
]
KINDS = ["noise", "factors", "many samples", "few samples", "copies", "near-copies", "tied"]


def small_problem(seed, kind):
    """A covariance, its sizes and options."""
    generator = np.random.default_rng(seed)
    n_x, n_y = generator.integers(5, 10, 2)
    sizes = [int(k) for k in generator.integers(1, 5, 2)]
    samples = {"few samples": sum(sizes) + 3, "many samples": 1000}.get(kind, 30)
    values = generator.normal(size=(samples, n_x + n_y))
    if kind in ("factors", "near-copies"):
        values += generator.normal(size=(samples, 2)) @ generator.normal(size=(2, n_x + n_y))
    if kind == "copies":
        values[:, 1], values[:, -1] = -values[:, 0], values[:, -2] + values[:, -3]
    if kind == "near-copies":  # the link lies in their difference
        values[:, 1] = values[:, 0] + 1e-3 * (values[:, 1] + values[:, -1])
    if kind == "tied":  # every variable of X has the same ties, as has every other one of Y
        loadings = np.r_[np.ones(n_x), np.arange(n_y) % 2]
        cov = from_joint(np.outer(loadings, loadings) + np.eye(n_x + n_y), n_x)
    else:
        values *= generator.uniform(0.5, 3, n_x + n_y)
        cov = daskcca.covariance(values[:, :n_x], values[:, n_x:])
    return cov, sizes, OPTIONS[generator.integers(len(OPTIONS))]


@pytest.fixture
def weak_start(monkeypatch):
    """The unrefined answer, so that the search itself has to find the optimum."""
    monkeypatch.setattr(certificate, "refined", lambda problem, greedy, *_: greedy)
    with warnings.catch_warnings(action="ignore", category=daskcca.DaskCCAWarning):
        yield


def stop_after(monkeypatch, ticks, error):
    calls = count()

    def tick(self):
        self.ticks += 1
        if next(calls) >= ticks:
            raise error

    monkeypatch.setattr(clock.Clock, "tick", tick)


@pytest.mark.parametrize("kind", KINDS)
def test_it_equals_exhaustive(kind, weak_start):
    improved = 0
    for seed in range(40):
        cov, sizes, options = small_problem(seed, kind)
        best = daskcca.certify(cov, *sizes, **options)
        optimum = daskcca.exhaustive(cov, *sizes, **options)
        value = optimum.objective.item()
        assert best.attrs["proved"] == 1
        assert best.objective.item() == pytest.approx(value, rel=2e-9)
        assert value <= best.attrs["upper_bound"] <= value * (1 + 3e-9)
        if kind in ("noise", "factors", "many samples"):
            xr.testing.assert_allclose(best, optimum)
        improved += daskcca.greedy_path(cov, *sizes, **options).objective[-1] < value * (1 - 1e-6)
    assert improved >= (0 if kind == "tied" else 5)


def test_it_equals_the_oracle_one_node_at_a_time(weak_start, monkeypatch):
    monkeypatch.setattr(rounds, "_BATCH_CELLS", 1)
    monkeypatch.setattr(pruning, "_CACHED_CELLS", 1)
    for seed, options in enumerate([{}, {"ridge": 0.5}, {"model": "pls"}]):
        sigma = wishart(seed, 13, 20)
        value, x, y = oracle.best_subset(oracle.blocks(sigma, 7, **options), 4, 3)
        best = daskcca.certify(from_joint(sigma, 7), 4, 3, **options)
        assert (list(best.x_index), list(best.y_index)) == (x, y)
        assert best.objective.item() == pytest.approx(value)


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_wherever_it_stops(kind, weak_start, monkeypatch):
    for seed in range(100, 104):
        cov, sizes, options = small_problem(seed, kind)
        optimum = daskcca.exhaustive(cov, *sizes, **options).objective.item()
        bounds = []
        for ticks in [0, 1, 3, *(int(6 * 1.7**power) for power in range(20))]:
            stop_after(monkeypatch, ticks, (clock.OutOfTimeError, KeyboardInterrupt)[seed % 2])
            best = daskcca.certify(cov, *sizes, **options)
            bounds.append(best.attrs["upper_bound"])
            assert best.objective.item() * (1 - 1e-9) <= optimum <= bounds[-1]
            if best.attrs["proved"]:
                break
        assert best.objective.item() == pytest.approx(optimum, rel=2e-9)
        assert best.attrs["proved"] and bounds == sorted(bounds, reverse=True)


@pytest.mark.parametrize(
    "options", [{}, {"ridge": 2.0}, {"model": "pls"}, {"model": "dcca"}, {"model": "mlr"}]
)
@pytest.mark.parametrize("samples", [18, 400])
def test_no_support_above_the_threshold_is_cut(options, samples, monkeypatch):
    """Far stricter than finding the optimum, which a wrong bound would seldom happen to cut."""
    sigma = wishart(samples, 14, samples)
    sxx, syy, sxy = oracle.blocks(sigma, 7, **options)
    values = {}
    for x, y in product(combinations(range(7), 4), combinations(range(7), 3)):
        left, right = (np.linalg.cholesky(s[np.ix_(i, i)]) for s, i in ((sxx, x), (syy, y)))
        whitened = np.linalg.solve(right, np.linalg.solve(left, sxy[np.ix_(x, y)]).T)
        values[frozenset([*x, *np.add(y, 7)])] = np.linalg.norm(whitened, 2)
    threshold = sorted(values.values())[-40] * (1 - 1e-9)
    model = checked_model(options.get("model", "cca"), options.get("ridge", 0), scale=False)
    usable = read_usable(Problem(from_joint(sigma, 7)._sigma.source, model))
    reached = []

    def note(order, members):
        outer, inner = np.split(members, [order.outer.size], axis=1)
        supports = np.hstack([order.outer.indices[outer], order.inner.indices[inner]])
        reached.extend(map(frozenset, supports))

    monkeypatch.setattr(rounds, "_best_of", note)
    both = sides.sides_of(usable, (4, 3), 1e-10, clock.Clock(math.inf))
    for order in both, both.swapped():
        reached.clear()
        search = rounds.Round(order, threshold, clock.Clock(math.inf))
        while not search.is_done:
            search.advance()
        assert len(reached) == 40 and min(values[support] for support in reached) > threshold


@pytest.mark.parametrize("deviation", [1e-100, 1e-81, 1e30])
def test_the_units_of_a_covariance_change_no_proof(deviation, weak_start):
    x, y = np.random.default_rng(0).normal(size=(2, 30, 8))
    optimum = daskcca.exhaustive(daskcca.covariance(x, y), 3, 3, model="pls")
    best = daskcca.certify(daskcca.covariance(x * deviation, y * deviation), 3, 3, model="pls")
    assert best.attrs["proved"] and best.attrs["nodes"]
    assert best.attrs["upper_bound"] / deviation**2 == pytest.approx(optimum.objective.item())
    assert (list(best.x_index), list(best.y_index)) == (
        list(optimum.x_index),
        list(optimum.y_index),
    )


def test_sigma_is_read_once_and_before_the_clock_starts(monkeypatch):
    """Among more features than a proof takes, of which few are usable."""
    x, y = np.random.default_rng(0).normal(size=(2, 30, 2100))
    weights = np.arange(2100) % 300 == 7
    optimum = daskcca.exhaustive(daskcca.covariance(x[:, weights], y[:, weights]), 3, 2)
    cov = daskcca.covariance(x, y, strategy="on-demand")
    events, source = [], cov._sigma.source

    def noted(name, call):
        return lambda *arguments: events.append(name) or call(*arguments)

    for name in "rows", "block", "strengths":
        monkeypatch.setattr(source, name, noted(name, getattr(source, name)))
    monkeypatch.setattr(certificate, "Clock", noted("clock", clock.Clock))
    best = daskcca.certify(cov, 3, 2, feature_weights=(weights * 1.0, weights * 1.0))
    assert events == ["block", "clock"] and best.attrs["proved"]
    assert list(best.y_index) == list(7 + 300 * optimum.y_index)
    np.testing.assert_allclose(best.x_weights, optimum.x_weights)


def test_the_gap_is_shown_closing_and_never_passes_the_optimum(weak_start, monkeypatch):
    shown = []
    monkeypatch.setattr(progress.GapProgress, "show", lambda self, *gap: shown.append(gap))
    cov = from_joint(wishart(3, 22, 60), 11)
    daskcca.certify(cov, 4, 4)
    optimum = daskcca.exhaustive(cov, 4, 4).objective.item()
    found, bounds = np.transpose(shown)
    assert (np.diff(found) >= -1e-12).all() and (np.diff(bounds) <= 0).all()
    assert len(set(bounds)) > 2 and bounds[0] == 1 and bounds[-1] >= optimum > found[0]


def test_the_bar_names_both_ends_of_the_gap(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_bar_type", lambda: progress._TerminalBar)
    with progress.GapProgress("Proving") as bar:
        bar._timer.cancel()
        bar._appear()
        bar.show(0.5, 1.0)
        bar.show(0.5, 0.6)
        assert bar.tasks_left == 200
    assert "Proving: best 0.50000, upper bound 0.60000" in capsys.readouterr().err


def test_with_no_time_it_gives_the_refined_answer_and_says_so(tmp_path):
    cov = from_joint(wishart(1, 40, 80), 20)
    with pytest.warns(daskcca.DaskCCAWarning, match="time ran out.*Raise time_limit"):
        best = daskcca.certify(cov, 5, 5, time_limit=0)
    refined = daskcca.SparseCCA(5, 5).fit_covariance(cov)
    assert best.correlation.item() == pytest.approx(refined.correlations_[0])
    assert (best.attrs["proved"], best.attrs["upper_bound"], best.attrs["nodes"]) == (0, 1, 0)
    best.to_netcdf(tmp_path / "best.nc")


def test_ctrl_c_gives_the_answer_so_far(monkeypatch):
    stop_after(monkeypatch, 200, KeyboardInterrupt)
    with pytest.warns(daskcca.DaskCCAWarning, match="was interrupted"):
        best = daskcca.certify(from_joint(wishart(1, 60, 120), 30), 5, 5, time_limit=math.inf)
    assert best.attrs["nodes"] and best.objective.item() < best.attrs["upper_bound"]


def test_a_refinement_far_past_the_limit_leaves_the_greedy_answer(monkeypatch):
    monkeypatch.setattr(certificate, "_REFINING_GRACE", 0.0)
    cov = from_joint(wishart(1, 40, 80), 20)
    with pytest.warns(daskcca.DaskCCAWarning, match="time ran out"):
        best = daskcca.certify(cov, 5, 5, time_limit=0)
    assert best.objective.item() == daskcca.greedy_path(cov, 5, 5).objective[-1]


def planted(samples, features):
    generator = np.random.default_rng(0)
    x, y = generator.normal(size=(2, samples, features))
    shared = generator.normal(size=(samples, 1))
    x[:, 3:8] += shared
    y[:, 10:15] += shared
    return x, y


@pytest.mark.parametrize("has_copies", [False, True])
def test_a_planted_link_takes_few_nodes(has_copies):
    x, y = planted(3000, 60)
    if has_copies:  # which make Σ singular
        x[:, -1], y[:, -1] = x[:, -2], y[:, -2]
    best = daskcca.certify(daskcca.covariance(x, y), 5, 5)
    assert list(best.x_index) == [3, 4, 5, 6, 7] and list(best.y_index) == [10, 11, 12, 13, 14]
    assert best.attrs["proved"] and best.attrs["nodes"] < 2000


def test_bounds_that_use_k_prove_pls_with_more_features_than_samples():
    best = daskcca.certify(daskcca.covariance(*planted(100, 150)), 5, 5, model="pls")
    assert best.attrs["proved"] and best.attrs["nodes"] < 2000


def test_feature_weights_and_constants_are_as_in_exhaustive():
    x, y = np.random.default_rng(0).normal(size=(2, 40, 7))
    x[:, 2] = 1.0
    options = {"ridge": 0.5, "feature_weights": (np.arange(7.0), np.ones(7))}
    cov = daskcca.covariance(x, y)
    best, optimum = (
        search(cov, 3, 2, **options) for search in (daskcca.certify, daskcca.exhaustive)
    )
    xr.testing.assert_allclose(best, optimum)


def test_no_link_a_perfect_link_and_too_little_rank():
    unlinked = daskcca.certify(from_joint(np.eye(40), 20), 5, 5)
    assert (unlinked.attrs["proved"], unlinked.attrs["upper_bound"]) == (1, 0)
    x, y = np.random.default_rng(0).normal(size=(2, 50, 30))
    with pytest.warns(daskcca.DaskCCAWarning, match="rank of X ran out at k_x=2"):
        short = daskcca.certify(daskcca.covariance(x[:, [0, 1, 0, 1]], y), 3, 2)
    assert short.attrs["proved"] and short.k_x.item() == 2
    y[:, 4] = x[:, 9]
    with warnings.catch_warnings(action="ignore"):
        perfect = daskcca.certify(daskcca.covariance(x, y), 5, 5)
    assert (perfect.attrs["proved"], perfect.attrs["upper_bound"]) == (1, 1)


def test_a_better_subset_that_cannot_be_solved_leaves_it_unproved():
    x, y = np.random.default_rng(0).normal(size=(2, 2000, 6))
    x[:, 1] = x[:, 0] + 0.7e-10**0.5 * y[:, 0]  # only just collinear, with the link in between
    with pytest.warns(daskcca.DaskCCAWarning, match="a better subset is all but collinear"):
        best = daskcca.certify(daskcca.covariance(x, y), 4, 1)
    assert (best.attrs["proved"], best.attrs["stopped_by"]) == (0, "end")
    assert best.objective.item() < 0.2 and best.attrs["upper_bound"] > 0.999


def test_too_much_is_refused_before_any_row_is_read():
    x, y = np.random.default_rng(0).normal(size=(2, 4, 2100))
    cov = daskcca.covariance(x, y, strategy="on-demand")
    passes = cov.io.data_passes
    with pytest.raises(daskcca.ResourceError, match="usable features, but there are 4,200. Keep"):
        daskcca.certify(cov, 2, 2)
    assert cov.io.data_passes == passes
    with pytest.raises(daskcca.ResourceError, match="room for 183 variables in all, not 200"):
        certificate.refuse_unprovable(4000, (100, 100))


@pytest.mark.parametrize("limit", [-1, math.nan, "60", None, True])
def test_a_bad_time_limit_is_refused(limit):
    with pytest.raises(daskcca.InputError, match="time_limit must be a number of seconds"):
        daskcca.certify(from_joint(wishart(0), 7), 2, 2, time_limit=limit)
