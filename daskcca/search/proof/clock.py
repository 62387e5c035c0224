"""The time limit of a proof, and a count of its work that is the same on every machine."""

import time
from numbers import Real

from daskcca.errors import InputError


class OutOfTimeError(Exception):
    """Ends the search from wherever it is. What had been proved until then still holds."""


def check_time_limit(seconds: object) -> float:
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) >= 0:
        raise InputError(
            f"time_limit must be a number of seconds, 0 or more, or inf for none, not {seconds!r}."
        )
    return float(seconds)


class Clock:
    """Runs from when it is made. ``ticks`` counts short steps of work, on whole arrays."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self.ticks = 0

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def tick(self) -> None:
        """Call before each step. Raises if the time is up."""
        self.ticks += 1
        if self.seconds_left <= 0:
            raise OutOfTimeError
