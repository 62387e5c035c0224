"""A fit says when it may not hold on new samples, and is quiet on ordinary data."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import daskcca
from daskcca import DaskCCAWarning, SparseCCA, SparseCCACV
from daskcca.results.cautions import training_scores
from tests import oracle
from tests.helpers import STRATEGIES, counted, linked, planted, taking, to_zarr


def quick(k=2, **options):
    return SparseCCA(k, k, refine=False, **options)


def cautions_of(model, *views, **options):
    """The warnings of a fit, and the remarks of its summary that are cautions."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        summary = model.fit(*views, **options).summary()
    remarks = [line for line in summary.splitlines() if "Caution" in line]
    return [str(warning.message) for warning in seen], remarks


def with_outliers(rows, samples=200, size=25.0, seed=0):
    x, y = np.random.default_rng(seed).normal(size=(2, samples, 6))
    x[rows, 1] += size
    y[rows, 4] += size
    return x, y


def autoregressive(rng, phi, shape):
    return lfilter([1], [1, -phi], rng.normal(size=shape), axis=-2)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_few_samples_are_named_with_what_is_left_without_them(tmp_path, rng, strategy):
    x, y = with_outliers([150])
    age = rng.normal(size=(200, 1))
    x, y = x + age, y + age
    y[3] = np.nan  # a sample that is left out must not shift the names
    paths = [to_zarr(tmp_path / name, view, (64, 4)) for name, view in (("x", x), ("y", y))]
    with taking(strategy):
        (_, message), _ = cautions_of(quick(1, strategy=strategy), *paths, confounds=age)
    x, y, age = (np.delete(values, 3, axis=0) for values in (x, y, age))
    u, v = (np.delete(oracle.residualised(own, age), 149) for own in (x[:, [1]], y[:, [4]]))
    assert "rests on a few samples: 1 of 199 ('150')" in message
    assert f"without them the correlation is {np.corrcoef(u, v)[0, 1]:.3f}." in message


def test_cautions_are_in_the_summary_and_survive_saving(tmp_path):
    x, y = (pd.DataFrame(v, index=[f"s{n}" for n in range(200)]) for v in with_outliers([7, 90]))
    x[0] *= 1000
    model = quick(ridge=0.1)
    warned, remarks = cautions_of(model, x, y)
    assert len(warned) == 2 and "'s7'" in warned[0] and "'s90'" in warned[0]
    assert remarks[:2] == [f"Caution: {message}" for message in warned]
    assert "heavy tails" in remarks[2]
    model.save(tmp_path / "model")
    for again in daskcca.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert again.summary() == model.summary()


def test_a_later_component_and_a_tuned_model_are_examined_too():
    x, y = with_outliers([20])
    y[:, 0] += 5 * x[:, 0]
    (message,), _ = cautions_of(SparseCCA(1, 1, 2), x, y)
    assert "correlation of component 1" in message
    warned, _ = cautions_of(SparseCCACV(1, 1), *with_outliers([20]))
    assert any("rests on a few samples: 1 of 200 ('20')" in message for message in warned)


def test_features_with_one_value_each_leave_nothing_without_it():
    x, y = np.zeros((2, 50, 1))
    x[9], y[9] = 3.0, 7.0
    (message,), _ = cautions_of(quick(1), x, y)
    assert "hold 98%" in message and "all but constant" in message


@pytest.fixture
def short_heads(monkeypatch):
    """Makes 2,000 samples count as large data."""
    monkeypatch.setattr(training_scores, "_HEAD_ROWS", (250, 250))


def test_large_ordinary_data_is_read_again_only_at_its_head(short_heads):
    x, y = planted(samples=2000)
    array, reads = counted(x, (250, 30))
    assert cautions_of(quick(), array, y) == ([], [])
    assert reads == {f"c/{row}/0": 2 if row == 0 else 1 for row in range(8)}


@pytest.mark.parametrize("row", [10, 1700])
def test_an_outlier_in_large_data_is_found_within_or_beyond_the_head(short_heads, row):
    x, y = with_outliers([row], samples=2000, size=80)
    array, reads = counted(x, (250, 6))
    (message,), remarks = cautions_of(quick(), array, y)
    assert f"1 of 2,000 ('{row}')" in message and "heavy tails" in remarks[1]
    assert reads["c/7/0"] == 2


