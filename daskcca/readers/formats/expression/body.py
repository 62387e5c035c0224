"""The features' rows, parsed by pandas a block at a time."""

import io
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, as_key, spans
from daskcca.errors import InputError
from daskcca.readers.formats.expression.layouts import Layout, cells_of
from daskcca.readers.formats.tables import numbers, values
from daskcca.readers.formats.tables.header import TableLayout
from daskcca.readers.formats.tables.ids import read_ids
from daskcca.readers.formats.tables.rows import Row, excerpt

_BLOCK_CELLS = 2**22  # 32 MiB of values, which outweighs pandas' work for each column
_MISSING = sorted({*numbers.MISSING_LABELS, "NA", "NaN", "N/A", "#N/A", "NULL"})
_WITH_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


class Body(NamedTuple):
    """The columns before the samples' (features, columns) as text; values (samples, features)."""

    labels: pd.DataFrame
    values: Floats


def read_body(
    lines: list[str], wanted: list[int], layout: Layout, decimal: str | None, where: str
) -> Body:
    """The features on the `wanted` lines."""
    if layout.holds_counts and decimal is None:
        _refuse_doubtful_points(lines, wanted, layout, where)
    matrix = np.empty((len(layout.samples), len(wanted)))
    labels = []
    for block in spans(len(wanted), max(1, _BLOCK_CELLS // len(layout.header))):
        own = wanted[as_key(block)]
        for at in own:
            # pandas would fill a short row with NaN, and cut off a long one.
            if lines[at].count(layout.delimiter) != len(layout.header) - 1 or '"' in lines[at]:
                checked_cells(lines, at, layout, where)
        try:
            frame = _parsed([lines[at] for at in own], layout, decimal)
        except ValueError:
            frame = _parsed_with_care(lines, own, layout, decimal, where)
        labels.append(frame.iloc[:, : layout.first_sample].apply(lambda text: text.str.strip()))
        matrix[:, as_key(block)] = frame.iloc[:, layout.first_sample :].to_numpy(float).T
    body = Body(labels=pd.concat(labels, ignore_index=True), values=matrix)
    # As in any table, a blank id and a last row of totals are refused.
    starts = zip(wanted, body.labels[0], matrix[0], strict=True)
    rows = [Row.of(at + 1, [name, str(value)]) for at, name, value in starts]
    read_ids(0, layout.header[0], rows, where)
    return body


def _refuse_doubtful_points(
    lines: list[str], wanted: list[int], layout: Layout, where: str
) -> None:
    """If every point in the values could be a spreadsheet's mark for thousands."""
    doubtful = None
    for at in wanted:
        counts = lines[at].split(layout.delimiter, layout.first_sample)[-1]
        for cell in counts.split(layout.delimiter) if "." in counts else ():
            if _WITH_THOUSANDS.fullmatch(cell.strip(' "')):
                doubtful = doubtful or f"line {at + 1}: '{excerpt(cell)}'"
            elif cell.count(".") == 1:
                return
    if doubtful:
        raise InputError(
            f"{where}, {doubtful} may be read in two ways. Give the decimal mark (decimal=, "
            "--decimal): ',' if its point marks thousands."
        )


def checked_cells(lines: list[str], at: int, layout: Layout, where: str) -> list[str]:
    """A line's cells, one for each column."""
    cells, width = cells_of(lines[at], layout.delimiter), len(layout.header)
    if len(cells) < width or any(cells[width:]):
        raise InputError(
            f"{where}, line {at + 1} ('{excerpt(cells[0])}') has {len(cells):,} cell(s) where the "
            f"table has {width:,} columns. Complete the line, and close any quote in it."
        )
    return cells[:width]


def _parsed(lines: list[str], layout: Layout, decimal: str | None) -> pd.DataFrame:
    columns = range(len(layout.header))
    samples = columns[layout.first_sample :]
    return pd.read_csv(
        io.BytesIO("\n".join(lines).encode()),
        sep=layout.delimiter,
        header=None,
        usecols=columns,
        dtype={at: float if at in samples else object for at in columns},
        keep_default_na=False,  # a gene may be called NA
        na_values=dict.fromkeys(samples, _MISSING),
        decimal=decimal or ".",
        low_memory=False,
    )


def _parsed_with_care(
    lines: list[str], wanted: list[int], layout: Layout, decimal: str | None, where: str
) -> pd.DataFrame:
    """As in any other table: unusual spellings are read, and a cell that is no number is named."""
    cells = [checked_cells(lines, at, layout, where) for at in wanted]
    rows = [Row.of(at + 1, own) for at, own in zip(wanted, cells, strict=True)]
    table = TableLayout(names=dict(enumerate(layout.header)), rows=rows, has_header=True)
    samples = list(range(layout.first_sample, len(layout.header)))
    matrix = values.read_matrix(table, samples, values.notation_of(table, samples, decimal), where)
    labels = pd.DataFrame([own[: layout.first_sample] for own in cells], dtype=object)
    return pd.concat([labels, pd.DataFrame(matrix)], axis=1, ignore_index=True)
