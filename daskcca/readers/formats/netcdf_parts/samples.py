"""The labels of the files' samples: their order, their overlaps and their gaps."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import InputError, printable, warn
from daskcca.readers.cf.coordinates import is_bare
from daskcca.readers.field import plain_index
from daskcca.readers.formats.netcdf_parts.agreement import AS_FIELDS
from daskcca.readers.formats.netcdf_parts.part import Part
from daskcca.readers.id_columns import holds_labels
from daskcca.readers.id_names import is_dates

_TIME_NAME = re.compile(r"(.*_)?(time|date|year|month|day|hour)s?", re.IGNORECASE)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_GAP_STEPS = 1.5  # more than months differ by, and less than one absent step makes
_USUAL_STEPS = 0.9  # the quantile of a file's steps that counts as usual, weekends included


def label_name(parts: list[Part], dim: str) -> str | None:
    """The coordinate that names the samples in every file; None if there is none."""
    indexes = [part.field.coords.indexes.get(dim) for part in parts]
    indexed = [part for part, index in zip(parts, indexes, strict=True) if index is not None]
    if len(indexed) == len(parts) and not all(map(is_bare, indexes)):
        return dim
    for name in map(str, parts[0].field.coords.coords):
        if name != dim and all(_names_samples(part, name, dim) for part in parts):
            return name
    if 0 < len(indexed) < len(parts):
        bare = next(part for part in parts if dim not in part.field.coords)
        raise InputError(
            f"{indexed[0]} has labels along '{printable(dim)}', but {bare} has none. Give every "
            "file that coordinate."
        )
    return dim if indexed else None


def _names_samples(part: Part, name: str, dim: str) -> bool:
    coords = part.field.coords
    if name not in coords or coords[name].dims != (dim,):
        return False
    labels = labels_in(part, name)
    return labels.is_unique and holds_labels(name, labels, is_first=True, in_view=True)


def labels_in(part: Part, name: str) -> pd.Index:
    return plain_index(pd.Index(part.field.coords.variables[name].values))


def on_one_calendar(parts: list[Part], name: str) -> list[Part]:
    """With labels of one kind. Dates beyond NumPy's range make all the others cftime's as well."""
    labels = [labels_in(part, name) for part in parts]
    kinds = [_kind(own, part, name) for own, part in zip(labels, parts, strict=True)]
    for part, kind in zip(parts, kinds, strict=True):
        if kind != kinds[0]:
            raise InputError(
                f"'{printable(name)}' holds {kinds[0]} in {parts[0]}, but {kind} in {part}. Give "
                "the files one calendar, as xarray's convert_calendar does, and labels of one kind."
                f" {AS_FIELDS}"
            )
    date_types = [own.date_type for own in labels if isinstance(own, xr.CFTimeIndex)]
    if not date_types:
        return parts
    return [_with_date_type(part, name, date_types[0]) for part in parts]


def _kind(labels: pd.Index, part: Part, name: str) -> str:
    if is_dates(labels):
        calendar = getattr(labels, "calendar", "standard")
        return f"dates of the {'standard' if calendar in _REAL_CALENDARS else calendar} calendar"
    if labels.dtype.kind not in "iufm":
        return "text"
    units = str(part.field.coords.variables[name].attrs.get("units", ""))
    return f"numbers in '{printable(units)}'" if " since " in units else "numbers"


def _with_date_type(part: Part, name: str, date_type: Any) -> Part:
    labels, stored = labels_in(part, name), part.field.coords.variables[name]
    if getattr(labels, "date_type", None) is date_type:
        return part
    dates = [date_type(*date.timetuple()[:6], date.microsecond) for date in labels]
    coords = part.field.coords.assign_coords({name: (stored.dims, dates, stored.attrs)})
    return replace(part, field=replace(part.field, coords=coords))


def have_common_samples(parts: list[Part], name: str) -> bool:
    """Whether each shares a label with the first, or, whatever their calendars, some days."""
    labels = [labels_in(part, name) for part in parts]
    if not all(len(own) and is_dates(own) for own in labels):
        return all(own.isin(labels[0]).any() for own in labels)
    starts, ends = ([end(own).timetuple()[:3] for own in labels] for end in (min, max))
    return max(starts) <= min(ends)


def in_order(parts: list[Part], name: str) -> list[Part]:
    """By their times, if they have any. Overlaps are refused, and gaps are reported."""
    _refuse_overlaps(parts, name)
    labels = [labels_in(part, name) for part in parts]
    times = _as_numbers(labels[0].append(labels[1:]), name)
    if times is None:
        return parts
    own_times = np.split(times, np.cumsum([len(own) for own in labels[:-1]]))
    directions = {bool(own[-1] > own[0]) for own in own_times if len(own) > 1}
    if directions == {False}:  # every file runs backwards in time
        own_times = [-own for own in own_times]
    order = np.argsort([own.min() for own in own_times], kind="stable")
    parts = [parts[at] for at in order]
    _report_uneven_joints(parts, [own_times[at] for at in order], name)
    return parts


def _as_numbers(labels: pd.Index, name: str) -> np.ndarray | None:
    """Times in some unit; None for labels that are no times."""
    labels = plain_index(labels)
    if isinstance(labels, xr.CFTimeIndex | pd.DatetimeIndex | pd.TimedeltaIndex):
        return labels.asi8.astype(float)
    is_time = labels.dtype.kind in "iuf" and _TIME_NAME.fullmatch(name)
    return labels.to_numpy(float) if is_time else None


def _refuse_overlaps(parts: list[Part], name: str) -> None:
    labels = [labels_in(part, name).unique() for part in parts]
    owners = np.repeat(np.arange(len(parts)), [len(own) for own in labels])
    joined = labels[0].append(labels[1:])
    repeats = np.flatnonzero(joined.duplicated())
    if not len(repeats):
        return
    label = joined[repeats[0]]
    earlier, later = owners[np.argmax(joined == label)], owners[repeats[0]]
    raise InputError(
        f"{parts[earlier]} and {parts[later]} overlap: both hold {printable(name)} = "
        f"{printable(label)}, and {len(repeats):,} sample(s) in all are there twice. Leave out or "
        "trim the files that repeat others. If the samples lie along another dimension too, give "
        f"sample_dim. {AS_FIELDS}"
    )


def _report_uneven_joints(parts: list[Part], times: list[np.ndarray], name: str) -> None:
    """Where a file begins before the last one ends, or long after. `times` has each file's."""
    joints = np.array([own.min() for own in times[1:]]) - [own.max() for own in times[:-1]]
    steps = np.concatenate([np.diff(np.sort(own)) for own in times])
    if len(steps):
        usual = np.quantile(steps, _USUAL_STEPS, method="lower")
    else:
        usual = np.quantile(joints, 0.5, method="lower")

    def joint(at: int) -> str:
        end = labels_in(parts[at], name)[times[at].argmax()]
        start = labels_in(parts[at + 1], name)[times[at + 1].argmin()]
        return f"{parts[at]} ends at {end}, and {parts[at + 1]} begins at {start}"

    if len(early := np.flatnonzero(joints < 0)):
        warn(
            f"The periods of the files overlap, so the samples are not in order of time: "
            f"{joint(early[0])}. Check that they do not hold the same samples under other stamps."
            f" {AS_FIELDS}"
        )
    elif len(gaps := np.flatnonzero(joints > _GAP_STEPS * usual)):
        warn(
            f"The files leave {len(gaps):,} gap(s) in '{printable(name)}': {joint(gaps[0])}. "
            "Check whether a file is missing."
        )
