"""Σ is the same whatever the container, chunking, memory, scheduler or strategy."""

import gc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import get_task_stream
from hypothesis import given
from hypothesis import strategies as st

import daskcca
from tests import oracle
from tests.helpers import STRATEGIES, assert_same_model, counted, linked, taking, to_zarr, whole


def assert_right(cov, x, y, center=True):
    expected = oracle.covariance(x, y, center)
    assert (cov.n_samples, cov.n_x, cov.n_y) == (len(x), x.shape[1], y.shape[1])
    np.testing.assert_allclose(whole(cov), expected, atol=1e-13 * np.abs(expected).max(), rtol=0)


CONTAINERS = {
    "numpy": lambda v, path: v,
    "fortran": lambda v, path: np.asfortranarray(v),
    "list": lambda v, path: v.tolist(),
    "zarr v2": lambda v, path: to_zarr(path, v, (64, 5), zarr_format=2),
    "zarr v3 shards": lambda v, path: to_zarr(path, v, (16, 2), shards=(64, 4)),
    "zarr.Array": lambda v, path: zarr.open_array(to_zarr(path, v, (200, 1))),
    "dask": lambda v, path: da.from_array(v, ((1, 0, 120, 79), 4)),
    "dask from zarr": lambda v, path: da.from_zarr(str(to_zarr(path, v, (30, 7)))),
    "dask persisted": lambda v, path: (da.from_array(v, (70, 5)) + 0).persist(),
    "dask of unknown length": lambda v, path: (d := da.from_array(v, 60))[d[:, 0] < np.inf],
    "xarray": lambda v, path: xr.DataArray(v, dims=("s", "f")).chunk(s=33),
    "npy": lambda v, path: np.save(f"{path}.npy", v) or f"{path}.npy",
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("on_cluster", [False, True])
def test_every_container_gives_the_same_covariance(container, on_cluster, tmp_path, request):
    if on_cluster:
        request.getfixturevalue("client")
    x, y = linked()
    given_x, given_y = CONTAINERS[container](x, tmp_path / "x"), da.from_array(y, (47, 9))
    for strategy in STRATEGIES:
        with taking(strategy):
            assert_right(daskcca.covariance(given_x, given_y, strategy=strategy), x, y)


@pytest.mark.slow
@given(
    x_chunks=st.tuples(st.integers(20, 300), st.integers(1, 8), st.integers(2, 9)),
    y_chunks=st.tuples(st.integers(20, 300), st.integers(5, 40)),
    axis=st.integers(0, 2),
    memory=st.sampled_from(["500kB", "1MB", "1GB"]),
    strategy=st.sampled_from(STRATEGIES),
    center=st.booleans(),
)
def test_chunking_and_memory_do_not_matter(x_chunks, y_chunks, axis, memory, strategy, center):
    x, y = linked(1, 300, 72, 40)
    chunks = list(x_chunks[1:])
    chunks.insert(axis, x_chunks[0])
    cube = zarr.create_array(
        {}, data=np.moveaxis(x.reshape(300, 8, 9), 0, axis), chunks=tuple(chunks)
    )
    with dask.config.set({"daskcca.task-memory": memory}), taking(strategy):
        options = {"sample_dim": (axis, 0), "strategy": strategy, "center": center}
        assert_right(daskcca.covariance(cube, da.from_array(y, y_chunks), **options), x, y, center)


@pytest.mark.parametrize("scheduler", ["threads", "synchronous", "cluster"])
@pytest.mark.parametrize("strategy", ["stored", "on-demand"])
def test_many_tiles_and_steps_give_the_same_model(
    scheduler, strategy, tmp_path, request, monkeypatch
):
    x, y = linked(2, 900, 50, 45)
    expected = daskcca.SparseCCA(4, 4, 2, n_starts=3).fit(x, y)
    paths = to_zarr(tmp_path / "x", x, (100, 16)), to_zarr(tmp_path / "y", y, (150, 20))
    monkeypatch.setattr("daskcca.covariances.planning.tiling.STEP_CELLS", 2**13)
    config = (
        request.getfixturevalue("client") and {}
        if scheduler == "cluster"
        else {"scheduler": scheduler}
    )
    with dask.config.set({"daskcca.task-memory": "260kB", **config}), taking(strategy):
        assert daskcca.plan(*paths, strategy=strategy).tiles > (strategy == "stored")
        model = daskcca.SparseCCA(4, 4, 2, n_starts=3, strategy=strategy).fit(*paths)
    assert_same_model(model, expected)


def test_on_demand_works_when_the_samples_do_not_fit_in_memory(tmp_path, monkeypatch):
    x, y = linked(3, 700, 150, 90)
    expected = daskcca.SparseCCA(5, 4, 2, n_starts=3, ridge=0.2).fit(x, y)
    paths = to_zarr(tmp_path / "x", x, (200, 40)), to_zarr(tmp_path / "y", y, (350, 30))
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    with dask.config.set({"daskcca.task-memory": "800kB"}):
        assert not daskcca.plan(*paths, strategy="on-demand").holds_samples
        cov = daskcca.covariance(*paths, strategy="on-demand")
        assert_same_model(
            daskcca.SparseCCA(5, 4, 2, n_starts=3, ridge=0.2).fit_covariance(cov), expected
        )
        cov = daskcca.covariance(*paths, strategy="on-demand")
        zarr.open_array(paths[0])[-5:] = 0
        with pytest.raises(daskcca.InputError, match="input changed"):
            cov.rows([3])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_input_chunk_is_read_once(strategy):
    x, y = linked(samples=3000, n_x=40, n_y=30)
    (x_array, x_reads), (y_array, y_reads) = counted(x, (500, 16)), counted(y, (700, 7))
    with taking(strategy):
        cov = daskcca.covariance(x_array, y_array, strategy=strategy)
    daskcca.greedy_path(cov, 5, 5)
    assert (len(x_reads), len(y_reads)) == (18, 25)
    assert set(x_reads.values()) == set(y_reads.values()) == {1}
    assert cov.io.data_passes == 1 or cov.strategy == "on-demand"


def test_on_demand_rows_come_in_speculative_batches_behind_a_bounded_cache(rng, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.row_cache._CACHE_BYTES", 300 * 8 * 4000)
    x, y = rng.normal(size=(2, 200, 2000))
    cov = daskcca.covariance(x, y, strategy="on-demand")
    path = daskcca.greedy_path(cov, 15, 15)
    assert cov.io.data_passes <= 10
    assert sum(map(cov._sigma.source.holds, range(4000))) <= 300 < cov.io.rows_fetched
    xr.testing.assert_allclose(path, daskcca.greedy_path(daskcca.covariance(x, y), 15, 15))


def test_the_workers_compute_the_tiles_and_first_pair_under_readable_names(client, tmp_path):
    with get_task_stream(client) as stream:
        daskcca.covariance(*linked(), store=tmp_path / "s")
    names = {dask.utils.key_split(task["key"]) for task in stream.data}
    assert {"cov-tiles", "strongest-pairs"} <= names


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("tiny", [1.0, 1e-25])
def test_float32_products_are_close_and_float64_is_the_default(strategy, tiny):
    x, y = linked(samples=5000)
    x = (x + 1e4) * np.where(np.arange(12) == 0, tiny, 1)
    exact = oracle.covariance(x, y)
    spread = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    with taking(strategy):
        cov = daskcca.covariance(x, y, strategy=strategy, precision="float32")
    error = np.abs((whole(cov) - exact) / spread).max()
    assert (1e-10 if tiny == 1 else 0) <= error < 2e-6
    with taking(strategy):
        cov = daskcca.covariance(x, y, strategy=strategy)
    assert np.abs((whole(cov) - exact) / spread).max() < 1e-13


def test_a_temporary_store_goes_with_its_covariance(tmp_path):
    folder = tmp_path / "not made yet"
    with dask.config.set({"temporary-directory": str(folder)}):
        cov = daskcca.covariance(*linked(), strategy="stored")
    gc.collect()
    assert list(folder.glob("daskcca-*/sigma.zarr/run-*/sigma/c/0/0"))
    assert_right(cov, *linked())
    del cov
    gc.collect()
    assert not list(folder.iterdir())


def test_a_temporary_store_that_workers_cannot_see_is_done_without(monkeypatch):
    x, y = linked()
    monkeypatch.setattr("daskcca.covariances.build.is_readable", lambda *arguments: False)
    with pytest.warns(daskcca.DaskCCAWarning, match="kept in memory.*give a store"):
        cov = daskcca.covariance(x, y, strategy="stored")
    assert cov.strategy == "in-memory"
    monkeypatch.setattr("daskcca.covariances.planning.planner.SMALL_SIGMA", 0)
    assert daskcca.plan(x, y).reason == "in a temporary folder"
    with taking("on-demand"):
        assert_right(daskcca.covariance(x, y), x, y)


def test_shuffled_samples_are_read_from_chunks_of_a_cube():
    x, y = linked()
    order = np.random.default_rng(0).permutation(200)
    cube = xr.DataArray(x.reshape(200, 3, 4), {"s": np.arange(200)}, ("s", "a", "b"))
    first = xr.DataArray(y[order], {"s": order}, ("s", "f"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("daskcca.data.chunking._SMALL_CHUNK", 0)  # so each chunk is read by itself
        patch.setattr("daskcca.data.boxes.READ_CELLS", 1)
        assert_right(daskcca.covariance(first, cube.chunk(s=30, b=2)), y, x)


def test_no_rows_are_an_empty_array_and_cost_nothing():
    cov = daskcca.covariance(*linked())
    assert cov.rows([]).shape == (0, 21)
    cov.verify()  # without a store there is nothing to read
    assert repr(cov.io) == "IOCounters(rows_fetched=0, bytes_read=0, data_passes=1)"


def test_a_sample_counts_for_the_score_unless_a_whole_view_is_missing():
    x, y = linked()
    model = daskcca.SparseCCA(1, 1, missing="mean").fit(x, y)
    (used,) = np.flatnonzero(model.x_weights_)
    filled, new = x.copy(), x.copy()
    filled[3, used] = x[:, used].mean()
    new[3, used] = new[7] = np.nan
    with pytest.warns(daskcca.DaskCCAWarning, match="Left out 1 sample"):
        score = model.score(new, y)
    assert score == pytest.approx(model.score(np.delete(filled, 7, 0), np.delete(y, 7, 0)))
