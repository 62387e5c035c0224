"""A view without a part in a component is named, and a view with one is not."""

import numpy as np
import pytest
from scipy.signal import lfilter

import daskcca
from daskcca import MultiSparseCCA
from tests.estimators.multi.data import planted_views
from tests.helpers import chosen


@pytest.mark.parametrize("seed", range(4))
def test_a_signal_in_three_of_four_views(seed):
    model = MultiSparseCCA(3).fit(planted_views(seed))
    assert [chosen(weights) for weights in model.weights_[:3]] == [[0, 1, 2]] * 3
    assert model.bystanders_ == [["d"]]
    assert model.shares_[0, 3] < 0.07 < 0.3 < model.shares_[0, :3].min()
    assert model.pair_correlations_[0, 3, :3].max() < 0.3
    assert model.pair_correlations_[0, :3, :3].min() > 0.65
    for text in model.summary(), model._repr_html_():
        assert text.count("has no part in component 0") == text.count(", no part") == 1
        assert "Caution" not in text
    assert "The view 'd' has no part in component 0" in model.summary()


@pytest.mark.parametrize(
    ("k", "strength", "samples", "features"),
    [(3, 1, 400, 40), (3, 0.25, 400, 40), (10, 0.3, 400, 200), (10, 1, 50, 100)],
    ids=["equal", "weak", "weak among many", "few samples"],
)
def test_a_view_with_a_part_is_not_said_to_have_none(k, strength, samples, features):
    for seed in range(3):
        views = planted_views(seed, (1, 1, 1, strength), samples, features)
        model = MultiSparseCCA(k, ridge="auto", refine=False).fit(views)
        assert model.bystanders_ == [[]]
        assert "no part" not in model.summary()


def test_samples_too_few_to_tell_name_no_view():
    for seed in range(100, 115):
        model = MultiSparseCCA(5, ridge="auto", refine=False)
        model.fit(planted_views(seed, np.ones(4), samples=40, features=100))
        assert model.bystanders_ == [[]]
        assert "no proof of a link" in model.summary()


def test_a_link_that_no_single_feature_shows(rng):
    values = rng.normal(size=(4, 300, 3))
    values[:3, :, 0] += 2 * rng.normal(size=300)
    values[:, :, :2] += 100 * rng.normal(size=(4, 300, 1))  # only their difference has the signal
    assert MultiSparseCCA(None).fit(list(values)).bystanders_ == [["view3"]]


def test_each_component_has_its_own():
    views = planted_views(0)
    second = np.random.default_rng(9).normal(size=(400, 1))
    for name in "bcd":
        views[name][:, 10:13] += 0.6 * second
    cov = daskcca.covariance(views)
    assert MultiSparseCCA(3, 2).fit_covariance(cov).bystanders_ == [["d"], ["a"]]


def test_an_unrelated_time_series():
    views = planted_views(1, (1.5, 1.5, 1.5, 0), samples=800, features=20)
    series = {name: lfilter([1], [1, -0.9], values, axis=0) for name, values in views.items()}
    assert MultiSparseCCA(3).fit(series).bystanders_ == [["d"]]


def test_noise_in_every_view_gets_the_caution():
    summary = MultiSparseCCA(5).fit(planted_views(0, np.zeros(3), samples=100)).summary()
    assert "Caution: the correlation of 'a' and" in summary
    assert "no proof of a link. Check it with MultiSparseCCACV" in summary
