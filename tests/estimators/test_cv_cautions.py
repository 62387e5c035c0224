"""What a tuned fit says of its folds and its choice."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn import model_selection as ms

import daskcca
from tests.helpers import linked, planted, taking


def said(x, y, model=None, about="contiguous", **tables):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (model or daskcca.SparseCCACV(2, 2)).fit(x, y, **tables)
    return " ".join(str(own.message) for own in caught if about in str(own.message))


@pytest.mark.parametrize("strategy", ["auto", "on-demand"])
@pytest.mark.parametrize(("n_classes", "cv"), [(2, 2), (3, 5), (8, 5)])
def test_contiguous_folds_on_sorted_classes_get_a_warning(n_classes, cv, strategy, rng):
    label = np.repeat(np.arange(n_classes), 120 // n_classes)
    x, y = rng.normal(size=(2, 120, 4)) + 4 * label[:, None]
    model = daskcca.SparseCCACV(2, 2, cv, strategy=strategy)
    with taking(strategy):
        assert "sorted by class, it is too low. Use shuffle=True" in said(x, y, model)
    assert "contiguous folds are unlike" in model.summary()


def test_the_remedies_end_the_warning(rng):
    label = np.repeat(np.arange(3), 30)
    x, y = rng.normal(size=(2, 90, 4)) + 3 * label[:, None]
    assert not said(x, y, daskcca.SparseCCACV(2, 2, shuffle=True))
    assert not said(x, y, classes=label)
    assert not said(x, y, confounds=label)
    assert "sorted by class" in said(x, y, daskcca.SparseCCACV(2, 2, ms.KFold()), classes=label)


def test_samples_in_random_order_get_no_warning():
    for seed in range(10):
        x, y = linked(seed, samples=20 + 10 * seed)
        assert not said(np.exp(x / x.std(axis=0)), y)


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_drifting_series_is_not_told_to_shuffle(is_dated, rng):
    walk = rng.normal(0.3, 1, size=(200, 1)).cumsum(axis=0)
    noise = rng.normal(size=(2, 200, 3)) * (5 if is_dated else 0.3)
    index = pd.date_range("2000", periods=200) if is_dated else None
    x, y = (pd.DataFrame(walk + own, index) for own in noise)
    text = said(x, y)
    assert "Keep these folds or use TimeSeriesSplit" in text
    assert ("shuffle=True" in text) != is_dated


@pytest.mark.parametrize(
    ("options", "tables", "is_mixed"),
    [
        ({"shuffle": True}, {}, True),
        ({"shuffle": True}, {"classes": np.arange(200) % 2}, True),
        ({"shuffle": True}, {"groups": np.arange(200) // 20}, False),
        ({}, {}, False),
    ],
)
def test_folds_that_mix_a_series_get_a_warning(options, tables, is_mixed, rng):
    x, y = lfilter([1], [1, -0.9], rng.normal(size=(2, 200, 6)), axis=1)
    model = daskcca.SparseCCACV(2, 2, **options)
    assert bool(said(x, y, model, about="held-out correlation is too high", **tables)) == is_mixed


def test_dates_out_of_order_do_not_make_sorted_classes_a_series(rng):
    visits = rng.permutation(pd.date_range("2000", periods=90))
    values = rng.normal(size=(2, 90, 4)) + 3 * np.repeat(np.arange(3), 30)[:, None]
    assert "it is too low" in said(*(pd.DataFrame(own, visits) for own in values))


def test_breast_cancer_samples_are_sorted_by_subtype(real_data):
    x, y, subtype = (
        real_data / f"breast_tcga/train_{name}.csv" for name in ("mrna", "mirna", "subtype")
    )
    contiguous, stratified = (daskcca.SparseCCACV(ridge=0.1, scale=True) for _ in range(2))
    assert "sorted by class, it is too low" in said(x, y, contiguous)
    assert not said(x, y, stratified, classes=subtype)
    assert contiguous.best_score_ < 0.75 and stratified.best_score_ > 0.85


@pytest.mark.parametrize(
    ("k_x", "k_y", "features", "edge"),
    [(2, 4, 8, ": k_x=2, the"), (2, 2, 8, ": k_x=2 and k_y=2"), (5, 4, 8, ""), (3, 1, 3, "")],
)
def test_a_size_at_the_edge_of_the_grid(k_x, k_y, features, edge):
    x, y = planted(0, 1000, features, features, x=(0, 1, 2), y=(0, 1))
    model = daskcca.SparseCCACV(k_x, k_y, rule="one-se")
    text = said(x, y, model, about="edge of its grid")
    assert edge in text and bool(text) == bool(edge)
    assert ("Caution: Cross-validation chose the edge" in model.summary()) == bool(edge)


def test_there_is_no_edge_where_feature_weights_leave_no_more():
    x, y = planted(0, 1000, 8, 8, x=(0, 1, 2), y=(0,))
    model = daskcca.SparseCCACV(2, 1, feature_weights=(np.arange(8) < 2, None))
    assert not said(x, y, model, about="edge of its grid") and model.k_x_ == 2


def test_the_edge_is_each_components_own():
    x, y = planted(0, 1000, 8, 8, x=(0, 1, 2), y=(0,), strength=2)
    y[:, 5] += x[:, 4:].sum(axis=1) / 2
    text = said(x, y, daskcca.SparseCCACV([6, 2], 1, n_components=2, rule="one-se"), about="edge")
    assert "for component 1: k_x=2" in text and "component 0" not in text


@pytest.mark.parametrize(
    ("grid", "edge"),
    [
        ([0, 0.5], "0.5, the largest"),
        ([10, 1e6], "10, the smallest"),
        ([1e-6, 1, 1e6], ""),
        ([0, 1e6], ""),
        ([0.1], ""),
    ],
)
def test_a_ridge_at_the_edge_of_the_grid(grid, edge, rng):
    """A large ridge fails to cancel what all of X shares, and a small one overfits."""
    y, nuisance = rng.normal(size=(2, 40))
    x = rng.normal(size=(40, 24)) + np.outer(y, np.arange(24) < 16) + 3 * nuisance[:, None]
    model = daskcca.SparseCCACV(24, 1, ridge_grid=grid, n_repeats=2)
    text = said(x, y[:, None], model, about="a ridge of")
    assert edge in text and bool(text) == bool(edge), model.ridge_


def test_a_pooled_score_that_noise_reaches():
    model = daskcca.SparseCCACV(1, 1, "leave-one-out")
    noise = np.random.default_rng(1).normal(size=(2, 30, 10))
    assert "within the reach of noise" in said(*noise, model, about="pooled")
    assert not said(*planted(0, 30, 10, 10, x=[0], y=[0], strength=3), model, about="pooled")
