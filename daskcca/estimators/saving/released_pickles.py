"""The records in pickles of the first release, and their conversion to today's.

`daskcca.released_modules` hands these classes to `pickle`. They keep their old names, and their
fields never change.
"""

from typing import Any, NamedTuple

import numpy as np

from daskcca.covariances.data_info import DataInfo
from daskcca.data import confounds, labels
from daskcca.results import fitted_model
from daskcca.results.cv_results import Choice, CrossValidationResult, Curves
from daskcca.search import stages


class Confound(NamedTuple):
    """How a confound was coded."""

    name: str
    levels: list[str] | None


class Variates(NamedTuple):
    """One view's weights, with the arrays that model format 1 also has."""

    positions: Any
    weights: Any
    mean: Any
    spread: Any
    confound_weights: Any
    confound_mean: Any


class _Record:
    """An object that is nothing but the attributes that `pickle` gives it."""


class Grid(_Record):
    """Has name, dims, shape and coords."""


class FeatureLabels(_Record):
    """Has grids."""


class Path(_Record):
    """Has the arrays of a path, and notes."""


class Fitted(_Record):
    """All that a fit left behind, but for the results of cross-validation."""


class Description:
    """Becomes a `DataInfo` as it is loaded, since pickles of `Stability` hold one too."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        x, y = (
            labels.FeatureLabels(tuple(labels.Grid(**vars(grid)) for grid in view.grids))
            for view in state["labels"]
        )
        coded = [confounds.Confound(**old._asdict()) for old in state["confounds"]]
        current = DataInfo(**{**state, "labels": (x, y), "confounds": coded})
        vars(self).update(vars(current))
        object.__setattr__(self, "__class__", DataInfo)


def fitted_model_in(state: dict[str, Any]) -> fitted_model.FittedModel:
    """The fit that the attributes of a released estimator hold."""
    old = vars(state["_fitted"])
    x, y = (fitted_model.Variates(**variates._asdict()) for variates in old["variates"])
    return fitted_model.FittedModel(
        data_info=old["description"],
        variates=(x, y),
        correlations=old["correlations"],
        objectives=old["objectives"],
        path=stages.Path.of_two_views(**vars(old["path"])),
        path_attributes=old["path_attributes"],
        notes=old["notes"],
        cross_validation=_cross_validation_in(state) if "cv_results_" in state else None,
    )


def _cross_validation_in(state: dict[str, Any]) -> CrossValidationResult:
    results = state["cv_results_"]
    choice = Choice.of_disjoint_tests(
        Curves(
            test_correlation=results.test_correlation.values,
            train_correlation=results.train_correlation.values,
            k=np.stack([results.k_x, results.k_y]),
        ),
        stage=results.attrs["chosen_stage"],
        score=state["best_score_"],
        sizes=(state["k_x_"], state["k_y_"]),
    )
    return CrossValidationResult(
        choices=[choice],
        ridges=list(zip(results.ridge_x.values, results.ridge_y.values, strict=True)),
        ridge_index=results.attrs["chosen_ridge"],
    )
