"""What the second release wrote of grids, and of objects that are no fitted models.

`freeze.py` wrote it with the lowest versions that we allow, which later ones can unpickle.
"""

import pickle
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import BaseEstimator

import daskcca
from tests.formats.test_formats import HERE, VALUES
from tests.formats.test_multi_model import VIEWS
from tests.formats.test_version_2 import CONFOUNDS, frozen  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")

OTHER_OBJECTS = HERE / "other-objects-release-2.pickle"
ESTIMATOR_TYPES = [
    value
    for name in daskcca.__all__
    if isinstance(value := getattr(daskcca, name), type) and issubclass(value, BaseEstimator)
]
FIELD = xr.DataArray(
    VALUES[:12, :6].reshape(12, 2, 3),
    {"time": pd.date_range("2001", periods=12), "lat": [10.0, 60.0], "lon": [0, 5, 10]},
    name="sst",
)


def fit_on_a_grid():
    """With the parts that no other frozen model has: pooled scores and a factor for each cell."""
    weights = np.arange(1.0, 7).reshape(2, 3), None
    model = daskcca.SparseCCACV(2, 1, "leave-one-out", ridge=9.0, feature_weights=weights)
    return model.fit(FIELD, VALUES[:12, 6:8])


def other_objects():
    multi = daskcca.MultiSparseCCA(1, refine=False).fit(VIEWS, confounds=CONFOUNDS)
    draws = {"confounds": CONFOUNDS, "random_state": 0}
    return {
        "unfitted": [estimator_type(ridge="auto") for estimator_type in ESTIMATOR_TYPES],
        "file": daskcca.File("x.xlsx", sheet="a"),
        "plan": daskcca.plan(VIEWS),
        "significance": daskcca.holdout_test(multi, VIEWS, n_permutations=3, **draws),
        "stability": daskcca.stability(multi, VIEWS, n_resamples=2, **draws),
    }


def test_every_estimator_has_a_saved_model_and_a_pickle(frozen):  # noqa: F811
    suffixes = [file.stem.removeprefix("model-v2") for file in HERE.glob("model-v2*.zip")]
    assert {type(frozen(suffix)) for suffix in suffixes} == set(ESTIMATOR_TYPES)


def test_a_model_on_a_grid(frozen):  # noqa: F811
    model, expected = frozen("-grid"), fit_on_a_grid()
    xr.testing.assert_allclose(model.weights()[0], expected.weights()[0])
    xr.testing.assert_allclose(model.cv_results_, expected.cv_results_)
    assert model.cv_results_.attrs["scoring"] == "pooled"
    np.testing.assert_array_equal(np.ravel(model.feature_weights[0]), range(1, 7))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickles_of_unfitted_models_and_other_public_objects():
    objects = pickle.loads(OTHER_OBJECTS.read_bytes())
    assert [model.get_params() for model in objects["unfitted"]] == [
        type(model)(ridge="auto").get_params() for model in objects["unfitted"]
    ]
    assert objects["file"] == daskcca.File("x.xlsx", sheet="a")
    assert asdict(objects["plan"])["views"] == {"genes": 3, "lipids": 3, "diet/week": 3}
    assert objects["significance"].by_view.pvalue.shape == (1, 3)
    assert "Each view against the others" in repr(objects["significance"])
    assert objects["stability"].frequencies["lipids"].sum() == 1
