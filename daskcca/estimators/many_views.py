"""What the estimators of any number of named views share."""

from typing import Any

from daskcca.arrays import Floats
from daskcca.data.graphs.lazy_inputs import ready_to_open
from daskcca.data.view_names import view_position
from daskcca.errors import InputError, a_few
from daskcca.estimators.base import BaseCCA, fit_of
from daskcca.estimators.preparation import input_options, named_inputs, require_confounds_of_all
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.fitted_model import FittedModel
from daskcca.results.given_views import views_by_number
from daskcca.results.predictions import predictions
from daskcca.results.scores import paired_scores, scores_of


class BaseMultiSparseCCA(BaseCCA):
    """Subclasses add their parameters, ``connections`` among them, and ``fit``."""

    view_names_: list[str]
    weights_: list[Floats]
    pair_correlations_: Floats
    shares_: Floats
    bystanders_: list[list[str]]

    @with_parameter_docs
    def transform(self, views: Any, *, confounds: Any = None) -> dict[str, Any] | list[Any]:
        """Project the samples of any of the views onto their variates.

        Features are matched by label, and only the chosen ones are needed or read.

        Parameters
        ----------
        views : dict, list, DataTree or MuData
            One or more of the views, by name. A list has an entry for each, and None skips one.
            They need not hold the same samples.
        <confounds>

        Returns
        -------
        dict, or list for a list
            For each view, scores of shape (samples, components) with its own sample labels and
            order: an array, DataFrame or DataArray. Lazy if the view is lazy.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> A, B, C = np.random.default_rng(0).normal(size=(3, 100, 5))
        >>> model = daskcca.MultiSparseCCA(k=2).fit({"mrna": A, "mirna": B, "protein": C})
        >>> model.transform({"protein": C[:10]})["protein"].shape
        (10, 1)
        """
        fitted = fit_of(self)
        inputs = views_by_number(views, fitted.names)
        found = scores_of(fitted, inputs, input_options(self), confounds)
        scores = dict(zip(inputs, found, strict=True))
        if isinstance(views, list | tuple):
            return [scores.get(at) for at in range(len(views))]
        return {fitted.names[at]: own for at, own in scores.items()}

    @with_parameter_docs
    def fit_transform(
        self, views: Any, y: None = None, **fit_params: Any
    ) -> dict[str, Any] | list[Any]:
        """Fit, and give every view's scores.

        Parameters
        ----------
        <views>
        <y/none>
        **fit_params : dict
            Passed to `fit`, such as ``confounds``.

        Returns
        -------
        dict, or list for a list
            For each view, scores of shape (samples, components) with its own sample labels.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> views = list(np.random.default_rng(0).normal(size=(3, 100, 5)))
        >>> [scores.shape for scores in daskcca.MultiSparseCCA(k=2).fit_transform(views)]
        [(100, 1), (100, 1), (100, 1)]
        """
        inputs, *given = ready_to_open(
            [named_inputs(self, views, y)],
            list(fit_params.values()),
            is_used_twice=True,
            stays_lazy=True,
        )
        fit_params = dict(zip(fit_params, given, strict=True))
        confounds = fit_params.get("confounds")
        require_confounds_of_all(self, inputs, confounds)
        self.fit(inputs, **fit_params)
        is_list = isinstance(views, list | tuple)
        return self.transform([*inputs.values()] if is_list else inputs, confounds=confounds)

    @with_parameter_docs
    def score(self, views: Any, y: None = None, *, confounds: Any = None) -> float:
        """Correlate the variates on some samples, such as new ones.

        Parameters
        ----------
        <views>
        <y/none>
        <confounds>

        Returns
        -------
        float
            The signed correlation, averaged over the connected pairs of views by their weights,
            and over the components.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> values = np.random.default_rng(0).normal(size=(3, 400, 5))
        >>> values[:, :, 0] += 3 * np.random.default_rng(1).normal(size=400)
        >>> model = daskcca.MultiSparseCCA(k=1).fit(list(values[:, :200]))
        >>> round(model.score(list(values[:, 200:])), 1)
        0.9
        """
        scores = paired_scores(fit_of(self), views, y, input_options(self), confounds)
        return float(scores.correlations().mean())

    @with_parameter_docs
    def predict(self, views: Any, *, target: str | int | None = None, confounds: Any = None) -> Any:
        """Predict all of one view by least squares on the variates of others, and any confounds.

        Parameters
        ----------
        views : dict, list, DataTree or MuData
            One or more of the other views, by name. A list has an entry for each view, and None
            skips one. They are paired as in a fit, and only the chosen features are read.
        target : str or int, optional
            The view to predict, by name or number. By default it is the only one not given.
        <confounds>

        Returns
        -------
        array, DataFrame, DataArray, or Dataset for a view of several variables
            On the grid of `target` and in its units, for the samples of the model's earliest view
            in `views`. It is pandas if both are tables, a plain array if neither has labels, and
            lazy if that view is a lazy one. NaN for a feature that was left out of the fit, and
            for a sample that is not in all of `views` or has no values.

        Examples
        --------
        >>> import numpy as np, pandas as pd, daskcca
        >>> genes = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), columns=["a", "b"])
        >>> views = {"genes": genes, "diet": genes.a + genes.b, "lipids": 10 + 2 * genes[["a"]]}
        >>> model = daskcca.MultiSparseCCA(k=1).fit(views)
        >>> model.predict({"genes": pd.DataFrame({"a": [0.0, 1.0]})}, target="lipids").round(6)
        feature     a
        0        10.0
        1        12.0
        """
        fitted = fit_of(self)
        inputs = views_by_number(views, fitted.names)
        at = _target(target, inputs, fitted.names)
        return predictions(fitted, inputs, at, input_options(self), confounds)

    def weights(self) -> dict[str, Any]:
        """Put the weights back on the inputs' own grids.

        Returns
        -------
        dict
            By view: a DataArray with the dimensions (component, *grid), in data units and zero
            where not chosen. A view of several variables gives a Dataset, or a list for a list.

        Examples
        --------
        >>> import numpy as np, xarray as xr, daskcca
        >>> A, B, C = np.random.default_rng(0).normal(size=(3, 100, 6))
        >>> field = xr.DataArray(A.reshape(100, 2, 3), dims=("time", "lat", "lon"))
        >>> daskcca.MultiSparseCCA(k=1).fit({"sst": field, "b": B, "c": C}).weights()["sst"].dims
        ('component', 'lat', 'lon')
        """
        return _on_grids(fit_of(self), [own.T for own in self.weights_])

    def loadings(self, *, cross: bool | str = False) -> dict[str, Any]:
        """Give every feature's correlation with the variates, on the inputs' own grids.

        Weights say how a variate is computed; loadings say what it stands for. They are of the
        training samples, with any confounds removed, and about zero if ``center=False``.

        Parameters
        ----------
        cross : bool or str, default False
            False correlates each view's features with its own variates. True takes the sum of the
            other views' variates, each times its connection. A view's name takes that view's.

        Returns
        -------
        dict
            By view, and laid out like `weights`. NaN for a feature that is constant or left out.

        Examples
        --------
        >>> import numpy as np, daskcca
        >>> A, B, C = np.random.default_rng(0).normal(size=(3, 2000, 3))
        >>> A[:, 1] += A[:, 0]
        >>> B[:, 2] += A[:, 0]
        >>> C[:, 1] += A[:, 0]
        >>> model = daskcca.MultiSparseCCA(k=1).fit({"a": A, "b": B, "c": C})
        >>> abs(model.loadings()["a"].values).round(1)
        array([[1. , 0.7, 0. ]])
        >>> abs(model.loadings(cross="b")["c"].values).round(1)
        array([[0. , 0.5, 0. ]])
        """
        fitted = fit_of(self)
        views = range(len(fitted.names))
        return _on_grids(fitted, [fitted.loadings(at, cross).copy() for at in views])


def _on_grids(fitted: FittedModel, by_view: list[Floats]) -> dict[str, Any]:
    """From each view's values of shape (components, features)."""
    return {
        name: labels.unstack(values, "component")
        for name, labels, values in zip(fitted.names, fitted.data_info.labels, by_view, strict=True)
    }


def _target(target: Any, inputs: dict[int, Any], names: tuple[str, ...]) -> int:
    """The number of the view to predict."""
    others = [at for at in range(len(names)) if at not in inputs]
    if target is None and len(others) != 1:
        choices = a_few([names[at] for at in others] or names)
        raise InputError(f"Say which view to predict, with target= one of {choices}.")
    at = others[0] if target is None else view_position(target, names)
    if at in inputs:
        raise InputError(
            f"The view {a_few([names[at]])} cannot be predicted from itself. Pass only others."
        )
    return at
