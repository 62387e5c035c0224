"""A list with a labelled array for each sample is one array, as in the first release."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from tests.helpers import linked

pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")

ROW_MAKERS = {
    "labelled": lambda x: list(
        xr.DataArray(x, {"t": range(len(x)), "f": range(x.shape[1])}, name="a")
    ),
    "unlabelled": lambda x: list(xr.DataArray(x)),
    "variables": lambda x: tuple(xr.Variable("f", row) for row in x),
    "maps": lambda x: list(xr.DataArray(x.reshape(len(x), 2, -1), dims=("t", "lat", "lon"))),
    "frames": lambda x: [pd.DataFrame(row.reshape(2, -1)) for row in x],
}


def views(n_x):
    x, y = linked(n_x=n_x)
    return x[:40], y[:40]


@pytest.mark.parametrize("n_x", [12, 40], ids=["tall", "square"])
@pytest.mark.parametrize("rows_of", ROW_MAKERS.values(), ids=ROW_MAKERS)
def test_a_list_of_samples_fits_and_transforms_as_their_array(rows_of, n_x):
    x, y = views(n_x)
    expected = daskcca.SparseCCA(2, 2, refine=False).fit(x, y)
    model = daskcca.SparseCCA(2, 2, refine=False).fit(rows_of(x), y)
    np.testing.assert_allclose(model.x_weights_, expected.x_weights_)
    np.testing.assert_allclose(model.transform(rows_of(x[:2])), expected.transform(x[:2]))


def test_both_views_may_be_such_lists():
    x, y = views(12)
    found = daskcca.covariance(*map(ROW_MAKERS["labelled"], (x, y)))
    assert (found.n_samples, found.n_x, found.n_y) == (40, 12, y.shape[1])


def test_the_items_scalar_coordinates_pair_the_samples():
    x, y = views(12)
    times = pd.date_range("2020", periods=40, name="time")
    rows = list(xr.DataArray(x, {"time": times}, ("time", "f")))
    model = daskcca.SparseCCA(2, 2).fit(rows, pd.DataFrame(y, times)[::-1])
    assert model.correlations_ == pytest.approx(daskcca.SparseCCA(2, 2).fit(x, y).correlations_)


@pytest.mark.parametrize("n_x", [3, 40], ids=["tall", "square"])
def test_series_along_the_other_views_samples_stay_fields(n_x):
    x, y = views(40)
    times = pd.date_range("2020", periods=40, name="time")
    series = [xr.DataArray(column, {"time": times}) for column in x.T[:n_x]]
    model = daskcca.SparseCCA(2, 2).fit(series, pd.DataFrame(y, times))
    expected = daskcca.SparseCCA(2, 2).fit(x[:, :n_x], y)
    np.testing.assert_allclose(model.x_weights_, expected.x_weights_)
    np.testing.assert_allclose(model.transform(series), expected.transform(x[:, :n_x]))


def test_two_lists_of_levels_over_time_stay_fields():
    x, _ = views(12)
    cube = xr.DataArray(x.reshape(40, 3, 4), dims=("time", "level", "cell"))
    levels = [cube.isel(level=level) for level in range(3)]
    found = daskcca.covariance(levels, [level**2 for level in levels])
    assert (found.n_samples, found.n_x) == (40, 12)


# From DataArrays (t, features): X, Y and their sample_dim.
LAYOUTS = {
    "rows by name": lambda x, y: (list(x), y, "t"),
    "rows beside a transposed array": lambda x, y: (list(x), y.T.values, (0, 1)),
    "rows beside a transposed DataArray": lambda x, y: (list(x), y.T, "t"),
    "rows beside columns": lambda x, y: (list(x), list(y.T), (0, 1)),
    "rows beside columns by name": lambda x, y: (list(x), list(y.T), "t"),
    "rows of both by name": lambda x, y: (list(x), list(y), "t"),
    "columns by axis": lambda x, y: (list(x.T), y, (1, 0)),
    "columns by the last axis": lambda x, y: (list(x.T), y.T.values, -1),
    "columns of both by axis": lambda x, y: (list(x.T), list(y.T), 1),
    "columns of both by name": lambda x, y: (list(x.T), list(y.T), "t"),
}


@pytest.mark.parametrize("n_x", [6, 12, 40], ids=["as wide as Y", "tall", "square"])
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_sample_dim_says_where_the_samples_of_a_list_are(layout, n_x):
    x, y = views(n_x)
    y = y[:, :6]
    expected = daskcca.SparseCCA(2, 2, refine=False).fit(x, y)
    *given, sample_dim = layout(
        xr.DataArray(x, {"t": range(40)}, ("t", "f")), xr.DataArray(y, {"t": range(40)}, ("t", "g"))
    )
    model = daskcca.SparseCCA(2, 2, refine=False, sample_dim=sample_dim).fit(*given)
    np.testing.assert_allclose(model.x_weights_, expected.x_weights_)
    np.testing.assert_allclose(model.transform(given[0]), expected.transform(x))


def test_a_square_list_of_samples_counts_all_the_files_of_the_other_view(tmp_path):
    x, y = views(40)
    whole = xr.DataArray(y, {"time": range(40)}, ("time", "g"), name="y")
    files = [tmp_path / "early.nc", tmp_path / "late.nc"]
    whole[:25].to_netcdf(files[0])
    whole[25:].to_netcdf(files[1])
    model = daskcca.SparseCCA(2, 2).fit(ROW_MAKERS["unlabelled"](x), files)
    np.testing.assert_allclose(model.x_weights_, daskcca.SparseCCA(2, 2).fit(x, y).x_weights_)


def test_a_mistyped_sample_dim_does_not_turn_levels_into_samples():
    cube = xr.DataArray(views(12)[0].reshape(40, 3, 4), dims=("time", "level", "cell"))
    levels = [cube.isel(level=level) for level in range(3)]
    with pytest.raises(daskcca.InputError, match="no dimension 'tme'"):
        daskcca.covariance(levels, levels, sample_dim="tme")
