"""Removing a fit's confounds from the scores of other samples."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from daskcca.arrays import Floats, Index, as_array, as_key, subindex
from daskcca.data.alignment import ids_to_pair_by, table_rows
from daskcca.data.common_samples import surest_links
from daskcca.data.confounds import (
    Confound,
    column_kinds,
    encode_confounds,
    kinds_of,
    require_same_dates,
    rows_with_confounds,
)
from daskcca.data.ids import Axis
from daskcca.data.input_options import InputOptions
from daskcca.data.view import View
from daskcca.errors import a_few, warn
from daskcca.results.fitted_model import FittedModel

_ONLY_ROUND_OFF = 1e-18  # of a sum of squares: ample for the error of a regression in float64


def confound_effect(fitted: FittedModel, at: int, confounds: Floats) -> Floats:
    """What is added to a view's scores to remove the confounds, shape (samples, components)."""
    variates = fitted.variates[at]
    centred = confounds - variates.confound_mean * fitted.data_info.center
    return centred @ variates.confound_weights


def confounds_by_view(
    known: list[Confound],
    views: list[View],
    options: InputOptions,
    confounds: object,
    timed: list[tuple[str, str]] | None = None,
) -> list[Floats]:
    """The coded confounds of each view's samples; NaN for those that may lack them and do.

    ``timed`` is a fit's `DataInfo.timed_confounds`, which new dates must agree with.
    """
    table, axis = options.open_table(confounds, "confounds", views, known)
    by_view = []
    for rows in _rows_by_view(axis, [view.axis for view in views], options):
        kept = (
            rows_with_confounds(table, rows, known) if options.drops_samples else range(len(rows))
        )
        coded = np.full((len(rows), len(_is_known(known, known))), np.nan)
        if len(kept):
            own = table.iloc[as_key(subindex(rows, kept))]
            coded[as_key(kept)] = encode_confounds(own, known)
            require_same_dates(timed, kinds_of(known, column_kinds(own)))
        by_view.append(coded)
    return by_view


def _rows_by_view(table: Axis, axes: list[Axis], options: InputOptions) -> list[Index]:
    """The table's row for each sample, or -1. As in a fit, unlabelled rows are those of X."""
    align = options.align

    def rows_in(source: Axis, *own: Axis) -> Index:
        whole = [(axis, range(axis.count)) for axis in own]
        return table_rows(source, whole, align, allows_absent=options.drops_samples)

    def are_in_step(first: Axis, second: Axis) -> bool:
        return first.count == second.count and ids_to_pair_by(first, second, align) is None

    if align == "position" or all(are_in_step(*pair) for pair in combinations(axes, 2)):
        return [rows_in(table, *axes)] * len(axes)
    with_ids = [at for at, own in enumerate(axes) if ids_to_pair_by(own, table, align) is not None]
    rows = {at: rows_in(table, axes[at]) for at in with_ids or [0]}
    # A view that shares no ids with the table finds its rows through one that a fit pairs it with.
    links = list(surest_links(axes, align)) if len(rows) < len(axes) else []
    links += [(second, first) for first, second in links]
    while len(rows) < len(axes):
        lead, other = next(link for link in links if link[0] in rows and link[1] not in rows)
        if are_in_step(axes[lead], axes[other]):
            rows[other] = rows[lead]
        else:
            in_leader = rows_in(replace(axes[lead], name=table.name), axes[other])
            rows[other] = np.append(as_array(rows[lead]), -1)[as_array(in_leader)]
    return [rows[at] for at in range(len(axes))]


def _is_known(confounds: list[Confound], known: list[Confound]) -> np.ndarray:
    """For each coded column of ``confounds``, whether the fit had it."""
    return np.concatenate(
        [
            np.arange(len(own.levels or [0])) < len(fitted.levels or [0])
            for own, fitted in zip(confounds, known, strict=True)
        ]
    )


def without_confounds(
    fitted: FittedModel, scores: list[Floats], confounds: list[Confound], values: Floats
) -> list[Floats]:
    """Every view's paired scores. Levels that the fit never saw are removed within these samples.

    That suits a correlation, as on a new site, but not `transform`, where a sample's score must not
    depend on the others.
    """
    known = fitted.data_info.confounds
    is_known = _is_known(confounds, known)
    scores = [
        own + confound_effect(fitted, at, values[:, is_known]) for at, own in enumerate(scores)
    ]
    if is_known.all():
        return scores
    new_levels = [
        level
        for own, old in zip(confounds, known, strict=True)
        for level in (own.levels or [])[len(old.levels or []) :]
    ]
    warn(
        f"The confounds have levels that the fit never saw: {a_few(new_levels)}. Their effect is "
        "estimated from these samples, and removed."
    )
    design = values[:, ~is_known]
    if fitted.data_info.center:
        design = np.column_stack([design, np.ones(len(design))])
    return [
        unexplained(own, design @ np.linalg.lstsq(design, own, rcond=None)[0]) for own in scores
    ]


def unexplained(scores: Floats, explained: Floats) -> Floats:
    """Their difference, (samples, components), and exactly zero where only round-off is left.

    Round-off repeats within a level of a confound, so in two views it would pass for a link.
    """
    left = scores - explained
    return left * ((left**2).sum(axis=0) > _ONLY_ROUND_OFF * (scores**2).sum(axis=0))
