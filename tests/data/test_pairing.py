"""Pairing samples, and missing values."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from tests import oracle
from tests.helpers import STRATEGIES, assert_same_model, linked, taking, to_zarr, whole

X, Y = linked(samples=60)
IDS = [f"s{at}" for at in range(60)]
EACH_STRATEGY = pytest.mark.parametrize("strategy", STRATEGIES)


def labelled(values, labels, chunks=None):
    array = xr.DataArray(values, {"time": labels}, ("time", "feature"))
    return array.chunk(chunks) if chunks else array


def assert_covariance(cov, x, y):
    assert cov.n_samples == len(x)
    np.testing.assert_allclose(whole(cov), oracle.covariance(x, y), atol=1e-12)


@EACH_STRATEGY
@pytest.mark.parametrize("form", ["numpy", "dask", "zarr"])
def test_exact_reorders_by_label(strategy, form, rng, tmp_path):
    y = labelled(Y, IDS, {"time": 7, "feature": 4} if form != "numpy" else None)[
        rng.permutation(60)
    ]
    if form == "zarr":
        y.chunk(time=7).to_dataset(name="y").to_zarr(
            y := tmp_path / "y", consolidated=False, zarr_format=2
        )
    with taking(strategy):
        assert_covariance(daskcca.covariance(labelled(X, IDS), y, strategy=strategy), X, Y)


def test_a_shuffled_frame_pairs_with_a_default_index():
    assert_covariance(daskcca.covariance(pd.DataFrame(X), pd.DataFrame(Y).sample(frac=1)), X, Y)
    assert_covariance(daskcca.covariance(pd.DataFrame(X), pd.DataFrame(Y, IDS)), X, Y)


def test_a_mismatch_shows_labels_from_each_side_and_the_choices():
    x, y = labelled(X, IDS), labelled(Y, [f"ID{at}" for at in range(60)])
    with pytest.raises(
        daskcca.InputError, match="'s0'.*'ID0'(?!.*'inner').*'position'.*'year', 'month' or 'day'"
    ):
        daskcca.covariance(x, y)
    assert_covariance(daskcca.covariance(x, y, align="position"), X, Y)
    with pytest.raises(daskcca.InputError, match="needs time stamps"):
        daskcca.covariance(x, y, align="year")


def test_inner_counts_the_dropped_samples_aloud():
    with pytest.warns(
        daskcca.DaskCCAWarning, match="paired 45 samples, and dropped 5 of X and 10 of Y"
    ):
        cov = daskcca.covariance(labelled(X, IDS)[:50], labelled(Y, IDS)[5:], align="inner")
    assert_covariance(cov, X[5:50], Y[5:50])


def test_samples_without_an_id_are_not_taken_for_one():
    x, y = pd.DataFrame(X, [None, *IDS[1:]]), pd.DataFrame(Y, [*IDS[:-1], None])
    with pytest.warns(daskcca.DaskCCAWarning, match="paired 58 samples"):
        assert_covariance(daskcca.covariance(x, y, align="inner"), X[1:-1], Y[1:-1])
    assert_covariance(daskcca.covariance(x, y.set_axis(x.index)[::-1]), X, Y)


@pytest.mark.parametrize(("align", "step"), [("year", "YS"), ("month", "MS"), ("day", "D")])
@pytest.mark.parametrize("calendar", ["standard", "noleap", "text"])
def test_periods_pair_stamps_that_differ_within_them(align, step, calendar):
    starts = pd.date_range("1951-01-01", periods=60, freq=step)
    later = xr.date_range(
        "1951-01-01 12:00", periods=60, freq=step, calendar=calendar.replace("text", "standard")
    )
    x, y = labelled(X, starts), labelled(Y, later.map(str) if calendar == "text" else later)[::-1]
    with pytest.raises(daskcca.InputError, match="do not match"):
        daskcca.covariance(x, y)
    assert_covariance(daskcca.covariance(x, y, align=align), X, Y)


def test_ambiguous_duplicates_are_an_error():
    twice = IDS[:-1] + ["s3"]
    with pytest.raises(daskcca.InputError, match="duplicate.*'s3'"):
        daskcca.covariance(labelled(X, IDS), labelled(Y, twice), align="inner")
    assert_covariance(daskcca.covariance(labelled(X, twice), labelled(Y, twice)), X, Y)
    months = pd.date_range("2000", periods=60, freq="MS")
    with pytest.raises(daskcca.InputError, match="duplicate.*'2000'.*finer period"):
        daskcca.covariance(labelled(X, months), labelled(Y, months), align="year")


@EACH_STRATEGY
def test_land_and_empty_samples_are_left_out_and_reported(strategy, tmp_path):
    x, y = X.copy(), Y.copy()
    x[:, [0, 7]] = x[10] = y[41] = np.nan
    with (
        taking(strategy),
        pytest.warns(daskcca.DaskCCAWarning, match=r"2 sample.*'10', '41'.*2 feature.*X\[0\]"),
    ):
        model = daskcca.SparseCCA(3, 3, strategy=strategy).fit(
            to_zarr(tmp_path / "x", x, (16, 5)), y
        )
    clean = np.delete(np.delete(X, [10, 41], 0), [0, 7], 1), np.delete(Y, [10, 41], 0)
    expected = daskcca.SparseCCA(3, 3).fit(*clean)
    np.testing.assert_allclose(
        model.x_weights_, np.insert(expected.x_weights_, [0, 6], 0, 0), atol=1e-9
    )
    assert np.flatnonzero(np.isnan(model.transform(x))).tolist() == [10]
    with pytest.warns(daskcca.DaskCCAWarning, match="Left out 2 sample"):
        assert model.score(x, y) == pytest.approx(expected.correlations_[0])
    assert "2 sample(s) left out, 2 feature(s) left out" in model.summary()


@EACH_STRATEGY
def test_scattered_gaps_fail_with_a_count_and_a_labelled_place(strategy):
    cube = xr.DataArray(
        X.reshape(60, 3, 4).copy(), {"id": IDS, "lat": [5, 6, 7], "lon": [1, 2, 3, 4]}
    )
    cube[2] = cube[30, 2, 1] = cube[44, 0, 0] = cube[45, 0, 0] = np.nan
    with (
        taking(strategy),
        pytest.raises(
            daskcca.InputError,
            match=r"3 missing.*2 feature.*'s30'.*lat=7, lon=2.*'mean'.*'drop-features'",
        ),
    ):
        daskcca.covariance(cube.chunk(id=11), Y, strategy=strategy)


@EACH_STRATEGY
@pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")
def test_mean_and_drop_features_equal_doing_it_by_hand(strategy, rng):
    x = np.column_stack([X, np.full(60, 14.62)])
    x[rng.integers(60, size=12), rng.choice([0, 4, 12], 12)] = x[0, 4] = np.nan
    filled, lazy = np.where(np.isnan(x), np.nanmean(x, axis=0), x), da.from_array(x, (13, 5))
    with taking(strategy):
        cov = daskcca.covariance(lazy, Y, missing="mean", strategy=strategy)
    assert_covariance(cov, filled, Y)
    assert not cov.rows([12]).any()
    model = daskcca.SparseCCA(12, 3).fit_covariance(cov)
    np.testing.assert_allclose(model.transform(lazy), model.transform(filled), atol=1e-12)
    with taking(strategy):
        cov = daskcca.covariance(lazy, Y, missing="drop-features", strategy=strategy)
    assert_covariance(cov, np.where(np.isnan(x).any(axis=0), 0, x), Y)


def test_masked_and_nullable_values_are_missing():
    mask = np.zeros(X.shape, bool)
    mask[3, 3] = True
    masked = np.ma.array(X, mask=mask)
    nullable = pd.DataFrame(X).astype("Float64").mask(mask)
    nested = [[row[:6], row[6:]] for row in masked]
    for x in masked, list(masked), nested, da.from_array(masked, 20), nullable:
        with pytest.raises(daskcca.InputError, match="1 missing"):
            daskcca.covariance(x, Y)
    with pytest.raises(daskcca.InputError, match="confounds has 1 missing"):
        daskcca.covariance(X, Y, confounds=list(masked[:, 2:4]))


def test_transform_refuses_gaps_in_chosen_features():
    model = daskcca.SparseCCA(12, 3).fit(X, Y)
    with pytest.raises(daskcca.InputError, match="NaN or infinity in the chosen features '2'"):
        model.transform(pd.DataFrame(X).mask(np.eye(60, 12) * (np.arange(12) == 2) > 0))


def test_genotype_zeros_stay_zeros_by_path_and_are_flagged_through_xarray(rng, tmp_path):
    genotypes = rng.integers(0, 3, (60, 12)).astype("int8")
    attributes = {"_ARRAY_DIMENSIONS": ["sample", "snp"]}
    xr.Dataset().to_zarr(tmp_path, zarr_format=2, consolidated=False)
    to_zarr(tmp_path / "g", genotypes, (20, 6), zarr_format=2, fill_value=0, attributes=attributes)
    assert_same_model(
        daskcca.SparseCCA(2, 2).fit(tmp_path, Y), daskcca.SparseCCA(2, 2).fit(genotypes, Y)
    )
    with pytest.warns(daskcca.DaskCCAWarning, match="turned every 0"):
        daskcca.plan(xr.open_zarr(tmp_path, consolidated=False).g, Y)
