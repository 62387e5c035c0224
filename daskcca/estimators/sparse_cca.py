"""Sparse CCA as a scikit-learn estimator."""

from collections.abc import Mapping
from typing import Any, Self

from daskcca.covariances.build import check_and_plan
from daskcca.covariances.covariance import Covariance, covariance_of
from daskcca.covariances.job import Job
from daskcca.covariances.planning.plan import Plan
from daskcca.estimators.base import BaseSparseCCA
from daskcca.execution.executor import active_executor
from daskcca.results.fitted_model import FittedModel
from daskcca.results.searches import (
    for_data,
    path_attributes,
    require_covariance,
    warn_of_idle_weights,
)
from daskcca.search.solver import Settings, checked_model, find_components


class SparseCCA(BaseSparseCCA):
    """Finds ``k_x`` and ``k_y`` variables whose combinations correlate most.

    Parameters
    ----------
    k_x, k_y
        The number of variables from each view; None for all. Both None is classical CCA.
    n_components
        Later components are found after projecting the earlier ones out of Σxy.
    refine
        Improve on the greedy path by swaps, from ``n_starts`` varied starts.
    method, direction, model, ridge, scale, feature_weights
        As in `greedy_path`.
    store, strategy, sample_dim, center, align, missing, precision, overwrite, storage_options
        As in `covariance`.

    Attributes
    ----------
    x_weights_, y_weights_
        Shape (features, components), in data units. Each variate has variance 1.
    correlations_
        Of each pair of variates, in the training data.
    path_
        The unrefined greedy path of the first component.
    """

    def __init__(
        self,
        k_x: int | None = 10,
        k_y: int | None = 10,
        n_components: int = 1,
        *,
        refine: bool = True,
        n_starts: int = 16,
        method: str = "bound",
        direction: str = "forward",
        model: str = "cca",
        ridge: float | tuple[float, float] = 0.0,
        scale: bool = False,
        feature_weights: Any = None,
        store: Any = None,
        strategy: str = "auto",
        sample_dim: Any = None,
        center: bool = True,
        align: str = "exact",
        missing: str = "error",
        precision: str = "float64",
        overwrite: bool = False,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.k_x, self.k_y, self.n_components = k_x, k_y, n_components
        self.refine, self.n_starts, self.method, self.direction = (
            refine,
            n_starts,
            method,
            direction,
        )
        self.model, self.ridge, self.scale, self.feature_weights = (
            model,
            ridge,
            scale,
            feature_weights,
        )
        self.store, self.strategy, self.sample_dim, self.center = (
            store,
            strategy,
            sample_dim,
            center,
        )
        self.align, self.missing, self.precision = align, missing, precision
        self.overwrite, self.storage_options = overwrite, storage_options

    def _settings(self) -> Settings:
        model = checked_model(self.model, self.ridge, self.scale)
        search = self.method, self.direction, self.n_components, bool(self.refine), self.n_starts
        return Settings(self.k_x, self.k_y, model, *search)

    def fit(self, X: Any, Y: Any = None, *, confounds: Any = None, y: Any = None) -> Self:
        """Fit on anything that `covariance` takes. ``y`` is scikit-learn's name for ``Y``."""
        aligned, settings, options = self._prepare(X, y if Y is None else Y, confounds)
        warn_of_idle_weights(settings)
        return self._search(covariance_of(aligned, options), settings)

    def fit_covariance(self, cov: Covariance) -> Self:
        """Fit on a covariance, whose own ``center``, ``missing`` and confounds then apply."""
        require_covariance(cov)
        settings = for_data(self._settings(), cov._data_info.labels, self.feature_weights)
        warn_of_idle_weights(settings)
        return self._search(cov, settings)

    def _plan(self, X: Any, Y: Any, confounds: Any) -> Plan:
        aligned, _, options = self._prepare(X, Y, confounds)
        return check_and_plan(aligned, Job(options, active_executor()))[0]

    def _search(self, cov: Covariance, settings: Settings) -> Self:
        fit = find_components(cov._sigma.source, settings)
        return self._finish(
            FittedModel.of(fit, cov._sigma, cov._data_info, path_attributes(settings))
        )
