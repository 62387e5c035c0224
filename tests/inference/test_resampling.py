"""Permutation tests and stability."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone

import daskcca
from daskcca.inference.seeds import generator_for
from daskcca.inference.shuffles import Shuffle
from tests import oracle
from tests.helpers import linked, planted, to_zarr

GREEDY = daskcca.SparseCCA(3, 2, refine=False)


@pytest.mark.slow
def test_on_noise_the_test_rejects_about_one_data_set_in_twenty():
    rejections = 0
    for seed in range(200):
        x, y = np.random.default_rng(seed).normal(size=(2, 60, 200))
        rejections += daskcca.permutation_test(GREEDY, x, y, 19, random_state=seed).pvalue <= 0.05
    assert 4 <= rejections <= 18


def test_a_planted_signal_is_significant_and_a_spare_component_is_not():
    result = daskcca.permutation_test(
        clone(GREEDY).set_params(n_components=2), *planted(), 99, random_state=0
    )
    assert result.pvalue == 0.01
    assert result.pvalues[1] > 0.05


@pytest.mark.parametrize("keeps_cross", [True, False])
@pytest.mark.parametrize("case", ["plain", "confounds", "gaps", "tuned", "uncentred"])
@pytest.mark.filterwarnings("ignore:Missing values")
def test_each_permutation_repeats_the_whole_selection(case, keeps_cross, rng, monkeypatch):
    if not keeps_cross:
        monkeypatch.setattr("daskcca.inference.permuted_source._KEPT_CELLS", 50)
    x, y = linked(samples=50)
    model = daskcca.SparseCCA(3, 3, n_starts=2, missing="mean", center=case != "uncentred")
    confounds, explained = None, 0 * y
    if case in ("confounds", "tuned"):
        confounds = rng.normal(size=(50, 2)) + x[:, :2]
        explained = y - oracle.residualised(y, confounds)
    if case == "gaps":
        y[rng.random(y.shape) < 0.1] = np.nan
    if case == "tuned":
        model = daskcca.SparseCCACV(3, 3, 3)
    result = daskcca.permutation_test(model, x, y, 4, random_state=7, confounds=confounds)
    orders = [
        np.arange(50),
        *(Shuffle(50, None, 1).draw(generator_for(7, at)) for at in range(1, 5)),
    ]
    fits = [
        clone(model).fit(x, explained + (y - explained)[o], confounds=confounds) for o in orders
    ]
    expected = [fit.best_score_ if case == "tuned" else fit.correlations_[0] for fit in fits]
    np.testing.assert_allclose([*result.statistic, *result.null[:, 0]], expected, atol=1e-9)


def test_permuting_within_groups_discounts_a_link_that_is_only_between_them(rng):
    groups = np.repeat(list("abcd"), 20)
    x, y = rng.normal(size=(2, 80, 10)) + 2 * np.repeat(np.arange(4), 20)[:, None]
    assert daskcca.permutation_test(GREEDY, x, y, 49, random_state=0).pvalue == 0.02
    assert daskcca.permutation_test(GREEDY, x, y, 49, random_state=0, groups=groups).pvalue > 0.1
    with pytest.raises(daskcca.InputError, match="No samples can change places"):
        daskcca.permutation_test(GREEDY, x, y, 9, groups=groups, block_size=20)


def test_a_saturated_fit_is_never_significant(rng):
    x, y = rng.normal(size=(2, 10, 30))
    assert daskcca.permutation_test(daskcca.SparseCCA(6, 6), x, y, 19).pvalue == 1


def test_seeded_results_do_not_depend_on_the_workers(request):
    x, y = linked(samples=40)

    def results():
        test = daskcca.permutation_test(GREEDY, x, y, 30, random_state=3)
        return test.null, daskcca.stability(GREEDY, x, y, 30, random_state=3).x_frequency

    with dask.config.set(scheduler="synchronous"):
        alone = results()
    request.getfixturevalue("client")
    for first, second in zip(alone, results(), strict=True):
        xr.testing.assert_allclose(first, second, atol=1e-12, rtol=0)


def test_data_too_large_to_permute_is_sent_to_the_holdout_test(tmp_path):
    x, y = planted(samples=4000)
    lazy = (
        to_zarr(tmp_path / "x", x[2000:], (200, 10)),
        to_zarr(tmp_path / "y", y[2000:], (200, 10)),
    )
    model = clone(GREEDY).fit(x[:2000], y[:2000])
    with dask.config.set({"daskcca.task-memory": "1MB"}):
        with pytest.raises(daskcca.ResourceError, match="holdout_test"):
            daskcca.permutation_test(model, *lazy)
        result = daskcca.holdout_test(model, *lazy, 99, random_state=0)
    assert result.pvalue == 0.01
    assert float(result.statistic[0]) == pytest.approx(
        oracle.correlation(*model.transform(x[2000:], y[2000:]))
    )
    assert daskcca.holdout_test(model, x[2000:], -y[2000:], 99).pvalue == 1


def test_the_holdout_test_is_calibrated_under_a_strong_confound():
    pvalues = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        age = rng.normal(size=(330, 1))
        x, y = rng.normal(size=(2, 330, 4)) + 5 * age
        model = clone(GREEDY).fit(x[:30], y[:30], confounds=age[:30])
        pvalues.append(
            daskcca.holdout_test(
                model, x[30:], y[30:], 39, random_state=0, confounds=age[30:]
            ).pvalue
        )
    assert 0.38 < np.mean(pvalues) < 0.62


def test_stability_counts_what_a_plain_loop_chooses_in_and_out_of_core(tmp_path):
    x, y = planted(samples=2000, strength=0.3)
    counts = np.zeros(30)
    for draw in range(6):
        rows = generator_for(1, draw).permutation(2000) < 1000
        counts += clone(GREEDY).fit(x[rows], y[rows]).x_weights_[:, 0] != 0
    assert np.count_nonzero(counts % 6) > 0
    path = to_zarr(tmp_path / "x", x, (200, 10))
    for memory in "1GB", "1MB":
        with dask.config.set({"daskcca.task-memory": memory}):
            result = daskcca.stability(GREEDY, path, y, 6, random_state=1)
        np.testing.assert_array_equal(result.x_frequency, counts / 6)


@pytest.mark.parametrize("model", [GREEDY, daskcca.SparseCCACV(4, 4, 3)], ids=["fixed", "tuned"])
def test_planted_variables_are_stable_and_labelled(model):
    x, y = planted(samples=2000)
    cube = xr.DataArray(x.reshape(2000, 5, 6), {"lat": np.arange(5) * 10}, ("time", "lat", "lon"))
    frame = pd.DataFrame(y).add_prefix("gene")
    result = daskcca.stability(model, cube, frame, 10, random_state=0, groups=np.arange(2000) // 5)
    assert result.x_frequency.sel(lat=10, lon=5) == result.y_frequency.sel(feature="gene20") == 1
    assert set(result.to_frame().query("frequency > 0.9").position) == {2, 11, 17, 4, 20}
    assert "gene20" in repr(result)


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_the_holdout_test_notices_the_training_samples(precision):
    model = clone(GREEDY).set_params(precision=precision).fit(*linked())
    with pytest.warns(daskcca.DaskCCAWarning, match="fitted on"):
        daskcca.holdout_test(model, *linked(), 9)
