"""A file system that refuses link(2), as exFAT and many SMB and FUSE mounts do."""

import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from zarr.storage import LocalStore

import daskcca
from daskcca.storage import lease
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from tests.helpers import assert_same_model, linked


@pytest.fixture(autouse=True)
def no_links(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)


@pytest.mark.parametrize("kind", [str, LocalStore])
def test_every_output_is_written(tmp_path, kind):
    x, y = linked()
    model = daskcca.SparseCCACV(2, 2, cv=2, store=kind(tmp_path / "sigma")).fit(x, y)
    model.save(kind(tmp_path / "model"))
    model.to_csv(tmp_path / "weights.csv")
    daskcca.open_covariance(tmp_path / "sigma").verify()
    assert_same_model(daskcca.load(tmp_path / "model"), daskcca.SparseCCACV(2, 2, cv=2).fit(x, y))
    assert len(pd.read_csv(tmp_path / "weights.csv")) == model.k_x_ + model.k_y_


@pytest.mark.parametrize("left_behind", [None, b'{"token": "of a dead job"}'])
def test_one_of_many_racing_writers_gets_the_lease(tmp_path, left_behind):
    if left_behind:
        (tmp_path / lease.KEY).write_bytes(left_behind)
    together = threading.Barrier(6, timeout=30)

    def gets_it(_):
        together.wait()
        try:
            with Lease(StoreLocation(tmp_path)):
                together.wait()
                return True
        except daskcca.StoreError:
            together.wait()
            return False

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(gets_it, range(6))) == 1


def test_a_lease_that_is_still_being_written_is_not_taken_over(tmp_path, monkeypatch):
    file = tmp_path / lease.KEY
    with Lease(StoreLocation(tmp_path)) as first:
        content = file.read_bytes()
        file.write_bytes(b"")
        monkeypatch.setattr(lease.time, "sleep", lambda _: file.write_bytes(content))
        with pytest.raises(daskcca.StoreError, match="Another job"), Lease(StoreLocation(tmp_path)):
            pass
        first.check()
