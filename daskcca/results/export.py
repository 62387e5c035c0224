"""Results as tidy tables, and as CSV files in which labels stay text."""

import csv
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from daskcca.arrays import Ints
from daskcca.data.labels import FeatureLabels
from daskcca.data.view_names import X_AND_Y
from daskcca.results.fitted_model import FittedModel

_MONTHS = "jan|feb|mar|march|apr|april|may|jun|june|jul|july|aug|sep|sept|oct|nov|dec"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(
    rf"\s*([=+\-@'#].*|[\d\s.,:/%$()-]*\d[\d\s.,:/%$()-]*(e[+-]?\d+|[ap]m?)?|true|false"
    rf"|({_MONTHS})[-/ ]?\d+|\d+[-/ ]?({_MONTHS})([-/ ]?\d+)?)\s*|[\t\r\n].*",
    re.IGNORECASE | re.DOTALL,
)


def feature_rows(
    view: int, labels: FeatureLabels, positions: Ints, names: Sequence[str] = X_AND_Y, **values: Any
) -> pd.DataFrame:
    """One row a feature: its view out of ``names``, label, ``values``, position and coordinates."""
    table = {"view": names[view], "label": labels.names(positions), **values, "position": positions}
    for name, coordinate in labels.coordinates(positions).items():
        if name != "feature":
            table[f"{name}_label" if name in (*table, "component") else name] = coordinate
    return pd.DataFrame(table)


def weights_frame(fitted: FittedModel) -> pd.DataFrame:
    """One row for each chosen variable of each component, by falling standardised weight."""
    frames = []
    for component, correlation in enumerate(fitted.correlations):
        for view, labels in enumerate(fitted.data_info.labels):
            positions, weights, standardised = fitted.chosen(view, component)
            rows = feature_rows(
                view,
                labels,
                positions,
                fitted.names,
                weight=weights,
                standardised_weight=standardised,
                correlation=correlation,
            )
            rows.insert(0, "component", component)
            frames.append(rows)
    return pd.concat(frames, ignore_index=True)


def _as_text(cell: Any) -> Any:
    """A leading apostrophe tells a spreadsheet to leave the text alone."""
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.fullmatch(cell) else cell


def _with_text_guarded(column: pd.Series) -> pd.Series:
    return column if column.dtype.kind == "f" else column.map(_as_text)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, which spreadsheets need in order to see it as such."""
    safe = frame.apply(_with_text_guarded).rename(columns=_as_text)
    text = safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    return text.encode("utf-8-sig", "backslashreplace")
