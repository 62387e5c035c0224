"""Each form of feature weights gives one number a feature, in the features' order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from daskcca import InputError
from daskcca.data.feature_weights import resolve_feature_weights
from daskcca.data.labels import FeatureLabels, Grid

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
        ((None, [1, -1, 1]), "finite and not negative"),
        ((None, [1, np.nan, 1]), "finite and not negative"),
    ],
)
def test_weights_that_do_not_fit_are_refused(weights, message):
    with pytest.raises(InputError, match=message):
        resolve_feature_weights(weights, LABELS)
