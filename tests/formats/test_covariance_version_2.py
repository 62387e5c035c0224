"""Covariance stores of version 2. `tests.formats.freeze` writes them, until they are released."""

import numpy as np
import pytest

import daskcca
from tests import oracle
from tests.formats.test_formats import CONFOUNDS, RESIDUALS, X, Y, unpack  # noqa: F401
from tests.helpers import whole

pytestmark = pytest.mark.filterwarnings("ignore:The samples of . are taken along")


def write_plain(store):
    daskcca.covariance(X, Y, store, confounds=CONFOUNDS)


WRITERS = {"": write_plain}


def test_a_plain_store_opens_and_is_reused(unpack):  # noqa: F811
    cov = daskcca.open_covariance(store := unpack("covariance-v2"))
    cov.verify()
    np.testing.assert_allclose(whole(cov), oracle.covariance(*RESIDUALS), atol=1e-9)
    before = sorted(store.rglob("*"))
    write_plain(store)
    assert sorted(store.rglob("*")) == before
