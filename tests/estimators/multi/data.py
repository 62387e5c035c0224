"""Small named views, and what plain NumPy says of a model of them."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from tests.helpers import linked

SIZES = {"mrna": 14, "mirna": 6, "protein": 9}
NAMES = list(SIZES)
_VALUES, CONFOUNDS = linked(seed=1, samples=150, n_x=sum(SIZES.values()), n_y=2)
VIEWS = dict(zip(SIZES, np.split(_VALUES, np.cumsum(list(SIZES.values()))[:-1], 1), strict=True))
IDS = pd.Index([f"s{at}" for at in range(150)], name="sample")
FRAMES = {name: pd.DataFrame(values, IDS).add_prefix(name) for name, values in VIEWS.items()}


def planted_views(seed, strengths=(1, 1, 1, 0), samples=400, features=40):
    """Views a, b, c and so on, whose first three features carry one signal at these strengths."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=(samples, 1))
    values = rng.normal(size=(len(strengths), samples, features))
    values[:, :, :3] += np.multiply.outer(strengths, signal)
    return dict(zip("abcdef", values, strict=False))


def correlations(first, second):
    """Of each column of the first with each of the second."""
    return np.corrcoef(first, second, rowvar=False)[: first.shape[1], first.shape[1] :]


def assert_same_multi(first, second, tolerance=1e-8):
    assert first.bystanders_ == second.bystanders_
    for name in "correlations_", "pair_correlations_", "shares_", "ridge_":
        assert_allclose(getattr(first, name), getattr(second, name), atol=tolerance)
    for ours, theirs in zip(first.weights_, second.weights_, strict=True):
        assert_allclose(ours, theirs, atol=100 * tolerance)
    for cross in False, True:
        loadings = (model.loadings(cross=cross).values() for model in (first, second))
        for ours, theirs in zip(*loadings, strict=True):
            assert_allclose(ours, theirs, atol=100 * tolerance)
    assert_allclose(first.stand_ins().correlation, second.stand_ins().correlation, atol=tolerance)
