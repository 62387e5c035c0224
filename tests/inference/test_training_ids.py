"""The holdout test knows a model's training samples by their ids."""

import pickle

import numpy as np
import pandas as pd
import pytest

import daskcca
from daskcca.data import id_sketch

pytestmark = pytest.mark.filterwarnings("error::daskcca.DaskCCAWarning")
NAMES = pd.Index([f"s{at}" for at in range(100)])
DATES = pd.date_range("1980", periods=100)
NUMBERS = pd.RangeIndex(7, 107, name="subject")


def frames(index, seed=0):
    values = np.random.default_rng(seed).normal(size=(2, len(index), 3))
    return [pd.DataFrame(view, index) for view in values]


def fitted(index):
    return daskcca.SparseCCA(1, 1).fit(*frames(index))


@pytest.mark.parametrize(
    ("training", "later"),
    [
        (NAMES, NAMES),
        (DATES, DATES.as_unit("s")),
        (DATES, DATES.strftime("%Y-%m-%d")),
        (NUMBERS, NUMBERS.astype(str)),
        (pd.RangeIndex(5000, 5100),) * 2,
        (pd.MultiIndex.from_product([list("abcd"), range(25)]),) * 2,
    ],
)
def test_shared_ids_are_counted(training, later):
    model = fitted(training[:60])
    with pytest.warns(daskcca.DaskCCAWarning, match="15 of these 55 samples have the id"):
        result = daskcca.holdout_test(model, *frames(later[45:], 1), 9)
    assert "15 of these 55" in repr(result)
    assert not daskcca.holdout_test(model, *frames(later[60:], 1), 9).notes


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(50), pd.RangeIndex(1, 51), pd.RangeIndex(20, 170, 3), np.arange(50) / 4],
)
def test_positions_are_not_ids(index):
    assert not daskcca.holdout_test(fitted(index), *frames(index, 1), 9).notes


def test_saved_and_pickled_models_know_the_ids_without_holding_them(tmp_path):
    model = fitted(NAMES[:60])
    model.save(tmp_path / "model")
    assert b"s59" not in pickle.dumps(model)
    for copy in daskcca.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        with pytest.warns(daskcca.DaskCCAWarning, match="10 of these 50"):
            daskcca.holdout_test(copy, *frames(NAMES[50:], 1), 9)


def test_samples_that_the_fit_left_out_are_new():
    x, y = frames(NAMES[:60])
    x.iloc[50:] = np.nan
    with pytest.warns(daskcca.DaskCCAWarning, match="Missing values"):
        model = daskcca.SparseCCA(1, 1).fit(x, y)
    assert not daskcca.holdout_test(model, *frames(NAMES[50:], 1), 9).notes


def test_the_record_of_many_ids_is_bounded_and_estimates_the_overlap():
    ids = pd.RangeIndex(10, 120_010, name="id")
    model = fitted(ids[:100_000])
    assert len(pickle.dumps(model)) < 8 * id_sketch.MOST_DIGESTS + 20_000
    with pytest.warns(daskcca.DaskCCAWarning, match=r"About (49|50)(\.\d)?% of these 40,000"):
        daskcca.holdout_test(model, *frames(ids[80_000:], 1), 1)


def test_the_digests_never_change():
    # The first output of SplitMix64 from the seed 0, and XXH3 of no bytes, as published.
    golden_ratio, empty = np.array([[0x9E3779B97F4A7C15], [0x2D06800538D394C2]], np.uint64)
    assert id_sketch.digests_of(pd.Index(golden_ratio))[0] == 0xE220A8397B1DCDAF
    assert id_sketch.digests_of(pd.Index([""])) == id_sketch.digests_of(pd.Index(empty))
