"""A list of fields is one view."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from tests.helpers import assert_same_model, linked

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")

X, Y = linked(samples=48)
MONTHS = pd.date_range("2000", periods=48, freq="MS", name="time")
ORDER = np.random.default_rng(0).permutation(48)
SST = xr.DataArray(X[:, :6].reshape(48, 2, 3), {"time": MONTHS, "lat": [0, 9], "lon": [1, 2, 3]})
WIND = xr.DataArray(X[:, 6:], {"time": MONTHS, "lat": np.arange(6.0)}, name="wind")
RAIN = pd.DataFrame(Y, MONTHS)


def fit(x, y=RAIN, **options):
    return daskcca.SparseCCA(9, 2, refine=False, **options).fit(x, y)


PLAIN = fit(X, Y)


@pytest.mark.parametrize("strategy", ["auto", "stored", "on-demand"])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_fields_are_paired_by_label_in_fit_and_transform(strategy, is_lazy):
    wind = WIND[ORDER].T
    fields = [SST, wind.chunk(5) if is_lazy else wind]
    model = fit(fields, strategy=strategy)
    assert_same_model(model, PLAIN)
    scores = model.transform(fields)
    assert scores.indexes["time"].equals(MONTHS)
    np.testing.assert_allclose(scores, PLAIN.transform(X))
    assert model.score(fields, RAIN) == pytest.approx(PLAIN.correlations_[0])


def test_weights_are_a_list_on_each_fields_own_grid(tmp_path):
    model = fit((SST, WIND))
    model.save(tmp_path / "m")
    for copy in model, daskcca.load(tmp_path / "m"), pickle.loads(pickle.dumps(model)):
        sst, wind = copy.weights()[0]
        assert (sst.lat.values.tolist(), sst.shape, wind.name) == ([0, 9], (1, 2, 3), "wind")
        np.testing.assert_allclose(np.append(sst, wind), PLAIN.x_weights_[:, 0])
    frequencies = daskcca.stability(model, [SST, WIND], RAIN, 2, random_state=0).x_frequency
    assert [own.shape for own in frequencies] == [(2, 3), (6,)]


def test_named_fields_may_come_in_any_order_and_from_files(tmp_path):
    SST.to_dataset(name="sst").to_netcdf(tmp_path / "sst.nc")
    model = fit([str(tmp_path / "sst.nc"), WIND])
    np.testing.assert_allclose(model.transform([WIND, SST.rename("sst")]), PLAIN.transform(X))


def test_fields_follow_align():
    late = WIND.assign_coords(time=MONTHS + pd.Timedelta(days=14))[3:]
    with pytest.raises(daskcca.InputError, match=r"X\[0\] \(48\) and X\[wind\] \(45\)"):
        fit([SST, late])
    with pytest.warns(daskcca.DaskCCAWarning, match=r"dropped 3 of X\[0\]"):
        assert_same_model(fit([SST, late], RAIN[3:], align="month"), fit(X[3:], Y[3:]))


def test_a_bare_array_among_fields_takes_their_ids_aloud():
    with pytest.warns(daskcca.DaskCCAWarning, match=r"X\[0\] has none"):
        assert_same_model(fit([X[:, :6], WIND], RAIN.iloc[ORDER]), PLAIN)


def test_a_store_notices_another_pairing_of_the_fields(tmp_path):
    daskcca.covariance([SST, WIND], RAIN, tmp_path / "s")
    with pytest.raises(daskcca.StoreError, match="sample pairing"):
        daskcca.covariance([SST, WIND.assign_coords(time=MONTHS[ORDER])], RAIN, tmp_path / "s")


@pytest.mark.parametrize("rows", [X.tolist(), list(X), tuple(map(tuple, X))])
def test_nested_lists_of_numbers_stay_arrays(rows):
    assert_same_model(fit(rows, Y), PLAIN)
