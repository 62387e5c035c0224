"""A hint for a command that fails after the shell has expanded a pattern meant as one view."""

import os
import re
from itertools import pairwise
from typing import Any

import click

from daskcca.cli.messages import say
from daskcca.errors import printable

_JOINABLE = re.compile(r".*\.(nc4?|parquet|parq|pq|feather|arrow)", re.IGNORECASE)
_SUSPECTS = "daskcca.suspects"  # the key of two such paths in the context's `meta`


class HintingCommand(click.Command):
    """Only a failure brings the hint, since view1.nc and view2.nc may well be two views."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        matches = (pair for pair in pairwise(args) if may_be_matches(*pair))
        ctx.meta[_SUSPECTS] = next((pair for pair in matches if _are_numbered(*pair)), None)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SystemExit as stop:
            if stop.code == 1 and ctx.meta[_SUSPECTS]:
                say(_hint(ctx))
            raise
        except click.UsageError as error:
            if ctx.meta[_SUSPECTS]:
                raise click.UsageError(f"{error.format_message()}\n{_hint(ctx)}", ctx) from None
            raise


def _hint(ctx: click.Context) -> str:
    return f"Each path is a view of its own. {hint_instead(*ctx.meta[_SUSPECTS])}"


def may_be_matches(first: str, second: str) -> bool:
    are_alike = os.path.splitext(first)[1] == os.path.splitext(second)[1]
    return are_alike and first != second and bool(_JOINABLE.fullmatch(first))


def _pattern(path: str) -> str:
    return re.sub(r"[0-9]+", "*", path)


def _are_numbered(first: str, second: str) -> bool:
    return _pattern(first) == _pattern(second)


def hint_instead(first: str, second: str) -> str:
    """The hint for these two paths, which the command then does not give again."""
    click.get_current_context().meta[_SUSPECTS] = None
    example = _pattern(first) if _are_numbered(first, second) else "sst_*.nc"
    return printable(
        f"If {first} and {second} are parts of one view, put their pattern in quotes, so that the "
        f"shell leaves it alone: '{example}'."
    )
