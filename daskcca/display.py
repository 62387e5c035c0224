"""Summaries as text and as HTML. Whatever they are given stays text."""

from abc import abstractmethod
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from daskcca.errors import printable


class Table(NamedTuple):
    """A captioned table whose cells are already formatted."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Facts(NamedTuple):
    """All that a summary shows: a title, named values, a link, tables and closing remarks."""

    title: str
    rows: dict[str, str]
    dashboard: str | None = None
    tables: Sequence[Table] = ()
    remarks: Sequence[str] = ()


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented lines of text, with the cells padded into columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def as_text(facts: Facts) -> str:
    """For a terminal or a log, with control characters spelt out."""
    rows = dict(facts.rows)
    if facts.dashboard:
        rows["dashboard"] = facts.dashboard
    lines = [printable(facts.title), *_aligned(list(rows.items()))]
    for table in facts.tables:
        lines += ["", printable(table.caption), *_aligned([table.header, *table.rows])]
    for remark in facts.remarks:
        lines += ["", printable(remark)]
    return "\n".join(lines)


def _row(cells: Sequence[str], tags: Sequence[str]) -> str:
    """An HTML table row, with "th" or "td" in ``tags`` for each cell."""
    # The class keeps MathJax from reading a label such as "$x$" as mathematics.
    style = 'style="text-align:left;padding:0.15em 0.6em" class="tex2jax_ignore mathjax_ignore"'
    inner = "".join(
        f"<{tag} {style}>{escape(printable(cell))}</{tag}>"
        for cell, tag in zip(cells, tags, strict=True)
    )
    return f"<tr>{inner}</tr>"


def as_html(facts: Facts) -> str:
    """For a notebook. Everything is escaped, and only a web address becomes a link."""
    rows = "".join(_row(item, ("th", "td")) for item in facts.rows.items())
    parts = [f"<strong>{escape(facts.title)}</strong><table>{rows}</table>"]
    if facts.dashboard and facts.dashboard.startswith(("http://", "https://", "/")):
        link = escape(facts.dashboard)
        parts.append(
            f'<p>Dashboard: <a href="{link}" target="_blank" rel="noopener">{link}</a></p>'
        )
    for table in facts.tables:
        head = _row(table.header, ["th"] * len(table.header))
        body = "".join(_row(row, ["td"] * len(row)) for row in table.rows)
        caption = escape(printable(table.caption))
        parts.append(
            f"<details open><summary>{caption}</summary><table>{head}{body}</table></details>"
        )
    parts += [f'<p style="max-width:48em"><em>{escape(r)}</em></p>' for r in facts.remarks]
    return f"<div>{''.join(parts)}</div>"


class Summarised:
    """Prints, and shows in a notebook, as its facts."""

    @abstractmethod
    def _facts(self) -> Facts: ...

    def __repr__(self) -> str:
        return as_text(self._facts())

    def _repr_html_(self) -> str:
        return as_html(self._facts())
