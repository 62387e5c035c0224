"""What ``precision="float32"`` does to the factors of a product."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daskcca.arrays import Floats

_FLOAT32_SAFE = (1e-24, 1e30)  # sums of squares for which no product under- or overflows


def narrowed(slabs: Sequence[Floats], precision: str) -> Sequence[Any]:
    """Centred slabs in the precision of their products; float64 where float32's range is unsafe."""
    if precision == "float64":
        return slabs
    least, most = _FLOAT32_SAFE
    for slab in slabs:
        squares = np.einsum("ij,ij->j", slab, slab)
        if not ((squares == 0) | (squares > least) & (squares < most)).all():
            return slabs
    return [slab.astype(np.float32) for slab in slabs]
