"""A worker that sees no input, or another one at its path, never adds to a result."""

import os
import shutil

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from zarr.storage import FsspecStore, LocalStore, LoggingStore, StorePath, WrapperStore, ZipStore

import daskcca
from daskcca.data.local_files import local_paths
from tests.helpers import assert_same_model, linked, to_zarr

pytestmark = pytest.mark.skipif(not os.path.isdir("/proc/self/cwd"), reason="needs Linux")

X, Y = linked()
HERE = "/proc/self/cwd"  # stands for a path that differs between hosts
UNSEEN = {"expected_exception": daskcca.ResourceError, "match": "cannot see the input file"}


def write_all(folder, values):
    """Uncompressed, so that other values give files of the same sizes."""
    folder.mkdir()
    to_zarr(folder / "x.zarr", values, (25, 12), compressors=None)
    shutil.make_archive(folder / "x", "zip", folder / "x.zarr")
    data = xr.Dataset({"v": (("s", "f"), values)})
    data.to_zarr(folder / "group.zarr", zarr_format=2, encoding={"v": {"compressors": None}})
    data.to_netcdf(folder / "x.nc")
    data.isel(s=slice(120, None)).to_netcdf(folder / "x_2.nc")
    xr.Dataset({"v": (("s", "f"), X[:120])}).to_netcdf(folder / "x_1.nc")  # the same everywhere
    pd.DataFrame(values).to_parquet(folder / "x.parquet", compression=None)
    da.to_npy_stack(folder / "stack", da.from_array(values, 50))


def from_zarr():
    return da.from_zarr(f"{HERE}/x.zarr")


def opened(store):
    return zarr.open_array(store, mode="r")


def local_store():
    return LocalStore(f"{HERE}/x.zarr", read_only=True)


WRAPPINGS = {
    "from_zarr": from_zarr,
    "inlined": lambda: da.from_zarr(f"{HERE}/x.zarr", inline_array=True),
    "open_zarr": lambda: xr.open_zarr(f"{HERE}/group.zarr").v,
    "open_dataset": lambda: xr.open_dataset(f"{HERE}/x.nc", chunks={"s": 50}).v,
    "zip store": lambda: da.from_zarr(opened(ZipStore(f"{HERE}/x.zip", mode="r"))),
    "wrapper stores": lambda: opened(WrapperStore(LoggingStore(local_store(), "CRITICAL"))),
    "npy stack": lambda: da.from_npy_stack(f"{HERE}/stack"),
    "later chunks": lambda: da.concatenate([X[:100], from_zarr()[100:]]),
    "scheduler's": lambda: from_zarr().map_blocks(np.copy),
    "anomaly": lambda: from_zarr() - from_zarr().mean(axis=0),
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("hosts")
    write_all(root / "driver", X)
    write_all(root / "other values", X[::-1])
    shutil.copytree(root / "driver", root / "copy")
    (root / "nothing").mkdir()
    return root


@pytest.fixture
def workers_see(folders, client, monkeypatch):
    monkeypatch.chdir(folders / "driver")
    before = client.run(os.getcwd)
    yield lambda name: client.run(os.chdir, folders / name)
    for worker, folder in before.items():
        client.run(os.chdir, folder, workers=[worker])


@pytest.mark.parametrize("wrapping", WRAPPINGS)
def test_however_an_input_is_wrapped(wrapping, workers_see):
    x = WRAPPINGS[wrapping]()
    for name in "nothing", "other values":
        workers_see(name)
        with pytest.raises(**UNSEEN):
            daskcca.plan(x, Y)
    workers_see("copy")
    assert_same_model(daskcca.SparseCCA(2, 2).fit(x, Y), daskcca.SparseCCA(2, 2).fit(X, Y))


@pytest.mark.parametrize("name", ["x.parquet", "x_*.nc"])
def test_every_file_of_a_path_is_checked(name, workers_see):
    workers_see("other values")
    # A path is resolved on the driver, so this stands for a mount that differs between hosts.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("daskcca.readers.paths.located.absolute", str)
        with pytest.raises(**UNSEEN):
            daskcca.plan(f"{HERE}/{name}", Y)


@pytest.mark.parametrize("wrapping", ["from_zarr", "scheduler's", "anomaly"])
def test_a_worker_that_joins_after_the_first_check(wrapping, workers_see, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.build.require_visible_inputs", lambda *_: None)
    if wrapping != "from_zarr":  # only the scheduler's own tasks are left to notice
        monkeypatch.setattr("daskcca.data.visibility.probes_of", lambda _: ())
    workers_see("other values")
    with pytest.raises(**UNSEEN):
        daskcca.covariance(WRAPPINGS[wrapping](), Y)


@pytest.mark.parametrize("wrapping", ["from_zarr", "inlined", "wrapper stores", "anomaly"])
def test_lazy_scores_check_the_worker_that_reads(wrapping, workers_see):
    model = daskcca.SparseCCA(2, 2).fit(X, Y)
    scores = model.transform(WRAPPINGS[wrapping]())
    workers_see("other values")
    with pytest.raises(**UNSEEN):
        scores.compute()


def test_a_frame_from_csv(workers_see, folders):
    dd = pytest.importorskip("dask.dataframe", exc_type=ImportError)
    for name, values in ("driver", X), ("other values", X[::-1]):
        np.savetxt(folders / name / "x.csv", values, "%+.5e", ",")
    workers_see("other values")
    with pytest.raises(**UNSEEN):
        daskcca.covariance(dd.read_csv(f"{HERE}/x.csv", header=None), Y)


def test_a_memory_map_travels_in_slices_and_need_not_be_seen(workers_see):
    np.save(f"{HERE}/mapped.npy", X)
    mapped = np.load(f"{HERE}/mapped.npy", mmap_mode="r")
    workers_see("nothing")
    for x in mapped, da.from_array(mapped, 50):
        assert_same_model(daskcca.SparseCCA(2, 2).fit(x, Y), daskcca.SparseCCA(2, 2).fit(X, Y))


def test_file_systems_that_wrap_a_local_one(folders):
    root = folders / "driver"
    for url, name in (f"simplecache::{root}/x.zarr", "x.zarr"), (f"zip://::{root}/x.zip", "x.zip"):
        assert local_paths(StorePath(FsspecStore.from_url(url))) == {f"{root}/{name}"}
