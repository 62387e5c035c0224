"""Whole numbers get exact float32 products, up to the limit of exactness and no further."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import daskcca
from daskcca.covariances.summing import small_integers, sums
from daskcca.covariances.summing.small_integers import add_products, as_small_integers
from tests import oracle
from tests.helpers import assert_same_model, taking, to_zarr, whole


@pytest.fixture
def exact_tiles(monkeypatch):
    """Grows with each product that takes the float32 route."""
    calls = []
    monkeypatch.setattr(sums, "add_products", lambda *a: (calls.append(1), add_products(*a)))
    return calls


def genotypes(rng, samples=3000, width=96):
    return rng.binomial(2, rng.uniform(0.001, 0.999, width), (samples, width))


def assert_right(cov, values):
    """To 1e-13 of each entry's own scale."""
    shifted = values - values[0]  # in the values' own type, so that it is exact
    expected = oracle.covariance(shifted[:, :0], shifted)
    spread = np.sqrt(expected.diagonal())
    assert (np.abs(whole(cov) - expected) <= 1e-13 * np.outer(spread, spread)).all()


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 60, 255]), st.integers(1, 1500))
def test_products_equal_those_of_python_integers(seed, most, rows):
    rng = np.random.default_rng(seed)
    values = rng.choice([-most, most], (rows, 64)) * (rng.random(64) < 0.9)
    values[:, 0] = values[:, 1] = most * (-1) ** np.arange(rows)  # the worst case: all terms add
    small = as_small_integers(values.astype(float))
    if small is None:
        assert most == 255  # only there can a piece pass the limit
        return
    shifted = values - small.origin.astype(np.int64)
    add_products(small, small, total := np.zeros((64, 64)))
    np.testing.assert_array_equal(total, shifted.T @ shifted)
    assert small.offset[2] == float(Fraction(int(shifted[:, 2].sum()), rows))


def test_the_limit_is_where_float32_would_round():
    values = np.zeros((2048, 64))
    values[:, 0] = np.resize(np.repeat([255, -255], 16), 2048)
    small = as_small_integers(values)
    add_products(small, small, total := np.zeros((64, 64)))
    assert total[0, 0] == 2048 * 255**2 != np.cumsum(small.values[:, 0] ** 2)[-1]
    assert len(small_integers._exact_runs(small.squares)) == 8
    values[:, 0] = np.resize(np.repeat([256, -256], 16), 2048)
    assert as_small_integers(values) is None


@pytest.mark.parametrize("spoiler", [np.nan, np.inf, 1e9])
def test_one_value_anywhere_spoils_a_slab(spoiler, rng):
    values = genotypes(rng).astype(float)
    assert as_small_integers(values) is not None
    values[1234, 56] = spoiler
    with np.errstate(all="ignore"):
        assert as_small_integers(values) is None


@pytest.mark.parametrize("fraction", [0.5, 2.0**-40])
def test_a_column_may_have_a_few_of_one_fraction(fraction, rng):
    values = genotypes(rng).astype(float)
    values[[7, 1234], 56] = 1 + fraction
    assert as_small_integers(values).filled.mask.nnz == 2
    for rows, value in (8, 1.25), (slice(1600), 1 + fraction):
        spoilt = values.copy()
        spoilt[rows, 56] = value
        assert as_small_integers(spoilt) is None


@pytest.mark.parametrize("largest", [2, 200])
@pytest.mark.filterwarnings("ignore:Missing values")
def test_filled_in_means_keep_the_route(largest, rng, exact_tiles, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.tiling.WIDEST_TILE", 64)
    values = genotypes(rng, 4096, 128) * (largest / 2)  # the larger need several runs
    values[:, 5] = 2
    values[rng.random(values.shape) < 0.01] = np.nan
    cov = daskcca.covariance(values[:, :60], values[:, 60:], missing="mean")
    assert_right(cov, np.where(np.isnan(values), np.nanmean(values, axis=0), values))
    assert len(exact_tiles) == 3 and not cov.rows([5]).any()


@pytest.mark.parametrize("strategy", ["auto", "stored"])
@pytest.mark.parametrize(
    ("dtype", "offset"),
    [("int8", 0), ("bool", 0), ("uint8", 253), ("float32", -9999), ("int64", 2**52)],
)
def test_small_integers_take_the_route_at_any_offset(
    dtype, offset, strategy, rng, exact_tiles, tmp_path, monkeypatch
):
    monkeypatch.setattr("daskcca.covariances.planning.tiling._LEAST_STEP_CELLS", 1)
    monkeypatch.setattr("daskcca.covariances.planning.task_sizes._SLAB_CELLS", 1)
    values = genotypes(rng, 12_000)
    values[:, 5] = 2
    values[:, 6] = np.arange(12_000) // 5000  # its mean drifts from slab to slab
    values = (values + offset).astype(dtype)
    x = to_zarr(tmp_path / "x", values[:, :60], (1000, 25))
    with taking(strategy):
        cov = daskcca.covariance(x, values[:, 60:], strategy=strategy)
    assert len(exact_tiles) > 16
    assert_right(cov, values.astype(np.int64))
    assert not cov.rows([5]).any()


def test_wide_counts_take_it_only_in_the_slabs_where_they_are_small(rng, exact_tiles, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.task_sizes._SLAB_CELLS", 1)
    values = rng.poisson(20, (2048, 100))
    values[700, 3] = 10**7
    assert_right(daskcca.covariance(values[:, :50], values[:, 50:]), values)
    assert len(exact_tiles) == 3  # of four slabs


def test_tiles_of_integers_take_it_beside_tiles_of_measurements(rng, exact_tiles, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.tiling.WIDEST_TILE", 64)
    monkeypatch.setattr("daskcca.covariances.planning.task_sizes._SLAB_CELLS", 1)
    x, y = genotypes(rng, 2048, 128), rng.normal(5, 2, (2048, 64))
    assert_right(daskcca.covariance(x, y), np.hstack([x, y]))
    assert len(exact_tiles) == 3 * 2  # of six tiles, in each of two slabs


@pytest.mark.parametrize("missing", ["mean", "drop-features"])
@pytest.mark.filterwarnings("ignore:Missing values")
def test_missing_values_among_integers(missing, rng, exact_tiles, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.task_sizes._SLAB_CELLS", 1)
    values = genotypes(rng, 2048).astype(float)
    values[[3, 9], [0, 70]] = values[1500] = np.nan
    cov = daskcca.covariance(values[:, :60], values[:, 60:], missing=missing)
    values = np.delete(values, 1500, axis=0)
    if missing == "drop-features":
        values[:, [0, 70]] = 0
    assert_right(cov, np.where(np.isnan(values), np.nanmean(values, axis=0), values))
    assert len(exact_tiles) == (3 if missing == "mean" else 4)  # too short a slab to be filled


def test_folds_of_integers_equal_those_of_the_same_values_halved(rng, exact_tiles):
    x, y = np.hsplit(genotypes(rng, 600), [60])
    expected = daskcca.SparseCCACV(3, 3, 3).fit(x / 2, y / 2)
    assert not exact_tiles
    tuned = daskcca.SparseCCACV(3, 3, 3).fit(x, y)
    assert len(exact_tiles) == 3
    tuned.x_weights_, tuned.y_weights_ = 2 * tuned.x_weights_, 2 * tuned.y_weights_
    assert_same_model(tuned, expected)
    assert tuned.best_score_ == pytest.approx(expected.best_score_)
