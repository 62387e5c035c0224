"""Sparse samples give the Σ of the same values in NumPy, and are never made dense whole."""

import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import daskcca
from daskcca.covariances.on_demand.sample_passes import SamplePasses
from daskcca.covariances.sparse import products
from daskcca.data.sparse_matrix import SparseMatrix
from tests.helpers import STRATEGIES, assert_same_model, taking, whole


def counts(samples=300, n_x=40, n_y=6, density=0.08):
    """Sparse X with some full columns, and a dense Y that follows a few of them."""
    rng = np.random.default_rng(0)
    x = rng.integers(1, 9, (samples, n_x)) * (rng.random((samples, n_x)) < density)
    x[:, 3] = rng.poisson(4, samples)
    x[:, 5] = 0
    y = rng.normal(size=(samples, n_y))
    y[:, 1] += x[:, 3] - x[:, 7]
    y[:, 4] += x[:, 20]
    return x.astype(float), y


X, Y = counts()
pytestmark = pytest.mark.filterwarnings("ignore::daskcca.DaskCCAWarning")


def fit(x, y, confounds=None, **options):
    return daskcca.SparseCCA(3, 2, **{"refine": False, **options}).fit(x, y, confounds=confounds)


PLAIN = fit(X, Y)


def with_repeats(values):
    """CSR whose entries come in two halves each, and out of order."""
    once = sp.csr_array(values)
    twice = sp.hstack([once, once], format="csr")
    return sp.csr_array((twice.data / 2, twice.indices % values.shape[1], twice.indptr), once.shape)


def in_blocks(values, chunks=(70, 15), kind=sp.csr_matrix):
    return da.from_array(values, chunks).map_blocks(kind, meta=kind((0, 0)))


