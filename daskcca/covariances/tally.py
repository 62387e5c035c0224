"""The work of one task of the survey: a window's column moments, and its missing values."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.calls import count_calls, holds_only_calls
from daskcca.covariances.moments import ColumnMoments
from daskcca.data.samples import Window

NO_ROW = np.iinfo(np.intp).max  # later than any row, so that a minimum passes over it


class Tally(NamedTuple):
    """What some rows of some columns hold. Each array has shape (columns,)."""

    column_moments: ColumnMoments  # of the finite values
    first_missing: Ints  # each column's first row with a NaN, or NO_ROW
    first_infinity: Ints

    def merged(self, other: "Tally") -> "Tally":
        """With other rows of the same columns."""
        return Tally(
            column_moments=self.column_moments.merged(other.column_moments),
            first_missing=np.minimum(self.first_missing, other.first_missing),
            first_infinity=np.minimum(self.first_infinity, other.first_infinity),
        )


class PanelSurvey(NamedTuple):
    """What a task found in one panel of its window."""

    tally: Tally
    empty_rows: Ints  # those that are wholly NaN within the panel
    digest: str


def tally_with_digests(first_row: int, window: Window) -> list[PanelSurvey]:
    """One result for each panel. Rows are numbered from ``first_row``."""
    digests: list[str] = []
    tallies: dict[int, Tally] = {}
    empty_rows: list[list[Ints]] = [[] for _ in window.panels]
    with np.errstate(all="ignore"):
        for slabs in window.slabs(digests):
            for at, slab in enumerate(slabs):
                tally, empty = _tally(slab, first_row)
                tallies[at] = tallies[at].merged(tally) if at in tallies else tally
                empty_rows[at].append(empty)
            first_row += len(slabs[0])
    return [
        PanelSurvey(tally=tallies[at], empty_rows=np.concatenate(empty_rows[at]), digest=digest)
        for at, digest in enumerate(digests)
    ]


def tally_window(first_row: int, window: Window) -> list[PanelSurvey]:
    """The same without digests, which lets genotype calls stay as they are."""
    panel, *others = window.panels
    if others or not holds_only_calls(panel) or panel.cleaning is not None:
        return tally_with_digests(first_row, window)
    window.require_inputs()
    moments, first_missing, empty_rows = count_calls(panel)
    tally = Tally(
        column_moments=moments,
        first_missing=np.where(first_missing < panel.count, first_row + first_missing, NO_ROW),
        first_infinity=np.full(panel.width, NO_ROW),
    )
    return [PanelSurvey(tally=tally, empty_rows=first_row + empty_rows, digest="")]


def _tally(slab: Floats, first_row: int) -> tuple[Tally, Ints]:
    """A slab's tally, and its rows that are wholly NaN. The slab is overwritten."""
    rows, width = slab.shape
    if np.isfinite(slab.sum()):
        moments = _finite_moments(slab, np.full(width, rows), slab[0].copy(), absent=None)
        none = np.full(width, NO_ROW)
        tally = Tally(column_moments=moments, first_missing=none, first_infinity=none)
        return tally, np.empty(0, np.intp)
    is_missing, absent = np.isnan(slab), ~np.isfinite(slab)
    counts = rows - absent.sum(axis=0)
    first_finite = slab[absent.argmin(axis=0), np.arange(width)]
    tally = Tally(
        column_moments=_finite_moments(
            slab, counts, np.where(counts > 0, first_finite, 0.0), absent
        ),
        first_missing=_first_rows(is_missing, first_row),
        first_infinity=_first_rows(absent & ~is_missing, first_row),
    )
    return tally, np.flatnonzero(is_missing.all(axis=1)) + first_row


def _finite_moments(
    slab: Floats, counts: Ints, origin: Floats, absent: np.ndarray | None
) -> ColumnMoments:
    """Of each column's ``counts`` values that are not ``absent``, of which ``origin`` is one."""
    if absent is not None:
        np.copyto(slab, origin, where=absent)
    slab -= origin
    offset = slab.sum(axis=0) / np.maximum(counts, 1)
    slab -= offset
    if absent is not None:
        slab[absent] = 0.0
    squares = np.einsum("ij,ij->j", slab, slab)
    return ColumnMoments(count=counts, origin=origin, offset=offset, squares=squares)


def _first_rows(flags: np.ndarray, first_row: int) -> Ints:
    return np.where(flags.any(axis=0), flags.argmax(axis=0) + first_row, NO_ROW)
