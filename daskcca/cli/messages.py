"""Errors and warnings as one clear message on standard error, in the flags' spelling."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from daskcca.errors import DaskCCAError, DaskCCAWarning, printable

INTERRUPTED = 130  # the exit status that shells give to Ctrl-C

# Options that messages spell as name=value, and those that they also mention by name alone.
_VALUED = (
    "k_x|k_y|align|missing|missing_confounds|strategy|start|direction|model|cv|feature_weights"
    "|ridge|scheme|precision"
)
_BARE = (
    "k_x|k_y|sample_dim|n_components|n_starts|n_repeats|n_permutations|n_resamples|block_size"
    "|ridge_grid|time_limit"
)
_NAMED_VIEWS = "daskcca.named_views"  # a key in the context's `meta`


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def speak_of_named_views() -> None:
    """For the rest of this command, messages name the flags of named views."""
    click.get_current_context().meta[_NAMED_VIEWS] = True


def _in_flags_of_named_views(message: str) -> str:
    message = re.sub(r"--x-var( /|,| or) --y-var", "--var", message)
    message = re.sub(r"\bk\['([^']*)'\]=", r"--k \1=", message)
    message = re.sub(r"\bk\['([^']*)'\]", r"--k for \1", message)
    return re.sub(r"^connections\b|(?<=weights in )connections", "--connections", message)


def in_flags(message: str) -> str:
    """A message for Python's users, with its options spelled as flags."""
    if (context := click.get_current_context(silent=True)) and _NAMED_VIEWS in context.meta:
        message = _in_flags_of_named_views(message)
    message = re.sub(rf"\b({_VALUED})='?([\w-]+)'?", lambda m: f"{as_flag(m[1])} {m[2]}", message)
    message = re.sub(rf"(?<![\w'-])({_BARE})\b(?!')", lambda m: as_flag(m[1]), message)
    for python, flag in (
        ("overwrite=True", "--overwrite"),
        ("append=True", "--append"),
        ("center=True", "--center"),
        ("center=False", "--no-center"),
        ("scale=True", "--scale"),
        ("storage_options", "--storage-option"),
        ("confounds=", "--confounds"),
        ("Pass groups=", "Pass --groups"),
        ("out scheme", "out --scheme"),
        ("open_covariance and fit_covariance", "daskcca search"),
        ("holdout_test", "daskcca holdout-test"),
    ):
        message = message.replace(python, flag)
    return message


def say(message: str) -> None:
    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    if issubclass(category, DaskCCAWarning):
        say(f"Warning: {in_flags(str(message))}")


@contextmanager
def plain_messages() -> Iterator[None]:
    """Set DASKCCA_TRACEBACK=1 to see where an error comes from."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", DaskCCAWarning)
        warnings.showwarning = _show_warning
        try:
            yield
        except KeyboardInterrupt:
            say("\nInterrupted. Work that reached a --store is kept; the same command resumes it.")
            sys.exit(INTERRUPTED)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            from daskcca.storage.urls import redact

            if os.environ.get("DASKCCA_TRACEBACK"):
                raise
            text = "\n".join(map(redact, str(error).split("\n")))
            if not isinstance(error, DaskCCAError | ImportError):
                text = f"{type(error).__name__}: {text} (set DASKCCA_TRACEBACK=1 for the details)"
            say(f"Error: {in_flags(text)}")
            sys.exit(1)
