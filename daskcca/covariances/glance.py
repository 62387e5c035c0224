"""A look at a corner of large data, so that an error about missing values need not take a pass."""

import numpy as np

from daskcca.covariances.job import Job
from daskcca.covariances.missing_values import REMEDY, MessageNames
from daskcca.covariances.planning.passes import plan_survey
from daskcca.data.samples import Samples, Window
from daskcca.errors import InputError

_SLOW_SURVEY_CELLS = 2**26  # a smaller survey takes under a second, and gives the whole count
_ROWS, _COLUMNS = 4096, 256  # of each view: enough to meet one gap in 100,000 values


def refuse_missing_at_a_glance(samples: Samples, job: Job, names: MessageNames) -> None:
    """For ``missing="error"``. Raises only where the survey is sure to."""
    if samples.count * samples.width <= _SLOW_SURVEY_CELLS:
        return
    columns = np.concatenate([range(view.start, view.stop)[:_COLUMNS] for view in samples.views])
    corner = samples.take(range(min(samples.count, _ROWS))).select(columns)
    rows, panels = range(corner.count), [range(corner.width)]
    read_sizes = plan_survey(corner, job.executor).read_sizes
    task = job.task("glance", _are_missing, corner, rows, panels, read_sizes, is_counted=False)
    (is_missing,) = job.executor.map(None, [task], 1)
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


def _are_missing(window: Window) -> np.ndarray:
    return np.isnan(window.whole())
