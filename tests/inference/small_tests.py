"""Both tests against chance behind one signature, with data and plain oracles for them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.base import clone

import daskcca

MODEL = daskcca.SparseCCA(1, 1, refine=False)
MONTHS = pd.date_range("1980", periods=120, freq="MS")


def noise(lag_one=0.0, count=120, width=4, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(2, count, width))
    return lfilter([1], [1, -lag_one], shocks, axis=1)


def permutation(x, y, n=9, **options):
    return daskcca.permutation_test(MODEL, x, y, n, random_state=0, **options)


def holdout(x, y, n=9, **options):
    """Of a model that was fitted on noise, and has a weight of the same sign in each view."""
    training = np.random.default_rng(1).normal(size=(2, *np.shape(x)))
    training[1, :, 0] += 3 * training[0, :, 0]
    with warnings.catch_warnings(action="ignore"):
        model = clone(MODEL).fit(*training, confounds=options.get("confounds"))
    return daskcca.holdout_test(model, x, y, n, random_state=0, **options)


both_tests = pytest.mark.parametrize("test", [permutation, holdout])


def statistic(test, x, y):
    """What either test compares, written out."""
    correlations = np.corrcoef(x, y, rowvar=False)[: x.shape[1], x.shape[1] :]
    return np.abs(correlations).max() if test is permutation else correlations[0, 0]


def released_order(count, draw):
    return np.argsort(np.random.default_rng([draw, 0]).permutation(count))
