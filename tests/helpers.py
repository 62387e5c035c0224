"""Small data sets, clusters and instrumented stores for the tests."""

import logging
import uuid
from collections import Counter, defaultdict
from contextlib import contextmanager

import numpy as np
import pytest
import zarr
from distributed import LocalCluster
from zarr.storage import MemoryStore, WrapperStore

import daskcca
from daskcca.covariances import build

STRATEGIES = ["auto", "stored", "on-demand"]
_ROUTES = {"auto": "_in_memory", "stored": "_stored", "on-demand": "_on_demand"}


@contextmanager
def taking(strategy):
    """Assert that the first Σ inside is really computed by this strategy ("auto": in memory).

    Later ones may be the inner fits of cross-validation, which are never stored.
    """
    taken = []

    def recorded(name, route):
        def call(*arguments, **options):
            taken.append(name)
            return route(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name, function in _ROUTES.items():
            patch.setattr(build, function, recorded(name, getattr(build, function)))
        yield
    assert taken[:1] == [strategy], f"{strategy} was asked for, but {taken} taken"


def local_cluster(workers, **options):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
        **options,
    )


def linked(seed=0, samples=200, n_x=12, n_y=9):
    """Views with correlated features, uneven scales and means, and a link between them."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(samples, 3))
    values = factors @ rng.normal(size=(3, n_x + n_y)) * 0.6 + rng.normal(size=(samples, n_x + n_y))
    values = values * rng.uniform(0.5, 3, n_x + n_y) + rng.normal(0, 5, n_x + n_y)
    return values[:, :n_x].copy(), values[:, n_x:].copy()


def planted(seed=0, samples=400, n_x=30, n_y=25, x=(2, 11, 17), y=(4, 20), strength=1.0):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(samples, 1)) * strength
    views = rng.normal(size=(samples, n_x)), rng.normal(size=(samples, n_y))
    views[0][:, list(x)] += shared
    views[1][:, list(y)] += shared
    return views


def wishart(seed, size=14, freedom=14):
    values = np.random.default_rng(seed).normal(size=(freedom, size))
    return values.T @ values / freedom


def from_joint(sigma, n_x):
    x, y = slice(n_x), slice(n_x, None)
    return daskcca.Covariance.from_matrices(sigma[x, x], sigma[y, y], sigma[x, y])


def whole(cov):
    return cov.rows(np.arange(sum(cov.views.values())))


def to_zarr(path, values, chunks, **options):
    zarr.create_array(path, data=values, chunks=chunks, **options)
    return path


def supports(path):
    """The active positions of each stage, as a pair of sorted lists."""
    return [
        (sorted(path.x_index.values[:k_x].tolist()), sorted(path.y_index.values[:k_y].tolist()))
        for k_x, k_y in zip(path.k_x.values, path.k_y.values, strict=True)
    ]


def dense_weights(path, view, size, stage=-1):
    weights = np.zeros(size)
    weights[path[f"{view}_index"].values] = path[f"{view}_weights"].values[stage]
    return weights


def chosen(weights):
    return np.flatnonzero(weights).tolist()


def assert_same_model(first, second, tolerance=1e-8):
    np.testing.assert_allclose(first.correlations_, second.correlations_, atol=tolerance)
    np.testing.assert_allclose(first.x_weights_, second.x_weights_, atol=100 * tolerance)
    np.testing.assert_allclose(first.y_weights_, second.y_weights_, atol=100 * tolerance)


_READS = defaultdict(Counter)  # outside the store, which Dask may copy


class _CountingStore(WrapperStore):
    def __init__(self, store, name=None):
        super().__init__(store)
        self.name = name

    async def get(self, key, prototype, byte_range=None):
        _READS[self.name].update([key] * key.startswith("c/"))
        return await super().get(key, prototype, byte_range)

    def get_sync(self, key, **options):
        _READS[self.name].update([key] * key.startswith("c/"))
        return super().get_sync(key, **options)


def counted(values, chunks):
    """A Zarr array, and how often each of its chunks has been read."""
    zarr.create_array(store := MemoryStore(), data=values, chunks=chunks)
    return zarr.open_array(_CountingStore(store, name := uuid.uuid4())), _READS[name]
