"""Repeats a request that a server or the network failed in a way that may pass."""

import socket
import ssl
import time
from collections.abc import Awaitable, Callable, Iterator
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any, NamedTuple, NoReturn, TypeVar

import tenacity

from daskcca.errors import DaskCCAError
from daskcca.storage.urls import redact

Result = TypeVar("Result")

_ATTEMPTS = 8  # with the waits below, they outlast an outage of half a minute
_FIRST_WAIT_SECONDS = 0.25  # each later wait is twice the last
_LONGEST_WAIT_SECONDS = 60  # even if the server asks for more
# Attempts are slow if they time out, or if the file system repeats requests too, as s3fs does.
_SLOW_ATTEMPTS, _SLOW_SECONDS = 3, 300
_PASSING_STATUSES = {408, 429, *range(500, 600)} - {501, 505}  # those two mean "not supported"
# By name, since botocore is optional and aiohttp is slow to import. Subclasses count.
_PASSING_ERRORS = {
    *("ConnectionError", "TimeoutError"),  # Python's own, and botocore's ConnectionError
    *("ClientConnectionError", "ClientPayloadError"),  # aiohttp
    *("HTTPClientError", "IncompleteReadError", "ResponseParserError"),  # botocore
}


class ServerFailure(RuntimeError):
    """Every attempt failed. It is no `OSError`, so that nothing takes it for an absent file."""


class _Reply(NamedTuple):
    """An HTTP error, with its header Retry-After or ""."""

    status: int
    retry_after: str


def ungrouped(error: BaseException) -> BaseException:
    """The first error of a group, such as Zarr raises when it reads parts of a shard."""
    return ungrouped(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error and those behind it: fsspec reports many failures as `FileNotFoundError`."""
    while error is not None:
        yield (error := ungrouped(error))
        error = error.__cause__


def _reply(error: BaseException | None) -> _Reply | None:
    """What the server answered, from aiohttp's or botocore's error."""
    for cause in _causes(error):
        if isinstance(status := getattr(cause, "status", None), int):
            headers = getattr(cause, "headers", None) or {}
            return _Reply(status=status, retry_after=headers.get("Retry-After", ""))
        response = getattr(cause, "response", None)
        if isinstance(response, dict) and (about := response.get("ResponseMetadata")):
            retry_after = about.get("HTTPHeaders", {}).get("retry-after", "")
            return _Reply(status=about.get("HTTPStatusCode"), retry_after=retry_after)
    return None


def http_status(error: BaseException) -> int | None:
    """The status behind an error, if a server answered."""
    reply = _reply(error)
    return reply.status if reply else None


def _may_pass(is_first_contact: bool, error: BaseException) -> bool:
    lasting: list[type] = [ServerFailure, DaskCCAError, ssl.SSLCertVerificationError]
    if is_first_contact:
        lasting += [ConnectionRefusedError, socket.gaierror]
    causes = list(_causes(error))
    if any(isinstance(cause, tuple(lasting)) for cause in causes):
        return False
    kinds = {kind.__name__ for cause in causes for kind in type(cause).__mro__}
    return http_status(error) in _PASSING_STATUSES or bool(kinds & _PASSING_ERRORS)


def _asked_seconds(error: BaseException | None) -> float:
    """The wait that the server asks for, as seconds or as a date; 0 if it does not."""
    text = reply.retry_after.strip() if (reply := _reply(error)) else ""
    try:
        return (
            int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except ValueError:
        return 0


def _wait_seconds(state: Any) -> float:
    # The jitter keeps many workers from coming back all at once.
    backoff = tenacity.wait_exponential(_FIRST_WAIT_SECONDS)
    jitter = tenacity.wait_random(0, _FIRST_WAIT_SECONDS)
    asked = _asked_seconds(state.outcome.exception())
    return min(max(backoff(state), asked), _LONGEST_WAIT_SECONDS) + jitter(state)


def _give_up(state: Any) -> NoReturn:
    error = state.outcome.exception()
    *_, root = _causes(error)
    what = f"HTTP status {status}" if (status := http_status(error)) else type(root).__name__
    detail = "" if status or not str(root) else f": {redact(str(root))}"
    raise ServerFailure(
        f"the server failed {state.attempt_number} times in a row, at last with {what}{detail}"
    ) from None


def _policy(is_first_contact: bool = False) -> dict[str, Any]:
    slow = tenacity.stop_after_attempt(_SLOW_ATTEMPTS) & tenacity.stop_after_delay(_SLOW_SECONDS)
    return {
        "retry": tenacity.retry_if_exception(partial(_may_pass, is_first_contact)),
        "wait": _wait_seconds,
        "stop": tenacity.stop_after_attempt(_ATTEMPTS) | slow,
        "retry_error_callback": _give_up,
    }


def retried(request: Callable[[], Result], *, is_first_contact: bool = False) -> Result:
    """The request's result. Raises a lasting error at once, and at the limit `ServerFailure`.

    At the first contact, a host that is unknown or refuses to connect means a wrong address.
    """
    return tenacity.Retrying(**_policy(is_first_contact))(request)


async def retried_async(request: Callable[[], Awaitable[Result]]) -> Result:
    """`retried`, for an event loop."""

    async def attempt() -> Result:
        return await request()

    return await tenacity.AsyncRetrying(**_policy())(attempt)
