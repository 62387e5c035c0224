"""What a page is made of. All text here is plain; the template escapes it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

_MOST_ROWS = 2000  # of one table; more make a page slow to open and to sort
_OPEN_ROWS = 60  # a longer table starts folded


class Paragraph(NamedTuple):
    text: str
    is_caution: bool = False


class Definitions(NamedTuple):
    rows: Mapping[str, str]


class Picture(NamedTuple):
    caption: str
    base64_png: str
    width: int  # in CSS pixels


class Cell(NamedTuple):
    text: str
    number: float | None = None  # what it is sorted by
    has_bar: bool = False  # for a number from -1 to 1


class SortableTable(NamedTuple):
    caption: str
    explanation: str
    columns: dict[str, bool]  # each heading, and whether it holds numbers
    rows: list[list[Cell]]
    is_open: bool


Block = Paragraph | Definitions | Picture | SortableTable


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


class Headline(NamedTuple):
    """A figure for the top of the page."""

    name: str
    value: str
    detail: str = ""
    is_doubted: bool = False


def remark(text: str) -> Paragraph:
    """From a summary's remark, which says so if it is a caution."""
    return Paragraph(text, is_caution=text.startswith("Caution"))


def sortable(
    caption: str,
    frame: pd.DataFrame,
    *,
    explanation: str = "",
    formats: Mapping[str, str] | None = None,
    bars: Collection[str] = (),
    is_open: bool = True,
) -> SortableTable:
    """``formats`` is for the columns that three decimals do not suit."""
    if len(frame) > _MOST_ROWS:
        explanation += f" Only the first {_MOST_ROWS:,} of {len(frame):,} rows are here."
    by_column = []
    for name, values in frame.head(_MOST_ROWS).items():
        spec = (formats or {}).get(str(name), ".3f" if values.dtype.kind == "f" else ",")
        by_column.append([_cell(value, spec, name in bars) for value in values])
    return SortableTable(
        caption=caption,
        explanation=explanation.strip(),
        columns={str(name): values.dtype.kind in "iuf" for name, values in frame.items()},
        rows=[list(row) for row in zip(*by_column, strict=True)],
        is_open=is_open and len(frame) <= _OPEN_ROWS,
    )


def _cell(value: Any, spec: str, has_bar: bool) -> Cell:
    if isinstance(value, str):
        return Cell(value)
    if pd.isna(value):
        return Cell("")
    return Cell(format(value, spec).replace("-", "−"), number=float(value), has_bar=has_bar)
