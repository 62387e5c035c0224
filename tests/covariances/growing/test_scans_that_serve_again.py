"""A saved scan serves a fit with slightly other scales, and one of sparse samples resumes."""

import numpy as np
import pytest
import scipy.sparse

import daskcca
from daskcca.covariances.on_demand.pair import OnDemandPair
from tests import oracle
from tests.helpers import assert_same_model, linked

X, Y = linked(samples=60, n_x=200, n_y=160)


@pytest.fixture(autouse=True)
def rescoring_of_few_rows(monkeypatch):
    monkeypatch.setattr("daskcca.covariances.on_demand.saved.rescoring._LEAST_ROWS", 1)
    monkeypatch.setattr("daskcca.storage.lease._SETTLE_SECONDS", 0)


def source_of(store, x, y, **options):
    return daskcca.covariance(x, y, store, strategy="on-demand", **options)._sigma.source


def plain_strengths(x, y, scale):
    n_x = x.shape[1]
    cross = np.abs(oracle.covariance(x, y) * scale * scale[:, None])[:n_x, n_x:]
    return np.concatenate([cross.max(axis=1), cross.max(axis=0)])


@pytest.mark.parametrize("exact", [3, 1024], ids=["float32", "float64"])
def test_only_a_few_changed_scales_spare_the_scan(exact, tmp_path, tasks, rng, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.screening.EXACT_STRENGTHS", exact)
    age = rng.normal(size=(60, 1))
    residuals = [oracle.residualised(view, age) for view in (X, Y)]

    def scans(scale):
        tasks.clear()
        found = source_of(tmp_path, X, Y, confounds=age).strengths(scale)
        expected = plain_strengths(*residuals, scale)
        np.testing.assert_allclose(found, expected, rtol=1e-5 if exact == 3 else 1e-11)
        assert found.max() == pytest.approx(expected.max(), rel=1e-11)
        return tasks["strongest-pairs"] > 0

    scale = 1 / np.hstack(residuals).std(axis=0) * (np.arange(360) != 9)
    assert scans(scale)
    strongest = np.argsort(-plain_strengths(*residuals, scale))[:4]
    for change in 0.5, 1.5, [0.9, 1.2, 1.01, 0.99]:
        changed = scale * np.repeat([3.0, 0.7], [200, 160])
        changed[strongest] *= change
        assert not scans(changed)
    assert scans(scale * rng.uniform(0.9, 1.1, 360))
    assert scans(scale * (np.arange(360) != strongest[0]))


def test_an_automatic_ridge_with_another_k_needs_no_scan(tmp_path, tasks):
    x, y = X.copy(), Y.copy()
    x[5, 3] = y[8, 6] = 40 * max(X.std(), Y.std())
    for k in 3, 5, 2:
        options = {"k_x": k, "k_y": k, "ridge": "auto", "refine": False}
        tasks.clear()
        model = daskcca.SparseCCA(strategy="on-demand", store=tmp_path, **options).fit(x, y)
        assert "heavy-tailed features" in model.summary()
        assert (tasks["strongest-pairs"] > 0) == (k == 3)
        assert_same_model(model, daskcca.SparseCCA(**options).fit(x, y))


@pytest.mark.parametrize("widths", [(40, 50), (50, 40)])
def test_a_scan_of_sparse_samples_resumes_from_its_last_pass(widths, tmp_path, rng, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.on_demand.sample_passes.largest_batch", lambda *_: 10)
    x, y = (rng.poisson(0.1, (60, width)) for width in widths)
    scale, passes, score = rng.uniform(1, 2, 90), [], OnDemandPair.strengths_of

    def killed_in_the_fourth(pair, view, chosen, *arguments):
        passes.append(chosen[0])
        if len(passes) == 4:
            raise KeyboardInterrupt
        return score(pair, view, chosen, *arguments)

    def strengths():
        views = [scipy.sparse.csr_array(x), Y[:, :2], scipy.sparse.csr_array(y)]
        return source_of(tmp_path, views, None).pair(0, 2).strengths(scale)

    monkeypatch.setattr(OnDemandPair, "strengths_of", killed_in_the_fourth)
    with pytest.raises(KeyboardInterrupt):
        strengths()
    for _ in range(2):
        np.testing.assert_allclose(strengths(), plain_strengths(x, y, scale), atol=1e-13)
        assert passes == [0, 10, 20, 30, 30]
