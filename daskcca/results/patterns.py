"""How every feature goes with the variates, from the chosen variables' rows of Σ."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Ints, as_key, spans
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.search.solver import stacked_weights
from daskcca.search.source import Source, X
from daskcca.search.stages import Path

_BATCH_CELLS = 2**24  # 128 MiB of whole rows at a time


class Patterns(NamedTuple):
    """Features are in joint positions. The names of the fields are part of the model format.

    A feature that is constant or left out has a spread of zero, and NaN for its correlations.
    """

    with_x: Floats  # each feature's correlation with X's variates, (components, features)
    with_y: Floats
    spread: Floats  # standard deviations once the confounds are removed, (features,)
    y_mean: Floats  # (n_y,)
    y_slopes: Floats  # of Y on the confounds, (confounds, n_y)

    @classmethod
    def of(cls, components: list[Path], sigma: AdjustedCovariance) -> Self:
        source = sigma.source
        spread = np.sqrt(source.diagonal())
        divisor = np.where(spread > 0, spread, np.nan)
        stacked = [stacked_weights(components, view) for view in "xy"]
        # Each variate has variance 1.
        with_x, with_y = (np.clip(_covariances(source, *own) / divisor, -1, 1) for own in stacked)
        y = source.views[1]
        return cls(
            with_x=with_x,
            with_y=with_y,
            spread=spread,
            y_mean=sigma.mean[y].copy(),
            y_slopes=sigma.slopes[:, y].copy(),
        )

    def features(self, view: int) -> slice:
        """A view's joint positions."""
        n_x = len(self.spread) - len(self.y_mean)
        return slice(0, n_x) if view == X else slice(n_x, None)

    def loadings(self, view: int, cross: bool = False) -> Floats:
        """Of a view's features on its own variates, or the other's: (components, its features)."""
        variates_view = 1 - view if cross else view
        return (self.with_x, self.with_y)[variates_view][:, self.features(view)]

    def covariances(self, view: int, cross: bool = False) -> Floats:
        """`loadings` in the features' units, and zero for those that do not vary."""
        return np.nan_to_num(self.loadings(view, cross)) * self.spread[self.features(view)]


def row_batches(source: Source, indices: Ints) -> Iterator[tuple[slice, Floats]]:
    """Some places in ``indices``, and their rows of Σ, shape (those, features)."""
    height = max(1, _BATCH_CELLS // (source.n_x + source.n_y))
    for places in map(as_key, spans(len(indices), height)):
        yield places, source.rows(indices[places])


def _covariances(source: Source, chosen: Ints, weights: Floats) -> Floats:
    """``weights @ Σ[chosen]``, shape (components, features)."""
    total = np.zeros((len(weights), source.n_x + source.n_y))
    for places, rows in row_batches(source, chosen):
        total += weights[:, places] @ rows
    return total
