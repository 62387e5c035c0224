"""How every feature goes with the variates, from the chosen variables' rows of Σ."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Ints, as_key, spans
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.results.agreement import Agreement
from daskcca.search.solver import stacked_views
from daskcca.search.source import Source
from daskcca.search.stages import Path

_BATCH_CELLS = 2**24  # 128 MiB of whole rows at a time


class Baseline(NamedTuple):
    """A view's prediction without any variate. The fields' names are part of the model format."""

    mean: Floats  # (its features,)
    slopes: Floats  # on the confounds, (confounds, its features)


class Patterns(NamedTuple):
    """Features are in joint positions.

    A feature that is constant or left out has a spread of zero, and NaN for its correlations.
    """

    views: tuple[slice, ...]  # the joint positions of each
    with_views: tuple[Floats, ...]  # correlations with each view's variates, (components, features)
    spread: Floats  # standard deviations once the confounds are removed, (features,)
    baselines: dict[int, Baseline]  # of the views that can be predicted
    agreement: Agreement

    @classmethod
    def of(
        cls,
        components: list[Path],
        sigma: AdjustedCovariance,
        agreement: Agreement,
        predictable: Iterable[int],
    ) -> Self:
        source = sigma.source
        spread = np.sqrt(source.diagonal())
        divisor = np.where(spread > 0, spread, np.nan)
        # Each variate has variance 1.
        with_views = tuple(
            np.clip(_covariances(source, *own) / divisor, -1, 1)
            for own in stacked_views(components)
        )
        baselines = {
            view: Baseline(
                mean=sigma.mean[source.views[view]].copy(),
                slopes=sigma.slopes[:, source.views[view]].copy(),
            )
            for view in predictable
        }
        return cls(
            views=source.views,
            with_views=with_views,
            spread=spread,
            baselines=baselines,
            agreement=agreement,
        )

    def loadings_on(self, view: int, other: int) -> Floats:
        """Of a view's features on the variates of ``other``: (components, its features)."""
        return self.with_views[other][:, self.views[view]]

    def cross_loadings(self, view: int) -> Floats:
        """On the sum of the variates that the view is connected to."""
        partners = self.agreement.partners(view)
        terms = [
            partners[:, [other]] * self.loadings_on(view, other)
            for other in np.flatnonzero(self.agreement.connections[view]).tolist()
        ]
        return np.clip(np.sum(terms, axis=0), -1, 1)

    def covariances(self, view: int, other: int | None = None) -> Floats:
        """`loadings_on` in the features' units, and zero for those that do not vary."""
        loadings = self.loadings_on(view, view if other is None else other)
        return np.nan_to_num(loadings) * self.spread[self.views[view]]


def row_batches(source: Source, indices: Ints) -> Iterator[tuple[slice, Floats]]:
    """Some places in ``indices``, and their rows of Σ, shape (those, features)."""
    height = max(1, _BATCH_CELLS // source.n_features)
    for places in map(as_key, spans(len(indices), height)):
        yield places, source.rows(indices[places])


def _covariances(source: Source, chosen: Ints, weights: Floats) -> Floats:
    """``weights @ Σ[chosen]``, shape (components, features)."""
    total = np.zeros((len(weights), source.n_features))
    for places, rows in row_batches(source, chosen):
        total += weights[:, places] @ rows
    return total
