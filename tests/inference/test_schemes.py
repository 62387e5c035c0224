"""Which shuffles the tests choose, and what they say of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from tests import oracle
from tests.inference.small_tests import (
    MONTHS,
    both_tests,
    holdout,
    noise,
    permutation,
    released_order,
    statistic,
)

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")


@both_tests
@pytest.mark.parametrize("case", ["independent", "one series", "opposite signs", "sorted classes"])
def test_auto_keeps_the_released_shuffles_where_they_are_valid(test, case):
    x, y = noise()
    if case in ("one series", "opposite signs"):
        x = noise(0.8)[0]
    if case == "opposite signs":
        y = noise(-0.2)[1]
    if case == "sorted classes":
        x, y = noise() + np.repeat([0, 3, -2], [30, 55, 35])[:, None]
    result = test(x, y)
    assert (result.scheme, result.shuffled) == ("free", "the samples of Y, freely")
    expected = [statistic(test, x, y[released_order(120, draw)]) for draw in range(1, 10)]
    np.testing.assert_allclose(result.null[:, 0], expected)
    assert ("sorted into classes" in repr(result)) == (case == "sorted classes")


@both_tests
@pytest.mark.parametrize("lag_one", [0.6, -0.6])
def test_serial_dependence_gets_every_circular_shift_once(test, lag_one):
    x, y = noise(lag_one)
    result = test(x, y, 999)
    expected = [statistic(test, x, np.roll(y, by, axis=0)) for by in range(1, 120)]
    np.testing.assert_allclose(np.sort(result.null[:, 0]), np.sort(expected))
    assert result.pvalue == (1 + (np.array(expected) >= statistic(test, x, y)).sum()) / 120
    assert result.scheme == result.null.attrs["scheme"] == "circular"
    assert result.shuffled == result.pvalues.attrs["shuffled"]
    assert "by circular shifts" in repr(result) and "serially dependent" in repr(result)
    xr.testing.assert_identical(test(x, y).null, test(x, y, scheme="circular").null)


def test_a_few_persistent_columns_among_many_are_noticed():
    x, y = noise(width=300)
    x[:, 7], y[:, 9] = noise(0.9, width=1)[..., 0]
    assert permutation(x, y, 1).scheme == "circular"


def test_rare_values_in_wide_views_are_not_taken_for_dependence(rng):
    x, y = (rng.random((2, 120, 400)) < 0.03).astype(float)
    about = pd.DataFrame({"day": np.arange(120.0), "site": rng.choice(list("abc"), 120)})
    assert permutation(x, y, 1).scheme == permutation(x, y, 1, confounds=about).scheme == "free"


@pytest.mark.parametrize("label", ["dates", "text", "years", "coordinate", "cftime", "confound"])
def test_rows_out_of_order_are_shifted_along_their_time_label(label, rng):
    x, y = noise(0.6)
    rows = rng.permutation(120)
    times = {
        "text": MONTHS.strftime("%Y-%m"),
        "years": pd.RangeIndex(1900, 2020, name="Year"),
        "cftime": xr.date_range("1980", periods=120, calendar="noleap"),
    }.get(label, MONTHS)

    def run(rows):
        if label == "confound":
            return permutation(x[rows], y[rows], confounds=pd.DataFrame({"seen": times[rows]}))
        if label == "coordinate":
            coords = {"start": ("sample", times[rows])}
            return permutation(*(xr.DataArray(v[rows], coords, ("sample", "f")) for v in (x, y)))
        return permutation(*(pd.DataFrame(v[rows], times[rows]) for v in (x, y)))

    result = run(rows)
    assert "circular shifts in the order of" in result.shuffled
    np.testing.assert_allclose(result.null, run(np.arange(120)).null)


@both_tests
@pytest.mark.parametrize("kind", ["trend", "cycles"])
def test_a_shared_trend_or_season_stays_in_place(test, kind):
    steps = np.arange(120)
    x, y = noise() + (steps / 20 if kind == "trend" else 2 * np.sin(steps * np.pi / 6))[:, None]
    result = test(x, y, 39)
    assert f"the {kind} stayed in place" in result.shuffled
    assert result.statistic[0] == pytest.approx(statistic(test, x, y))
    assert result.null.min() > 0.55 and result.pvalue > 0.05
    y[:, 0] += noise()[0, :, 0]
    assert test(x, y, 39).pvalue == 0.025


@both_tests
def test_series_within_groups_are_shifted_each_by_itself(test):
    x, y = noise(0.6, 150) + np.repeat([0, 9, -9], 50)[:, None]
    rows = np.arange(150).reshape(3, 50).T.ravel()  # the series take turns
    result = test(x[rows], y[rows], groups=rows // 50)
    assert result.scheme == "circular" and "within each of 3 groups" in result.shuffled
    assert result.null.min() > 0.9  # the groups' means never move


@both_tests
def test_many_short_series_change_places_whole_about_their_own_means(test, rng):
    subject = np.arange(240) // 6
    x, y = noise(0.8, 240) + 30 * rng.normal(size=(40, 1))[subject]
    result = test(x, y, groups=subject)
    assert result.scheme == "whole-groups" and "each group's mean stayed" in result.shuffled
    assert result.null.min() > 0.95
    with pytest.warns(daskcca.DaskCCAWarning, match="too short for circular"):
        test(x, y, groups=subject, scheme="circular")


@both_tests
def test_twins_in_consecutive_rows_move_together_undeclared(test):
    x, y = 0.4 * noise(count=240) + noise(seed=1).repeat(2, axis=1)
    xr.testing.assert_identical(test(x, y).null, test(x, y, block_size=2).null)


@both_tests
def test_whole_families_of_unequal_sizes_show_a_link_between_families(test, rng):
    family = rng.permutation(np.repeat(np.arange(41), [*np.resize([1, 2, 3, 4], 40), 20]))
    x, y = noise()
    x[:, 0] = y[:, 0] = rng.normal(size=41)[family]
    within = test(x, y, 19, groups=family)
    assert within.pvalue == 1 and "within each of 41 groups" in repr(within)
    whole = test(x, y, 19, groups=family, scheme="whole-groups")
    assert whole.pvalue == 0.05
    assert "40 whole groups" in whole.shuffled and "1 with no such partner" in whole.shuffled


@both_tests
@pytest.mark.parametrize("coding", [str, bool])
def test_levels_of_unequal_spread_are_shuffled_within(test, coding):
    is_wide = np.arange(120) % 3 == 0
    about = pd.DataFrame({"site": is_wide.astype(coding)})
    x, y = noise() * np.where(is_wide, 5, 1)[:, None]
    result = test(x, y, confounds=about)
    assert result.shuffled == "the samples of Y, within the levels of 'site'"
    np.testing.assert_array_equal(result.null, test(x, y, confounds=about, groups=is_wide).null)
    np.testing.assert_array_equal(
        result.null, test(x, y, confounds=about, scheme="within-groups").null
    )
    assert test(x, noise()[1], confounds=about).scheme == "free"
    with pytest.warns(daskcca.DaskCCAWarning, match="'site' differ in spread"):
        test(x, y, confounds=about, scheme="free")


def test_months_keep_their_spread_under_circular_shifts():
    about = pd.DataFrame({"month": pd.Categorical(np.arange(360) % 12)})
    x, y = noise(0.6, 360) * np.where(np.arange(360) % 12 < 3, 6, 1)[:, None]
    result = holdout(x, y, 359, confounds=about)
    assert "circular shifts; the spread of each level of 'month' stayed" in result.shuffled
    u, v = (oracle.residualised(view, pd.get_dummies(about).to_numpy(float)) for view in (x, y))
    plain = [oracle.correlation(u[:, :1], np.roll(v[:, :1], by)) for by in range(1, 360)]
    assert result.null.std() > 1.4 * np.std(plain)


@pytest.mark.parametrize("center", [True, False])
def test_a_kept_trend_goes_with_gaps_and_a_cluster(center, client):
    x, y = noise() + np.arange(120)[:, None] / 20 + 3
    x[5], y[50, 1] = np.nan, np.nan
    model = daskcca.SparseCCA(2, 2, missing="mean", center=center, refine=False)
    with pytest.warns(daskcca.DaskCCAWarning, match="Missing values"):
        result = daskcca.permutation_test(model.fit(x, y), x, y, 19, random_state=0)
    assert "the trend stayed" in result.shuffled
    assert result.statistic[0] == pytest.approx(model.correlations_[0])
    np.testing.assert_allclose(result.null, float(result.statistic[0]), atol=0.06)


def test_samples_sorted_by_their_tumours_subtype_are_shuffled_freely(real_data):
    x, y, new_x, new_y = (
        pd.read_csv(real_data / f"breast_tcga/{part}_{view}.csv", index_col=0)
        for part in ("train", "test")
        for view in ("mrna", "mirna")
    )
    model = daskcca.SparseCCA(5, 5, refine=False).fit(x, y)
    assert daskcca.permutation_test(model, x, y, 1).scheme == "free"
    assert daskcca.holdout_test(model, new_x, new_y, 1).scheme == "free"
