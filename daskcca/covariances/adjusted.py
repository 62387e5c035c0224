"""From the raw covariance of some samples to the Σ that a search sees, and what describes it."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats
from daskcca.covariances.sources import Remembered, SampleSource
from daskcca.search.source import Source
from daskcca.search.wrappers import Partialled, Uncentred


class AdjustedCovariance(NamedTuple):
    source: Remembered
    mean: Floats  # of x, y and the confounds
    slopes: Floats  # of each feature on the confounds, shape (confounds, features)


def adjusted(raw: SampleSource, center: bool) -> AdjustedCovariance:
    mean, features = raw.summary.mean, raw.n_x + raw.n_y
    source: Source = raw if center else Uncentred(raw, mean)
    slopes = np.zeros((0, features))
    if len(mean) > features:
        source = partialled = Partialled(source)
        slopes = partialled.slopes
    return AdjustedCovariance(Remembered(source), mean, slopes)
