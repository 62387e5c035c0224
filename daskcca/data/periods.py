"""Time stamps cut to a year, a month or a day, so that those within one period are equal."""

from typing import Any

import numpy as np
import pandas as pd

from daskcca.data.matching import is_default, some_labels
from daskcca.errors import InputError

PERIODS = ("year", "month", "day")


def keys_of(index: pd.Index, align: str, name: str) -> pd.Index:
    """The labels that are compared: as they are, or cut to the period."""
    if align not in PERIODS:
        return index
    if isinstance(index, pd.MultiIndex):
        return _keys_by_level(index, align, name)
    times: Any = index
    if align == "year" and index.inferred_type == "integer" and not is_default(index):
        return index.map("{:04d}".format)
    try:
        if index.inferred_type in ("string", "date", "datetime"):
            times = pd.to_datetime(index, format="ISO8601")
        units = PERIODS[: PERIODS.index(align) + 1]
        parts = [np.asarray(getattr(times, unit), float) for unit in units]
        periods = [_period_text(*map(int, date)) for date in zip(*parts, strict=True)]
    except (AttributeError, ValueError):
        raise InputError(
            f"align='{align}' needs time stamps, but the samples of {name} are labelled "
            f"{some_labels(index)}. Label every sample with a date (in text, as YYYY-MM-DD)."
        ) from None
    return pd.Index(periods)


def keys_if_any(index: pd.Index, align: str) -> pd.Index | None:
    try:
        return keys_of(index, align, "")
    except InputError:
        return None


def _keys_by_level(index: pd.MultiIndex, align: str, name: str) -> pd.Index:
    """Levels of time stamps are cut to the period. Failing those, the largest numbers are years."""
    periods = [keys_if_any(level, align) for level in index.levels]
    timed = [at for at, own in enumerate(periods) if own is not None]
    stamped = [at for at in timed if index.levels[at].inferred_type != "integer"]
    if not timed:
        return keys_of(index.get_level_values(0), align, name)  # raises
    columns = [index.get_level_values(at) for at in range(index.nlevels)]
    for at in stamped or [max(timed, key=lambda at: index.levels[at].max())]:
        columns[at] = np.asarray(periods[at])[index.codes[at]]
    return pd.MultiIndex.from_arrays(columns, names=index.names)


def _period_text(year: int, *finer: int) -> str:
    return f"{year:04d}" + "".join(f"-{part:02d}" for part in finer)
