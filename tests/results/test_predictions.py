"""Predictions come on Y's grid and X's samples, in the kind of container that was given."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import daskcca
from tests.helpers import counted, linked

pytestmark = pytest.mark.filterwarnings("ignore:.*paired by position")

X, Y = linked(samples=60, n_y=6)
TIME = pd.date_range("2000", periods=60, name="time")
GENES = pd.DataFrame(X, TIME).add_prefix("gene")
LIPIDS = pd.DataFrame(Y, TIME).add_prefix("lipid")
FIELD = xr.DataArray(
    Y.reshape(60, 2, 3), {"time": TIME, "lat": [5, 10], "lon": [0, 1, 2]}, name="z"
)


def fitted(x, y, **more):
    return daskcca.SparseCCA(3, 2, 2, refine=False).fit(x, y, **more)


EXPECTED = fitted(X, Y).predict(X)
ON_GRID = FIELD.copy(data=EXPECTED.reshape(60, 2, 3))


def test_tables_give_a_table_and_features_are_found_by_name():
    predicted = fitted(GENES, LIPIDS).predict(GENES.iloc[:9, ::-1])
    assert predicted.index.equals(TIME[:9]) and predicted.columns.equals(LIPIDS.columns)
    assert_allclose(predicted, EXPECTED[:9])


def test_one_target_keeps_its_shape():
    model = daskcca.SparseCCA(3, 1)
    flat = model.fit(X, Y[:, 0]).predict(X)
    assert flat.shape == (60,) and model.fit(X, Y[:, :1]).predict(X).shape == (60, 1)
    series = model.fit(GENES, LIPIDS.lipid0).predict(GENES)
    assert_allclose(series.squeeze(), flat)


def test_a_grid_comes_back_whatever_x_is():
    model = fitted(GENES, FIELD)
    xr.testing.assert_allclose(model.predict(GENES), ON_GRID)
    bare = model.predict(X)
    assert bare.dims == ("sample", "lat", "lon") and bare.name == "z"
    assert fitted(X, FIELD.values).predict(X).shape == (60, 2, 3)


def test_several_fields_give_a_dataset_or_a_list():
    def split(field):
        return xr.Dataset({"u": field.isel(lat=0, drop=True), "v": field.isel(lat=1, drop=True)})

    xr.testing.assert_allclose(fitted(GENES, split(FIELD)).predict(GENES), split(ON_GRID))
    _, v = fitted(GENES, list(split(FIELD).values())).predict(GENES)
    xr.testing.assert_allclose(v, split(ON_GRID).v)


def test_a_variable_may_have_the_name_of_one_of_our_dimensions():
    field = FIELD.drop_vars("lat")
    y = xr.Dataset({"term": field[:, 0], "component": field[:, 1]})
    model = fitted(GENES, y)
    assert list(model.predict(GENES)) == list(model.loadings()[1]) == ["term", "component"]
    assert_allclose(model.predict(GENES).term, ON_GRID[:, 0])


def test_a_name_that_the_grid_uses_is_not_taken_for_the_samples():
    predicted = fitted(GENES, FIELD).predict(GENES.reset_index(drop=True).rename_axis("lat"))
    assert predicted.dims == ("lat_", "lat", "lon")
    assert_allclose(predicted, ON_GRID)


def test_lazy_input_is_not_read_and_its_predictions_come_in_bounded_chunks(monkeypatch):
    monkeypatch.setattr("daskcca.results.predictions._CHUNK_CELLS", 60)
    array, reads = counted(X, (30, 4))
    lazy = xr.DataArray(da.from_zarr(array), {"time": TIME}, ("time", "gene"))
    bare, labelled = fitted(X, Y).predict(array), fitted(X, FIELD).predict(lazy)
    assert not reads and bare.chunksize == (10, 6) and labelled.data.chunksize == (10, 2, 3)
    assert_allclose(bare.compute(), EXPECTED)
    xr.testing.assert_allclose(labelled.compute(), ON_GRID)


def test_new_samples_find_their_confounds_by_label():
    batch = pd.DataFrame({"batch": list("abc") * 20}, TIME)
    y = LIPIDS.add(10.0 * (batch.batch == "b"), axis=0)
    model = fitted(GENES[:40], y[:40], confounds=batch[:40])
    scores = model.transform(GENES, confounds=batch)
    design = np.column_stack([pd.get_dummies(batch), scores]).astype(float)
    expected = design[40:] @ np.linalg.lstsq(design[:40], y[:40])[0]
    assert_allclose(model.predict(GENES[40:], confounds=batch[::-1]), expected)
    with pytest.raises(daskcca.InputError, match="Pass confounds="):
        model.predict(GENES)


def test_a_sample_without_values_has_no_prediction():
    predicted = fitted(X, Y).predict(np.vstack([X[:1], np.full(12, np.nan)]))
    assert_allclose(predicted, [EXPECTED[0], [np.nan] * 6])


def test_a_pipeline_predicts_and_still_scores_by_correlation():
    pipeline = make_pipeline(StandardScaler(), daskcca.SparseCCA(3, 2, 2, refine=False))
    assert_allclose(pipeline.fit(GENES, LIPIDS).predict(GENES), EXPECTED)
    assert pipeline.score(GENES, LIPIDS) == pytest.approx(pipeline[-1].correlations_.mean())
    held_out = cross_val_predict(pipeline, X, Y, cv=3)
    assert r2_score(Y, held_out) < r2_score(Y, EXPECTED)


def test_samples_that_span_two_dimensions_keep_them():
    coords = {"year": range(2000, 2020), "member": list("abc")}
    x = xr.DataArray(X.reshape(20, 3, 12), coords, (*coords, "cell"))
    y = xr.DataArray(Y.reshape(20, 3, 6), coords, (*coords, "station"))
    model = daskcca.SparseCCA(3, 2, 2, refine=False, sample_dim="year+member").fit(x, y)
    for given in x, x.chunk(year=7):
        xr.testing.assert_allclose(model.predict(given), y.copy(data=EXPECTED.reshape(y.shape)))


@pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")
def test_a_sample_without_its_confounds_has_no_prediction_if_such_are_dropped():
    age = np.where(np.arange(60) == 3, np.nan, X[:, 0] ** 2)
    model = daskcca.SparseCCA(3, 2, 2, refine=False, missing_confounds="drop")
    predicted = model.fit(X, Y, confounds=age).predict(X, confounds=age)
    x, y, known = (np.delete(values, 3, axis=0) for values in (X, Y, age))
    expected = fitted(x, y, confounds=known).predict(x, confounds=known)
    assert_allclose(predicted, np.insert(expected, 3, np.nan, axis=0))
