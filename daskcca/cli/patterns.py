"""A hint for a command that fails after the shell has expanded a pattern meant as one view."""

import os
import re
from itertools import pairwise
from typing import Any

import click

from daskcca.cli.messages import say
from daskcca.errors import printable

_JOINABLE = re.compile(r".*\.(nc4?|parquet|parq|pq|feather|arrow)", re.IGNORECASE)
_HINT = "hint"  # its key in the context's `meta`


class HintingCommand(click.Command):
    """Only a failure brings the hint, since view1.nc and view2.nc may well be two views."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        neighbours = [pair for pair in pairwise(args) if _may_be_matches(*pair)]
        numbered = [pair for pair in neighbours if _pattern(pair[0]) == _pattern(pair[1])]
        ctx.meta[_HINT] = _hint(*numbered[0]) if numbered else None
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            if neighbours and "extra argument" in error.message:
                hint = _hint(*(numbered or neighbours)[0])
                raise click.UsageError(f"{printable(error.message)}\n{hint}", ctx) from None
            raise

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SystemExit as stop:
            if stop.code == 1 and ctx.meta[_HINT]:
                say(ctx.meta[_HINT])
            raise


def _may_be_matches(first: str, second: str) -> bool:
    are_alike = os.path.splitext(first)[1] == os.path.splitext(second)[1]
    return are_alike and first != second and bool(_JOINABLE.fullmatch(first))


def _pattern(path: str) -> str:
    return re.sub(r"[0-9]+", "*", path)


def _hint(first: str, second: str) -> str:
    example = _pattern(first) if _pattern(first) == _pattern(second) else "sst_*.nc"
    return printable(
        f"Each path is a view of its own. If {first} and {second} are parts of one view, put "
        f"their pattern in quotes, so that the shell leaves it alone: '{example}'."
    )
