"""The survey of a window, from the stored values alone where they are sparse."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from daskcca.covariances.moments import ColumnMoments
from daskcca.covariances.sparse.slabs import cleaned_slabs
from daskcca.covariances.tally import NO_ROW, PanelSurvey, Tally, tally_window
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.execution.tasks import stop_if_cancelled


def tally_sparse_window(first_row: int, window: Window) -> list[PanelSurvey]:
    """As `tally_window`, for panels of one matrix each."""
    window.require_inputs()
    found = []
    for panel in window.panels:
        moments = _finite_moments(panel, window.read_sizes) if panel.is_sparse else None
        if moments is None:
            found += tally_window(first_row, replace(window, panels=[panel]))
            continue
        none = np.full(panel.width, NO_ROW)
        tally = Tally(column_moments=moments, first_missing=none, first_infinity=none)
        found.append(PanelSurvey(tally=tally, empty_rows=np.empty(0, np.intp), digest=""))
    return found


def _finite_moments(panel: Samples, read_sizes: ReadSizes) -> ColumnMoments | None:
    """None on meeting a NaN or an infinity, which is too rare in sparse data to be worth speed."""
    total = ColumnMoments.empty(panel.width)
    with np.errstate(all="ignore"):
        for slab in cleaned_slabs(panel, read_sizes):
            stop_if_cancelled()
            if not np.isfinite(slab.data.sum()):
                return None
            total = total.merged(_moments(slab))
    return total


def _moments(slab: csr_array) -> ColumnMoments:
    """Each origin is a value of its column, as `ColumnMoments` needs: zero, unless it is full."""
    slab.sum_duplicates()
    (rows, width), columns, values = slab.shape, slab.indices.astype(np.intp), slab.data
    n_zeros = rows - np.bincount(columns, minlength=width)
    origin = np.where(n_zeros, 0.0, slab[:1].toarray()[0])
    if origin.any():
        values -= origin[columns]
    offset = np.bincount(columns, values, width) / rows
    values -= offset[columns]
    squares = np.bincount(columns, np.square(values, out=values), width) + n_zeros * offset**2
    return ColumnMoments(count=np.full(width, rows), origin=origin, offset=offset, squares=squares)
