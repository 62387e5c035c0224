"""What both estimators share: their options, and everything that follows a fit."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from daskcca.covariances.job import CovarianceOptions
from daskcca.data.aligned_views import AlignedViews, InputOptions, open_aligned
from daskcca.data.feature_weights import resolve_feature_weights
from daskcca.display import Facts, as_html, as_text
from daskcca.errors import InputError, warn
from daskcca.estimators.model_store import plain, write_model
from daskcca.execution.executor import dashboard_link
from daskcca.results.export import csv_bytes, weights_frame, write_file
from daskcca.results.fitted_model import FittedModel
from daskcca.results.path_dataset import path_dataset
from daskcca.results.scores import paired_scores, scores_of, unit_columns
from daskcca.results.searches import for_data
from daskcca.results.summary import model_facts
from daskcca.search.solver import Settings
from daskcca.storage.location import StoreLocation
from daskcca.storage.pieces import Arrays
from daskcca.storage.urls import redact

_NOT_SAVED = ("store", "overwrite", "storage_options")  # places and credentials


class BaseSparseCCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    feature_weights: Any
    center: bool
    align: str
    missing: str
    sample_dim: Any
    precision: str
    strategy: str
    store: Any
    overwrite: bool
    storage_options: Mapping[str, Any] | None

    def _settings(self) -> Settings:
        raise NotImplementedError

    def _input_options(self) -> InputOptions:
        return InputOptions(self.sample_dim, self.align, self.storage_options)

    def _prepare(
        self, X: Any, Y: Any, confounds: Any
    ) -> tuple[AlignedViews, Settings, CovarianceOptions]:
        """Open the data and check every option against it, before any long work."""
        settings = self._settings()
        options = CovarianceOptions(
            self.strategy, self.center, self.missing, self.precision, self.overwrite, self.store
        )
        _refuse_vector(X)
        aligned = open_aligned(X, Y, self._input_options(), confounds)
        labels = aligned.views[0].labels, aligned.views[1].labels
        return aligned, for_data(settings, labels, self.feature_weights), options

    def _adopt(self, fitted: FittedModel) -> Self:
        self._fitted = fitted
        labels = fitted.data_info.labels
        self.x_weights_, self.y_weights_ = fitted.dense_weights(0), fitted.dense_weights(1)
        self.correlations_ = fitted.correlations
        self.path_ = path_dataset(fitted.path, labels, fitted.path_attributes)
        self.n_features_in_, self._n_features_out = labels[0].size, len(fitted.correlations)
        grid, *others = labels[0].grids
        names = grid.coords.indexes.get(grid.dims[0]) if len(grid.dims) == 1 else None
        self.__dict__.pop("feature_names_in_", None)
        if names is not None and names.inferred_type == "string" and not others:
            self.feature_names_in_ = names.to_numpy(object)
        return self

    def _finish(self, fitted: FittedModel) -> Self:
        for note in fitted.notes:
            warn(note)
        return self._adopt(fitted)

    def _result(self) -> FittedModel:
        check_is_fitted(self)
        return self._fitted

    def transform(self, X: Any, Y: Any = None, *, confounds: Any = None) -> Any:
        """The scores of X, or of X and Y as a pair, each of shape (samples, components).

        Features are matched by label. Scores keep their view's own sample labels and order, and
        are lazy if it is lazy.
        """
        fitted, options = self._result(), self._input_options()
        _refuse_vector(X)
        scores = scores_of(fitted, [X] if Y is None else [X, Y], options, confounds)
        return scores[0] if Y is None else tuple(scores)

    def fit_transform(self, X: Any, Y: Any = None, **fit_params: Any) -> Any:
        """Fit, and give the scores of X, as a step of a Pipeline should."""
        Y = fit_params.pop("y", Y)
        return self.fit(X, Y, **fit_params).transform(X, confounds=fit_params.get("confounds"))

    def score(self, X: Any, Y: Any = None, *, confounds: Any = None, y: Any = None) -> float:
        """The signed correlation of the two variates on these samples, averaged over components."""
        fitted = self._result()
        _refuse_vector(X)
        scores = paired_scores(fitted, X, y if Y is None else Y, self._input_options(), confounds)
        u, v = (unit_columns(values, fitted.data_info.center) for values in scores[:2])
        return float((u * v).sum(axis=0).mean())

    def weights(self) -> tuple[Any, Any]:
        """The weights of X and Y on the inputs' own grids, with a leading ``component`` dimension.

        Each is a DataArray, or a Dataset for a view of several variables.
        """
        fitted = self._result()
        x, y = fitted.data_info.labels
        return x.unstack(self.x_weights_.T, "component"), y.unstack(self.y_weights_.T, "component")

    def to_frame(self) -> pd.DataFrame:
        """One row for each chosen variable of each component, with its labels and weight."""
        return weights_frame(self._result())

    def to_csv(
        self,
        path: Any,
        *,
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        """Write `to_frame`. A label that a spreadsheet would run or alter gets a leading ``'``."""
        options = storage_options or self.storage_options
        write_file(path, csv_bytes(self.to_frame()), overwrite, options)

    def save(
        self,
        store: Any,
        *,
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the fitted model to a Zarr store, for `daskcca.load`."""
        location = StoreLocation(store, storage_options or self.storage_options)
        write_model(location, *self._encode(), overwrite)

    def _encode(self) -> tuple[dict[str, Any], Arrays]:
        attributes, arrays = self._result().encode()
        parameters = {k: v for k, v in self.get_params(deep=False).items() if k not in _NOT_SAVED}
        if self.feature_weights is not None and not isinstance(self.feature_weights, str):
            labels = self._fitted.data_info.labels
            arrays["feature_weights"] = np.asarray(
                resolve_feature_weights(parameters.pop("feature_weights"), labels)
            )
        parameters = {name: plain(value) for name, value in parameters.items()}
        return {**attributes, "estimator": "SparseCCA", "parameters": parameters}, arrays

    @classmethod
    def _decode(cls, attributes: dict[str, Any], arrays: Arrays) -> Self:
        parameters = {
            name: tuple(value) if isinstance(value, list) and name != "ridge_grid" else value
            for name, value in attributes["parameters"].items()
        }
        fitted = FittedModel.decode(attributes, arrays)
        if "feature_weights" in arrays:
            split = [fitted.data_info.labels[0].size]
            parameters["feature_weights"] = tuple(np.split(arrays["feature_weights"], split))
        return cls(**parameters)._adopt(fitted)

    def _extra_facts(self) -> dict[str, str]:
        return {}

    def _facts(self) -> Facts:
        return model_facts(
            self._result(), type(self).__name__, self._extra_facts(), dashboard_link()
        )

    def summary(self) -> str:
        """The fit in words: the data, the chosen variables, and how far to trust it."""
        return as_text(self._facts())

    def _repr_html_(self) -> str | None:  # type: ignore[override]
        return as_html(self._facts()) if hasattr(self, "_fitted") else None

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        html = self._repr_html_()
        return (
            {"text/plain": repr(self)}
            if html is None
            else {"text/plain": self.summary(), "text/html": html}
        )

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return BaseEstimator.__repr__(self._without_secrets(), N_CHAR_MAX)

    def _without_secrets(self) -> Self:
        shown = copy(self)
        if self.storage_options is not None:
            shown.storage_options = dict.fromkeys(self.storage_options, "…")
        if isinstance(self.store, str):
            shown.store = redact(self.store)
        return shown

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = self.missing != "error"
        return tags


def _refuse_vector(X: Any) -> None:
    if isinstance(X, np.ndarray) and X.ndim == 1:
        raise InputError(
            "X is a 1-D array. Reshape your data with X.reshape(-1, 1) if it is one feature, or "
            "X.reshape(1, -1) if it is one sample."
        )
