"""What the estimators share: everything that follows a fit."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

import pandas as pd
import xarray as xr
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

import daskcca
from daskcca.arrays import Floats
from daskcca.display import Facts, as_html, as_text
from daskcca.errors import InputError
from daskcca.estimators.attributes import FROM_THE_FIT, attributes_of
from daskcca.estimators.saving.model_format import encode_model
from daskcca.estimators.saving.model_store import write_model
from daskcca.estimators.saving.pickling import pack_fit, unpack_fit
from daskcca.estimators.saving.released_pickles import fitted_model_in
from daskcca.execution.active import dashboard_link
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.export import csv_bytes, weights_frame
from daskcca.results.fitted_model import FittedModel
from daskcca.results.pattern_tables import explained_variance_frame, stand_ins_frame
from daskcca.results.summary import model_facts
from daskcca.storage import credentials
from daskcca.storage.files import write_file
from daskcca.storage.location import StoreLocation


class BaseCCA(BaseEstimator):
    """An estimator around a `FittedModel`, of any number of views."""

    feature_weights: Any
    missing: str
    store: Any
    storage_options: Mapping[str, Any] | None

    _fitted: FittedModel
    correlations_: Floats
    path_: xr.Dataset

    @with_parameter_docs
    def explained_variance(self, *, standardised: bool = True) -> pd.DataFrame:
        """Give the share of each view's variance that each variate explains, by itself.

        It is of the training samples, with any confounds removed. Sparse variates may correlate
        with one another, and then the components' shares do not add up.

        Parameters
        ----------
        <standardised>

        Returns
        -------
        DataFrame
            A row for each component. The column ``y_by_x`` is the share of the view y that the
            variate of x explains: the redundancy. Those of the views' own variates come first.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 2000, 5))
        >>> Y[:, 2] += X[:, 0]
        >>> daskcca.SparseCCA(k_x=1, k_y=1).fit(X, Y).explained_variance().round(1)
                   x_by_x  y_by_y  x_by_y  y_by_x
        component
        0             0.2     0.2     0.1     0.1
        """
        return explained_variance_frame(fit_of(self), standardised)

    def stand_ins(self) -> pd.DataFrame:
        """List the near-copies of the chosen variables, and how well each would have served.

        A near-copy is a feature of the same view that the component does not use, and whose
        correlation with the chosen variable is at least 0.7 in size. Each variable has its ten
        nearest at most. Classical CCA chooses no variables, and so has none.

        Returns
        -------
        DataFrame
            A row for each. ``stand_in`` could replace ``label``, and ``similarity`` is their
            correlation. ``correlation`` is the component's in the training samples, after that
            one exchange and with all its weights refitted. ``change`` is that less the model's.
            Of more than two views, it is the mean over the connected pairs.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 2000, 5))
        >>> X[:, 4] += 4 * X[:, 0]
        >>> Y[:, 2] += 3 * X[:, 0]
        >>> table = daskcca.SparseCCA(k_x=1, k_y=1).fit(X, Y).stand_ins()
        >>> table[["label", "stand_in", "similarity", "correlation"]].round(2)
          label stand_in  similarity  correlation
        0     0        4        0.97         0.92
        """
        return stand_ins_frame(fit_of(self))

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
        <overwrite/file>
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
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "error"
        return tags

    def __copy__(self) -> Self:
        """Shares the fit, where the default would encode it as for a pickle."""
        copied = object.__new__(type(self))
        copied.__dict__.update(vars(self))
        return copied

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not _is_public(type(self)):
            return super().__reduce_ex__(protocol)  # a user's subclass goes by its own module
        return daskcca._blank_estimator, (type(self).__name__,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in FROM_THE_FIT}
        if is_fitted(self):
            state["_packed_fit"] = pack_fit(self._fitted)
        return _converting_credentials(state, credentials.plain)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A parameter that is newer than the pickle takes its default.
        self.__dict__.update({**default_parameters(type(self)), **state})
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


def _is_public(estimator_type: type) -> bool:
    return estimator_type is getattr(daskcca, estimator_type.__name__, None)


def default_parameters(estimator_type: type) -> dict[str, Any]:
    """The parameters' defaults, of our own estimator that this type is or derives from."""
    ours = next(base for base in estimator_type.__mro__ if _is_public(base))
    return {name: p.default for name, p in inspect.signature(ours).parameters.items()}


def require_estimator(model: Any) -> None:
    if not isinstance(model, BaseCCA):
        raise InputError(
            "model must be a SparseCCA or SparseCCACV, or their Multi forms, not a "
            f"{type(model).__name__}."
        )


def is_fitted(estimator: BaseCCA) -> bool:
    return hasattr(estimator, "_fitted")


def fit_of(estimator: Any) -> FittedModel:
    """An estimator's fit. Raises if it is no estimator of ours, or is not fitted."""
    require_estimator(estimator)
    check_is_fitted(estimator)
    return estimator._fitted


def set_fit(estimator: BaseCCA, fitted: FittedModel) -> None:
    """Give an estimator a fit, and the public attributes that follow from it."""
    for name in FROM_THE_FIT:
        estimator.__dict__.pop(name, None)
    estimator.__dict__.update(attributes_of(fitted))
