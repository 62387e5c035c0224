"""What cross-validation found, and its form as a Dataset."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from daskcca.arrays import Floats
from daskcca.search.ties import TIE


def standard_error_of(scores: Floats, independent_tests: float) -> Floats:
    """Of the mean of scores of shape (..., splits, stages). A lone test set shows no spread."""
    freedom = independent_tests - 1
    return scores.std(axis=-2) / np.sqrt(freedom if freedom > TIE else 1)


class Curves(NamedTuple):
    """Each path that cross-validation ran. The order of the fields is part of the model format.

    Each has shape (ridges, splits, stages), and is NaN past the end of a path.
    """

    test_correlation: Floats
    train_correlation: Floats
    k_x: Floats
    k_y: Floats


class Choice(NamedTuple):
    """One component's curves, and the point on them that was chosen."""

    curves: Curves
    mean: Floats  # the held-out correlation, shape (ridges, stages)
    standard_error: Floats
    stage: int
    score: float  # the held-out correlation of the procedure that was refitted
    sizes: tuple[int, int]  # k_x and k_y of the refit

    @classmethod
    def of_disjoint_tests(
        cls, curves: Curves, *, stage: int, score: float, sizes: tuple[int, int]
    ) -> Self:
        """For a model of the first release, which kept only the curves."""
        scores = curves.test_correlation
        return cls(
            curves=curves,
            mean=scores.mean(axis=1),
            standard_error=standard_error_of(scores, scores.shape[1]),
            stage=stage,
            score=score,
            sizes=sizes,
        )

    def to_dataset(self) -> xr.Dataset:
        dims = "ridge", "fold", "stage"
        sizes = zip(dims, self.curves.k_x.shape, strict=True)
        return xr.Dataset(
            data_vars={
                "mean_test_correlation": (("ridge", "stage"), self.mean),
                "standard_error": (("ridge", "stage"), self.standard_error),
                **{name: (dims, values) for name, values in self.curves._asdict().items()},
            },
            coords={dim: np.arange(size) for dim, size in sizes},
        )


class CrossValidationResult(NamedTuple):
    """The choice for each component. The first one chooses the ridge for all."""

    choices: list[Choice]
    ridges: Sequence[tuple[float, ...]]  # the grid, as (x, y) pairs
    ridge_index: int
    is_pooled: bool = False  # the test sets were too small for a correlation each
    has_components: bool = False  # several were asked for, even if the rank allowed only one

    @property
    def ridge(self) -> tuple[float, ...]:
        x, y = self.ridges[self.ridge_index]
        return float(x), float(y)

    @property
    def scores(self) -> Floats:
        """The held-out correlation of each component."""
        return np.array([choice.score for choice in self.choices])

    @property
    def sizes(self) -> tuple[Any, Any]:
        """k_x and k_y as `SparseCCA` takes them: numbers, or tuples for several components."""
        k_x, k_y = zip(*(choice.sizes for choice in self.choices), strict=True)
        return (k_x, k_y) if self.has_components else (k_x[0], k_y[0])

    def facts(self, rule: str | None) -> dict[str, str]:
        """The rows of a summary, by their headings."""
        sizes = ", ".join("{}+{}".format(*choice.sizes) for choice in self.choices)
        scores = ", ".join(f"{score:.4f}" for score in self.scores)
        how = "pooled over" if self.is_pooled else "mean of"
        n_splits = self.choices[0].curves.k_x.shape[1]
        return {
            "chosen size": f"{sizes} variables, by rule '{rule}'",
            "held-out correlation": f"{scores}, {how} {n_splits:,} folds",
        }

    def to_dataset(self) -> xr.Dataset:
        """With several components, ``.sel(component=c)`` has the variables that one has alone."""
        dataset = self.choices[0].to_dataset()
        dataset.attrs["chosen_stage"] = self.choices[0].stage
        if self.has_components:
            each = [choice.to_dataset() for choice in self.choices]
            dataset = xr.concat(each, "component", join="outer")
            dataset.coords["component"] = np.arange(len(each))
            dataset["best_score"] = "component", self.scores
            dataset.attrs["chosen_stage"] = [choice.stage for choice in self.choices]
        dataset.attrs["chosen_ridge"] = self.ridge_index
        if self.is_pooled:
            dataset.attrs["scoring"] = "pooled"
        ridges = np.array(self.ridges)
        return dataset.assign_coords(
            ridge_x=("ridge", ridges[:, 0]), ridge_y=("ridge", ridges[:, 1])
        )
