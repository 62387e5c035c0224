"""One value for each feature of a view, and how it is to be shown."""

from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.plot.canvas import DIVERGING


class Shading(NamedTuple):
    """The arrays have shape (features,).

    If it ``is_sparse``, only the chosen features have a value; otherwise they are marked among
    all. A ``limit`` ends the colour scale, which a share starts at zero.
    """

    label: str
    values: Floats
    is_chosen: np.ndarray
    is_left_out: np.ndarray
    limit: float
    is_sparse: bool = True
    is_share: bool = False

    @property
    def colours(self) -> dict[str, Any]:
        if self.is_share:
            return {"cmap": "YlOrRd", "vmin": 0, "vmax": self.limit}
        return {"cmap": DIVERGING, "vmin": -self.limit, "vmax": self.limit}

    @property
    def is_shown(self) -> np.ndarray:
        return self.is_chosen if self.is_sparse else np.isfinite(self.values) & ~self.is_left_out

    def by_size(self, cells: Ints) -> Ints:
        """Those of the cells that are shown, the largest value first."""
        shown = cells[self.is_shown[cells]]
        return shown[np.argsort(-np.abs(self.values[shown]), kind="stable")]
