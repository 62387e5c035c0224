"""What the estimators share: everything that follows a fit."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

import daskcca
from daskcca.arrays import Floats
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.display import Facts, as_html, as_text
from daskcca.errors import InputError
from daskcca.estimators.interpretation import InterpretationMixin
from daskcca.estimators.procedure import input_options, refuse_vector, require_confounds_of_all
from daskcca.estimators.saving.model_format import encode_model
from daskcca.estimators.saving.model_store import write_model
from daskcca.estimators.saving.pickling import pack_fit, unpack_fit
from daskcca.estimators.saving.released_pickles import fitted_model_in
from daskcca.execution.executor import dashboard_link
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.export import csv_bytes, weights_frame, write_file
from daskcca.results.fitted_model import FittedModel
from daskcca.results.path_dataset import path_dataset
from daskcca.results.scores import paired_scores, scores_of
from daskcca.results.summary import model_facts
from daskcca.storage import credentials
from daskcca.storage.location import StoreLocation

# What `set_fit` puts on an estimator. A pickle leaves these out, and derives them again.
_FROM_THE_FIT = (
    *("_fitted", "_n_features_out", "n_features_in_", "feature_names_in_"),
    *("x_weights_", "y_weights_", "correlations_", "path_"),
    *("k_x_", "k_y_", "ridge_", "best_score_", "cv_results_"),
)


class BaseSparseCCA(
    InterpretationMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator
):
    """A transformer around a `FittedModel`. Subclasses add their parameters and ``fit``."""

    missing: str
    store: Any
    storage_options: Mapping[str, Any] | None

    _fitted: FittedModel
    x_weights_: Floats
    y_weights_: Floats
    correlations_: Floats
    path_: xr.Dataset

    @with_parameter_docs
    def transform(self, X: Any, Y: Any = None, *, confounds: Any = None) -> Any:
        """Project samples onto the variates.

        Features are matched by label, and only the chosen ones are needed or read.

        Parameters
        ----------
        X : path, URL, File, Zarr, xarray, Dask, pandas or NumPy data
            Samples of the first view.
        Y : path, URL, File, Zarr, xarray, Dask, pandas or NumPy data, optional
            Samples of the second view. They need not be those of `X`.
        <confounds>

        Returns
        -------
        scores : array, DataFrame or DataArray, or a pair of them with `Y`
            Shape (samples, components), with the view's own sample labels and order. Lazy if
            the view is lazy.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
        >>> model = daskcca.SparseCCA(k_x=2, k_y=2).fit(X, Y)
        >>> u, v = model.transform(X[:10], Y[:30])
        >>> u.shape, v.shape
        ((10, 1), (30, 1))
        """
        fitted = fit_of(self)
        refuse_vector(X)
        views = [X] if Y is None else [X, Y]
        scores = scores_of(fitted, views, input_options(self), confounds)
        return scores[0] if Y is None else tuple(scores)

    @with_parameter_docs
    def fit_transform(self, X: Any, Y: Any = None, **fit_params: Any) -> Any:
        """Fit, and give the scores of X, as a step of a Pipeline should.

        Parameters
        ----------
        <X, Y>
        **fit_params : dict
            Passed to `fit`, such as ``confounds``.

        Returns
        -------
        scores : array, DataFrame or DataArray
            Shape (samples, components), with the sample labels of `X`.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
        >>> daskcca.SparseCCA(k_x=2, k_y=2, n_components=2).fit_transform(X, Y).shape
        (100, 2)
        """
        Y = fit_params.pop("y", Y)
        X, Y, *given = ready_to_open(
            [X, Y], list(fit_params.values()), is_used_twice=True, stays_lazy=True
        )
        fit_params = dict(zip(fit_params, given, strict=True))
        confounds = fit_params.get("confounds")
        require_confounds_of_all(self, X, Y, confounds)
        return self.fit(X, Y, **fit_params).transform(X, confounds=confounds)

    @with_parameter_docs
    def score(self, X: Any, Y: Any = None, *, confounds: Any = None, y: Any = None) -> float:
        """Correlate the two variates on some samples, such as new ones.

        Parameters
        ----------
        <X, Y>
        <confounds>
        <y>

        Returns
        -------
        float
            The signed correlation, averaged over the components.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 400, 5))
        >>> Y[:, 0] += 2 * X[:, 2]
        >>> model = daskcca.SparseCCA(k_x=1, k_y=1).fit(X[:200], Y[:200])
        >>> round(model.score(X[200:], Y[200:]), 1)
        0.9
        """
        fitted = fit_of(self)
        refuse_vector(X)
        scores = paired_scores(fitted, X, y if Y is None else Y, input_options(self), confounds)
        return float(scores.correlations().mean())

    def weights(self) -> tuple[Any, Any]:
        """Put the weights back on the inputs' own grids.

        Returns
        -------
        x, y : DataArray, or Dataset for a view of several variables
            With the dimensions (component, *grid), in data units. Zero where not chosen. A list
            of fields gives a list of DataArrays, and so do fields whose labels conflict.

        Examples
        --------
        >>> import numpy as np, xarray as xr, daskcca
        >>> values = np.random.default_rng(0).normal(size=(100, 3, 4))
        >>> field = xr.DataArray(values, dims=("time", "lat", "lon"))
        >>> x, y = daskcca.SparseCCA(k_x=1, k_y=1).fit(field, values[:, 0] ** 3).weights()
        >>> x.dims
        ('component', 'lat', 'lon')
        """
        x, y = fit_of(self).data_info.labels
        return x.unstack(self.x_weights_.T, "component"), y.unstack(self.y_weights_.T, "component")

    def to_frame(self) -> pd.DataFrame:
        """List the chosen variables.

        Returns
        -------
        DataFrame
            One row for each variable of each component, with its label, weight, standardised
            weight, position and coordinates. The largest standardised weights come first.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
        >>> Y[:, 0] += 2 * X[:, 2]
        >>> daskcca.SparseCCA(k_x=1, k_y=1).fit(X, Y).to_frame()[["view", "position"]]
          view  position
        0    x         2
        1    y         0
        """
        return weights_frame(fit_of(self))

    @with_parameter_docs
    def to_csv(
        self,
        path: Any,
        *,
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the table of `to_frame` for a spreadsheet.

        A label that a spreadsheet would run or alter, such as ``SEPT2``, gets a leading ``'``.

        Parameters
        ----------
        path : path or URL
            The file to write.
        overwrite : bool, default False
            Replace the file if it exists.
        <storage_options>

        Examples
        --------
        >>> import numpy as np, pandas as pd, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
        >>> daskcca.SparseCCA(k_x=2, k_y=1).fit(X, Y).to_csv("weights.csv")
        >>> list(pd.read_csv("weights.csv").view)
        ['x', 'x', 'y']
        """
        options = storage_options or self.storage_options
        write_file(path, csv_bytes(self.to_frame()), overwrite, options)

    @with_parameter_docs
    def save(
        self,
        store: Any,
        *,
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the fitted model to a Zarr store, which `load` opens in every later release.

        Parameters
        ----------
        store : path, URL or Zarr store
            A new or empty folder.
        overwrite : bool, default False
            Replace a model that is there. It stays whole until the new one is.
        <storage_options>

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
        >>> daskcca.SparseCCA(k_x=2, k_y=1).fit(X, Y).save("model.zarr")
        >>> daskcca.load("model.zarr").x_weights_.shape
        (5, 1)
        """
        location = StoreLocation(store, storage_options or self.storage_options)
        attributes, arrays = encode_model(self.get_params(deep=False), fit_of(self))
        write_model(location, attributes, arrays, overwrite)

    def summary(self) -> str:
        """Describe the fit. A notebook shows the same as HTML.

        Returns
        -------
        str
            The data, the chosen variables, and how far to trust the correlation.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
        >>> print(daskcca.SparseCCA(k_x=2, k_y=1).fit(X, Y).summary())
        SparseCCA
          samples 100
        ...
        Caution: ...
        """
        return as_text(self._facts())

    def _facts(self) -> Facts:
        rule = getattr(self, "rule", None)
        return model_facts(fit_of(self), type(self).__name__, rule, dashboard_link())

    def _repr_html_(self) -> str | None:  # type: ignore[override]
        return as_html(self._facts()) if is_fitted(self) else None

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        if not is_fitted(self):
            return {"text/plain": repr(self)}
        facts = self._facts()
        return {"text/plain": as_text(facts), "text/html": as_html(facts)}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters. Printing them shows no credential.

        Parameters
        ----------
        deep : bool, default True
            Include the parameters of any parameter that is an estimator.

        Returns
        -------
        dict
            Each parameter's value, by name.

        Examples
        --------
        >>> import daskcca
        >>> parameters = daskcca.SparseCCA(storage_options={"secret": "abc"}).get_params()
        >>> parameters["storage_options"], parameters["storage_options"]["secret"]
        ({'secret': '…'}, 'abc')
        """
        # A Pipeline or a search prints its estimators from these values, not by their repr.
        return _converting_credentials(super().get_params(deep), credentials.hidden)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = self.missing != "error"
        return tags

    def __copy__(self) -> Self:
        """Shares the fit, where the default would encode it as for a pickle."""
        copied = object.__new__(type(self))
        copied.__dict__.update(vars(self))
        return copied

    def __reduce_ex__(self, protocol: Any) -> Any:
        name = type(self).__name__
        if type(self) is not getattr(daskcca, name, None):
            return super().__reduce_ex__(protocol)  # a user's subclass goes by its own module
        return daskcca._blank_estimator, (name,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in _FROM_THE_FIT}
        if is_fitted(self):
            state["_packed_fit"] = pack_fit(self._fitted)
        return _converting_credentials(state, credentials.plain)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A parameter that is newer than the pickle takes its default.
        self.__dict__.update({**_defaults(type(self)), **state})
        if "_packed_fit" in state:
            set_fit(self, unpack_fit(self.__dict__.pop("_packed_fit")))
        elif "_fitted" in state:
            set_fit(self, fitted_model_in(state))


def _converting_credentials(
    values: dict[str, Any], convert: Callable[[Any], Any]
) -> dict[str, Any]:
    """The same parameters or attributes, with those that may hold a credential converted."""
    return {
        name: convert(value) if name in ("store", "storage_options") else value
        for name, value in values.items()
    }


def _defaults(estimator_type: type) -> dict[str, Any]:
    """The parameters' defaults, of our own estimator that this type is or derives from."""
    ours = next(base for base in estimator_type.__mro__ if BaseSparseCCA in base.__bases__)
    return {name: p.default for name, p in inspect.signature(ours).parameters.items()}


def require_estimator(model: Any) -> None:
    if not isinstance(model, BaseSparseCCA):
        raise InputError(f"model must be a SparseCCA or SparseCCACV, not a {type(model).__name__}.")


def is_fitted(estimator: BaseSparseCCA) -> bool:
    return hasattr(estimator, "_fitted")


def fit_of(estimator: Any) -> FittedModel:
    """An estimator's fit. Raises if it is no estimator of ours, or is not fitted."""
    require_estimator(estimator)
    check_is_fitted(estimator)
    return estimator._fitted


def set_fit(estimator: BaseSparseCCA, fitted: FittedModel) -> None:
    """Give an estimator a fit, and the public attributes that follow from it."""
    for name in _FROM_THE_FIT:
        estimator.__dict__.pop(name, None)
    labels = fitted.data_info.labels
    estimator._fitted = fitted
    estimator._n_features_out = len(fitted.correlations)
    estimator.n_features_in_ = labels[0].size
    estimator.x_weights_ = fitted.dense_weights(0)
    estimator.y_weights_ = fitted.dense_weights(1)
    estimator.correlations_ = fitted.correlations
    estimator.ridge_ = tuple(map(float, fitted.path_attributes["ridge"]))
    estimator.path_ = path_dataset(fitted.path, labels, fitted.path_attributes)
    if (names := _column_names(fitted)) is not None:
        estimator.feature_names_in_ = names
    if (tuned := fitted.cross_validation) is not None:
        estimator.k_x_, estimator.k_y_ = tuned.sizes
        estimator.best_score_ = float(tuned.scores.mean())
        estimator.cv_results_ = tuned.to_dataset()


def _column_names(fitted: FittedModel) -> np.ndarray | None:
    """X's feature names as scikit-learn has them: only for a table whose columns are text."""
    grid, *other_grids = fitted.data_info.labels[0].grids
    if other_grids or len(grid.dims) != 1:
        return None
    names = grid.coords.indexes.get(grid.dims[0])
    if names is None or names.inferred_type != "string":
        return None
    return names.to_numpy(object)
