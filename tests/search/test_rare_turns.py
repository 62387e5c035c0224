"""What the searches do at collinear subsets, perfect correlations and unsettled iterations."""

import numpy as np
import pytest

import daskcca
from daskcca.search import exhaustive, secular, spectral
from tests import oracle
from tests.helpers import chosen, from_joint, supports, wishart


def with_first_twice(sigma):
    order = [0, *range(len(sigma))]
    return sigma[np.ix_(order, order)]


def test_exhaustive_in_batches_of_one_passes_over_collinear_subsets(monkeypatch):
    monkeypatch.setattr(exhaustive, "_BATCH_CELLS", 1)
    sigma = wishart(3, 10, 30)
    rho, x, y = oracle.best_subset(oracle.blocks(sigma, 6), 2, 2)
    best = daskcca.exhaustive(from_joint(with_first_twice(sigma), 7), 2, 2)
    assert supports(best) == [([i and i + 1 for i in x], y)]
    assert float(best.objective[0]) == pytest.approx(rho, abs=1e-10)


def test_exhaustive_says_when_every_subset_is_collinear():
    with pytest.raises(daskcca.InputError, match=r"Every subset of 2\+1 variables is collinear"):
        daskcca.exhaustive(from_joint(with_first_twice(wishart(0, 3)), 2), 2, 1)


def test_refinement_reaches_a_perfect_correlation_that_the_path_misses(rng):
    common, y, *noise = rng.normal(size=(4, 200))
    x = np.column_stack([y + noise[0], y + noise[1], 3 * common + y, 3 * common])
    with_path_alone = daskcca.SparseCCA(2, 1, refine=False).fit(x, y[:, None])
    assert with_path_alone.correlations_[0] < 0.9
    model = daskcca.SparseCCA(2, 1).fit(x, y[:, None])
    assert chosen(model.x_weights_) == [2, 3]
    assert model.correlations_[0] == pytest.approx(1, abs=1e-10)


def test_an_iteration_that_does_not_settle_falls_back_on_the_svd(rng, monkeypatch):
    monkeypatch.setattr(spectral, "_LANCZOS_ITERATIONS", 3)
    cross, near = rng.normal(size=(70, 80)), rng.normal(size=80)
    assert spectral._lanczos((cross.T @ cross).dot, near) is None
    rho, u, v = spectral.top_triple(cross, near)
    assert rho == pytest.approx(np.linalg.norm(cross, 2), rel=1e-12)
    np.testing.assert_allclose(cross @ v, rho * u, atol=1e-12)


@pytest.mark.parametrize("low", [2.0, 1.0, 1e-20])
def test_a_gain_is_found_from_any_level_below_it(low):
    squares, gaps = np.array([1.0, 2.0]), np.array([0.0, 2.0])  # 1 / 2 + 2 / (2 + 2) = 1
    assert secular._secular_root(squares, gaps, low, secular._Line(1, 0)) == pytest.approx(
        2, rel=1e-13
    )
