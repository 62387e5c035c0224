"""What a later job makes of a run that stopped early, or that changes beneath it."""

import shutil

import dask
import numpy as np
import pytest

import daskcca
from daskcca.covariances.summing.block import Block
from daskcca.covariances.summing.sums import BlockSums
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from tests import oracle
from tests.helpers import linked, to_zarr, whole
from tests.hooked_arrays import hooked

X, Y = linked(samples=800)
SIGMA = oracle.covariance(X, Y)


@pytest.fixture(autouse=True)
def eight_steps_in_one_lane(monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.tiling._LEAST_STEP_CELLS", 1)
    with dask.config.set(scheduler="synchronous"):
        yield


def x_that_calls(hook):
    """X in eight chunks. ``hook`` is given each one's number as it is read."""

    def read(chunk, block_id):
        hook(block_id[0])
        return chunk

    return hooked(X, (100, 12), read)


def stop_at(number, store):
    def fail(chunk):
        if chunk == number:
            raise ZeroDivisionError("the user's own")

    with pytest.raises(ZeroDivisionError, match="the user's own"):
        daskcca.covariance(x_that_calls(fail), Y, store)


@pytest.mark.parametrize("center", [True, False])
def test_a_run_without_any_work_gives_way_to_other_values_or_options(center, tmp_path):
    stop_at(0, tmp_path)
    cov = daskcca.covariance(2 * X, Y, tmp_path, center=center)
    np.testing.assert_allclose(whole(cov), oracle.covariance(2 * X, Y, center), atol=1e-11)


def test_a_lane_resumes_from_the_latest_of_its_checkpoints(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(StoreLocation, "delete", lambda self, key: None)
        stop_at(5, tmp_path)
    (tmp_path / "lease.json").unlink(missing_ok=True)
    assert len(list(tmp_path.glob("run-*/work/partial/*/*"))) == 5
    read = []
    cov = daskcca.covariance(x_that_calls(read.append), Y, tmp_path)
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)
    assert sorted(read) == list(range(8))  # five to check their values, three to go on


def test_smaller_workers_start_anew_only_with_overwrite(tmp_path):
    x = to_zarr(tmp_path / "x", np.tile(X, 16), (100, 8))
    daskcca.covariance(x, Y, store := tmp_path / "s")
    (run,) = store.glob("run-*")
    (run / "zarr.json").write_text("damaged")
    with dask.config.set({"daskcca.task-memory": "1200kB"}):
        with pytest.raises(daskcca.ResourceError, match="with more memory.*overwrite=True"):
            daskcca.covariance(x, Y, store)
        cov = daskcca.covariance(x, Y, store, overwrite=True)
    assert not run.exists()
    np.testing.assert_allclose(whole(cov), oracle.covariance(np.tile(X, 16), Y), atol=1e-12)


def test_a_task_whose_run_has_gone_writes_nothing(tmp_path):
    def remove_the_manifest(chunk):
        next(tmp_path.glob("run-*/work/job")).unlink()

    with pytest.raises(daskcca.ResourceError, match="A worker cannot see the store"):
        daskcca.covariance(x_that_calls(remove_the_manifest), Y, tmp_path)
    assert not list(tmp_path.glob("run-*/work/*"))


def test_a_job_that_loses_its_lease_stops_after_one_step_and_deletes_nothing(tmp_path, monkeypatch):
    read = []

    def stall_and_be_replaced(chunk):
        read.append(chunk)
        if chunk == 2:
            monkeypatch.setattr("daskcca.storage.lease._TRUSTED_SECONDS", -1)
            (tmp_path / "lease.json").write_text('{"token": "theirs"}')

    with pytest.raises(daskcca.StoreError, match="has stopped.*lost its claim.*same call again"):
        daskcca.covariance(x_that_calls(stall_and_be_replaced), Y, tmp_path)
    assert read == [0, 1, 2]
    assert {file.name for file in tmp_path.glob("run-*/work/partial/*/*")} == {"0.2", "0.3"}
    np.testing.assert_allclose(whole(daskcca.covariance(X, Y, tmp_path)), SIGMA, atol=1e-12)


def test_a_job_whose_run_was_replaced_does_not_blame_its_workers(tmp_path):
    def be_replaced(chunk):
        (tmp_path / "lease.json").unlink()
        shutil.rmtree(next(tmp_path.glob("run-*")))

    with pytest.raises(daskcca.StoreError, match="lost its claim"):
        daskcca.covariance(x_that_calls(be_replaced), Y, tmp_path)


def test_a_store_that_another_job_finishes_just_before_the_lease_is_reused(tmp_path, monkeypatch):
    enter = Lease.__enter__

    def after_another_job(lease):
        monkeypatch.setattr(Lease, "__enter__", enter)
        daskcca.covariance(X, Y, tmp_path)
        return enter(lease)

    monkeypatch.setattr(Lease, "__enter__", after_another_job)
    cov = daskcca.covariance(X, Y, tmp_path)
    assert cov.io.data_passes == 0
    np.testing.assert_allclose(whole(cov), SIGMA, atol=1e-12)


def test_merging_sums_of_no_samples_changes_nothing():
    block = Block(rows=range(21), columns=range(21), tile=24)
    sums = BlockSums(block)
    sums.add([np.hstack([X, Y])], "float64")
    sums.merge(BlockSums(block))
    ((_, _, tile),) = sums.covariance_tiles()
    np.testing.assert_allclose(tile, SIGMA, atol=1e-12)
