"""Keeps two jobs from writing one store at once."""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any, Self

import psutil

from daskcca.errors import ResourceError, StoreError, printable
from daskcca.storage.location import StoreLocation

KEY = "lease.json"
_RENEW_SECONDS = 10
_EXPIRY_SECONDS = 60  # several renewals may fail, or clocks differ a little, before a lease is lost
_TRUSTED_SECONDS = 2 * _RENEW_SECONDS  # after a check; so one is due only if a renewal is missed
_START_TIME_SLACK_SECONDS = 2  # a process's start time moves when the system clock is adjusted
_SETTLE_SECONDS = 0.25  # far longer than a rival takes from one request to its next
# Tokens. An interrupt or a failing server can leave a lease behind while its process lives on.
_HELD_HERE: set[Any] = set()


class BusyError(StoreError):
    """Another job holds the lease."""


class Lease:
    """Held by the driver while it writes. A dead holder's lease is taken over."""

    def __init__(self, location: StoreLocation) -> None:
        self._location = location
        self._holder = {
            "token": uuid.uuid4().hex,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),  # pids are reused
        }
        self._checked_at = 0.0
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> Self:
        _HELD_HERE.add(self._holder["token"])
        try:
            self._acquire()
            self._renewer.start()
        except BaseException:
            _HELD_HERE.discard(self._holder["token"])
            raise
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        try:
            self._released.set()
            self._renewer.join()
            self.check()
            self._location.delete(KEY)
        except BusyError:
            # What failed first may have been a task, whose pieces the new holder had deleted.
            if isinstance(error, StoreError | ResourceError):
                raise self._lost() from None
        except StoreError:
            pass  # the lease then lapses by itself
        finally:
            _HELD_HERE.discard(self._holder["token"])

    def _acquire(self) -> None:
        if (other := self._read()) == {}:
            time.sleep(_SETTLE_SECONDS)  # its holder may have created it, and not yet filled it
            other = self._read()
        if other is not None:
            if _is_alive(other):
                raise self._busy(other)
            self._location.delete(KEY)
        self._write(keep_existing=True)  # of two that race, one writes and the other's check fails
        if other is not None:
            time.sleep(_SETTLE_SECONDS)  # a rival that also saw the dead lease may delete ours
        self.check()

    def check(self) -> None:
        """Raise unless the store is still ours."""
        holder = self._read() or {}
        if holder.get("token") != self._holder["token"]:
            raise self._busy(holder)
        self._checked_at = time.time()

    def check_if_due(self) -> None:
        """`check`, for a loop: it reads nothing while the renewals succeed."""
        if time.time() - self._checked_at > _TRUSTED_SECONDS:  # this clock runs on through sleep
            self.check()

    def _busy(self, holder: dict[str, Any]) -> BusyError:
        who = printable(f"process {holder.get('pid', '?')} on {holder.get('host', '?')}")
        return BusyError(
            f"Another job ({who}) is writing {self._location}. Wait for it to finish, or use "
            f"another store. A dead job's claim lapses within {_EXPIRY_SECONDS} seconds."
        )

    def _lost(self) -> BusyError:
        return BusyError(
            f"This job has stopped, since it has lost its claim on {self._location}. Another job "
            f"took the store while this one stood still for {_EXPIRY_SECONDS} seconds, or its "
            f"{KEY} was removed. Let any other job finish, then run the same call again."
        )

    def _read(self) -> dict[str, Any] | None:
        """Who holds the lease: None if nobody does, and no entries if it is unreadable."""
        if (content := self._location.get(KEY)) is None:
            return None
        try:
            return dict(json.loads(content))
        except (ValueError, TypeError):
            return {}

    def _write(self, keep_existing: bool = False) -> None:
        content = json.dumps({**self._holder, "renewed": time.time()}).encode()
        self._location.put(KEY, content, keep_existing=keep_existing)

    def _renew(self) -> None:
        while not self._released.wait(_RENEW_SECONDS):
            with suppress(StoreError):  # the job itself reports a full disk or a lost lease
                self.check()
                self._write()


def _is_alive(holder: dict[str, Any]) -> bool:
    """On this host, whether the process runs; on another, whether it has renewed in time."""
    try:
        if holder["host"] != socket.gethostname():
            return bool(time.time() - holder["renewed"] < _EXPIRY_SECONDS)
        if holder["pid"] == os.getpid():
            return holder["token"] in _HELD_HERE
        process = psutil.Process(holder["pid"])
        is_same = abs(process.create_time() - holder["started"]) < _START_TIME_SLACK_SECONDS
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except (KeyError, TypeError, psutil.NoSuchProcess):
        return False
