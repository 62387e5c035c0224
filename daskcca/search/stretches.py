"""Factors for the views' own matrices that bring an extreme objective near 1.

Under PLS or a fixed ridge the objective has the data's units. The searches raise it to the fourth
power and compare it with fixed floors, so they need it far from float64's limits.
"""

from collections.abc import Sequence

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.connections import Pair

_ORDINARY_EXPONENT = 64  # of 2: ratios from 1e-19 to 1e19 are left alone


def stretches(ratios: Floats, views: Sequence[slice], pairs: Sequence[Pair]) -> Floats:
    """One factor for each view, from each feature's variance over its diagonal in the model.

    They are powers of 4, so neither they nor their roots add round-off.
    """
    _, exponents = np.frexp([ratios[part].max(initial=0.0) for part in views])
    if len(views) > 2:  # unequal factors would change how much each pair counts
        exponents[:] = max((exponents[a] + exponents[b]) // 2 for a, b in pairs)
    return np.where(np.abs(exponents) > _ORDINARY_EXPONENT, 4.0 ** (exponents // 2), 1.0)
