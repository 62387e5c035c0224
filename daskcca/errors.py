"""The errors and the warning that daskcca raises, and how it quotes users' text in them."""

import inspect
import os
import warnings
from collections.abc import Collection
from itertools import islice
from numbers import Integral
from typing import Any

_PACKAGE = os.path.dirname(__file__)


class DaskCCAError(ValueError):
    """Base of every error that daskcca raises on purpose."""


class InputError(DaskCCAError):
    """The data or an option cannot be used."""


class StoreError(DaskCCAError):
    """A store is foreign, unfinished, busy, damaged, stale or cannot be written."""


class ResourceError(DaskCCAError):
    """The job does not fit the memory or disk, or the cluster cannot run it."""


class DaskCCAWarning(UserWarning):
    """The result is right, but is not quite what was asked for."""


def warn(message: str) -> None:
    """Warn at the caller's line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DaskCCAWarning, stacklevel=level)


def printable(text: object) -> str:
    """Spell out control characters, so that a label cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def a_few(items: Collection[object], most: int = 4) -> str:
    """The first few items, quoted, for a message."""
    shown = ", ".join(f"'{printable(item)}'" for item in islice(iter(items), most))
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name}={value!r} is not known. Use one of {a_few(choices, 10)}.")


def check_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
