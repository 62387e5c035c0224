"""With ``missing="mean"``, only a sample without any value scores NaN, whatever holds it."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from scipy.sparse import csr_array

import daskcca
from tests.helpers import counted, planted

X, Y = planted(samples=60, n_x=200, x=[2], y=[4], strength=3)
GAPS = X.copy()
GAPS[[0, 33]] = GAPS[41, :-1] = GAPS[5, :100] = GAPS[[1, 30], 2] = np.nan


def chunked(values):
    return da.from_array(values, (20, 50))


KINDS = {
    "Zarr": lambda values: zarr.create_array({}, data=values, chunks=(20, 50)),
    "sparse": csr_array,
    "Dask": chunked,
    "masked Dask": lambda values: da.ma.masked_equal(chunked(np.nan_to_num(values)), 0),
    "sparse Dask": lambda values: chunked(values).map_blocks(csr_array),
    "impure Dask": lambda values: chunked(values).map_blocks(lambda chunk: chunk),
    "samples last": lambda values: xr.DataArray(
        chunked(values).T.reshape(4, 50, 60).map_blocks(np.copy), dims=("lat", "lon", "sample")
    ),
    "then loaded": lambda values: {"a": chunked(values[:, :50]), "b": values[:, 50:]},
    "then Dask": lambda values: {"a": values[:, :50], "b": chunked(values[:, 50:])},
}


def assert_only_empty_samples_score_nan(given):
    sample_dim = "sample" if isinstance(given(X), xr.DataArray) else None
    model = daskcca.SparseCCA(1, 1, missing="mean", sample_dim=(sample_dim, None))
    scores = model.fit(given(X), Y).transform(given(GAPS))
    expected = np.nan_to_num((GAPS[:, 2] - X[:, 2].mean()) / X[:, 2].std())
    expected[[0, 33]] = np.nan
    np.testing.assert_allclose(np.asarray(scores)[:, 0], expected, atol=1e-12)
    return scores


@pytest.mark.parametrize("kind", KINDS)
def test_a_sample_with_other_values_is_filled_in(kind):
    scores = assert_only_empty_samples_score_nan(KINDS[kind])
    assert dask.is_dask_collection(scores) == (kind not in ("sparse", "then Dask"))


@pytest.mark.slow
def test_on_a_cluster_also_if_it_holds_the_chunks(client):
    assert_only_empty_samples_score_nan(chunked)
    assert_only_empty_samples_score_nan(lambda values: client.persist(chunked(values) + 0))


def test_other_chunks_of_a_dask_array_are_read_only_where_there_is_a_gap():
    x = X.copy()
    x[25, :50] = np.nan
    array, reads = counted(x, (20, 50))
    scores = daskcca.SparseCCA(1, 1, missing="mean").fit(X, Y).transform(da.from_zarr(array))
    assert not reads
    assert scores.compute()[25] == 0
    assert set(reads) == {"c/0/0", "c/1/0", "c/2/0", "c/1/1"}
