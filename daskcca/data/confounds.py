"""Per-sample side information: confounds as numeric columns, and groups as codes."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from daskcca.arrays import Floats, Index, Ints, as_array, as_index
from daskcca.data.matching import label_text
from daskcca.errors import InputError, a_few, printable, warn

DROP_REMEDY = "With missing_confounds='drop', samples without confounds are left out."
PLAIN_KINDS = ("numbers", "categories")  # every other of `column_kinds` is a time
_SECONDS_PER_DAY = 86_400
# Spaces, also of no width; a terminal's colour codes; a closing stop.
_TYPING_NOISE = re.compile(r"[\s\u200b-\u200d]|\x1b\[[\d;]*m|[.,;]\s*$")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d\b")


class Confound(NamedTuple):
    """How one column is coded: by its sorted `levels`, or as a number or time if they are None."""

    name: str
    levels: list[str] | None


def _require_complete(table: pd.DataFrame, name: str) -> None:
    is_missing = table.isna() | table.isin([np.inf, -np.inf])
    if is_missing.any(axis=None):
        count = int(is_missing.sum().sum())
        row, column = np.argwhere(is_missing.to_numpy())[0]
        can_drop = name == "confounds" and table.isna().any(axis=None)
        raise InputError(
            f"{name} has {count:,} missing or infinite values, first for sample "
            f"'{printable(table.index[row])}' in column '{printable(table.columns[column])}'. Fill "
            "them in, or drop those samples." + (f" {DROP_REMEDY}" if can_drop else "")
        )


def rows_with_confounds(table: pd.DataFrame, rows: Index, known: list[Confound] | None) -> Index:
    """The positions within ``rows`` that have every confound. A row of -1 is absent."""
    if known:
        table = _in_fitted_order(table, known)
    is_complete = np.append(table.notna().all(axis=1).to_numpy(), False)
    return as_index(np.flatnonzero(is_complete[as_array(rows)]))


def group_codes(table: pd.DataFrame, table_name: str = "groups") -> Ints:
    """Codes (samples,): a number for each distinct row, rising with the labels."""
    _require_complete(table, table_name)
    for name, column in table.items():
        if column.dtype.kind not in "biufmM":
            report_look_alikes(_levels(column), f"The column '{printable(name)}' of {table_name}")
    table = table.reset_index(drop=True)  # it may share its name with a column
    return table.groupby(list(table.columns), observed=True).ngroup().to_numpy()


def _levels(column: pd.Series) -> list[str]:
    return sorted(set(map(label_text, column)))


def report_look_alikes(levels: list[str], what: str) -> None:
    """Warn of levels that are probably one, typed in two ways."""
    spellings: dict[str, list[str]] = {}
    for level in levels:
        plain = _TYPING_NOISE.sub("", unicodedata.normalize("NFKC", level)).casefold()
        spellings.setdefault(plain, []).append(level)
    if alike := [level for own in spellings.values() if len(own) > 1 for level in own]:
        warn(
            f"{what} has levels that differ only in case, spaces or the like: "
            f"{a_few(alike, most=6)}. They count as different levels. If they are the same, spell "
            "them alike."
        )


def describe_confounds(table: pd.DataFrame) -> list[Confound]:
    """How each column will be coded, in the fit and for new samples."""
    confounds = []
    for name, column in table.items():
        if column.dtype.kind == "c":
            raise InputError(f"The confound '{printable(name)}' is complex. Pass real numbers.")
        levels = None if _numbers(column) is not None else _levels(column)
        if levels is not None and len(levels) == len(table):
            raise InputError(
                f"The confound '{printable(name)}' is text with a new value for every sample, so "
                "it would explain everything. Make it the index, or convert it to numbers."
            )
        report_look_alikes(levels or [], f"The confound '{printable(name)}'")
        if levels and column.dtype != "category" and all(map(_ISO_DATE.match, levels)):
            warn(
                f"The confound '{printable(name)}' holds dates as text, so each is a level of its "
                "own. Convert it with pandas.to_datetime for a trend, or make it categorical."
            )
        confounds.append(Confound(name=str(name), levels=levels))
    return confounds


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """What each column holds, in words that stores keep. Each kind of time has its own origin."""
    return {str(name): _kind(column) for name, column in table.items()}


def _kind(column: pd.Series) -> str:
    if column.dtype.kind == "M":
        return "dates" if column.dt.tz is None else "dates with a time zone"
    if column.dtype.kind == "m":
        return "durations"
    if hasattr(column.iloc[0], "calendar"):
        return f"dates of the {column.iloc[0].calendar} calendar"
    return "numbers" if column.dtype.kind in "biuf" else "categories"


def kinds_of(confounds: list[Confound], kinds: dict[str, str]) -> dict[str, str]:
    """A table's `column_kinds`, for these confounds and under their names."""
    names = [confound.name for confound in confounds]
    if set(names) <= set(kinds):
        return {name: kinds[name] for name in names}
    return dict(zip(names, kinds.values(), strict=True))  # they were matched by position


