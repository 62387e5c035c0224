"""A block of Σ passes through every wrapper as a block, and agrees with the rows."""

import numpy as np
import pytest

import daskcca
from daskcca.search.problem import MODELS, Model, Problem
from daskcca.search.wrappers import Wrapper
from tests.helpers import linked

WANTED = [20, 3, 14, 0, 3, 11, 12]  # of both views, out of order, and one of them twice


@pytest.mark.parametrize("strategy", ["auto", "on-demand"])
@pytest.mark.parametrize("name", MODELS)
def test_a_block_is_what_the_rows_hold(name, strategy, rng):
    x, y = linked()
    cov = daskcca.covariance(x, y, strategy=strategy, center=False, confounds=rng.normal(size=200))
    problem = Problem(cov._sigma.source, Model(name, ridge=(0.3, 0.1), scale=True))
    problem.deflate([([1, 5], rng.normal(size=(1, 2))), ([13, 20], rng.normal(size=(1, 2)))])
    block = problem.block(WANTED)
    np.testing.assert_allclose(block, problem.rows(WANTED)[:, WANTED], atol=1e-12)
    np.testing.assert_allclose(block, problem.block(WANTED), atol=1e-12)
    assert problem.is_costly == Wrapper(problem).is_costly == (strategy == "on-demand")
