"""Ids in unusual places and types either pair the samples rightly or stop the fit."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from daskcca.data.matching import find
from tests.helpers import assert_same_model, linked

X, Y = linked(samples=64, n_x=6)
CONFOUNDS = X[:, :1] + Y[:, :1] + np.random.default_rng(1).normal(0, 3, (64, 1))
IDS = np.array([f"s{at}" for at in range(64)])
ORDER = np.random.default_rng(0).permutation(64)
X_FRAME, Y_FRAME, ABOUT = (pd.DataFrame(values, IDS) for values in (X, Y, CONFOUNDS))


def fit(x, y, confounds=None, **options):
    return daskcca.SparseCCA(3, 3, refine=False, **options).fit(x, y, confounds=confounds)


PLAIN, ADJUSTED = fit(X, Y), fit(X, Y, CONFOUNDS)


def array(values, **coords):
    return xr.DataArray(values, {name: ("s", own) for name, own in coords.items()}, ("s", "f"))


@pytest.mark.parametrize("x", [X, X_FRAME.rename("ID{}".format)], ids=["bare", "other ids"])
def test_confounds_follow_the_ids_of_either_view(x):
    model = fit(x, Y_FRAME, ABOUT.iloc[ORDER], align="position")
    assert_same_model(model, ADJUSTED)
    scores = model.transform(x, Y_FRAME, confounds=ABOUT.iloc[ORDER])
    np.testing.assert_allclose(scores, ADJUSTED.transform(X, Y, confounds=CONFOUNDS), atol=1e-10)


def test_confounds_with_unknown_ids_go_by_position_only_when_asked_and_aloud():
    with pytest.raises(daskcca.InputError, match="no row for the samples"):
        fit(X_FRAME, Y_FRAME, ABOUT.rename("z{}".format))
    with pytest.warns(daskcca.DaskCCAWarning, match="in the order of the samples"):
        assert_same_model(
            fit(X_FRAME, Y_FRAME, ABOUT.rename("z{}".format), align="position"), ADJUSTED
        )


def test_text_ids_need_not_be_an_index():
    x, y, about = (array(values, sample_id=IDS) for values in (X, Y, CONFOUNDS))
    about = about[ORDER, 0].to_dataset(name="age")
    assert_same_model(fit(x, y[ORDER[::-1]], about), ADJUSTED)


def test_confounds_in_a_dataset_may_lie_along_dimensions_in_other_orders():
    values = np.column_stack([CONFOUNDS, X[:, 1] ** 2])
    columns = {"age": ("s", values[ORDER, 0]), "size": ("t", values[::-1, 1])}
    about = xr.Dataset(columns, {"s": IDS[ORDER], "t": IDS[::-1]})
    assert_same_model(fit(X_FRAME, Y_FRAME, about), fit(X, Y, values))


def test_bare_confounds_belong_to_the_rows_of_x_in_transform_too():
    y = Y_FRAME.iloc[ORDER]
    u, v = fit(X_FRAME, y, CONFOUNDS).transform(X_FRAME, y, confounds=CONFOUNDS)
    assert u[0].corr(v[0]) == pytest.approx(ADJUSTED.correlations_[0])


@pytest.mark.parametrize(
    "ids", [1000 + np.arange(64), pd.date_range("2000", periods=64), np.arange(64) / 7, IDS]
)
@pytest.mark.parametrize("index", [None, np.arange(64)])
def test_a_coordinate_outranks_an_index_that_only_counts(ids, index):
    x, y = array(X, eid=ids), array(Y[ORDER], eid=ids[ORDER])
    if index is not None:
        x, y = x.assign_coords(s=index), y.assign_coords(s=index)
    assert_same_model(fit(x, y), PLAIN)


@pytest.mark.parametrize("ids", [1950 + np.arange(64), pd.date_range("2000", periods=64)])
def test_a_coordinate_pairs_with_the_other_views_index_in_part(ids):
    x, y = array(X, when=ids), pd.DataFrame(Y, ids.copy()).rename_axis("t").iloc[:3:-1]
    with pytest.raises(daskcca.InputError, match="60 labels are in both"):
        fit(x, y)
    with pytest.warns(daskcca.DaskCCAWarning, match="dropped 4 of X"):
        assert_same_model(fit(x, y, align="inner"), fit(X[4:], Y[4:]))


def test_named_ids_outrank_an_index_that_counts_from_one():
    x, y = array(X, eid=IDS), array(Y, eid=IDS)[ORDER]
    assert_same_model(fit(*(view.assign_coords(s=1 + np.arange(64)) for view in (x, y))), PLAIN)


def test_dates_that_are_no_index_pair_by_period():
    months = pd.date_range("2000", periods=64, freq="MS")
    y = array(Y, when=months + pd.Timedelta(days=14))[ORDER]
    assert_same_model(fit(array(X, sample_id=IDS, start=months), y, align="month"), PLAIN)


def test_coordinates_that_are_distinct_only_together_pair_the_samples():
    ids = {"subject": IDS[np.arange(64) // 4], "visit": np.arange(64) % 4}
    assert_same_model(fit(array(X, **ids), array(Y, **ids)[ORDER]), PLAIN)
    del ids["visit"]
    with pytest.raises(daskcca.InputError, match="duplicate sample labels"):
        fit(array(X, **ids), array(Y, **ids)[ORDER])


def test_a_rank_that_contradicts_the_positions_stops_the_fit():
    x, y = array(X, run=np.arange(64)), array(Y, run=ORDER)
    with pytest.raises(daskcca.InputError, match="'run' differs.*swap_dims"):
        fit(x, y)
    assert_same_model(fit(x, y, align="position"), PLAIN)
    assert_same_model(fit(x.assign_coords(s=IDS), y.assign_coords(s=IDS)), PLAIN)


def test_an_id_column_is_not_compared_with_row_numbers():
    x = pd.DataFrame(X).assign(subject_id=1 + np.arange(64))
    assert_same_model(fit(x, pd.DataFrame(Y).iloc[ORDER]), PLAIN)
    y = pd.DataFrame(Y, pd.Index(1 + np.arange(64), name="subject"))
    assert_same_model(fit(x.iloc[ORDER], y), PLAIN)


def test_a_feature_stays_one_in_a_batch_where_it_looks_like_ids():
    x = pd.DataFrame(X[:, :2]).add_prefix("g").assign(batch_id=np.arange(64) % 8)
    about = pd.DataFrame({"site": list("abcd") * 16, "age": CONFOUNDS[:, 0]})
    model = fit(x, Y, about)
    scores = model.transform(x, confounds=about)
    pd.testing.assert_frame_equal(model.transform(x[:3], confounds=about[:3]), scores[:3])


def test_stacked_ids_with_other_level_names_are_matched_aloud():
    index = pd.MultiIndex.from_product([range(8), range(8)], names=["subject", "visit"])
    x, y = pd.DataFrame(X, index), pd.DataFrame(Y, index.set_names(["person", "wave"]))
    with pytest.warns(daskcca.DaskCCAWarning, match="'subject', 'visit'.*'person', 'wave'"):
        assert_same_model(fit(x, y), PLAIN)
    assert_same_model(fit(x, y.rename_axis(["person", "visit"]).swaplevel().sort_index()), PLAIN)


def test_times_in_a_table_match_in_any_iso_spelling():
    times = pd.date_range("2000", periods=4, freq="12h")
    for spelling in "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S":
        assert find(times, times.strftime(spelling)[::-1]).tolist() == [3, 2, 1, 0]


def test_coordinates_that_are_no_ids_do_not_stop_the_fit():
    shared = {"batch": np.arange(64) % 2, "depth": np.arange(64) / 7}
    other = {"batch": np.arange(64) % 3, "depth": np.arange(64) / 7 + 0.01}
    assert_same_model(fit(array(X, **shared), array(Y, **other)), PLAIN)


def test_years_as_numbers_pair_with_dates():
    x = pd.DataFrame(X, 1950 + np.arange(64))
    y = pd.DataFrame(Y, pd.date_range("1950", periods=64, freq="YE")).iloc[ORDER]
    assert_same_model(fit(x, y, align="year"), PLAIN)
    with pytest.raises(daskcca.InputError, match="Y has no sample labels"):
        fit(x, Y, align="year")


@pytest.mark.parametrize("levels", [["subject", "visit"], ["visit", "subject"]])
def test_stacked_ids_with_a_further_level_match_by_level_name(levels):
    index = pd.MultiIndex.from_product([range(8), range(8), [0]], names=["subject", "visit", "run"])
    shorter = index.droplevel("run").reorder_levels(levels)
    x, y, about = pd.DataFrame(X, index), pd.DataFrame(Y, shorter), pd.DataFrame(CONFOUNDS, shorter)
    assert_same_model(fit(x, y.iloc[ORDER], about), ADJUSTED)


def test_stacked_ids_without_a_partner_are_shown_by_level():
    index = pd.MultiIndex.from_product([range(8), list("abcdefgh")])
    with pytest.raises(daskcca.InputError, match="Only in X: '0, a'. Only in Y: none"):
        fit(pd.DataFrame(X, index), pd.DataFrame(Y, index)[1:])


def test_labels_that_only_float64_tells_apart_are_not_rounded():
    assert find(pd.Index([1], dtype="f4"), pd.Index([1 + 1e-12, 1.0])).tolist() == [1]


def test_labels_of_another_calendar_or_other_levels_are_absent():
    dates = [xr.date_range("2000", periods=2, calendar=name) for name in ("noleap", "360_day")]
    stacked = [pd.MultiIndex.from_product([[0, 1], *[[0]] * extra]) for extra in (1, 2)]
    assert find(*dates).tolist() == find(*stacked).tolist() == [-1, -1]


@pytest.mark.parametrize("index", [pd.Index(ORDER, dtype=float), pd.CategoricalIndex(ORDER)])
def test_whole_numbers_match_in_any_type(index):
    assert_same_model(fit(pd.DataFrame(X), pd.DataFrame(Y[ORDER], index)), PLAIN)


@pytest.mark.parametrize("is_sorted", [False, True])
def test_stacked_ids_match_by_level_name(is_sorted):
    index = pd.MultiIndex.from_product([range(8), range(8)], names=["subject", "visit"])
    y = pd.DataFrame(Y, index).swaplevel()
    assert_same_model(fit(pd.DataFrame(X, index), y.sort_index() if is_sorted else y), PLAIN)


def test_reordered_features_with_repeating_labels_are_refused():
    x = xr.DataArray(X, {"place": ("f", list("aabcde"))}, ("s", "f"))
    model = fit(x, Y)
    assert model.score(x, Y) == pytest.approx(PLAIN.correlations_[0])
    with pytest.raises(daskcca.InputError, match="lacks"):
        model.score(x[:, ::-1], Y)


def test_masks_of_netcdf_variables_and_of_confounds_are_honoured(tmp_path):
    holed = array(np.where(np.eye(64, 6), np.nan, X)).rename("a")
    holed.to_netcdf(tmp_path / "a.nc", encoding={"a": {"_FillValue": -999.0}})
    with (
        netCDF4.Dataset(tmp_path / "a.nc") as file,
        pytest.raises(daskcca.InputError, match="6 missing"),
    ):
        fit(file["a"], Y)
    with pytest.raises(daskcca.InputError, match="confounds has 1 missing"):
        fit(X, Y, np.ma.masked_equal(np.arange(64), 5))


def test_an_empty_sample_is_not_imputed_in_transform():
    model = daskcca.SparseCCA(1, 1, missing="mean").fit(X, Y)
    x = X.copy()
    x[0] = x[1, np.flatnonzero(model.x_weights_)] = np.nan
    np.testing.assert_allclose(model.transform(x)[:2, 0], [np.nan, 0], atol=1e-15)
