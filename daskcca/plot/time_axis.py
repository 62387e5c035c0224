"""Where samples lie along a time axis, in any calendar."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Ints
from daskcca.data.ids import Axis
from daskcca.plot.canvas import literal
from daskcca.readers import id_names, plain_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME_NAMES = ("time", "year", "date", "day", "step")
_LEAST_YEARS = 4  # for ticks at whole years; a shorter span gets dates
_DATE_TICKS = 6


class Timeline(NamedTuple):
    """Each sample's time, and the series that it belongs to, such as an ensemble's member."""

    name: str
    times: pd.Index
    series: Ints

    @property
    def places(self) -> np.ndarray:
        """As Matplotlib can draw them: dates of other calendars become fractional years."""
        if isinstance(self.times, xr.CFTimeIndex):
            return xr.DataArray(self.times.values, dims="time").dt.decimal_year.values
        return self.times.to_numpy()


def _as_times(labels: pd.Index) -> pd.Index | None:
    """None for labels that are no dates. A table's dates come as text."""
    labels = plain_index(labels)
    if isinstance(labels, xr.CFTimeIndex):
        return labels
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    is_iso = labels.inferred_type == "string" and labels.str.match(r"\d{4}-\d\d").all()
    if not (is_iso or id_names.is_dates(labels)):
        return None
    try:
        return pd.to_datetime(labels, format="ISO8601").tz_localize(None)
    except ValueError:
        return None


def _candidates(axis: Axis) -> dict[str, pd.Index]:
    """The index and the other coordinates. A stacked index is among these by its levels."""
    index = axis.coords.indexes.get(axis.dim)
    is_plain = index is not None and index.nlevels == 1
    return ({axis.dim: index} if is_plain else {}) | axis.coordinates


def _timeline(axis: Axis, name: str, times: pd.Index) -> Timeline:
    index = axis.coords.indexes.get(axis.dim)
    series = np.zeros(axis.count, np.intp)
    if isinstance(index, pd.MultiIndex) and name in index.names:
        series = pd.factorize(index.droplevel(name))[0]
    elif not times.is_unique:
        series = pd.Series(series).groupby(pd.factorize(times)[0]).cumcount().to_numpy()
    return Timeline(name=name, times=times, series=series)


def timeline_of(axes: list[Axis]) -> Timeline:
    """From the same samples' labels in each view: dates, numbers called time, or their order."""
    found = [(axis, *named) for axis in axes for named in _candidates(axis).items()]
    for axis, name, labels in found:
        if (times := _as_times(labels)) is not None:
            return _timeline(axis, "" if name == "sample" else name, times)
    for axis, name, labels in found:
        is_time = any(word in _TIME_NAMES for word in id_names.words(name).split())
        if is_time and labels.dtype.kind in "iufm":
            if labels.dtype.kind == "m":
                return _timeline(axis, name, labels / pd.Timedelta(days=1))._replace(name="days")
            return _timeline(axis, name, labels)
    return _timeline(axes[0], "sample", pd.RangeIndex(axes[0].count))


def label_time(axes: Axes, timeline: Timeline) -> None:
    from matplotlib.dates import ConciseDateFormatter

    axes.set_xlabel(literal(timeline.name))
    times: Any = timeline.times
    if isinstance(times, pd.DatetimeIndex):
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    elif isinstance(times, xr.CFTimeIndex):
        places, first = np.unique(timeline.places, return_index=True)
        axes.locator_params(axis="x", integer=True)
        if np.ptp(places) < _LEAST_YEARS:
            ticks = np.unique(np.linspace(0, len(places) - 1, _DATE_TICKS).round().astype(int))
            dates = times[first[ticks]]
            texts = dates.strftime("%Y-%m-%d")
            axes.set_xticks(places[ticks], texts if texts.is_unique else dates.strftime("%F %H:%M"))
