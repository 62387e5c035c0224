"""From the forms that confounds come in to numeric columns."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from daskcca import InputError
from daskcca.data.confounds import describe_confounds, encode_confounds
from daskcca.readers import open_side_table
from tests.helpers import linked

TABLE = pd.DataFrame({"age": [30.0, 41, 52], "diet": ["sun", "fish", "sun"]}, ["a", "b", "c"])
FITTED = describe_confounds(TABLE)
ENCODED = [[30, 0, 1], [41, 1, 0], [52, 0, 1]]


def test_a_file_gives_its_ids_and_columns(tmp_path):
    TABLE.to_csv(tmp_path / "about.csv")
    table, coords, dim = open_side_table(tmp_path / "about.csv", "confounds", None)
    assert coords[dim].values.tolist() == ["a", "b", "c"]
    assert encode_confounds(table, FITTED).tolist() == ENCODED


@pytest.mark.parametrize("data", [np.ones((2, 2, 2)), {"a": [1, 2], "b": [1]}])
def test_what_is_no_table_is_refused(data):
    with pytest.raises(InputError, match="groups must have one row for each sample"):
        open_side_table(data, "groups", None)


def test_complex_confounds_are_refused():
    with pytest.raises(InputError, match="'z' is complex"):
        describe_confounds(pd.DataFrame({"z": [1j, 2]}))


def test_dates_of_a_model_calendar_count_its_days():
    table = pd.DataFrame({"t": xr.date_range("2001", periods=3, freq="MS", calendar="360_day")})
    days = encode_confounds(table, describe_confounds(table))
    assert np.diff(days[:, 0]).tolist() == [30, 30]


@pytest.mark.parametrize("table", [TABLE[["diet", "age"]], TABLE.set_axis([0, 1], axis=1)])
def test_new_columns_match_by_name_or_without_names_by_position(table):
    assert encode_confounds(table, FITTED).tolist() == ENCODED


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[["age"]], "confounds 'age', 'diet', but got 'age'"),
        (TABLE.rename(columns={"diet": "site"}), "but got 'age', 'site'"),
        (TABLE.assign(age=["young", "old", "old"]), "'age' must be numeric"),
    ],
)
def test_new_columns_must_be_those_of_the_fit(table, message):
    with pytest.raises(InputError, match=message):
        encode_confounds(table, FITTED)


def test_new_dates_must_be_counted_as_those_of_the_fit(tmp_path):
    x, y = linked(samples=30)
    days = pd.date_range("2001", periods=30)
    noleap = {"day": xr.date_range("2001", periods=30, calendar="noleap")}
    numbers = {"day": np.arange(30) / 365}
    daskcca.SparseCCA(1, 1).fit(x, y, confounds={"day": days}).save(tmp_path / "model")
    model = daskcca.load(tmp_path / "model")
    with pytest.raises(InputError, match="held dates in the fit, but holds dates of the noleap"):
        model.transform(x, confounds=noleap)
    with pytest.raises(InputError, match="held dates in the fit, but holds numbers"):
        model.score(x, y, confounds=numbers)
    with pytest.raises(InputError, match="held numbers in the fit, but holds dates"):
        daskcca.SparseCCA(1, 1).fit(x, y, confounds=numbers).predict(x, confounds={"day": days})
    assert model.score(x, y, confounds=noleap) == pytest.approx(model.correlations_[0])
    zoned = model.transform(x, confounds={"day": days.tz_localize("UTC")})
    np.testing.assert_allclose(zoned, model.transform(x, confounds={"day": days}))
