"""From the raw covariance of some samples to the Σ that a search sees."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, inverse_root
from daskcca.covariances.sources import SampleSource
from daskcca.search.source import LowRank, Source, side_by_side
from daskcca.search.wrappers import Partialled, Uncentred, Wrapper

_REMEMBERED_SCANS = 8  # enough for the models or ridges that a user compares on one Σ
_SAME_SCALE = 1e-13  # relative; scales that differ by less differ only by round-off


def split_scale(scale: Floats, sizes: tuple[int, ...]) -> tuple[Floats, float]:
    """A pair's scale divided by its peak in each view, and the product of the two peaks."""
    peaks = [float(scale[view].max()) or 1.0 for view in side_by_side(sizes)]
    return scale / np.repeat(peaks, sizes), peaks[0] * peaks[1]


class Remembered(Wrapper):
    """Spares a cross scan if the strengths are known for scales that differ by a factor a view."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner)
        self._known: list[tuple[Floats, Floats]] = []  # scales that peak at 1, and their strengths
        self._pairs: dict[tuple[int, int], Remembered] = {}

    def pair(self, first: int, second: int) -> "Remembered":
        if self.is_pair(first, second):
            return self
        if (first, second) not in self._pairs:
            pair = self._pairs[first, second] = Remembered(self.inner.pair(first, second))
            if first > second:  # the same strengths as in the other order
                pair._known = [
                    (np.roll(scale, pair.n_x), np.roll(strengths, pair.n_x))
                    for scale, strengths in self.pair(second, first)._known
                ]
        return self._pairs[first, second]

    def _every_pair(self) -> list["Remembered"]:
        return [self.pair(*views) for views in combinations(range(len(self.sizes)), 2)]

    def correlation_strengths(self) -> Floats:
        """The strengths on standardised features, for the views (0, 1), (0, 2), … (1, 2), … ."""
        pairs = self._every_pair()
        return np.concatenate([pair.strengths(inverse_root(pair.diagonal())) for pair in pairs])

    def remember_correlations(self, strengths: Floats) -> None:
        """From `correlation_strengths`."""
        pairs = self._every_pair()
        for pair, own in zip(pairs, side_by_side([p.n_features for p in pairs]), strict=True):
            pair.remember(inverse_root(pair.diagonal()), strengths[own])

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        if term is not None:
            return self.inner.strengths(scale, term)
        relative, factor = split_scale(scale, self.sizes)
        for known_scale, strengths in self._known:
            if np.allclose(relative, known_scale, rtol=_SAME_SCALE, atol=0):
                return strengths * factor
        strengths = self.inner.strengths(scale)
        self.remember(scale, strengths)
        return strengths

    def remember(self, scale: Floats, strengths: Floats) -> None:
        """Both have shape (n_x + n_y,)."""
        relative, factor = split_scale(scale, self.sizes)
        self._known = [*self._known, (relative, strengths / factor)][-_REMEMBERED_SCANS:]


class AdjustedCovariance(NamedTuple):
    """Σ of the views, centred or not as asked, and with any confounds regressed out."""

    source: Remembered
    mean: Floats  # of the views and the confounds, shape (features + confounds,)
    slopes: Floats  # of each feature on the confounds, shape (confounds, features)
    unlearnt: Floats | None = None  # see `Partialled`; None without confounds

    def pair(self, first: int, second: int) -> "AdjustedCovariance":
        """Of two of the views, as x and y."""
        features = self.source.pair_positions(first, second)
        return self._replace(
            source=self.source.pair(first, second),
            mean=np.concatenate([self.mean[features], self.mean[self.source.n_features :]]),
            slopes=self.slopes[:, features],
        )


def adjusted(raw: SampleSource, center: bool) -> AdjustedCovariance:
    mean = raw.column_moments.mean
    n_features = raw.n_features
    source: Source = raw if center else Uncentred(raw, mean)
    slopes, unlearnt = np.zeros((0, n_features)), None
    if len(mean) > n_features:
        source = partialled = Partialled(source)
        slopes, unlearnt = partialled.slopes, partialled.unlearnt
    return AdjustedCovariance(
        source=Remembered(source), mean=mean, slopes=slopes, unlearnt=unlearnt
    )
