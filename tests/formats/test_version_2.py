"""Models of format 2, and result files of format 1, must open for good. `freeze.py` wrote them."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold

import daskcca
from daskcca.estimators.base import fit_of
from daskcca.inference.result_files import RESULT_VERSION, read_result
from tests import oracle
from tests.formats.test_formats import DESIGN, HERE, VALUES
from tests.helpers import assert_same_model

pytestmark = pytest.mark.filterwarnings("ignore:Cross-validation chose the edge")

IDS = pd.Index([f"s{at}" for at in range(60)], name="sample")
X = pd.DataFrame(VALUES[:, :5], IDS, list("abcde")).assign(twin=VALUES[:, 1] + VALUES[:, 0] / 4)
Y = pd.DataFrame(VALUES[:, 5:8], IDS, list("pqr"))
CONFOUNDS = pd.DataFrame({"age": VALUES[:, 8], "batch": list("uv") * 30}, IDS)
RESIDUALS = [oracle.residualised(view.to_numpy(), DESIGN) for view in (X, Y)]
# By the suffix of their files.
ESTIMATORS = {
    "": lambda: daskcca.SparseCCA(2, 2, 2, ridge=(1.0, 2.0)),
    "-auto": lambda: daskcca.SparseCCA((2, 1), 2, 2, ridge="auto", start="sketch"),
    "-tuned": lambda: daskcca.SparseCCACV(1, 2, KFold(3), ridge_grid=[0, 50], n_components=2),
}


@pytest.fixture(params=["zip", "pickle"])
def frozen(request, tmp_path):
    def opened(suffix):
        file = HERE / f"model-v2{suffix}.{request.param}"
        if request.param == "pickle":
            return pickle.loads(file.read_bytes())
        shutil.unpack_archive(file, tmp_path / file.stem)
        return daskcca.load(tmp_path / file.stem)

    return opened


@pytest.mark.parametrize("suffix", ESTIMATORS)
def test_all_that_was_stored_follows_from_the_stored_weights(frozen, suffix):
    model = frozen(suffix)
    assert repr(model) == repr(ESTIMATORS[suffix]())
    u, v = model.transform(X, Y, confounds=CONFOUNDS)
    assert_allclose(u, RESIDUALS[0] @ model.x_weights_, atol=1e-9)
    assert_allclose(u.corrwith(v), model.correlations_)
    alike = np.corrcoef(np.hstack([*RESIDUALS, u, v]).T)
    assert_allclose(
        np.hstack([model.loadings()[0], model.loadings(cross=True)[1]]), alike[9:11, :9]
    )
    assert_allclose(np.hstack([model.loadings(cross=True)[0], model.loadings()[1]]), alike[11:, :9])
    unexplained = oracle.residualised(Y.to_numpy(), np.hstack([DESIGN, u]))
    assert_allclose(model.predict(X, confounds=CONFOUNDS), Y - unexplained)
    twin = model.stand_ins().iloc[0]
    assert {twin.label, twin.stand_in} == {"b", "twin"}
    assert twin.similarity == pytest.approx(alike[1, 5])
    x, y, links = fit_of(model).links_between(0, 1)
    assert_allclose(links, alike[np.ix_(x, 6 + y)])
    assert fit_of(model).departures.tamed.shape == (2,)
    assert "loading" in model.summary()


def test_a_model_is_the_one_that_a_fit_gives(frozen):
    model, expected = frozen(""), ESTIMATORS[""]().fit(X, Y, confounds=CONFOUNDS)
    assert_same_model(model, expected)
    assert_allclose(model.stand_ins().correlation, expected.stand_ins().correlation)
    with pytest.warns(daskcca.DaskCCAWarning, match="30 of these 30 samples"):
        daskcca.holdout_test(model, X[:30], Y[:30], 9, confounds=CONFOUNDS[:30])


def test_a_tuned_model_keeps_each_components_curves_and_its_splitter(frozen):
    model = frozen("-tuned")
    results = model.cv_results_
    assert model.fit(X, Y, confounds=CONFOUNDS).cv_results_.sizes["component"] == 2
    for name in "test_correlation", "mean_test_correlation", "standard_error", "best_score":
        assert_allclose(results[name], model.cv_results_[name])


def test_result_files():
    assert all((HERE / f"stability-v{1 + at}.json").exists() for at in range(RESULT_VERSION))
    test = read_result(HERE / "significance-v1.json", None)
    assert (test.pvalue, test.null.shape, test.scheme) == (0.1, (9, 2), "free")
    plain = oracle.blocks(oracle.covariance(*RESIDUALS), 6, ridge=(1.0, 2.0))
    assert float(test.statistic[0]) == pytest.approx(oracle.best_subset(plain, 2, 2)[0])
    stability = read_result(HERE / "stability-v1.json", None)
    assert (stability.n_resamples, stability.y_frequency.sel(feature="p")) == (4, 1)
