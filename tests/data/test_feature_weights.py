"""Each form of feature weights gives one number a feature, in the features' order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from daskcca import DaskCCAWarning, InputError
from daskcca.data.feature_weights import resolve_feature_weights
from daskcca.data.labels import FeatureLabels, Grid
from daskcca.data.view import open_view

GENES = Grid(name="rna", dims=("gene",), shape=(3,), coords=xr.Dataset(coords={"gene": [*"abc"]}))
IMAGE = Grid(name="image", dims=("row", "column"), shape=(2, 2), coords=xr.Dataset())
LABELS = FeatureLabels(grids=(GENES, IMAGE)), FeatureLabels(grids=(GENES,))


@pytest.mark.parametrize(
    ("for_x", "for_y", "expected"),
    [
        (None, pd.Series({"c": 4, "z": 9, "a": 2, "b": 3}), [1, 1, 1, 1, 1, 1, 1, 2, 3, 4]),
        ({"image": 5}, 2, [1, 1, 1, 5, 5, 5, 5, 2, 2, 2]),
        (xr.Dataset({"image": ("column", [5, 6])}), None, [1, 1, 1, 5, 6, 5, 6, 1, 1, 1]),
    ],
)
def test_weights_by_label_by_field_and_by_dimension(for_x, for_y, expected):
    assert resolve_feature_weights((for_x, for_y), LABELS).tolist() == expected


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("area", "'area' is not known"),
        ("sqrt-cos-lat", "needs a coordinate called lat"),
        (np.ones(10), "or a pair"),
        ((None, pd.Series({"a": 1, "b": 1})), "no value for gene 'c'"),
        (({"image": xr.DataArray([1, 2], dims="depth")}, None), "features lack: 'depth'"),
        ((None, xr.DataArray([1, 2, 3, 4])), "4 values along 'gene', where the features have 3"),
        (({"image": xr.DataArray(np.ones((4, 1)), dims=IMAGE.dims)}, None), "4 values along 'row'"),
        ((None, xr.Dataset({"area": ("gene", [1, 2, 3])})), "'area', and no field is so named"),
        ((None, [1, -1, 1]), "finite and not negative"),
        ((None, [1, np.nan, 1]), "finite and not negative"),
    ],
)
def test_weights_that_do_not_fit_are_refused(weights, message):
    with pytest.raises(InputError, match=message):
        resolve_feature_weights(weights, LABELS)


def on_latitudes(values, **attrs):
    field = xr.DataArray(np.ones((2, len(values))), {"lat": ("lat", values, attrs)}, ("t", "lat"))
    return open_view(field, "X").labels, open_view(np.ones((2, 1)), "Y").labels


@pytest.mark.parametrize(
    ("values", "attrs", "fault"),
    [
        ([-2e6, 0], {}, r"reaches 2e\+06"),
        ([0, 120], {}, "reaches 120"),
        ([0, 25], {"units": "km"}, "units are 'km'"),
        (np.deg2rad([10, 12.5]), {}, "looks like radians"),
        (["10N", "20N"], {}, "does not hold numbers"),
    ],
)
def test_latitudes_that_are_not_degrees_are_refused(values, attrs, fault):
    with pytest.raises(InputError, match=f"in degrees.*{fault}"):
        resolve_feature_weights("sqrt-cos-lat", on_latitudes(values, **attrs))


@pytest.mark.parametrize("values", [[-1.5, 0.25], [-1 / 3, 1 / 3], [-60, 89.5]])
def test_degrees_near_the_equator_are_not_taken_for_radians(values):
    weights = resolve_feature_weights("sqrt-cos-lat", on_latitudes(values))
    np.testing.assert_allclose(weights[:2] ** 2, np.cos(np.deg2rad(values)))


def test_area_weights_for_a_view_without_latitudes_are_refused():
    with pytest.raises(InputError, match="needs a coordinate called lat"):
        resolve_feature_weights((None, "sqrt-cos-lat"), on_latitudes([0, 10]))


@pytest.mark.parametrize(
    "weights", [{"b": 2, "a": 1}, xr.DataArray([2, 1], {"gene": ("f", ["b", "a"])}, "f")]
)
def test_weights_go_by_names_that_are_no_index(weights):
    labels = open_view(pd.DataFrame({"a": [0, 1], "b": [0, 1]}), "X").labels
    assert resolve_feature_weights((weights, None), (labels, labels)).tolist() == [1, 2, 1, 1]


def test_a_mistyped_field_is_reported():
    with pytest.warns(DaskCCAWarning, match="names 'imgae', but the fields are 'rna', 'image'"):
        resolve_feature_weights(({"rna": 2, "imgae": 3}, None), LABELS)


def test_a_masked_weight_leaves_its_feature_out():
    image, genes = np.ma.masked_equal([[1, 2], [1e20, 3]], 1e20), np.ma.masked_equal([9, 4, 5], 9)
    weights = resolve_feature_weights(({"image": image}, genes), LABELS)
    assert weights.tolist() == [1, 1, 1, 1, 2, 0, 3, 0, 4, 5]
