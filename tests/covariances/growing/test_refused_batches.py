"""What cannot be appended is refused with the store untouched, and a kill loses nothing."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from tests import oracle
from tests.faulty_stores import copies_at_every_write, files
from tests.genotype_files import cohort, write_bed
from tests.helpers import linked, whole

X, Y = linked(samples=90, n_x=5, n_y=4)
OLD, NEW = slice(60), slice(60, 90)
SIGMA = oracle.covariance(X, Y)


def refused(store, message, x, y, error=daskcca.StoreError, **options):
    before = files(store)
    with pytest.raises(error, match=message):
        daskcca.covariance(x, y, store, append=True, **options)
    assert files(store) == before


@pytest.fixture
def store(tmp_path):
    daskcca.covariance(X[OLD], Y[OLD], tmp_path / "s")
    return tmp_path / "s"


@pytest.fixture
def grown(store):
    daskcca.covariance(X[NEW], Y[NEW], store, append=True)
    return store


@pytest.mark.parametrize(
    "ids",
    [
        pd.Index([f"s{at}" for at in range(90)]),
        pd.date_range("2000", periods=90),
        pd.RangeIndex(90),  # later batches count on
    ],
    ids=["text", "dates", "numbers"],
)
def test_any_overlap_of_ids_is_refused(ids, tmp_path):
    x, y = pd.DataFrame(X, ids), pd.DataFrame(Y, ids)
    daskcca.covariance(x[:40], y[:40], tmp_path)
    refused(tmp_path, "1 of the batch's 21 .* in batch 1 of 1.*Leave them out", x[39:60], y[39:60])
    daskcca.covariance(x[40:60], y[40:60], tmp_path, append=True)
    refused(tmp_path, "20 of .* 20 .* batch 2 of 2.*Nothing is left", 2 * x[40:60], y[40:60])
    refused(tmp_path, "30 of the batch's 60 .* batch 1, 2 of 2", x[30:], y[30:])
    refused(tmp_path, "already", x, y)


def test_samples_that_span_dimensions_are_known_in_any_order_of_those(tmp_path):
    coords = {"time": pd.date_range("2000", periods=30), "member": [4, 5, 6]}
    x, y = (xr.DataArray(v.reshape(30, 3, -1), coords, (*coords, "f")) for v in (X, Y))
    daskcca.covariance(x[:, :2], y[:, :2], tmp_path, sample_dim="time+member")
    refused(tmp_path, "30 of the batch's 60", x[:, 1:], y[:, 1:], sample_dim="member+time")
    cov = daskcca.covariance(x[:, 2:], y[:, 2:], tmp_path, sample_dim="member+time", append=True)
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)


def test_swapped_views_and_a_sample_without_its_dimension_are_refused(tmp_path):
    x = xr.DataArray(X[:, :4], {"cell": list("abcd")}, ("time", "cell"), name="sst")
    y = x.copy(data=Y).rename("rain")
    daskcca.covariance(x[OLD], y[OLD], tmp_path)
    refused(tmp_path, "X is 'sst' in the store, but 'rain'", y[NEW], x[NEW], daskcca.InputError)
    refused(tmp_path, "single sample needs", x[70], y[70], daskcca.InputError)
    with pytest.warns(daskcca.DaskCCAWarning, match="taken for the same variable"):
        daskcca.covariance(x[NEW].rename("tos"), y[NEW], tmp_path, append=True)


def test_a_cohort_must_count_the_stores_alleles(tmp_path):
    dosages, traits = cohort(samples=90)
    dosages, store = dosages.fillna(0), tmp_path / "s"
    daskcca.covariance(write_bed(tmp_path / "old.bed", dosages[OLD]), traits[OLD], store)
    swapped = write_bed(tmp_path / "swapped.bed", 2 - dosages[NEW], alleles="GA")
    refused(store, "the store's alleles.*--a1-allele", swapped, traits[NEW], daskcca.InputError)
    new = write_bed(tmp_path / "new.bed", dosages[NEW])
    cov = daskcca.covariance(new, traits[NEW], store, append=True)
    np.testing.assert_allclose(whole(cov), oracle.covariance(dosages, traits), atol=1e-12)


def test_numbers_that_start_anew_are_no_ids(tmp_path):
    for rows in OLD, NEW:
        x, y = (pd.DataFrame(view[rows]) for view in (X, Y))
        cov = daskcca.covariance(x, y, tmp_path, append=rows is NEW)
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (OLD, "same number of samples, means and variances as batch 1"),
        (np.arange(60, 90)[::-1], "same number of samples, means and variances as batch 2"),
        (slice(None), "begins with the same sample as batch 1"),
        (slice(60, 61), "begins with the same sample as batch 2"),
    ],
)
def test_without_ids_repeated_values_are_refused(grown, rows, message):
    refused(grown, message, X[rows].astype(np.float32), Y[rows])


def test_without_any_ids_the_user_hears_that_an_overlap_may_pass(store):
    with pytest.warns(daskcca.DaskCCAWarning, match="no sample ids.*checked only.*count twice"):
        assert daskcca.covariance(X[50:], Y[50:], store, append=True).n_samples == 100


def test_whole_numbers_that_begin_with_a_stored_batch_are_refused(tmp_path):
    x, y = np.random.default_rng(0).integers(0, 3, (2, 90, 70))
    daskcca.covariance(x[OLD], y[OLD], tmp_path)
    refused(tmp_path, "begins with the samples of batch 1", x, y)


def test_the_same_values_under_other_ids_are_refused_unless_they_are_one_sample(tmp_path):
    def named(rows, prefix):
        return [pd.DataFrame(view[rows]).rename(index=f"{prefix}{{}}".format) for view in (X, Y)]

    daskcca.covariance(*named(OLD, "a"), tmp_path)
    refused(tmp_path, "means and variances", *named(OLD, "b"))
    for prefix in "cd":
        cov = daskcca.covariance(*named([70], prefix), tmp_path, append=True)
    assert cov.n_samples == 62
    with pytest.warns(daskcca.DaskCCAWarning, match="batch has no sample ids.*count twice"):
        daskcca.covariance(pd.DataFrame(X[80:]), pd.DataFrame(Y[80:]), tmp_path, append=True)


def test_batches_that_were_each_standardised_are_not_taken_for_one(tmp_path):
    first, second = (
        [(view[rows] - view[rows].mean(axis=0)) / view[rows].std(axis=0) for view in (X, Y)]
        for rows in (slice(45), slice(45, 90))
    )
    daskcca.covariance(*first, tmp_path)
    assert daskcca.covariance(*second, tmp_path, append=True).n_samples == 90
    refused(tmp_path, "means and variances as batch 2", *second)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"center": False}, "made with center=True"),
        ({"precision": "float32"}, "made with precision='float64'"),
        ({"confounds": np.arange(30.0)}, "made without confounds"),
        ({"strategy": "on-demand"}, "needs a stored Σ"),
        ({"x": np.where(X[NEW] == X[65, 2], np.nan, X[NEW])}, "1 missing.*sample '5'.*X\\[2\\]"),
        ({"x": np.where(np.arange(5) == 2, np.nan, X[NEW])}, "30 missing value"),
        ({"x": np.where(X[NEW] == X[65, 2], np.inf, X[NEW])}, "infinity"),
        ({"x": np.full((30, 5), np.nan)}, "no sample with values"),
    ],
)
def test_other_options_and_bad_values_are_refused(store, change, message):
    refused(store, message, **{"x": X[NEW], "y": Y[NEW], **change}, error=daskcca.InputError)


def test_append_needs_a_store():
    with pytest.raises(daskcca.InputError, match="Give that store"):
        daskcca.covariance(X, Y, append=True)


@pytest.mark.filterwarnings("ignore:Missing values")
def test_imputed_means_and_features_that_come_back_are_refused(tmp_path):
    daskcca.covariance(np.where(X[5, 2] == X, np.nan, X)[OLD], Y[OLD], tmp_path, missing="mean")
    refused(tmp_path, "1 missing value.* filled with their means", X[NEW], Y[NEW], missing="mean")
    land = np.where(np.arange(5) == 2, np.nan, X[OLD])
    daskcca.covariance(land, Y[OLD], tmp_path, overwrite=True)
    refused(tmp_path, "values in 1 feature.*X\\[2\\]", X[NEW], Y[NEW], daskcca.InputError)


def test_confounds_must_be_given_and_count_their_days_alike(tmp_path):
    days = pd.date_range("2000", periods=90)
    table = pd.DataFrame({"when": days, "site": ["a", "b"] * 45})
    daskcca.covariance(X[OLD], Y[OLD], tmp_path, confounds=table[OLD])
    new = table[NEW].reset_index(drop=True)
    noleap = [cftime.DatetimeNoLeap(day.year, day.month, day.day) for day in days[NEW]]
    for message, confounds in [
        ("with the confounds 'when', 'site'", None),
        ("dates in the store, but dates of the noleap calendar", new.assign(when=noleap)),
        ("dates in the store, but numbers", new.assign(when=np.arange(30))),
    ]:
        refused(tmp_path, message, X[NEW], Y[NEW], daskcca.InputError, confounds=confounds)
    with pytest.warns(daskcca.DaskCCAWarning) as said:
        confounds = new.assign(site="A", age=1.0)
        daskcca.covariance(X[NEW], Y[NEW], tmp_path, append=True, confounds=confounds)
    assert "'age' are not used" in str(said[0].message)
    assert "differ only in case" in str(said[1].message)


@pytest.mark.parametrize("lost", [None, "work/job", "../zarr.json"])
def test_a_plain_call_neither_uses_nor_destroys_the_batches(grown, lost):
    if lost:
        (next(grown.glob("run-*")) / lost).unlink()
    before = files(grown)
    for rows in OLD, NEW, slice(None):
        with pytest.raises(daskcca.StoreError, match="90 samples in 2 batches.*fit_covariance"):
            daskcca.covariance(X[rows], Y[rows], grown)
    with pytest.raises(daskcca.StoreError, match="2 batches"):
        daskcca.SparseCCA(1, 1, store=grown).fit(X[OLD], Y[OLD])
    with pytest.warns(daskcca.DaskCCAWarning, match="Nothing is written.*holds a whole Σ"):
        cov = daskcca.covariance(X[OLD], Y[OLD], grown, strategy="on-demand", overwrite=True)
    assert whole(cov).any() and files(grown) == before
    with pytest.warns(daskcca.DaskCCAWarning, match="2 batches.*all replaced"):
        assert daskcca.covariance(X[OLD], Y[OLD], grown, overwrite=True).n_samples == 60


def test_a_store_that_lost_its_root_takes_a_batch(store):
    (store / "zarr.json").unlink()
    cov = daskcca.covariance(X[NEW], Y[NEW], store, append=True)
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)


def test_damage_does_not_pass_into_a_new_run(grown):
    next(grown.glob("run-*/sigma/c/0/0")).unlink()
    refused(grown, "no one job can repair it(.|\n)*sigma/c/0/0", 2 * X, Y)


def test_a_covariance_from_before_the_batch_asks_to_be_opened_again(store):
    earlier = daskcca.open_covariance(store)
    daskcca.covariance(X[NEW], Y[NEW], store, append=True)
    with pytest.raises(daskcca.StoreError, match="appended to or replaced.*Open it again"):
        earlier.rows([0])


def test_a_store_that_another_job_writes_or_has_just_changed_is_refused(store, monkeypatch):
    with Lease(StoreLocation(store)):
        refused(store, "Another job", X[NEW], Y[NEW])
    enter = Lease.__enter__

    def after_another_job(lease):
        monkeypatch.setattr(Lease, "__enter__", enter)
        daskcca.covariance(X[60:70], Y[60:70], store, append=True)
        return enter(lease)

    monkeypatch.setattr(Lease, "__enter__", after_another_job)
    with pytest.raises(daskcca.StoreError, match="just changed"):
        daskcca.covariance(X[70:], Y[70:], store, append=True)
    assert daskcca.open_covariance(store).n_samples == 70


@pytest.fixture
def killed(store, monkeypatch):
    """What a kill at each write of an append in three steps leaves."""
    monkeypatch.setattr("daskcca.covariances.planning.tiling._LEAST_STEP_CELLS", 1)
    monkeypatch.setattr("daskcca.covariances.planning.tiling._LEAST_STEP_ROWS_A_COLUMN", 1.2)
    monkeypatch.setattr("daskcca.storage.lease._SETTLE_SECONDS", 0)
    with copies_at_every_write(store) as copies:
        daskcca.covariance(X[NEW], Y[NEW], store, append=True)
    return copies


@pytest.mark.slow
def test_a_kill_at_any_write_leaves_the_old_or_the_new_and_the_call_resumes(killed, slabs_added):
    steps_left = []
    for copy in killed:
        slabs_added.clear()
        found = daskcca.open_covariance(copy)
        n = found.n_samples
        assert n in (60, 90)
        np.testing.assert_allclose(whole(found), oracle.covariance(X[:n], Y[:n]), atol=1e-12)
        if n == 60:
            found = daskcca.covariance(X[NEW], Y[NEW], copy, append=True)
            steps_left.append(len(slabs_added))
        else:
            with pytest.raises(daskcca.StoreError, match="in the store already"):
                daskcca.covariance(X[NEW], Y[NEW], copy, append=True)
        np.testing.assert_allclose(whole(found), SIGMA, atol=1e-12)
        assert len(StoreLocation(copy).names()) == 2  # the root and one run
    assert steps_left == sorted(steps_left, reverse=True) and set(steps_left) == {0, 1, 2, 3}
    assert len(steps_left) < len(killed)


def test_an_unfinished_batch_gives_way_only_to_overwrite(killed):
    store = killed[len(killed) // 2]
    assert daskcca.covariance(X[OLD], Y[OLD], store).n_samples == 60
    for x, y in (X[70:], Y[70:]), (2 * X[NEW], Y[NEW]):
        with pytest.raises(daskcca.StoreError, match="unfinished job on other inputs"):
            daskcca.covariance(x, y, store, append=True)
    assert daskcca.covariance(X[70:], Y[70:], store, append=True, overwrite=True).n_samples == 80
