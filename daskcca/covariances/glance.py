"""A look at a corner of large data, to learn about its missing values without a pass."""

import numpy as np

from daskcca.arrays import Ints
from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import (
    REMEDY,
    MessageNames,
    holds_genotypes,
    is_at_hand,
    shows_missing,
)
from daskcca.covariances.planning.passes import plan_survey
from daskcca.data.aligned_views import AlignedViews
from daskcca.data.samples import Samples, Window
from daskcca.errors import InputError

_SLOW_SURVEY_CELLS = 2**26  # a smaller survey takes under a second, and gives the whole count
_ROWS, _COLUMNS = 4096, 256  # of each view: enough to meet one gap in 100,000 values
_LEAST_ROWS = 256  # where chunks are shorter; a gap that is rarer than that may cost a restart


def is_surveyed_first(aligned: AlignedViews, job: Job) -> bool:
    """Whether missing values are too likely for the products to be started without a survey."""
    if holds_genotypes(aligned):
        return True
    if job.options.missing == "error":
        return False
    samples = aligned.samples
    if shows_missing(samples):
        return True
    unread = [
        place[:_COLUMNS]
        for place, matrix in samples.placed()
        if not is_at_hand(matrix.array) and np.dtype(matrix.array.dtype).kind == "f"
    ]
    if not unread:
        return False
    n_rows = min(_ROWS, max(_LEAST_ROWS, samples.chunk_rows))
    return bool(_missing_in(_corner(samples, n_rows, np.concatenate(unread)), job).any())


def refuse_missing_at_a_glance(samples: Samples, job: Job, names: MessageNames) -> None:
    """For ``missing="error"``. Raises only where the survey is sure to."""
    if samples.count * samples.width <= _SLOW_SURVEY_CELLS:
        return
    columns = np.concatenate([range(view.start, view.stop)[:_COLUMNS] for view in samples.views])
    corner = _corner(samples, _ROWS, columns)
    is_missing = _missing_in(corner, job)
    # A sample with a value in each view is sure to stay, and so is a feature that one of them has.
    stays = ~np.any([is_missing[:, view].all(axis=1) for view in corner.views], axis=0)
    is_scattered = is_missing & stays[:, None] & ~is_missing[stays].all(axis=0)
    if is_scattered.any():
        row, column = np.argwhere(is_scattered)[0]
        (feature,) = names.features(columns[[column]])
        raise InputError(
            f"The data has missing values (NaN): {is_scattered.sum():,} among its first samples "
            f"and features alone, as at sample '{names.sample(int(row))}', feature {feature}. "
            f"{REMEDY}"
        )


def _corner(samples: Samples, n_rows: int, columns: Ints) -> Samples:
    return samples.take(range(min(samples.count, n_rows))).select(columns)


def _missing_in(corner: Samples, job: Job) -> np.ndarray:
    """Booleans of its shape, from one task."""
    rows, panels = range(corner.count), [range(corner.width)]
    read_sizes = plan_survey(corner, job.executor).read_sizes
    task = job.task("glance", _are_missing, corner, rows, panels, read_sizes, is_counted=False)
    (is_missing,) = job.executor.map(None, [task], 1)
    return is_missing


def _are_missing(window: Window) -> np.ndarray:
    return np.isnan(window.whole())
