"""How the chosen variables of X correlate with those of Y."""

from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Ints, inverse_root
from daskcca.search.solver import stacked_weights
from daskcca.search.source import Source
from daskcca.search.stages import Path

_MOST_KEPT = 50  # of each view: what a heat map can name. Dense CCA chooses thousands.


class Links(NamedTuple):
    """The names of the fields are part of the model format."""

    x_positions: Ints  # within the view, rising
    y_positions: Ints
    correlations: Floats  # (x_positions, y_positions), once any confounds are removed

    @classmethod
    def of(cls, components: list[Path], source: Source) -> Self:
        """Of many variables, those with the largest standardised weight in any component."""
        variances = source.diagonal()
        kept = []
        for view in "xy":
            positions, weights = stacked_weights(components, view)
            sizes = np.abs(weights).max(axis=0) * np.sqrt(variances[positions])
            largest = np.argsort(-sizes, kind="stable")[: min(_MOST_KEPT, np.count_nonzero(sizes))]
            kept.append(np.sort(positions[largest]))
        x, y = kept
        covariances = source.block([*x, *y])[: len(x), len(x) :]
        scales = np.outer(inverse_root(variances[x]), inverse_root(variances[y]))
        return cls(
            x_positions=x,
            y_positions=y - source.n_x,
            correlations=np.clip(covariances * scales, -1, 1),
        )
