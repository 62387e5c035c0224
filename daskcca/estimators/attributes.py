"""The attributes that an estimator derives from its fit."""

from itertools import compress
from typing import Any

import numpy as np

from daskcca.results.cautions.bystanders import is_bystander
from daskcca.results.fitted_model import FittedModel
from daskcca.results.path_dataset import path_dataset

# All that `attributes_of` can give. A pickle leaves these out, and derives them again.
FROM_THE_FIT = (
    *("_fitted", "correlations_", "ridge_", "path_", "best_score_", "cv_results_"),
    *("_n_features_out", "n_features_in_", "feature_names_in_"),
    *("x_weights_", "y_weights_", "k_x_", "k_y_"),
    *("view_names_", "weights_", "pair_correlations_", "shares_", "bystanders_", "k_"),
)


def attributes_of(fitted: FittedModel) -> dict[str, Any]:
    """Each value by its attribute's name."""
    names = fitted.names if fitted.is_multi else None
    attributes = {
        "_fitted": fitted,
        "correlations_": fitted.correlations,
        "ridge_": tuple(map(float, fitted.path_attributes["ridge"])),
        "path_": path_dataset(fitted.path, fitted.data_info.labels, fitted.path_attributes, names),
    }
    if (tuned := fitted.cross_validation) is not None:
        attributes |= {"best_score_": float(tuned.scores.mean()), "cv_results_": tuned.to_dataset()}
    return attributes | (_of_named_views(fitted) if fitted.is_multi else _of_x_and_y(fitted))


def _of_named_views(fitted: FittedModel) -> dict[str, Any]:
    attributes = {
        "view_names_": list(fitted.names),
        "weights_": [fitted.dense_weights(view) for view in range(len(fitted.names))],
        "pair_correlations_": fitted.pair_correlations,
        "shares_": fitted.shares,
        "bystanders_": [list(compress(fitted.names, own)) for own in is_bystander(fitted)],
    }
    if (tuned := fitted.cross_validation) is not None:
        attributes["k_"] = tuned.sizes
    return attributes


def _of_x_and_y(fitted: FittedModel) -> dict[str, Any]:
    attributes = {
        "_n_features_out": fitted.n_components,
        "n_features_in_": fitted.data_info.sizes[0],
        "x_weights_": fitted.dense_weights(0),
        "y_weights_": fitted.dense_weights(1),
    }
    if (names := _column_names(fitted)) is not None:
        attributes["feature_names_in_"] = names
    if (tuned := fitted.cross_validation) is not None:
        attributes["k_x_"], attributes["k_y_"] = tuned.sizes
    return attributes


def _column_names(fitted: FittedModel) -> np.ndarray | None:
    """X's feature names as scikit-learn has them: only for a table whose columns are text."""
    grid, *other_grids = fitted.data_info.labels[0].grids
    if other_grids or len(grid.dims) != 1:
        return None
    names = grid.coords.indexes.get(grid.dims[0])
    if names is None or names.inferred_type != "string":
        return None
    return names.to_numpy(object)
