"""Bad input is refused with its cause and remedy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import daskcca
from tests.helpers import STRATEGIES, counted, linked, taking, to_zarr, whole

X, Y = linked()


def with_value(values, value):
    changed = values.copy()
    changed[150, 3] = value
    return changed


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, Y[:-1], "200 samples and Y has 199"),
        (X[:1], Y[:1], "at least two samples"),
        (X[:0], Y[:0], "0 sample"),
        (X[:, :0], Y, "0 feature"),
        (X.astype(str), Y, "holds text"),
        (X.astype(str).astype(object), Y, "holds text"),
        (X, Y * 1j, "Complex"),
        (pd.DataFrame(X).assign(name="a"), Y, "not real numbers.*'name'"),
        ([[1, 2], [3]], Y, "rectangular"),
        ("absent.zarr", Y, "absent.zarr"),
    ],
)
def test_bad_views_are_refused_before_a_strategy_is_chosen(x, y, message):
    for call in daskcca.plan, daskcca.covariance:
        with pytest.raises(daskcca.InputError, match=message):
            call(x, y)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (with_value(X, np.inf), Y, r"infinity, first at sample '150', feature X\[3\]"),
        (X, with_value(Y, -np.inf), r"infinity.*Y\[3\]"),
        (X * 1e200, Y, "overflow.*Rescale"),
    ],
)
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_bad_values(x, y, message, strategy):
    with taking(strategy), pytest.raises(daskcca.InputError, match=message):
        daskcca.covariance(x, y, strategy=strategy)


def test_a_view_cannot_lose_all_its_features():
    y = np.where(np.eye(200, 9), np.nan, Y)
    with pytest.raises(daskcca.InputError, match="Every feature of Y.*missing='mean'"):
        daskcca.covariance(X, y, missing="drop-features")


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_an_unreadable_chunk_is_reported_with_its_samples(strategy, tmp_path, monkeypatch):
    def unreachable(*arguments):
        raise OSError("Stale file handle")

    path = to_zarr(tmp_path / "x", X, (50, 12))
    monkeypatch.setattr("zarr.Array.__getitem__", unreachable)
    with (
        taking(strategy),
        pytest.raises(daskcca.InputError, match="samples 0 to 199.*Stale.*reachable"),
    ):
        daskcca.covariance(path, Y, strategy=strategy)


def test_running_out_of_memory_is_blamed_neither_on_an_input_nor_on_a_store(tmp_path, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    path, cov = to_zarr(tmp_path / "x", X, (50, 12)), daskcca.covariance(X, Y, tmp_path / "s")
    monkeypatch.setattr("zarr.Array.__getitem__", exhausted)
    for call in lambda: daskcca.covariance(path, Y), lambda: cov.rows([0]):
        with pytest.raises(MemoryError):
            call()


@pytest.mark.parametrize("value", [99.0, np.nan])
def test_an_array_changed_under_an_on_demand_covariance_is_noticed(value):
    x = X.copy()
    cov = daskcca.covariance(x, Y, strategy="on-demand")
    x[150, 3] = value
    with pytest.raises(daskcca.InputError, match="input changed"):
        cov.rows([3])


def test_variables_without_the_sample_dimension_are_left_out_aloud():
    data = xr.Dataset({"values": (("s", "f"), X), "area": ("f", np.ones(12))})
    with pytest.warns(daskcca.DaskCCAWarning, match="no dimension 's': 'area'"):
        assert daskcca.plan(data, Y, sample_dim="s").n_x == 12


def test_variables_of_one_view_must_have_the_same_samples():
    with pytest.raises(daskcca.InputError, match=r"X\[a\] has 200 samples and X\[b\] has 199"):
        daskcca.plan({"a": X, "b": X[:-1]}, Y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k_x": 0}, "k_x must be a whole number of at least 1"),
        ({"k_y": 2.5}, "k_y must be"),
        ({"k_x": 13}, "k_x=13 is more than the 12"),
        ({"ridge": -1}, "ridge must be"),
        ({"ridge": (1, 2, 3)}, "ridge must be"),
        ({"ridge": np.nan}, "ridge must be"),
        ({"model": "pca"}, "'cca', 'pls'"),
        ({"method": "fast"}, "'bound', 'exact'"),
        ({"n_components": 0}, "n_components"),
        ({"align": "outer"}, "'inner'"),
        ({"missing": "zero"}, "'mean'"),
        ({"precision": "half"}, "'float32'"),
        ({"strategy": "lazy"}, "'on-demand'"),
        ({"sample_dim": 5}, "no dimension"),
        ({"sample_dim": (0, 0, 0)}, "a pair with one for each view"),
        ({"store": 3}, "must be a path"),
        ({"feature_weights": ([1, 2], None)}, "does not fit"),
    ],
)
def test_bad_options_are_refused_before_any_chunk_is_read(options, message):
    x, reads = counted(X, (50, 12))
    with pytest.raises(daskcca.InputError, match=message):
        daskcca.SparseCCA(**{"k_x": 2, "k_y": 2, **options}).fit(x, Y)
    assert not reads


@pytest.mark.parametrize(("k_x", "k_y"), [(0, 1), (1, 10), (None, 1), (True, 1)])
def test_a_path_refuses_impossible_sizes(k_x, k_y):
    with pytest.raises(daskcca.InputError, match="k_[xy]"):
        daskcca.greedy_path(daskcca.covariance(X, Y), k_x, k_y)


def test_confounds_without_columns_are_refused():
    with pytest.raises(daskcca.InputError, match="no columns. Pass None"):
        daskcca.covariance(X, Y, confounds=np.empty((200, 0)))


def test_a_view_of_constants_is_refused():
    with pytest.raises(daskcca.InputError, match="Y has no variable that varies"):
        daskcca.SparseCCA(1, 1).fit(X, np.ones((200, 3)))


@pytest.mark.parametrize("indices", [[21], [-1], [0.5], [[0]]])
def test_rows_refuses_bad_indices(indices):
    with pytest.raises(daskcca.InputError, match="from 0 to 20"):
        daskcca.covariance(X, Y).rows(indices)


@pytest.mark.parametrize(
    ("sxx", "sxy", "message"),
    [
        ([[1, 0.5], [0.1, 1]], [[0], [0]], "not symmetric"),
        ([[1, 2], [2, 1]], [[0], [0]], "semi-definite"),
        ([[1, 0], [0, 1]], [[0.8], [0.8]], "semi-definite"),
        ([[1, 0], [0, -1]], [[0], [0]], "negative"),
        ([[1, 0], [0, 0]], [[0], [0.1]], "without variance"),
        ([[1, 0], [0, 1]], [[0, 0]], "shapes"),
        ([1, 1], [[0], [0]], "2-D matrix"),
        ([[1, 0], [0, np.nan]], [[0], [0]], "NaN"),
    ],
)
def test_a_matrix_that_is_not_a_covariance(sxx, sxy, message):
    with pytest.raises(daskcca.InputError, match=message):
        daskcca.Covariance.from_matrices(sxx, [[1.0]], sxy)


def test_given_frames_keep_their_labels():
    sigma = pd.DataFrame(np.hstack([X[:, :2], Y[:, :1]]), columns=list("abc")).cov()
    blocks = sigma.iloc[:2, :2], sigma.iloc[2:, 2:], sigma.iloc[:2, 2:]
    cov = daskcca.Covariance.from_matrices(*blocks, n_samples=200)
    np.testing.assert_allclose(whole(cov), sigma)
    assert set(daskcca.greedy_path(cov, 2, 1).x_feature.values) == {"a", "b"}
    with pytest.raises(daskcca.InputError, match="different orders"):
        daskcca.Covariance.from_matrices(*blocks[:2], blocks[2][::-1])


def test_labels_show_a_mixed_up_cross_block_that_would_pass_as_a_covariance(rng):
    sigma = pd.DataFrame(rng.normal(size=(200, 4)), columns=list("abcd")).cov()
    sxx, syy, sxy = sigma.iloc[:2, :2], sigma.iloc[2:, 2:], sigma.iloc[:2, 2:]
    with pytest.raises(daskcca.InputError, match="sxy has Y in its rows"):
        daskcca.Covariance.from_matrices(sxx, syy, sxy.T)
    with pytest.raises(daskcca.InputError, match="different orders"):
        daskcca.Covariance.from_matrices(sxx, syy.to_numpy(), sxy[::-1])
    cov = daskcca.Covariance.from_matrices(sxx, syy.to_numpy(), sxy)
    np.testing.assert_allclose(whole(cov), sigma)


@pytest.mark.parametrize("store", ["data/x.zarr", "data/x.zarr/inner", "data", "link"])
def test_a_store_may_not_overlap_an_input(tmp_path, store):
    path = to_zarr(tmp_path / "data" / "x.zarr", X, (50, 12))
    (tmp_path / "link").symlink_to(path)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(daskcca.StoreError, match="overlaps the input"):
        daskcca.covariance(path, Y, store=tmp_path / store, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("name", ["thesis.txt", "zarr.json"])
def test_someone_elses_files_are_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    for store in tmp_path, tmp_path / name:
        with pytest.raises(daskcca.StoreError, match="not a daskcca store"):
            daskcca.covariance(X, Y, store=store, overwrite=True)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "mine")]
