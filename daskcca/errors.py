"""The errors and the warning that daskcca raises, and how it quotes users' text in them."""

import inspect
import os
import warnings
from collections.abc import Collection
from itertools import islice
from numbers import Integral
from typing import Any

_PACKAGE = os.path.dirname(__file__)
_ALREADY_SAID: set[str] = set()


class DaskCCAError(ValueError):
    """Base of every error that daskcca raises on purpose.

    It is a `ValueError`, and its message names the cause and a remedy.

    See Also
    --------
    InputError : The data or an option cannot be used.
    StoreError : A store cannot be read or written.
    ResourceError : The job is too large, or the cluster cannot run it.

    Examples
    --------
    >>> import daskcca
    >>> try:
    ...     daskcca.load("absent.zarr")
    ... except daskcca.DaskCCAError as error:
    ...     print(type(error).__name__)
    StoreError
    """


class InputError(DaskCCAError):
    """The data or an option cannot be used.

    For instance, a file cannot be read, the views' samples do not pair up, values are missing, or
    more variables are asked for than there are.

    See Also
    --------
    DaskCCAError : Catches this and every other error of daskcca.

    Examples
    --------
    >>> import numpy as np
    >>> import daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 50, 3))
    >>> try:
    ...     daskcca.SparseCCA(k_x=5, k_y=2).fit(X, Y)
    ... except daskcca.InputError as error:
    ...     print(error)
    k_x=5 is more than the 3 feature(s) in X. Choose k_x between 1 and 3.
    """


class StoreError(DaskCCAError):
    """A store is absent, foreign, unfinished, busy, damaged, stale or cannot be written.

    Finished work is kept. Running the call that wrote a covariance store again resumes it if it is
    unfinished, and repairs it if it is damaged.

    See Also
    --------
    DaskCCAError : Catches this and every other error of daskcca.

    Examples
    --------
    >>> import daskcca
    >>> try:
    ...     daskcca.open_covariance("absent.zarr")
    ... except daskcca.StoreError as error:
    ...     print(error)
    There is no store at ...absent.zarr. Check the path.
    """


class ResourceError(DaskCCAError):
    """The job does not fit the memory or disk, or the cluster cannot run it.

    It is also raised when a search would exceed its limit on features or subsets.

    See Also
    --------
    plan : Tells what a job needs, without running it.
    DaskCCAError : Catches this and every other error of daskcca.

    Examples
    --------
    >>> import numpy as np
    >>> import daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 40))
    >>> try:
    ...     daskcca.exhaustive(daskcca.covariance(X, Y), 5, 5)
    ... except daskcca.ResourceError as error:
    ...     print(error)
    An exhaustive search would try 432,974,528,064 subsets, more than max_subsets=...
    """


class DaskCCAWarning(UserWarning):
    """There is a result, but it is fragile or not quite what was asked for.

    For instance, samples were left out, an option had no effect, or a correlation rests on a few
    samples. It is a `UserWarning`; ``warnings.simplefilter("error", daskcca.DaskCCAWarning)``
    makes it stop a job.

    See Also
    --------
    DaskCCAError : Raised when there can be no right result.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 50, 3))
    >>> X[:, 0] = 1.0
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", daskcca.DaskCCAWarning)
    ...     model = daskcca.SparseCCA(k_x=3, k_y=2).fit(X, Y)
    >>> print(caught[0].message)
    The rank of X ran out at k_x=2, short of the 3 asked for: all its other variables are
    constant or left out.
    """


def warn(message: str) -> None:
    """Warn at the caller's line outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, DaskCCAWarning, stacklevel=level)


def warn_once(message: str) -> None:
    """Warn of an expected outcome, such as land cells left out, only the first time in a process.

    Python's own memory of warnings goes by the caller's line, which is new in each notebook cell.
    A filter for our warnings, such as "always" or "error", still sees every one.
    """
    has_filter = any(
        issubclass(DaskCCAWarning, category)
        and (text is None or text.match(message))
        and (module is None or action != "ignore")
        for action, text, category, module, _ in warnings.filters
    )
    if has_filter:
        warn(message)
    elif message not in _ALREADY_SAID:
        _ALREADY_SAID.add(message)
        warn(message)


def printable(text: object) -> str:
    """Spell out control characters, so that a label cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def a_few(items: Collection[object], most: int = 4) -> str:
    """The first few items, quoted, for a message."""
    shown = ", ".join(f"'{printable(item)}'" for item in islice(iter(items), most))
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise unless the option called ``name`` is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name}={value!r} is not known. Use one of {a_few(choices, len(choices))}."
        )


def check_count(name: str, value: Any, least: int = 1) -> int:
    """The option called ``name`` as an int. Raises unless it is a whole number ≥ ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
