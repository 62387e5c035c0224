"""What cross-validation found, and its form as a Dataset."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from daskcca.arrays import Floats


class Curves(NamedTuple):
    """Each path that cross-validation ran. The order of the fields is part of the model format.

    Each has shape (ridges, splits, stages), and is NaN past the end of a path.
    """

    test_correlation: Floats
    train_correlation: Floats
    k_x: Floats
    k_y: Floats

    @property
    def mean(self) -> Floats:
        """The held-out correlation over the splits, shape (ridges, stages)."""
        return self.test_correlation.mean(axis=1)

    @property
    def standard_error(self) -> Floats:
        """Of `mean`."""
        splits = self.test_correlation.shape[1]
        return self.test_correlation.std(axis=1) / np.sqrt(max(splits - 1, 1))


class CrossValidationResult(NamedTuple):
    """The curves, and the point on them that was chosen."""

    curves: Curves
    ridges: list[tuple[float, float]]  # the grid, as (x, y) pairs
    ridge_index: int
    stage: int
    score: float  # the mean held-out correlation of the procedure that was refitted
    sizes: tuple[int, int]  # k_x and k_y of the refit

    @property
    def ridge(self) -> tuple[float, float]:
        x, y = self.ridges[self.ridge_index]
        return float(x), float(y)

    def to_dataset(self) -> xr.Dataset:
        dims = "ridge", "fold", "stage"
        shape, ridges = self.curves.k_x.shape, np.array(self.ridges)
        return xr.Dataset(
            data_vars={
                "mean_test_correlation": (("ridge", "stage"), self.curves.mean),
                "standard_error": (("ridge", "stage"), self.curves.standard_error),
                **{name: (dims, values) for name, values in self.curves._asdict().items()},
            },
            coords={
                **{dim: np.arange(size) for dim, size in zip(dims, shape, strict=True)},
                "ridge_x": ("ridge", ridges[:, 0]),
                "ridge_y": ("ridge", ridges[:, 1]),
            },
            attrs={"chosen_stage": self.stage, "chosen_ridge": self.ridge_index},
        )
