"""A table's columns of text as dates or durations, where that is what they are."""

import itertools
import re

import pandas as pd

from daskcca.errors import InputError, printable
from daskcca.readers.formats.tables.rows import excerpt

_TIME = r"(?:(?:T|,? +)(?P<time>\d\d?:\d\d.*))?"
_MONTH = r"(?P<month>[^\W\d]{3,})\.?"
_YEAR_FIRST = re.compile(
    rf"(?P<year>\d{{4}})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?{_TIME}"
)
_DAY_FIRST = re.compile(
    rf"(?P<day>\d\d?)(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<year>\d{{4}}){_TIME}"
)
_WITH_A_MONTH_NAME = (
    re.compile(rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH},?[-/ ]?(?P<year>\d{{4}}){_TIME}"),
    re.compile(rf"{_MONTH} (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}}){_TIME}"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", re.IGNORECASE)
_SHORT_YEAR = re.compile(
    rf"(\d\d?/\d\d?/|\d\d[-.]\d\d[-.]|\d\d?[-/ ]?[^\W\d]{{3}}[-/ ]?)\d\d{_TIME}"
)
_DURATION = re.compile(r"-?\d+ days( \+?\d\d:\d\d:\d\d(\.\d+)?)?")  # as pandas writes one
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_REMEDY = (
    "Write the dates as YYYY-MM-DD. If they are categories, name the column in --categorical, or "
    "pass a DataFrame."
)


def as_times(column: pd.Series, where: str) -> pd.Series:
    """A column of text as dates or durations; unchanged if most of its cells are neither.

    It is an error if they could be read in two ways, or if some cannot be read.
    """
    cells = column.dropna().unique().tolist()
    if cells and all(map(_DURATION.fullmatch, cells)):
        return pd.to_timedelta(column)
    parts = {cell: _parts(cell) for cell in cells}
    are_dates = [bool(parts[cell] or _SHORT_YEAR.fullmatch(cell)) for cell in cells]
    if 2 * sum(are_dates) <= len(cells):
        return column
    found = f"{where}, column '{printable(column.name)}'"
    readings = [_dates(parts, is_day_first) for is_day_first in (True, False)]
    whole = [reading for reading in readings if not reading.hasnans]
    if not whole:
        best = min(readings, key=lambda reading: reading.isna().sum())
        cell = best.index[best.isna()][0]
        problem = "has no century" if _SHORT_YEAR.fullmatch(cell) else "is not a date like the rest"
        raise InputError(f"{found}: '{excerpt(cell)}' {problem}. {_REMEDY}")
    for first, second in itertools.pairwise(whole):
        if len(differing := first.index[first != second]):
            raise InputError(
                f"{found}: '{excerpt(differing[0])}' may have the day or the month first, and no "
                f"other date tells which. {_REMEDY}"
            )
    return pd.Series(whole[0].reindex(column).array, column.index, name=column.name)


def _parts(cell: str) -> re.Match[str] | None:
    text = _WEEKDAY.sub("", " ".join(cell.split()))
    patterns = (_YEAR_FIRST, _DAY_FIRST, *_WITH_A_MONTH_NAME)
    return next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)


def _dates(parts: dict[str, re.Match[str] | None], is_day_first: bool) -> pd.Series:
    """Each cell's date, in UTC if it has a zone; NaT if there is no such date."""
    texts = [None if match is None else _iso(match, is_day_first) for match in parts.values()]
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return pd.Series(dates.tz_localize(None), list(parts))


def _iso(match: re.Match[str], is_day_first: bool) -> str | None:
    day, month = match["day"], match["month"]
    if match.re is _DAY_FIRST and not is_day_first:
        day, month = month, day
    if not month.isdigit():
        if month[:3].lower() not in _MONTHS:
            return None
        month = str(1 + _MONTHS.index(month[:3].lower()))
    time = (match["time"] or "00:00").upper().replace(" UTC", "Z")
    hour, rest = time.split(":", 1)
    if rest.endswith(("AM", "PM")):
        hour, rest = str(int(hour) % 12 + 12 * rest.endswith("PM")), rest[:-2]
    zone = "" if re.search(r"[-+Z]", rest) else "Z"  # pandas 2 would carry over the cell before's
    return f"{match['year']}-{month:0>2}-{day:0>2}T{hour:0>2}:{rest.strip()}{zone}"
