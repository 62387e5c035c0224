"""On demand, values go from worker to worker, and a block reads only its own columns."""

import dask
import numpy as np
import pytest

import daskcca
from daskcca.covariances.on_demand import products
from daskcca.search.source import X
from tests.helpers import counted, linked, to_zarr
from tests.hooked_arrays import hooked

CHOSEN = [41, 3, 58, 17]


@pytest.fixture
def small_tasks(monkeypatch):
    """Several panels, and steps of 500 samples."""
    monkeypatch.setattr("daskcca.covariances.planning.passes._WIDEST_PASS_PANEL", 32)
    monkeypatch.setattr("daskcca.covariances.planning.passes._GATHER_BYTES", 8 * 4 * 500)


def sent(client, seen):
    """The bytes that workers have sent to the driver, and to each other, by their own logs.

    It leaves out the survey and the keys in ``seen``, to which it adds. The logs' times would not
    do for that, since each worker shifts them by its estimate of the scheduler's clock.
    """
    logs = client.run(lambda dask_worker: list(dask_worker.transfer_outgoing_log))
    entries = [
        entry
        for log in logs.values()
        for entry in log
        if not any(key in seen or str(key).startswith("survey") for key in entry["keys"])
    ]
    seen.update(key for entry in entries for key in entry["keys"])
    to_workers = sum(entry["total"] for entry in entries if entry["who"] in logs)
    return sum(entry["total"] for entry in entries) - to_workers, to_workers


def test_what_the_driver_receives_does_not_grow_with_the_samples(
    client, small_tasks, tmp_path, monkeypatch
):
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    received, seen = [], set()
    sent(client, seen)  # in earlier tests
    for count in 500, 4000:
        x, y = linked(1, count, 32, 32)
        sigma = np.cov(x, y, rowvar=False, bias=True)
        paths = [to_zarr(tmp_path / f"{n}{count}", v, (500, 32)) for n, v in (("x", x), ("y", y))]
        source = daskcca.covariance(*paths, strategy="on-demand")._sigma.source
        block = source.block(CHOSEN)
        by_chosen, by_y = source.strengths_of(X, np.array([3, 17]), np.ones(64))
        product = source.cross_product(X, np.ones((2, 32)))
        rows = source.rows(CHOSEN)
        to_driver, to_workers = sent(client, seen)
        received.append(to_driver)
        np.testing.assert_allclose(rows, sigma[CHOSEN], atol=1e-12)
        np.testing.assert_allclose(block, sigma[np.ix_(CHOSEN, CHOSEN)], atol=1e-12)
        np.testing.assert_allclose(by_chosen, np.abs(sigma[[3, 17], 32:]).max(axis=1))
        np.testing.assert_allclose(by_y, np.abs(sigma[[3, 17], 32:]).max(axis=0))
        np.testing.assert_allclose(product[1], sigma[:32, 32:].sum(axis=0))
    assert to_workers > 4 * to_driver
    assert rows.nbytes < received[0] < 2 * rows.nbytes
    assert received[1] < 1.25 * received[0]  # each of 7 more steps would add all of `rows` again


def test_a_failure_in_an_early_step_reaches_the_driver(client, small_tasks, tmp_path, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    x, y = linked(1, 1500, 32, 32)
    flag = tmp_path / "spoil"

    def spoiled(chunk, block_id):
        return chunk * np.nan if block_id == (0, 0) and flag.exists() else chunk

    lazy = hooked(x, (500, 32), spoiled)
    cov = daskcca.covariance(lazy, y, strategy="on-demand")
    flag.touch()
    with pytest.raises(daskcca.InputError, match="changed during the run"):
        cov.rows([40])


def test_a_block_reads_only_its_columns_and_fetches_no_row(small_tasks, monkeypatch):
    monkeypatch.setattr("daskcca.covariances.planning.cross_scan._HELD_SHARE", 0)
    monkeypatch.setattr("daskcca.covariances.planning.passes._WIDEST_BLOCK_PART", 3)
    x, y = linked(2, 1000, 40, 24)
    array, reads = counted(x, (500, 8))
    with dask.config.set(scheduler="sync"):
        cov = daskcca.covariance(array, y, strategy="on-demand")
        reads.clear()
        block = cov._sigma.source.block(CHOSEN)
    np.testing.assert_allclose(block, np.cov(np.c_[x, y][:, CHOSEN].T, bias=True), atol=1e-12)
    assert reads == {"c/0/0": 1, "c/0/2": 1, "c/1/0": 1, "c/1/2": 1}
    assert cov.io.rows_fetched == 0


def test_a_block_comes_from_rows_that_are_at_hand(monkeypatch):
    cov = daskcca.covariance(*linked(2, 100, 40, 24), strategy="on-demand")
    rows = cov.rows(CHOSEN)
    monkeypatch.setattr(products, "centred_values", None)
    np.testing.assert_array_equal(cov._sigma.source.block(CHOSEN), rows[:, CHOSEN])
