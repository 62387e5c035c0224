"""An expected outcome is reported once, unless the user's filters ask for more."""

import warnings

import numpy as np
import pandas as pd
import pytest

import daskcca


def messages_from_three_cells(name, action=None):
    values = np.random.default_rng(0).normal(size=(30, 4))
    ids = [f"{name}{at}" for at in range(30)]
    X = pd.DataFrame(values[:, :2], ids).assign(**{name: np.nan})
    Y = pd.DataFrame(values[1:, 2:], ids[1:])
    model = daskcca.SparseCCA(1, 1, align="inner")
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()
        if action:
            warnings.simplefilter(action, daskcca.DaskCCAWarning)
        model.fit(X, Y)
        model.fit(X, Y)
        daskcca.stability(model, X, Y, 2)
    assert "1 feature(s) left out" in model.summary()
    return [str(item.message) for item in caught if item.category is daskcca.DaskCCAWarning]


def test_once_for_the_same_data_and_again_for_other_data():
    for name in "land", "ice":
        dropped, left_out = messages_from_three_cells(name)
        assert "dropped 1 of X" in dropped and f"X[{name}]" in left_out


def test_filters_still_see_every_one():
    assert not messages_from_three_cells("rock", "ignore")
    assert len(messages_from_three_cells("rock")) == 2
    assert len(messages_from_three_cells("rock", "always")) == 6
    with pytest.raises(daskcca.DaskCCAWarning):
        messages_from_three_cells("rock", "error")