def require_same_dates(
    timed: list[tuple[str, str]] | None, kinds: dict[str, str], *, may_shift: bool = False
) -> None:
    """Raises unless confounds of these ``kinds`` count their days as a fit's ``timed`` ones did.

    ``timed`` has their names and kinds. With ``may_shift`` any calendar will do, since a
    correlation does not see the origin.
    """
    if timed is None:  # as for a model of the first release
        return
    for name, kind in kinds.items():
        fitted = dict(timed).get(name, "numbers")
        origins = {_origin(fitted), _origin(kind)}
        if len(origins) > 1 and (None in origins or not may_shift):
            raise InputError(
                f"The confound '{printable(name)}' held {printable(fitted)} in the fit, but holds "
                f"{printable(kind)} here, so its days are not counted alike. Convert it to the "
                "fit's kind; xarray's convert_calendar changes a calendar."
            )


def _origin(kind: str) -> str | None:
    """The same for kinds of dates that `_numbers` counts from one day; None for any other kind."""
    if not kind.startswith("dates"):
        return None
    # cftime counts Julian days in every real calendar, and pandas counts in UTC.
    return re.sub("proleptic_gregorian|julian", "standard", kind).removesuffix(" with a time zone")


def _numbers(column: pd.Series) -> Floats | None:
    """The values (samples,), with times in days; None for a category."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind in "mM":
        epoch = pd.Timestamp(0, tz=column.dt.tz) if column.dtype.kind == "M" else pd.Timedelta(0)
        return (column - epoch).dt.total_seconds().to_numpy() / _SECONDS_PER_DAY
    if hasattr(column.iloc[0], "calendar"):
        return np.array([stamp.toordinal(fractional=True) for stamp in column], float)
    return None


def encode_confounds(table: pd.DataFrame, confounds: list[Confound]) -> Floats:
    """Floats (samples, columns): numbers as they are, times in days, an indicator for a level."""
    table = _in_fitted_order(table, confounds)
    _require_complete(table, "confounds")
    columns = (column for _, column in table.items())
    return np.hstack(list(map(_encoded, confounds, columns))).astype(float)


def by_confound(confounds: list[Confound], values: Floats | None) -> list[tuple[Confound, Floats]]:
    """Each confound with its own columns of what `encode_confounds` gave."""
    if values is None:
        return []
    widths = [1 if confound.levels is None else len(confound.levels) for confound in confounds]
    return list(zip(confounds, np.split(values, np.cumsum(widths)[:-1], axis=1), strict=True))


def with_new_levels(table: pd.DataFrame, known: list[Confound]) -> list[Confound]:
    """A fit's confounds, each with any levels that it never saw after its own."""
    extended = []
    for confound, (_, column) in zip(known, _in_fitted_order(table, known).items(), strict=True):
        if confound.levels is not None:
            present = column.dropna()
            new = _levels(present[_level_codes(confound.levels, present) < 0])
            confound = confound._replace(levels=[*confound.levels, *new])
        extended.append(confound)
    return extended


def _in_fitted_order(table: pd.DataFrame, confounds: list[Confound]) -> pd.DataFrame:
    """The columns of the fit: by name, or by position if either side has only 0, 1, 2, …"""
    names = [confound.name for confound in confounds]
    table = table.rename(columns=str)
    given = list(table.columns)
    if table.columns.is_unique and set(names) <= set(given):
        return table[names]
    numbered = [str(at) for at in range(len(names))]
    is_unnamed = numbered in (names, given)
    if given == names or (is_unnamed and len(given) == len(names)):
        return table
    raise InputError(
        f"The model was fitted with the confounds {a_few(names, most=10)}, but got "
        f"{a_few(given, most=10)}. Pass the same columns."
    )


def _level_codes(levels: list[str], column: pd.Series) -> Ints:
    """Each sample's place among the levels, or -1."""
    texts = pd.Index([label_text(value) for value in column], dtype=object)
    codes = pd.Index(levels).get_indexer(texts)
    if (codes < 0).any():  # a file gives the code 1 as 1.0
        respelled = texts.map(lambda text: text[:-2] if text.endswith(".0") else f"{text}.0")
        codes = np.where(codes < 0, pd.Index(levels).get_indexer(respelled), codes)
    return codes


def _encoded(confound: Confound, column: pd.Series) -> np.ndarray:
    """Of shape (samples, 1), or (samples, levels) for a category."""
    name = printable(confound.name)
    if confound.levels is None:
        numbers = _numbers(column)
        if numbers is None:
            raise InputError(f"The confound '{name}' must be numeric, as at fit time.")
        return numbers[:, None]
    codes = _level_codes(confound.levels, column)
    if (codes < 0).any():
        raise InputError(
            f"The confound '{name}' has levels that the fit never saw: "
            f"{a_few(_levels(column[codes < 0]))}. Their effect is unknown; drop those "
            "samples, or fit again with them."
        )
    return codes[:, None] == np.arange(len(confound.levels))
