"""Which shuffles the tests use, and what they say of them."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold

import daskcca
from tests import oracle

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")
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


@both_tests
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "free"}, "serially dependent"),
        ({"scheme": "within-groups", "groups": np.arange(120) // 60}, "serially dependent"),
        ({"scheme": "free", "groups": np.arange(120) // 4}, "members of a group resemble"),
        ({"block_size": 2}, "Blocks of 2 samples are too short"),
    ],
)
def test_a_scheme_that_the_data_contradict_gets_a_warning(test, options, message):
    with pytest.warns(daskcca.DaskCCAWarning, match=message):
        assert message in repr(test(*noise(0.7), **options))
    assert "Caution" not in repr(test(*noise(), **options))


def test_given_blocks_are_as_released_and_chosen_ones_follow_the_dependence():
    x, y = noise() + 2 * np.sin(np.arange(120) * np.pi / 6)[:, None]
    years = y.reshape(10, 12, 4)
    expected = [
        statistic(permutation, x, years[released_order(10, draw)].reshape(120, 4))
        for draw in range(1, 10)
    ]
    np.testing.assert_allclose(permutation(x, y, block_size=12).null[:, 0], expected)
    with pytest.warns(daskcca.DaskCCAWarning, match="cycle that does not fit"):
        permutation(x, y, block_size=8)
    weak, strong = (permutation(*noise(r, 400), scheme="blocks").shuffled for r in (0.3, 0.7))
    assert 1 < int(weak.split()[2]) < 15 < int(strong.split()[2])


@both_tests
def test_few_distinct_shuffles_get_a_warning_and_bound_the_pvalue(test):
    x = noise()[0]
    with pytest.warns(daskcca.DaskCCAWarning, match="only 6 distinct shuffles"):
        pvalues = [
            test(x, x, n, groups=np.arange(120) % 3, scheme="whole-groups").pvalue
            for n in range(6, 14)
        ]
    assert min(pvalues) >= 1 / 6
    with pytest.warns(daskcca.DaskCCAWarning, match="Only 20 of the 120 samples"):
        test(x, x, groups=np.maximum(np.arange(120), 19))


@both_tests
def test_own_permutations_are_used_as_they_are(test, rng):
    x, y = noise(0.8)
    orders = [rng.permutation(120) for _ in range(5)]
    result = test(x, y, permutations=iter(orders))
    np.testing.assert_allclose(result.null[:, 0], [statistic(test, x, y[o]) for o in orders])
    assert result.scheme == "given"
    with pytest.warns(daskcca.DaskCCAWarning, match="only 2 distinct"):
        assert test(x, x, permutations=orders[:1] * 30).pvalue == 0.5


ORDERS = np.random.default_rng(0).random((3, 120)).argsort()


@both_tests
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "shifts"}, "'circular'"),
        ({"scheme": ORDERS}, "as permutations="),
        ({"scheme": "whole-groups"}, "needs groups"),
        ({"scheme": "within-groups"}, "needs groups"),
        ({"scheme": "whole-groups", "groups": np.arange(120) < 50}, "same size"),
        ({"scheme": "free", "block_size": 3}, "moves no blocks"),
        ({"permutations": ORDERS, "scheme": "free"}, "Leave out scheme"),
        ({"permutations": ORDERS + 1}, "count from 1"),
        ({"permutations": ORDERS.T}, "Transpose"),
        ({"permutations": ORDERS // 2}, "row 0 does not"),
        ({"permutations": ORDERS[0]}, "2-D"),
        ({"permutations": [[0, 1], [0]]}, "2-D"),
        ({"permutations": [[1, 0, 2]]}, "of 3 samples, but 120"),
        ({"permutations": [range(120)]}, "No samples can change places"),
    ],
)
def test_bad_requests_get_a_remedy(test, options, message):
    with pytest.raises(daskcca.InputError, match=message):
        test(*noise(), **options)


def test_folds_classes_and_shuffles_each_take_their_own_labels():
    x, y = noise(count=60)
    site, label, pair = np.arange(60) % 3, np.arange(60) // 30, np.arange(60) // 2

    def check(model, order, fit_options, **options):
        result = daskcca.permutation_test(model, x, y, 1, random_state=0, **fit_options, **options)
        scores = [clone(model).fit(x, own, **fit_options).best_score_ for own in (y, y[order])]
        np.testing.assert_allclose([result.statistic[0], result.null[0, 0]], scores)

    tuned = daskcca.SparseCCACV(2, 2, 3)
    free, by_pair = released_order(60, 1), np.random.default_rng([1, 0]).permutation(30)
    check(tuned, free, {"groups": site}, scheme="free")
    whole_pairs = np.arange(60).reshape(30, 2)[by_pair].ravel()
    check(tuned, whole_pairs, {"groups": site}, shuffle_groups=pair, scheme="whole-groups")
    check(daskcca.SparseCCACV(2, 2, StratifiedKFold(3)), free, {"classes": label})
    with pytest.raises(daskcca.InputError, match="stratifying the folds"):
        permutation(x, y, classes=label)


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
