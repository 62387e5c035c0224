"""Covariance stores of version 2. `tests.formats.freeze` writes them, until they are released."""

from unittest.mock import patch

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from daskcca.covariances.on_demand import products
from daskcca.covariances.on_demand.pair import OnDemandPair
from daskcca.covariances.summing.sums import BlockSums
from tests import oracle
from tests.formats.test_formats import CONFOUNDS, RESIDUALS, VALUES, X, Y, unpack  # noqa: F401
from tests.helpers import whole

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("ignore:The samples of . are taken along")

DAYS = pd.date_range("2001-01-01", periods=60)
VIEWS = {"a": VALUES[:, :3], "b": VALUES[:, 3:5], "c": VALUES[:, 5:]}


def append(store, rows, **options):
    x, y, confounds = (table.set_axis(DAYS)[rows] for table in (X, Y, CONFOUNDS))
    return daskcca.covariance(x, y, store, confounds=confounds, append=rows.start > 0, **options)


def fit_on_demand(store):
    model = daskcca.SparseCCA(2, 2, 2, refine=False, strategy="on-demand", store=store)
    return model.fit(X, Y, confounds=CONFOUNDS)


def write_plain(store):
    daskcca.covariance(X, Y, store, confounds=CONFOUNDS)


def write_appended(store):
    for rows in slice(0, 30), slice(30, 49), slice(49, 50):
        append(store, rows)


def write_unfinished(store):
    """30 samples, and the first of three steps of a batch."""
    append(store, slice(0, 30))
    with in_small_steps():
        interrupted(lambda: append(store, slice(30, 60)), BlockSums, "add", after=1)


def write_on_demand(store):
    """The first component's scan and rows, and half of the second's scan."""
    with in_six_blocks():
        interrupted(lambda: fit_on_demand(store), products, "strongest_pairs", after=9)


def tune_on_demand(store):
    """Keeps the work of each training set, for three views."""
    return daskcca.MultiSparseCCACV(1, 2, strategy="on-demand", store=store).fit(VIEWS)


def sketch_on_demand(store):
    """Keeps the passes of a sketch, which is made small enough for these views to need one."""
    model = daskcca.SparseCCA(1, 1, refine=False, start="sketch", strategy="on-demand", store=store)
    with patch.multiple("daskcca.search.sketch", _RANK=1, _SCORED=2, _ROUNDS=1):
        return model.fit(VALUES[:, :5], VALUES[:, 5:])


def tune_with_gaps(store):
    """Keeps folds, a sample and a feature that were left out, and a value that was filled in."""
    x = VALUES[:, :5].copy()
    x[3], x[:, 4], x[7, 0] = np.nan, np.nan, np.nan
    return daskcca.SparseCCACV(2, 2, 2, missing="mean", store=store).fit(x, VALUES[:, 5:8])


def write_begun(store):
    """The first of seven steps of a store's first job."""
    with in_small_steps():
        interrupted(lambda: daskcca.covariance(VIEWS, store=store), BlockSums, "add", after=1)


WRITERS = {
    "": write_plain,
    "-appended": write_appended,
    "-unfinished": write_unfinished,
    "-on-demand": write_on_demand,
    "-views": lambda store: daskcca.covariance(VIEWS, store=store),
    "-views-begun": write_begun,
    "-views-on-demand": tune_on_demand,
    "-sketch": sketch_on_demand,
    "-folds": tune_with_gaps,
}


def in_small_steps():
    sizes = {"_LEAST_STEP_CELLS": 1, "_LEAST_STEP_ROWS_A_COLUMN": 1}
    return patch.multiple("daskcca.covariances.planning.tiling", **sizes)


def in_six_blocks():
    sizes = {"WIDEST_PANEL": 1, "_LEAST_HELD_SIDE": 1}
    return patch.multiple("daskcca.covariances.planning.cross_scan", **sizes)