@pytest.mark.parametrize("samples", [12, 30, 100, 1000])
def test_gaussian_data_gives_no_warning_whether_linked_or_not(samples):
    for seed in range(8):
        views = planted(seed, samples, strength=seed % 2)
        assert cautions_of(quick(), *views)[0] == []


@pytest.mark.parametrize(
    "shape",
    [lambda z: z, lambda z: np.exp(0.5 * z), lambda z: z > 0, lambda z: np.digitize(z, [0.5, 2])],
    ids=["gaussian", "skewed", "binary", "genotypes"],
)
def test_a_strong_link_of_any_shape_gets_no_caution(shape):
    for seed in range(3):
        views = (shape(view).astype(float) for view in planted(seed, 500, strength=1.5))
        assert cautions_of(quick(), *views) == ([], [])


def test_noise_gets_its_caution_even_if_skewed_or_autocorrelated(rng):
    month = np.arange(240)[:, None] * 2 * np.pi / 12
    kinds = {
        "heavy tails": [
            lambda: rng.lognormal(0, 1.5, (2, 100, 20)),
            lambda: rng.standard_t(1.5, (2, 300, 20)),
            lambda: 1.0 * (rng.random((2, 300, 40)) < 0.005),
        ],
        "autocorrelated": [
            lambda: autoregressive(rng, 0.8, (2, 240, 20)),
            lambda: autoregressive(rng, -0.8, (2, 240, 20)),
            lambda: autoregressive(rng, 1.0, (2, 500, 20)),
            lambda: (
                rng.normal(size=(2, 240, 20)) + 2 * np.sin(month + rng.uniform(0, 7, (2, 1, 20)))
            ),
        ],
    }
    for reason, draws in kinds.items():
        for draw in draws:
            remarks = [cautions_of(quick(), *draw())[1] for _ in range(4)]
            assert all(own and "no proof of a link" in own[-1] for own in remarks)
            assert any(reason in own[-1] for own in remarks)


def test_a_strong_link_between_long_series_gets_no_caution(rng):
    x, y = autoregressive(rng, 0.8, (2, 2000, 20))
    y[:, 0] += x[:, 3]
    assert cautions_of(quick(), x, y) == ([], [])


def test_steps_are_classes_unless_the_samples_have_dates(rng):
    x, y = rng.normal(size=(2, 300, 10)) + 2 * np.repeat([0, 1, 2], 100)[:, None]
    model = quick()
    assert cautions_of(model, x, y) == ([], [])
    assert "If they are in time order" in model.summary()
    days = pd.date_range("2000-01-01", periods=300)
    _, (remark,) = cautions_of(model, pd.DataFrame(x, days), pd.DataFrame(y, days))
    assert "autocorrelated" in remark


def test_a_fit_without_samples_says_what_was_not_checked():
    model = quick().fit_covariance(daskcca.covariance(*planted()))
    assert "not checked for outliers" in model.summary()


def test_an_unscaled_ridge_on_very_different_scales_is_named():
    x, y = linked()
    y = pd.DataFrame(y / y.std(axis=0), columns=list("abcdefghi"))
    y["c"] /= 1000
    y["f"] *= 2
    words = r"features of Y differ in scale.* from 0.001 \('c'\) to 2 \('f'\).*ridge='auto'"
    cov = daskcca.covariance(x, y)
    for call in (
        lambda: quick(ridge=0.1).fit(x, y),
        lambda: quick(ridge=0.1).fit_covariance(cov),
        lambda: SparseCCACV(1, 1, ridge_grid=[0, 1e-9, 10]).fit(x, y),
        lambda: daskcca.greedy_path(cov, 2, 2, ridge=0.1),
        lambda: daskcca.exhaustive(cov, 1, 1, ridge=0.1),
    ):
        with pytest.warns(DaskCCAWarning, match=words):
            call()
    without_c = None, np.array(y.columns != "c", float)
    for options in (
        {},
        {"ridge": "auto"},
        {"ridge": 0.1, "scale": True},
        {"ridge": (0.1, 0)},
        {"ridge": 1e-12},
        {"ridge": 0.1, "feature_weights": without_c},
    ):
        assert cautions_of(quick(**options), x, y)[0] == []
