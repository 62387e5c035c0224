"""How flags are declared, and shown under headings in --help."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    """One decorator that adds these flags in this order."""

    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


class _HeadedOption(click.Option):
    def __init__(self, *arguments: Any, heading: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.heading = heading

    def get_help_extra(self, ctx: click.Context) -> Any:
        extra = super().get_help_extra(ctx)
        extra.pop("range", None)  # "x>=0" would read as if it were about the view X
        return extra


@dataclass(frozen=True)
class Section:
    """Makes the flags that --help lists under one heading."""

    heading: str

    def option(self, *names: str, **settings: Any) -> Decorator:
        return click.option(*names, cls=_HeadedOption, heading=self.heading, **settings)

    def choice(self, name: str, *choices: str, help: str) -> Decorator:
        """The first choice is the default."""
        kind = click.Choice(choices)
        return self.option(name, type=kind, default=choices[0], show_default=True, help=help)

    def count(self, name: str, default: int, help: str) -> Decorator:
        return self.option(
            name, type=int, default=default, show_default=True, metavar="N", help=help
        )

    def table(self, name: str, singular: str, help: str) -> Decorator:
        """A table with a row for each sample, and the flag that picks its columns."""
        return together(
            self.option(f"--{name}", metavar="TABLE", help=help),
            self.option(
                f"--{singular}",
                f"{singular.replace('-', '_')}_columns",
                multiple=True,
                metavar="NAME",
                help=f"Use only this column of --{name}. Repeatable.",
            ),
        )


GENERAL = Section("Options")  # where Click itself puts --help


class SectionedCommand(click.Command):
    """Its headings come in the order of their first flags."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        by_heading: dict[str, list[tuple[str, str]]] = {}
        for flag in self.get_params(ctx):
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx)):
                by_heading.setdefault(getattr(flag, "heading", GENERAL.heading), []).append(record)
        for heading, records in by_heading.items():
            with formatter.section(heading):
                formatter.write_dl(records)
