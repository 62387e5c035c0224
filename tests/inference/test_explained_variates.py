"""A rare variable may be absent from all the new samples. Its variate is then only confounds."""

import numpy as np
import pytest

import daskcca

pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")

ABSENT = np.zeros((60, 1))


@pytest.fixture(params=range(3))
def model(request):
    rng = np.random.default_rng(request.param)
    X, Y = rng.binomial(1, 0.2, (2, 60, 1)).astype(float)
    return daskcca.SparseCCA(1, 1).fit(X, Y, confounds=np.tile(list("abc"), 20))


@pytest.mark.parametrize("sites", ["abc", "ab", "de", "adef"])
def test_round_off_is_no_held_out_link(model, sites):
    confounds = np.resize(list(sites), 60)
    test = daskcca.holdout_test(model, ABSENT, ABSENT, 99, confounds=confounds, random_state=0)
    assert test.statistic.item() == 0 and test.pvalue == 1


@pytest.mark.parametrize("sites", ["de", "def"])
def test_round_off_is_no_score_on_new_sites(model, sites):
    assert model.score(ABSENT, ABSENT, confounds=np.resize(list(sites), 60)) == 0
