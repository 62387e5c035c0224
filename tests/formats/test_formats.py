"""Stores that a release wrote must open for good. Never rewrite the archives beside this file."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold

import daskcca
from daskcca.storage.container import FORMAT_VERSIONS
from tests import oracle
from tests.helpers import assert_same_model, whole

# The frozen Y has dates as its column names, to show that they are kept.
pytestmark = pytest.mark.filterwarnings("ignore:The samples of . are taken along")

HERE = Path(__file__).parent
# Whole-number arithmetic, so that every platform and NumPy gives the data that was stored.
VALUES = (np.arange(1, 60 * 9 + 1).reshape(60, 9) ** 3 % 1009 % 97).astype(float)
VALUES[:, 5] += VALUES[:, 1]
X = pd.DataFrame(
    VALUES[:, :5],
    columns=pd.MultiIndex.from_arrays([list("aabbc"), range(5)], names=["gene", "probe"]),
)
Y = pd.DataFrame(VALUES[:, 5:8], columns=pd.date_range("2000-01-01", periods=3, unit="s"))
CONFOUNDS = pd.DataFrame({"age": VALUES[:, 8], "batch": list("uv") * 30})
DESIGN = np.column_stack([VALUES[:, 8], np.arange(60) % 2])
RESIDUALS = [oracle.residualised(view.to_numpy(), DESIGN) for view in (X, Y)]


@pytest.fixture
def unpack(tmp_path):
    def unpacked(name):
        shutil.unpack_archive(HERE / f"{name}.zip", tmp_path / name)
        return tmp_path / name

    return unpacked


def test_every_format_version_has_a_store():
    for kind, newest in FORMAT_VERSIONS.items():
        assert all((HERE / f"{kind}-v{version}.zip").exists() for version in range(1, newest + 1))


def test_covariance_version_1(unpack):
    cov = daskcca.open_covariance(store := unpack("covariance-v1"))
    cov.verify()
    np.testing.assert_allclose(whole(cov), oracle.covariance(*RESIDUALS), atol=1e-9)
    path = daskcca.greedy_path(cov, 1, 1)
    assert (path.x_gene.item(), path.x_probe.item(), path.y_feature.dt.day.item()) == ("a", 1, 1)
    before = sorted(store.rglob("*"))
    reused = daskcca.SparseCCACV(2, 2, 2, store=store).fit(X, Y, confounds=CONFOUNDS)
    assert_same_model(reused, daskcca.SparseCCACV(2, 2, 2).fit(X, Y, confounds=CONFOUNDS))
    assert sorted(store.rglob("*")) == before


def test_an_unfinished_covariance_of_version_1_resumes(unpack):
    store = unpack("covariance-v1-unfinished")
    (run,) = store.glob("run-*")
    assert list(run.glob("work/partial/*/*"))
    np.testing.assert_allclose(
        whole(daskcca.covariance(X, Y, store)), oracle.covariance(X, Y), atol=1e-9
    )
    assert run.exists()


def test_model_version_1(unpack):
    model = daskcca.load(unpack("model-v1"))
    expected = daskcca.SparseCCA(2, 2, 2, ridge=(1.0, 2.0)).fit(*RESIDUALS)
    assert_same_model(model, expected)
    assert (model.k_x, model.ridge) == (2, (1.0, 2.0))
    scores = model.transform(X.iloc[:, ::-1], Y, confounds=CONFOUNDS)
    np.testing.assert_allclose(scores, expected.transform(*RESIDUALS), atol=1e-9)
    assert model.weights()[0].indexes["feature"].equals(X.columns)


def test_tuned_model_version_1(unpack):
    model = daskcca.load(unpack("model-v1-tuned"))
    expected = daskcca.SparseCCACV(2, 2, KFold(3), ridge_grid=[0, 50]).fit(X, Y)
    assert_same_model(model, expected)
    np.testing.assert_allclose(
        model.cv_results_.test_correlation, expected.cv_results_.test_correlation
    )
    assert (model.k_x_, model.k_y_, model.ridge_) == (expected.k_x_, expected.k_y_, expected.ridge_)


def test_a_model_of_version_1_says_what_needs_a_refit_even_if_saved_again(unpack):
    store = unpack("model-v1")
    daskcca.load(store).save(store, overwrite=True)
    model = daskcca.load(store)
    for call in model.loadings, model.stand_ins, model.explained_variance, lambda: model.predict(X):
        with pytest.raises(daskcca.InputError, match="need a refit"):
            call()
    assert "need a refit" in model.summary()
    assert model.fit(X, Y).loadings()[0].shape == (2, 5)
