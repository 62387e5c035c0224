"""How the chosen variables of one view correlate with those of another."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, inverse_root
from daskcca.search.connections import Pair
from daskcca.search.solver import stacked_views
from daskcca.search.source import Source, side_by_side
from daskcca.search.stages import Path

_MOST_KEPT = 50  # of each view: what a heat map can name. Dense CCA chooses thousands.


class Links(NamedTuple):
    """Of two views, as x and y. The names of the fields are part of the model format."""

    x_positions: Ints  # within the view, rising
    y_positions: Ints
    correlations: Floats  # (x_positions, y_positions), once any confounds are removed

    def transposed(self) -> "Links":
        return Links(
            x_positions=self.y_positions,
            y_positions=self.x_positions,
            correlations=self.correlations.T,
        )


def links_of_pairs(components: list[Path], source: Source) -> dict[Pair, Links]:
    """Of many variables, those with the largest standardised weight in any component."""
    variances = source.diagonal()
    kept = []
    for positions, weights in stacked_views(components):
        sizes = np.abs(weights).max(axis=0) * np.sqrt(variances[positions])
        largest = np.argsort(-sizes, kind="stable")[: min(_MOST_KEPT, np.count_nonzero(sizes))]
        kept.append(np.sort(positions[largest]))
    joint = np.concatenate(kept)
    scale = inverse_root(variances[joint])
    correlations = np.clip(source.block(joint) * np.outer(scale, scale), -1, 1)
    parts = side_by_side([len(own) for own in kept])
    return {
        (x, y): Links(
            x_positions=kept[x] - source.views[x].start,
            y_positions=kept[y] - source.views[y].start,
            correlations=correlations[parts[x], parts[y]].copy(),
        )
        for x, y in combinations(range(len(kept)), 2)
    }
