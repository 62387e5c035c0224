"""Errors and warnings as one clear message on standard error, in the flags' spelling."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from daskcca.cli.spelling import in_flags
from daskcca.errors import DaskCCAError, DaskCCAWarning, printable

INTERRUPTED = 130  # the exit status that shells give to Ctrl-C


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
        except click.UsageError as error:  # Click shows it, and exits with 2
            raise click.UsageError(printable(error.format_message())) from None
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
