"""The methods by which a fitted estimator of X and Y shows the pattern behind its weights."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from daskcca.errors import InputError
from daskcca.estimators.procedure import input_options, refuse_vector
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.fitted_model import FittedModel
from daskcca.results.pattern_tables import explained_variance_frame
from daskcca.results.predictions import predictions


class InterpretationMixin:
    """None of these reads the training data again."""

    _fitted: FittedModel

    def _checked_fit(self) -> FittedModel:
        check_is_fitted(self)
        return self._fitted

    def loadings(self, *, cross: bool | str = False) -> tuple[Any, Any]:
        """Give every feature's correlation with the variates, on the inputs' own grids.

        Weights say how a variate is computed; loadings say what it stands for. They are of the
        training samples, with any confounds removed, and about zero if ``center=False``.

        Parameters
        ----------
        cross : bool or str, default False
            Correlate each view's features with the other view's variates (the heterogeneous
            patterns), and not with their own (the homogeneous ones). "x" or "y" takes that view's
            variates for both.

        Returns
        -------
        x, y : DataArray, or Dataset for a view of several variables
            Laid out like `weights`, with the dimensions (component, *grid). NaN for a feature
            that is constant or was left out.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> X, Y = np.random.default_rng(0).normal(size=(2, 2000, 3))
        >>> X[:, 1] += X[:, 0]
        >>> Y[:, 2] += X[:, 0]
        >>> x, y = daskcca.SparseCCA(k_x=1, k_y=1).fit(X, Y).loadings()
        >>> abs(x.values).round(1)
        array([[1. , 0.7, 0. ]])
        """
        fitted = self._checked_fit()
        if not isinstance(cross, bool | np.bool_):
            raise InputError(f"cross must be True or False, not {cross!r}.")
        x, y = (
            labels.unstack(fitted.loadings(view, cross).copy(), "component")
            for view, labels in enumerate(fitted.data_info.labels)
        )
        return x, y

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
            A row for each component. ``x_by_x`` and ``y_by_y`` are what a view's own variate
            explains. ``x_by_y`` and ``y_by_x`` are what the other's does: the redundancy.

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
        return explained_variance_frame(self._checked_fit(), standardised)

    @with_parameter_docs
    def predict(self, X: Any, *, confounds: Any = None) -> Any:
        """Predict all of Y by least squares on X's variates, and on any confounds.

        Parameters
        ----------
        X : path, URL, File, Zarr, xarray, Dask, pandas or NumPy data
            Samples of the first view. Only the chosen features are needed or read.
        <confounds>

        Returns
        -------
        array, DataFrame, DataArray, or Dataset for a view of several variables
            The samples of `X` on the grid of Y, in Y's units. It is pandas if `X` is and Y was a
            table, a plain array if neither has labels, and lazy if `X` is. NaN for a feature that
            was left out of the fit, and for a sample without values.

        Examples
        --------
        >>> import numpy as np, pandas as pd, daskcca
        >>> genes = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), columns=["a", "b"])
        >>> lipids = pd.DataFrame({"fat": 10 + 2 * genes.a, "oil": 5 - genes.a})
        >>> model = daskcca.SparseCCA(k_x=1, k_y=1).fit(genes, lipids)
        >>> model.predict(pd.DataFrame({"a": [0.0, 1.0]}, index=["p", "q"])).round(6)
        feature   fat  oil
        p        10.0  5.0
        q        12.0  4.0
        """
        fitted = self._checked_fit()
        refuse_vector(X)
        return predictions(fitted, {0: X}, 1, input_options(self), confounds)