def watching(owner, name):
    return patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def interrupted(job, owner, name, after):
    """Run a job until it has called a function so many times."""
    function, calls = getattr(owner, name), iter(range(after))

    def call(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return function(*arguments)

    in_turn = dask.config.set(scheduler="synchronous")
    with in_turn, patch.object(owner, name, call), pytest.raises(KeyboardInterrupt):
        job()


def test_a_plain_store_opens_and_is_reused(unpack):
    cov = daskcca.open_covariance(store := unpack("covariance-v2"))
    cov.verify()
    np.testing.assert_allclose(whole(cov), oracle.covariance(*RESIDUALS), atol=1e-9)
    before = sorted(store.rglob("*"))
    write_plain(store)
    assert sorted(store.rglob("*")) == before


def test_an_appended_store_knows_its_samples_and_takes_more(unpack):
    cov = daskcca.open_covariance(store := unpack("covariance-v2-appended"))
    assert cov.n_samples == 50 and "19 sample(s), 2001-01-31 to 2001-02-18" in repr(cov)
    with pytest.raises(daskcca.StoreError, match="2 of the batch's 12 .* batch 2, 3 of 3"):
        append(store, slice(48, 60))
    with pytest.raises(daskcca.StoreError, match="means and variances as batch 2"):
        bare = {"confounds": CONFOUNDS[30:49].reset_index(drop=True), "append": True}
        daskcca.covariance(*(v[30:49].reset_index(drop=True) for v in (X, Y)), store, **bare)
    cov = append(store, slice(50, 60))
    np.testing.assert_allclose(whole(cov), oracle.covariance(*RESIDUALS), atol=1e-9)


def test_an_unfinished_batch_resumes(unpack):
    assert daskcca.open_covariance(store := unpack("covariance-v2-unfinished")).n_samples == 30
    with watching(BlockSums, "add") as steps:
        cov = append(store, slice(30, 60))
    assert steps.call_count == 2
    np.testing.assert_allclose(whole(cov), oracle.covariance(*RESIDUALS), atol=1e-9)


def test_an_on_demand_job_resumes(unpack):
    with in_six_blocks(), watching(products, "strongest_pairs") as blocks:
        model = fit_on_demand(unpack("covariance-v2-on-demand"))
    assert blocks.call_count == 3
    expected = daskcca.SparseCCA(2, 2, 2, refine=False).fit(*RESIDUALS)
    np.testing.assert_allclose(model.correlations_, expected.correlations_, atol=1e-10)


def test_a_store_of_three_views_serves_each_pair(unpack):
    cov = daskcca.open_covariance(unpack("covariance-v2-views"))
    cov.verify()
    assert cov.views == {"a": 3, "b": 2, "c": 4}
    np.testing.assert_allclose(cov.rows(range(9)), np.cov(VALUES.T, bias=True), atol=1e-9)
    for first, second in "ab", "ac", "bc":
        size = VIEWS[first].shape[1]
        cross = np.corrcoef(VIEWS[first].T, VIEWS[second].T)[:size, size:]
        found = daskcca.greedy_path(cov.pair(first, second), 1, 1).correlation.item()
        assert found == pytest.approx(np.abs(cross).max(), abs=1e-12)


def test_a_first_job_resumes(unpack):
    with watching(BlockSums, "add") as steps:
        cov = daskcca.covariance(VIEWS, store=unpack("covariance-v2-views-begun"))
    assert steps.call_count == 6
    np.testing.assert_allclose(cov.rows(range(9)), np.cov(VALUES.T, bias=True), atol=1e-9)


@pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")
@pytest.mark.parametrize(
    ("suffix", "piece"), [("-folds", "fold-1"), ("-views-on-demand", "on-demand/subset-*/scans/*")]
)
def test_the_work_of_cross_validation_is_reused(unpack, suffix, piece):
    store = unpack(f"covariance-v2{suffix}")
    assert any(store.glob(f"run-*/{piece}"))
    before = sorted(store.rglob("*"))
    model, expected = WRITERS[suffix](store), WRITERS[suffix](None)
    assert sorted(store.rglob("*")) == before
    xr.testing.assert_allclose(model.cv_results_, expected.cv_results_)
    np.testing.assert_allclose(model.correlations_, expected.correlations_)


def test_the_passes_of_a_sketch_are_reused(unpack):
    # Its products go by the digests of floats, so another platform may compute those again.
    with watching(OnDemandPair, "strengths_of") as passes:
        model = sketch_on_demand(unpack("covariance-v2-sketch"))
        assert not passes.called
        expected = sketch_on_demand(None)
        assert passes.called
    np.testing.assert_allclose(model.correlations_, expected.correlations_)


def test_version_1_takes_a_batch_and_says_what_it_cannot_know(unpack):
    store = unpack("covariance-v1")
    with pytest.raises(daskcca.StoreError, match="means and variances as batch 1"):
        daskcca.covariance(X, Y, store, confounds=CONFOUNDS, append=True)
    dated = CONFOUNDS.assign(age=DAYS)
    with pytest.raises(daskcca.InputError, match="same kind of time.*days from the store's"):
        daskcca.covariance(X + 1, Y, store, confounds=dated, append=True)
    with pytest.warns(daskcca.DaskCCAWarning) as said:
        cov = append(store, slice(1, 8))
    messages = " ".join(str(warning.message) for warning in said)
    assert "records no ids for 60" in messages and "2 cross-validation folds" in messages
    rows = np.r_[:60, 1:8]
    design = np.column_stack([VALUES[rows, 8], rows % 2])
    residuals = [oracle.residualised(view.to_numpy()[rows], design) for view in (X, Y)]
    np.testing.assert_allclose(whole(cov), oracle.covariance(*residuals), atol=1e-9)


def test_an_unfinished_version_1_takes_a_batch_once_it_is_resumed(unpack):
    store, new = unpack("covariance-v1-unfinished"), (X[:9] + 1, Y[:9])
    warns = pytest.warns(daskcca.DaskCCAWarning, match="no finished Σ")
    with warns, pytest.raises(daskcca.StoreError, match="unfinished job"):
        daskcca.covariance(*new, store, append=True)
    daskcca.covariance(X, Y, store)
    expected = oracle.covariance(np.vstack([X, new[0]]), np.vstack([Y, new[1]]))
    cov = daskcca.covariance(*new, store, append=True)
    np.testing.assert_allclose(whole(cov), expected, atol=1e-9)
