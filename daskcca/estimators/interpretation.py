"""The methods by which a fitted estimator shows the pattern behind its weights."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from daskcca.results.fitted_model import FittedModel


class InterpretationMixin:
    """None of these reads the training data again."""

    _fitted: FittedModel

    def _checked_fit(self) -> FittedModel:
        check_is_fitted(self)
        return self._fitted

    def loadings(self, cross: bool = False) -> tuple[Any, Any]:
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
        fitted = self._checked_fit()
        patterns = fitted.require_patterns()
        x, y = (
            labels.unstack(patterns.loadings(view, cross).copy(), "component")
            for view, labels in enumerate(fitted.data_info.labels)
        )
        return x, y
