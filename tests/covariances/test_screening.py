"""The float32 cross scan keeps within its bound, and gives the answers of the float64 scan."""

from unittest.mock import patch

import dask
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import daskcca
from daskcca.covariances import screening
from daskcca.covariances.on_demand.sample_passes import SamplePasses
from daskcca.search.problem import Model, Problem
from daskcca.search.source import LowRank
from daskcca.search.ties import first_best
from tests.helpers import supports

EXACT, N_X, N_Y = 6, 70, 50


@pytest.fixture(autouse=True)
def few_exact_strengths():
    with patch.object(screening, "EXACT_STRENGTHS", EXACT), dask.config.set(scheduler="sync"):
        yield


def scans():
    return patch.object(SamplePasses, "scan", autospec=True, side_effect=SamplePasses.scan)


def precisions(spy):
    return [call.args[-1] for call in spy.call_args_list]


def plain_strengths(cross, scale):
    scores = np.abs(cross * scale[:N_X, None] * scale[N_X:])
    return np.concatenate([scores.max(axis=1), scores.max(axis=0)])


def with_ties(rng, count, gap):
    """Twelve pairs whose correlations are 0.9, 0.9 - gap, …; the best two have exact copies."""
    x, y = rng.normal(size=(count, N_X)), rng.normal(size=(count, N_Y))
    in_x, in_y = rng.permutation(N_X), rng.permutation(N_Y)
    for at in range(12):
        drawn = rng.normal(size=(count, 2))
        u, v = np.sqrt(count) * np.linalg.qr(drawn - drawn.mean(axis=0))[0].T
        rho = 0.9 - at * gap
        x[:, in_x[at]], y[:, in_y[at]] = u, rho * u + np.sqrt(1 - rho**2) * v
    x[:, in_x[-2:]], y[:, in_y[-2:]] = x[:, in_x[:2]], y[:, in_y[:2]]
    return x, y


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    gap=st.sampled_from([0, 1e-12, 3e-9, 2e-8, 1e-7, 1e-5]),
    model=st.sampled_from([Model(), Model("pls"), Model(ridge=(0.5, 2.0)), Model("mlr")]),
    unit=st.sampled_from([1.0, 1e-60, 1e45]),
    has_confounds=st.booleans(),
    is_deflated=st.booleans(),
    center=st.booleans(),
)
def test_near_and_exact_ties_fall_as_in_float64(
    seed, gap, model, unit, has_confounds, is_deflated, center
):
    rng = np.random.default_rng(seed)
    x, y = with_ties(rng, 60, gap)
    options = {"center": center, "confounds": rng.normal(size=(60, 2)) if has_confounds else None}
    weights = rng.normal(size=(2, 1, 2))
    problems = []
    for strategy in "on-demand", "auto":
        cov = daskcca.covariance(x * unit, y, strategy=strategy, **options)
        problems.append(Problem(cov._sigma.source, model))
        if is_deflated:
            problems[-1].deflate([([0, 1], weights[0]), ([N_X, N_X + 1], weights[1])])
    scale = problems[0].pair_scale
    with scans() as spy:
        found = problems[0].strengths(scale)
    assert precisions(spy) == ["float32"]
    expected = plain_strengths(problems[1].rows(range(N_X))[:, N_X:], scale)
    np.testing.assert_allclose(found, expected, atol=1e-5 * expected.max(), rtol=0)
    for view in problems[0].views:
        top = np.argsort(-expected[view])[:EXACT]
        np.testing.assert_allclose(found[view][top], expected[view][top], rtol=1e-13)
        np.testing.assert_allclose(np.sort(found[view])[::-1][:EXACT], expected[view][top], 1e-13)
        assert first_best(found[view]) == first_best(expected[view])


def test_float32_alone_would_choose_other_pairs():
    """So the test above can fail."""
    differ = {"float32": 0, "float64": 0}
    for seed in range(6):
        x, y = with_ties(np.random.default_rng(seed), 60, 3e-9)
        expected = supports(daskcca.greedy_path(daskcca.covariance(x, y), 1, 1))
        for precision in differ:
            cov = daskcca.covariance(x, y, strategy="on-demand", precision=precision)
            differ[precision] += supports(daskcca.greedy_path(cov, 1, 1)) != expected
    assert differ["float64"] == 0 < differ["float32"]


@given(
    seed=st.integers(0, 10**6),
    count=st.sampled_from([3, 200, 2500]),
    decades=st.sampled_from([0, 3, 60]),
    term_size=st.sampled_from([0, 1e-3, 1, 1e6]),
)
def test_every_error_is_within_its_bound(seed, count, decades, term_size):
    rng = np.random.default_rng(seed)
    # Nearly equal columns, so that every product is positive and round-off adds up.
    values = rng.normal(size=(count, 1)) + 0.01 * rng.normal(size=(count, N_X + N_Y))
    units = 10.0 ** rng.uniform(-decades, decades, N_X + N_Y)
    values = (values + 1000) * units
    scale = 10.0 ** rng.uniform(-decades, decades, N_X + N_Y) * (rng.random(N_X + N_Y) > 0.1)
    factors = term_size * rng.normal(size=(3, N_X + N_Y)) * units
    term = LowRank(left=factors[:, :N_X] * 1e40, right=factors[:, N_X:] / 1e40)
    with dask.config.set({"daskcca.task-memory": "2MB"}):  # so that 2,500 samples take many slabs
        cov = daskcca.covariance(values[:, :N_X], values[:, N_X:], strategy="on-demand")
    source = cov._sigma.source.inner
    depth = source._passes.float32_depth
    assert (depth < count) == (count == 2500)
    found, errors = screening.rough_strengths(source, source._passes.scan, depth, scale, term)
    cross = np.cov(values.T, bias=True)[:N_X, N_X:] + term.left.T @ term.right
    expected = plain_strengths(cross, scale)
    assert (np.abs(found - expected) <= errors).all()
    assert (found != expected).any()
    assert errors.max() < 1e-3 * expected.max()


def test_when_everything_ties_the_scan_is_redone_whole(rng):
    x, y = (np.repeat(rng.normal(size=(40, 1)), n, axis=1) for n in (N_X, N_Y))
    with scans() as spy:
        path = daskcca.greedy_path(daskcca.covariance(x, y, strategy="on-demand"), 1, 1)
    assert precisions(spy) == ["float32", "float64"]
    assert supports(path) == [([0], [0])]


def test_narrow_views_are_scanned_in_float64_at_once(rng):
    cov = daskcca.covariance(*rng.normal(size=(2, 40, 20)), strategy="on-demand")
    with scans() as spy:
        daskcca.greedy_path(cov, 1, 1)
    assert precisions(spy) == ["float64"]