FORMS = {
    "csr_matrix": sp.csr_matrix,
    "csc_array of int8": lambda values: sp.csc_array(values.astype("i1")),
    "coo_array": sp.coo_array,
    "dok_matrix": sp.dok_matrix,
    "repeated entries": with_repeats,
    "two fields": lambda values: [sp.csr_array(values[:, :9]), sp.lil_array(values[:, 9:])],
    "Dask, CSR": in_blocks,
    "Dask, CSC": lambda values: in_blocks(values, (-1, 7), sp.csc_matrix),
    "Dask, undeclared": lambda values: da.from_array(values, 99).map_blocks(
        sp.csr_matrix, meta=np.empty((0, 0))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_fits_scores_and_predicts_as_numpy_does(form):
    x = FORMS[form](X)
    model = fit(x, Y)
    assert_same_model(model, PLAIN)
    scores = model.transform(x)
    assert isinstance(scores, da.Array if "Dask" in form else np.ndarray)
    np.testing.assert_allclose(scores, PLAIN.transform(X), atol=1e-9)
    np.testing.assert_allclose(model.predict(x), PLAIN.predict(X), atol=1e-9)
    assert model.score(x, Y) == pytest.approx(PLAIN.score(X, Y))


def test_the_users_matrix_is_left_as_it_was():
    for x in with_repeats(X), sp.csr_array(X):
        before = [array.copy() for array in (x.data, x.indices, x.indptr)]
        fit(x, Y, strategy="on-demand")
        for was, now in zip(before, (x.data, x.indices, x.indptr), strict=True):
            np.testing.assert_array_equal(now, was)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("form", ["csr_matrix", "Dask, CSR"])
def test_every_strategy_on_a_cluster(form, strategy, client):
    with taking(strategy):
        model = fit(FORMS[form](X), Y, strategy=strategy)
    assert_same_model(model, PLAIN)


@pytest.mark.parametrize("form", [sp.csr_array, in_blocks])
def test_samples_along_the_columns(form):
    model = fit(form(X.T), Y, sample_dim=(1, 0), strategy="on-demand")
    assert_same_model(model, PLAIN)
    np.testing.assert_allclose(model.transform(form(X.T)), PLAIN.transform(X), atol=1e-9)


@given(
    seed=st.integers(0, 99),
    density=st.sampled_from([0.0, 0.02, 0.15]),
    shift=st.sampled_from([0.0, 1e9]),
    memory=st.sampled_from(["150kB", "1GB"]),
)
def test_rows_and_blocks_lose_no_digits_to_large_means(seed, density, shift, memory):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(size=(90, 36)) * (rng.random((90, 36)) < density)
    values[:, [2, 32, 33]] = rng.integers(0, 4, (90, 3)) + shift
    values[:, 4], values[1:, 6] = 0.1, shift + 0.3
    centred = values.astype(np.longdouble) - values[0]
    centred -= centred.mean(axis=0)
    expected = (centred.T @ centred / 90).astype(float)
    slack = 1e-13 * np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    with dask.config.set({"daskcca.task-memory": memory, "scheduler": "sync"}):
        views = sp.csr_array(values[:, :32]), values[:, 32:]
        cov = daskcca.covariance(*views, strategy="on-demand")
        some = rng.permutation(36)[:9]
        block = cov._sigma.source.block(some)
        assert (np.abs(whole(cov) - expected) <= slack).all()
    assert (np.abs(block - expected[np.ix_(some, some)]) <= slack[np.ix_(some, some)]).all()


@pytest.mark.parametrize(
    ("start", "is_y_sparse"), [("exact", False), ("exact", True), ("sketch", True)]
)
def test_a_wide_search_skips_the_zeros(start, is_y_sparse, monkeypatch):
    monkeypatch.setattr(SamplePasses, "scan", lambda *_, **__: pytest.fail("a dense scan"))
    if not is_y_sparse:  # otherwise batches of chosen columns are gathered
        monkeypatch.setattr(SparseMatrix, "reads", lambda *_: pytest.fail("made dense"))
    x, y = counts(samples=150, n_x=700, n_y=600 if is_y_sparse else 20)
    y *= np.abs(y) > 1.7 * is_y_sparse
    confounds = x[:, 7] + np.random.default_rng(1).normal(size=150)
    model = daskcca.SparseCCA(3, 2, n_components=2, n_starts=2, start=start)
    expected = daskcca.greedy_path(daskcca.covariance(x, y, confounds=confounds), 3, 2, start=start)
    views = sp.csr_array(x), sp.csr_array(y) if is_y_sparse else y
    monkeypatch.setattr(products, "_SQUARED_ENTRIES", 1)
    cov = daskcca.covariance(*views, confounds=confounds, strategy="on-demand")
    found = daskcca.greedy_path(cov, 3, 2, start=start)
    np.testing.assert_allclose(found.correlation, expected.correlation)
    assert_same_model(
        model.fit_covariance(cov),
        daskcca.SparseCCA(**model.get_params()).fit(x, y, confounds=confounds),
    )


def test_products_with_combinations_and_scans_without_the_cache(monkeypatch):
    monkeypatch.setattr("daskcca.covariances.on_demand.source.narrow_view", lambda *_: None)
    cov = daskcca.covariance(Y, sp.csr_array(X), strategy="on-demand")
    source, cross = cov._sigma.source, np.cov(Y.T, X.T, bias=True)[:6, 6:]
    weights = np.random.default_rng(0).normal(size=(3, 40))
    np.testing.assert_allclose(source.cross_product(1, weights), weights @ cross.T)
    strengths = np.concatenate([np.abs(cross).max(axis=1), np.abs(cross).max(axis=0)])
    np.testing.assert_allclose(source.strengths(np.ones(46)), strengths)
    assert cov.io.rows_fetched == 0


@pytest.mark.parametrize("missing", ["mean", "drop-features"])
def test_stored_nans_are_missing_values(missing):
    x = X.copy()
    x[[4, 90], 7], x[5, 3], x[:, 11], x[200] = np.nan, np.nan, np.nan, np.nan
    model = fit(sp.csr_array(x), Y, missing=missing, strategy="on-demand")
    assert_same_model(model, fit(x, Y, missing=missing))
    with pytest.raises(daskcca.InputError, match="3 missing value.*sample '4'"):
        fit(sp.csr_array(x), Y, strategy="on-demand")


def test_a_survey_of_finite_values_never_falls_back(monkeypatch):
    monkeypatch.setattr(SparseMatrix, "reads", lambda *_: pytest.fail("made dense"))
    cov = daskcca.covariance(sp.csr_array(X), sp.csr_array(X[:, 6:9]), strategy="on-demand")
    np.testing.assert_allclose(whole(cov).diagonal()[:40], X.var(axis=0))


def test_cross_validation_and_tests():
    x = sp.csr_array(X)
    options = {"k_x": 3, "k_y": 2, "cv": 3, "ridge": "auto", "refine": False}
    tuned = daskcca.SparseCCACV(strategy="on-demand", **options).fit(x, Y)
    assert_same_model(tuned, daskcca.SparseCCACV(**options).fit(X, Y))
    for test in daskcca.permutation_test, daskcca.holdout_test:
        found, expected = (test(PLAIN, own, Y, n_permutations=9, random_state=0) for own in (x, X))
        np.testing.assert_allclose(found.null, expected.null)


def test_a_store_keeps_the_work_of_a_sparse_job_on_demand(tmp_path):
    x, y = counts(samples=60, n_x=400, n_y=300)
    passes = []
    for _ in range(2):
        cov = daskcca.covariance(sp.csr_array(x), y, store=tmp_path, strategy="on-demand")
        found = daskcca.greedy_path(cov, 2, 2).correlation
        passes.append(cov.io.data_passes)
        expected = daskcca.greedy_path(daskcca.covariance(x, y), 2, 2).correlation
        np.testing.assert_allclose(found, expected)
    assert passes[1] <= 1 < passes[0]


def test_a_store_knows_its_sparse_input(tmp_path):
    daskcca.covariance(sp.csr_array(X), Y, store=tmp_path)
    assert daskcca.covariance(sp.csc_array(X), Y, store=tmp_path).io.data_passes == 0
    with pytest.raises(daskcca.StoreError):
        daskcca.covariance(sp.csr_array(X[::-1]), Y, store=tmp_path)


@pytest.mark.parametrize("form", ["SciPy", "Dask"])
def test_memory_goes_with_the_stored_values(form):
    """Dense, X would take 288 MB."""
    shape, rng = (6_000, 6_000), np.random.default_rng(0)
    cells = [rng.integers(size, size=60_000) for size in shape]
    x = sp.csr_matrix((np.ones(60_000), cells), shape)
    y = rng.normal(size=(6_000, 2)) / 99 + x[:, [77, 5]].toarray()
    if form == "Dask":
        x = da.from_array(x, (1_000, -1), asarray=False, meta=x[:0, :0])
    tracemalloc.start()
    try:
        with dask.config.set(scheduler="sync"):
            model = daskcca.SparseCCA(1, 1, refine=False).fit(x, y)
            assert np.asarray(model.transform(x)).shape == (6_000, 1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert np.flatnonzero(model.x_weights_).tolist() in ([5], [77])
    assert peak < 2**25


def test_sparse_chunks_go_through_temporary_files(monkeypatch):
    saved = []
    monkeypatch.setattr("daskcca.data.graphs.scheduled.kept_in_memory", lambda _: 1)
    monkeypatch.setattr(
        "daskcca.data.graphs.pieces.load_npz", lambda file: saved.append(file) or sp.load_npz(file)
    )
    assert_same_model(fit(in_blocks(X), Y), PLAIN)
    assert len(set(saved)) == 15


def test_the_planner_computes_rows_of_tall_sparse_samples_on_demand():
    y = np.broadcast_to(np.float32(0), (200_000, 20))
    x = sp.eye_array(200_000, 8_000, format="csr")
    plan = daskcca.plan(x, y)
    assert plan.strategy == "on-demand" and "sparse" in plan.reason
    assert daskcca.plan(x[:, :500], y).strategy == "in-memory"


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (sp.csr_array(X * 1j), "Complex data"),
        (sp.csr_array((300, 0)), "0 feature"),
        (sp.csr_array(np.where(X > 7, np.inf, X)), "infinity"),
    ],
)
def test_bad_sparse_input_is_named(x, message):
    with pytest.raises(daskcca.InputError, match=message):
        fit(x, Y, strategy="on-demand")
