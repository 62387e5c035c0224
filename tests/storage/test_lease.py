"""Another host's lease holds while it is renewed, and passes on once it has expired."""

import json
import queue
import threading
import time

import numpy as np
import pytest

import daskcca
from daskcca.storage import lease
from daskcca.storage.lease import Lease
from daskcca.storage.location import StoreLocation
from tests.helpers import linked, whole

EXPIRY_SECONDS = 60  # as docs/formats.md promises


def claim_from_another_host(store, seconds_ago):
    """Write the lease of a job that last renewed it some time ago, and return its bytes."""
    holder = {
        "token": "theirs",
        "host": "another-host.invalid",
        "pid": 4321,
        "started": 0.0,
        "renewed": time.time() - seconds_ago,
    }
    content = json.dumps(holder).encode()
    StoreLocation(store).put(lease.KEY, content)
    return content


def test_a_fresh_lease_of_another_host_is_refused_and_left_alone(tmp_path):
    theirs = claim_from_another_host(tmp_path, seconds_ago=EXPIRY_SECONDS - 10)
    with pytest.raises(daskcca.StoreError, match="process 4321 on another-host.* 60 seconds"):
        daskcca.covariance(*linked(), store=tmp_path)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {lease.KEY: theirs}


def test_an_expired_lease_of_another_host_is_taken_over(tmp_path):
    claim_from_another_host(tmp_path, seconds_ago=EXPIRY_SECONDS + 1)
    x, y = linked()
    daskcca.covariance(x, y, store=tmp_path)
    expected = np.cov(np.hstack([x, y]), rowvar=False, bias=True)
    np.testing.assert_allclose(whole(daskcca.open_covariance(tmp_path)), expected, atol=1e-12)
    assert not (tmp_path / lease.KEY).exists()


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"host": "another-host.invalid"}'])
def test_an_unreadable_lease_is_taken_over(tmp_path, content):
    (tmp_path / lease.KEY).write_bytes(content)
    with Lease(StoreLocation(tmp_path)):
        assert "token" in json.loads((tmp_path / lease.KEY).read_bytes())


def test_a_job_that_lost_its_lease_cannot_finish_and_leaves_the_new_one(tmp_path, monkeypatch):
    put, theirs = StoreLocation.put, []

    def put_and_lose_the_lease(location, key, value, **options):
        put(location, key, value, **options)
        if key.startswith("run-") and not theirs:
            theirs.append(claim_from_another_host(tmp_path, seconds_ago=0))

    monkeypatch.setattr(StoreLocation, "put", put_and_lose_the_lease)
    with pytest.raises(daskcca.StoreError, match="lost its claim"):
        daskcca.covariance(*linked(), store=tmp_path)
    assert [(tmp_path / lease.KEY).read_bytes()] == theirs
    with pytest.raises(daskcca.StoreError, match="is unfinished"):
        daskcca.open_covariance(tmp_path)


class SteppedRenewals(threading.Event):
    """Stands in for the wait between renewals, so that the test says when one is due."""

    def __init__(self):
        super().__init__()
        self._due, self._waiting = queue.Queue(), queue.Queue()

    def wait(self, timeout):
        self._waiting.put(timeout)
        return self._due.get()

    def set(self):
        self._due.put(True)

    def next_wait(self):
        """How long the holder means to wait, once it has done all that was due."""
        return self._waiting.get(timeout=30)

    def renew_now(self):
        self._due.put(False)
        self.next_wait()


def test_a_holder_renews_its_lease_but_never_one_that_it_lost(tmp_path):
    held, file = Lease(StoreLocation(tmp_path)), tmp_path / lease.KEY
    held._released = renewals = SteppedRenewals()
    with held:
        assert renewals.next_wait() < EXPIRY_SECONDS / 2
        file.write_text(json.dumps({**json.loads(file.read_text()), "renewed": 0}))
        renewals.renew_now()
        assert json.loads(file.read_text())["renewed"] == pytest.approx(time.time(), abs=30)
        theirs = claim_from_another_host(tmp_path, seconds_ago=0)
        renewals.renew_now()
        assert file.read_bytes() == theirs


def test_a_lease_is_read_again_only_when_a_renewal_was_missed(tmp_path, monkeypatch):
    with Lease(StoreLocation(tmp_path)) as held:
        claim_from_another_host(tmp_path, seconds_ago=0)
        held.check_if_due()
        later = time.time() + EXPIRY_SECONDS / 2
        monkeypatch.setattr(lease.time, "time", lambda: later)
        with pytest.raises(daskcca.StoreError, match="another-host"):
            held.check_if_due()


def test_an_interrupt_cannot_leave_a_lease_that_shuts_its_own_process_out(tmp_path, monkeypatch):
    def interrupted(self):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Lease, "check", interrupted)
        Lease(StoreLocation(tmp_path)).__enter__()
    left = (tmp_path / lease.KEY).read_bytes()
    with Lease(StoreLocation(tmp_path)):
        assert (tmp_path / lease.KEY).read_bytes() != left
