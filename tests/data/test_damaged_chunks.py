"""A damaged chunk behind a Dask array, by each route on which its graph is computed."""

import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr
import zarr
from zarr.codecs import GzipCodec

import daskcca
from daskcca import InputError

X, Y = np.random.default_rng(0).normal(size=(2, 200, 4))
IN_TASKS, ELSEWHERE = "samples 0 to 199 of an input", "a chunk of an input"


def damaged_zarr(folder, **options):
    array = zarr.create_array(folder / "x.zarr", shape=X.shape, dtype=float, **options)
    array[:] = X
    last = max(path for path in (folder / "x.zarr").rglob("[0-9]*") if path.is_file())
    last.write_bytes(b"not a chunk at all" * 9)
    return da.from_zarr(folder / "x.zarr")


def damaged_netcdf(folder):
    path, encoding = folder / "x.nc", {"x": {"zlib": True, "chunksizes": (50, 4)}}
    xr.Dataset({"x": (("sample", "feature"), X)}).to_netcdf(path, encoding=encoding)
    with h5py.File(path) as file:
        offset = file["x"].id.get_chunk_info(3).byte_offset
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(b"not a chunk at all")
    return path


FILES = {
    "zstd": lambda folder: damaged_zarr(folder, chunks=(50, 4)),
    "gzip": lambda folder: damaged_zarr(folder, chunks=(50, 4), compressors=GzipCodec()),
    "shards": lambda folder: damaged_zarr(folder, chunks=(25, 4), shards=(50, 4)),
    "netcdf4": lambda folder: xr.open_dataset(damaged_netcdf(folder), chunks={}).x.data,
    "h5py": lambda folder: da.from_array(h5py.File(damaged_netcdf(folder))["x"], (50, 4)),
}


def fit(x, **tables):
    return daskcca.SparseCCA(1, 1).fit(x, Y, **tables)


def with_labels_from(x):
    return xr.DataArray(X, dims=("sample", "feature"), coords={"depth": ("sample", x[:, 0])})


def fit_weighted(x):
    return daskcca.SparseCCA(1, 1, feature_weights=(x[-1], None)).fit(X, Y)


ROUTES = {
    "plain": (fit, IN_TASKS),
    "a user's function": (lambda x: fit(x.map_blocks(lambda block: block)), ELSEWHERE),
    "a reduction": (lambda x: fit(x - x.mean(axis=0)), ELSEWHERE),
    "confounds": (lambda x: fit(X, confounds=x[:, 0]), ELSEWHERE),
    "labels": (lambda x: fit(with_labels_from(x)), ELSEWHERE),
    "weights": (fit_weighted, ELSEWHERE),
    "a list of rows": (lambda x: fit(list(x)), ELSEWHERE),
    "score": (lambda x: fit(X).score(x, Y), ELSEWHERE),
}


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("route", ROUTES)
def test_the_error_says_that_a_file_is_at_fault(tmp_path, route, file):
    use, what = ROUTES[route]
    with pytest.raises(InputError, match=f"Cannot read {what}: .* files are whole"):
        use(FILES[file](tmp_path))


@pytest.mark.parametrize("route", ROUTES)
def test_also_on_a_cluster(tmp_path, client, route):
    use, what = ROUTES[route]
    with pytest.raises(InputError, match=f"Cannot read {what}: .* files are whole"):
        use(FILES["zstd"](tmp_path))


def test_a_fault_in_a_users_function_keeps_its_own_error():
    def faulty(block):
        raise RuntimeError("my own mistake")

    x = da.from_array(X, (50, 4)).map_blocks(faulty, meta=X[:0])
    with pytest.raises(RuntimeError, match=r"^my own mistake$"):
        fit(x)
