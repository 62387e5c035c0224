"""What cross-validation found, and its form as a Dataset."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from daskcca.arrays import Floats
from daskcca.errors import printable
from daskcca.search.ties import TIE


def standard_error_of(scores: Floats, independent_tests: float) -> Floats:
    """Of the mean of scores of shape (..., splits, stages). A lone test set shows no spread."""
    freedom = independent_tests - 1
    return scores.std(axis=-2) / np.sqrt(freedom if freedom > TIE else 1)


class Curves(NamedTuple):
    """Each path that cross-validation ran. All are NaN past the end of a path."""

    test_correlation: Floats  # (ridges, splits, stages)
    train_correlation: Floats
    k: Floats  # (views, ridges, splits, stages)

    def stacked(self) -> Floats:
        """Shape (2 + views, ridges, splits, stages). The order is part of the model format."""
        return np.stack([self.test_correlation, self.train_correlation, *self.k])

    @classmethod
    def of_stacked(cls, stacked: Floats) -> Self:
        return cls(test_correlation=stacked[0], train_correlation=stacked[1], k=stacked[2:])


class Choice(NamedTuple):
    """One component's curves, and the point on them that was chosen."""

    curves: Curves
    mean: Floats  # the held-out correlation, shape (ridges, stages)
    standard_error: Floats
    stage: int
    score: float  # the held-out correlation of the procedure that was refitted
    sizes: tuple[int, ...]  # each view's k in the refit
    view_scores: Floats | None = None  # (views,): ``score`` over each named view's own pairs

    @classmethod
    def of_disjoint_tests(
        cls, curves: Curves, *, stage: int, score: float, sizes: tuple[int, ...]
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
        curves, dims = self.curves, ("ridge", "fold", "stage")
        variables: dict[str, Any] = {
            "mean_test_correlation": (("ridge", "stage"), self.mean),
            "standard_error": (("ridge", "stage"), self.standard_error),
            "test_correlation": (dims, curves.test_correlation),
            "train_correlation": (dims, curves.train_correlation),
        }
        if self.view_scores is None:
            variables |= {"k_x": (dims, curves.k[0]), "k_y": (dims, curves.k[1])}
        else:
            variables["k"] = (*dims, "view"), np.moveaxis(curves.k, 0, -1)
            variables["view_score"] = "view", self.view_scores
        sizes = zip(dims, curves.test_correlation.shape, strict=True)
        return xr.Dataset(variables, coords={dim: np.arange(size) for dim, size in sizes})


class CrossValidationResult(NamedTuple):
    """The choice for each component. The first one chooses the ridge for all."""

    choices: list[Choice]
    ridges: Sequence[tuple[float, ...]]  # the grid, each with a ridge for every view
    ridge_index: int
    is_pooled: bool = False  # the test sets were too small for a correlation each
    has_components: bool = False  # several were asked for, even if the rank allowed only one
    names: tuple[str, ...] = ()  # of the views; empty for the X and Y of a `SparseCCACV`

    @property
    def ridge(self) -> tuple[float, ...]:
        return tuple(map(float, self.ridges[self.ridge_index]))

    @property
    def scores(self) -> Floats:
        """The held-out correlation of each component."""
        return np.array([choice.score for choice in self.choices])

    @property
    def sizes(self) -> tuple[Any, ...]:
        """Each view's k as an estimator takes it: a number, or a tuple for several components."""
        by_view = zip(*(choice.sizes for choice in self.choices), strict=True)
        return tuple(own if self.has_components else own[0] for own in by_view)

    def facts(self, rule: str | None) -> dict[str, str]:
        """The rows of a summary, by their headings."""
        sizes = ", ".join("+".join(map(str, choice.sizes)) for choice in self.choices)
        scores = ", ".join(f"{score:.4f}" for score in self.scores)
        how = "pooled over" if self.is_pooled else "mean of"
        n_splits = self.choices[0].curves.test_correlation.shape[1]
        rows = {
            "chosen size": f"{sizes} variables, by rule '{rule}'",
            "held-out correlation": f"{scores}, {how} {n_splits:,} folds",
        }
        if len(self.names) > 2:
            by_view = np.transpose([np.asarray(choice.view_scores) for choice in self.choices])
            rows["held out, with the other views"] = "; ".join(
                f"{printable(name)} {', '.join(f'{score:.4f}' for score in own)}"
                for name, own in zip(self.names, by_view, strict=True)
            )
        return rows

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
        if self.names:
            return dataset.assign_coords(
                view=list(self.names), ridge_value=(("ridge", "view"), ridges)
            )
        return dataset.assign_coords(
            ridge_x=("ridge", ridges[:, 0]), ridge_y=("ridge", ridges[:, 1])
        )
