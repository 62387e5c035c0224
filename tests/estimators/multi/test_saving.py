"""A MultiSparseCCA comes back whole from a store, a pickle and a clone."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone

import daskcca
from daskcca import MultiSparseCCA
from tests.estimators.multi.data import CONFOUNDS, FRAMES, IDS, NAMES, assert_same_multi

TABLE = pd.DataFrame(CONFOUNDS, IDS)
BY_NAME = {
    "k": {"protein": [2, 1], "mrna": 3, "mirna": None},
    "ridge": pd.Series({"protein": 0.5, "mrna": 1.0, "mirna": 2.0}),
    "connections": pd.DataFrame([[0, 2, 1], [2, 0, 0], [1, 0, 0]], NAMES[::-1], NAMES[::-1]),
    "feature_weights": {"mirna": np.arange(6)},
    "sample_dim": {"mrna": 0},
}


@pytest.mark.parametrize(
    ("options", "names"),
    [(BY_NAME, NAMES), ({"k": 2, "ridge": "auto", "connections": [(1, 0)]}, NAMES[1:])],
)
def test_a_store_and_a_pickle(options, names, tmp_path):
    views = {name: FRAMES[name] for name in names}
    model = MultiSparseCCA(n_components=2, **options).fit(views, confounds=TABLE)
    model.save(tmp_path / "model")
    for copy in daskcca.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert type(copy) is MultiSparseCCA and vars(copy).keys() == vars(model).keys()
        assert_same_multi(copy, model)
        assert copy.summary() == model.summary()
        xr.testing.assert_identical(copy.path_, model.path_)
        predicted = (
            own.predict([None, *[*views.values()][1:]], confounds=TABLE) for own in (copy, model)
        )
        pd.testing.assert_frame_equal(*predicted, check_column_type=False)
        # What was given by name still means the same when the views come in another order.
        refitted = clone(copy).fit(dict(reversed(views.items())), confounds=TABLE)
        np.testing.assert_allclose(refitted.shares_[:, ::-1], model.shares_)


def test_parameters_are_kept_as_they_were_given():
    model = MultiSparseCCA([2, 1, 1], connections=[("mrna", "mirna"), ("mrna", "protein")])
    before = clone(model).get_params()
    assert model.fit(FRAMES).get_params() == before
    assert not hasattr(clone(model), "weights_")
    assert model.set_params(k=1).fit(FRAMES).to_frame().shape[0] == 3
