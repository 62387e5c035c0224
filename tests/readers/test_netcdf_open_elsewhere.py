"""A NetCDF file that the user also has open. The fault is a crash, so other processes run it."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import daskcca
from tests import oracle
from tests.helpers import linked, whole

netCDF4 = pytest.importorskip("netCDF4")

X, Y = linked(n_x=6)
GENES = [f"gene{number}" for number in range(6)]

DRIVER = """
import os, netCDF4, numpy as np, xarray as xr, daskcca
x, y = np.load("x.npy"), np.load("y.npy")
os.link("x.nc", "other-name.nc")
for opener, name in (xr.open_dataset, "x.nc"), (netCDF4.Dataset, "other-name.nc"):
    with opener(name) as theirs:
        for _ in range(3):
            model = daskcca.SparseCCA(1, 1).fit("x.nc", y)
        assert np.array_equal(theirs["x"][:], x) and theirs["gene"][2] == "gene2"
        opener(name).close()
    print(model.to_frame().label[0], model.correlations_[0])
netCDF4.Dataset("x.nc", "w").close()  # no handle of ours is left
"""


@pytest.fixture
def file(tmp_path):
    xr.Dataset({"x": (("sample", "gene"), X)}, {"gene": GENES}).to_netcdf(tmp_path / "x.nc")
    return tmp_path / "x.nc"


def test_on_the_driver(file, tmp_path):
    np.save(tmp_path / "x.npy", X)
    np.save(tmp_path / "y.npy", Y)
    printed = subprocess.check_output([sys.executable, "-c", DRIVER], cwd=tmp_path, text=True)
    correlations = np.abs(np.corrcoef(X, Y, rowvar=False)[:6, 6:])
    labels, found = printed.split()[::2], printed.split()[1::2]
    assert labels == 2 * [GENES[correlations.max(axis=1).argmax()]]
    np.testing.assert_allclose(np.array(found, float), correlations.max())


def test_on_the_workers(file, client):
    def look(dask_worker):
        dask_worker.theirs = xr.open_dataset(file)

    def read_and_close(dask_worker):
        with vars(dask_worker).pop("theirs") as theirs:
            return theirs.x.values

    client.run(look)
    workers = set(client.nthreads())
    for _ in range(3):  # inside a task, the labels are read on the worker too
        inside = client.submit(lambda: whole(daskcca.covariance(file, Y)), pure=False)
        np.testing.assert_allclose(inside.result(), oracle.covariance(X, Y), atol=1e-12)
    np.testing.assert_allclose(whole(daskcca.covariance(file, Y)), inside.result(), atol=1e-12)
    theirs = client.run(read_and_close)
    assert set(theirs) == workers
    np.testing.assert_array_equal(list(theirs.values()), [X, X])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how a file is open")
def test_a_file_open_for_writing_is_read_as_it_is_now_or_refused(file, tmp_path):
    with netCDF4.Dataset(file, "a"), pytest.raises(daskcca.InputError, match="open for writing"):
        daskcca.covariance(file, Y)
    xr.Dataset({"x": (("sample", "gene"), X)}).to_netcdf(plain := tmp_path / "plain.nc")
    with netCDF4.Dataset(plain, "a") as theirs:
        theirs["x"][:] = 2 * X
        found = whole(daskcca.covariance(plain, Y))
    np.testing.assert_allclose(found, oracle.covariance(2 * X, Y), atol=1e-11)
