"""What the estimators of two views, X and Y, share."""

from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags

from daskcca.arrays import Floats
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.errors import InputError
from daskcca.estimators.base import BaseCCA, fit_of
from daskcca.estimators.preparation import input_options, refuse_vector, require_confounds_of_all
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.given_views import some_views
from daskcca.results.predictions import predictions
from daskcca.results.scores import paired_scores, scores_of


class BaseSparseCCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseCCA):
    """A scikit-learn transformer. Subclasses add their parameters and ``fit``."""

    x_weights_: Floats
    y_weights_: Floats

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
        scores = scores_of(fitted, some_views(fitted, X, Y), input_options(self), confounds)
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
        require_confounds_of_all(self, {"x": X, "y": Y}, confounds)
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

    def loadings(self, *, cross: bool = False) -> tuple[Any, Any]:
        """Give every feature's correlation with the variates, on the inputs' own grids.

        Weights say how a variate is computed; loadings say what it stands for. They are of the
        training samples, with any confounds removed, and about zero if ``center=False``.

        Parameters
        ----------
        cross : bool, default False
            Correlate each view's features with the other view's variates (the heterogeneous
            patterns), and not with their own (the homogeneous ones).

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
        fitted = fit_of(self)
        if not isinstance(cross, bool | np.bool_):
            raise InputError(f"cross must be True or False, not {cross!r}.")
        x, y = (
            labels.unstack(fitted.loadings(view, cross).copy(), "component")
            for view, labels in enumerate(fitted.data_info.labels)
        )
        return x, y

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
        fitted = fit_of(self)
        refuse_vector(X)
        return predictions(fitted, {0: X}, 1, input_options(self), confounds)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags
