"""A batch's confounds beside a store's: whether they mean the same, and where their columns go."""

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.data_info import DataInfo
from daskcca.covariances.moments import ColumnMoments
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.confounds import PLAIN_KINDS, Confound, by_confound, kinds_of, report_look_alikes
from daskcca.errors import InputError, a_few, printable, warn

# Two ways of counting days differ by decades or by millennia, which is far beyond any spread.
_FAR_SPREADS, _FAR_DAYS = 100, 3650


def _width(confound: Confound) -> int:
    return 1 if confound.levels is None else len(confound.levels)


def earlier_positions(info: DataInfo, aligned: AlignedViews) -> Ints:
    """The store's column for each of the batch's, shape (columns,); -1 for a new level."""
    end = aligned.samples.n_features
    positions = list(range(end))
    for known, grown in zip(info.confounds, aligned.confounds, strict=True):
        positions += [*range(end, end := end + _width(known))]
        positions += [-1] * (_width(grown) - _width(known))
    return np.array(positions)


def batch_kinds(aligned: AlignedViews) -> dict[str, str]:
    """What each confound holds in the batch, under the store's names."""
    return kinds_of(aligned.confounds, aligned.confound_kinds)


def check_confounds(
    info: DataInfo, kinds: dict[str, str] | None, earlier: ColumnMoments, aligned: AlignedViews
) -> None:
    """Raises unless times are counted as in the store, which holds these ``kinds`` if it knows.

    ``earlier`` has the store's moments for the batch's columns.
    """
    own_kinds, column = batch_kinds(aligned), aligned.samples.n_features
    if len(aligned.confound_kinds) > len(own_kinds):
        unused = [name for name in aligned.confound_kinds if name not in own_kinds]
        warn(f"The confound(s) {a_few(unused)} are not used, as the store was made without them.")
    coded = by_confound(aligned.confounds, aligned.confound_values)
    for known, (grown, values) in zip(info.confounds, coded, strict=True):
        name, kind = printable(known.name), own_kinds[known.name]
        if kinds is None:
            if kind not in PLAIN_KINDS:
                _check_unknown_origin(name, values[:, 0], earlier.part(column))
        elif kind != kinds[known.name] and not {kind, kinds[known.name]} <= set(PLAIN_KINDS):
            raise InputError(
                f"The confound '{name}' holds {printable(kinds[known.name])} in the store, but "
                f"{printable(kind)} in the batch, so their days are not counted alike. Convert the "
                "batch's to the store's kind."
            )
        if grown.levels is not None and grown.levels != known.levels:
            report_look_alikes(grown.levels, f"With this batch, the confound '{name}'")
        column += _width(grown)


def _check_unknown_origin(name: str, days: Floats, earlier: ColumnMoments) -> None:
    gap = abs(days.mean() - float(earlier.mean))
    unknown = f"This store does not record whether the confound '{name}' held the same kind of time"
    if gap > max(_FAR_DAYS, _FAR_SPREADS * (days.std() + float(earlier.variances) ** 0.5)):
        raise InputError(
            f"{unknown}, and the batch's lie {gap:,.0f} days from the store's. Give the same kind "
            "and calendar. If they are, give the batch's as numbers: days since 1970, or for "
            "cftime, their toordinal(fractional=True)."
        )
    warn(f"{unknown}, in the same calendar. The batch is appended as if it did.")
