"""The searches as functions of a covariance."""

from dataclasses import replace
from typing import Any

import xarray as xr

from daskcca.covariances.covariance import Covariance
from daskcca.covariances.data_info import DataInfo
from daskcca.data.feature_weights import resolve_feature_weights
from daskcca.data.labels import FeatureLabels
from daskcca.errors import InputError, a_few, check_count, warn
from daskcca.parameter_docs import with_parameter_docs
from daskcca.results.path_dataset import path_dataset
from daskcca.results.ridges import scale_cautions, settle_ridge_without_samples
from daskcca.search.exhaustive import best_subset
from daskcca.search.settings import Settings, checked_model
from daskcca.search.shortfalls import shortfall_notes
from daskcca.search.solver import find_path
from daskcca.search.stages import Path


def for_data(
    settings: Settings, labels: tuple[FeatureLabels, ...], feature_weights: Any
) -> Settings:
    """Settings that are checked against the data's shape, with the feature weights resolved."""
    settings.sizes(*(view.size for view in labels))
    resolved = resolve_feature_weights(feature_weights, labels, settings.names or None)
    return replace(settings, feature_weights=resolved)


def require_covariance(cov: Any) -> None:
    if not isinstance(cov, Covariance):
        raise InputError(
            f"Expected a Covariance, not a {type(cov).__name__}. Make one with daskcca.covariance, "
            "daskcca.open_covariance or Covariance.from_matrices."
        )


def for_covariance(settings: Settings, cov: Any, feature_weights: Any) -> Settings:
    """`for_data`, for whatever a user passed as a covariance."""
    require_covariance(cov)
    if len(names := list(cov.views)) > len(settings.k):
        raise InputError(
            f"This search is for two views, but the covariance has {len(names)}: {a_few(names)}. "
            f"Choose two, as in cov.pair({a_few(names[:2])}), or fit them all with "
            "MultiSparseCCA.fit_covariance."
        )
    settings = for_data(settings, cov._data_info.labels, feature_weights)
    warn_of_idle_weights(settings)
    return settings


def warn_of_idle_weights(settings: Settings) -> None:
    """Warn if feature weights were given that can change nothing."""
    model, weights = settings.model, settings.feature_weights
    is_scale_free = model.name in ("cca", "dcca") and not any(model.ridge)
    if weights is not None and is_scale_free and weights.all():
        warn(
            f"feature_weights have no effect on model='{model.name}' without a ridge, because a "
            "correlation ignores the features' scales."
        )


def path_attributes(settings: Settings) -> dict[str, Any]:
    """The attributes of a path's Dataset, in types that NetCDF can hold."""
    model = settings.model
    attributes = {
        "model": model.name,
        "ridge": list(model.ridge),
        "scale": int(model.scale),
        "method": "dense" if settings.is_dense else settings.method,
        "direction": settings.direction,
    }
    if model.is_auto:
        attributes |= {"ridge_rule": "auto", "raised_ridges": list(model.n_raised)}
    has_start = not settings.is_dense and (settings.direction == "forward" or settings.refine)
    if settings.start != "exact" and has_start:
        attributes["start"] = settings.start
    return attributes


def ready_settings(settings: Settings, cov: Any, feature_weights: Any) -> Settings:
    """`for_covariance`, with the ridge settled and warned of."""
    settings = for_covariance(settings, cov, feature_weights)
    settings, notes = settle_ridge_without_samples(settings, cov._sigma, cov._data_info)
    for message in notes + scale_cautions(settings, cov._sigma.source, cov._data_info):
        warn(message)
    return settings


def labelled_path(path: Path, data_info: DataInfo, attributes: dict[str, Any]) -> xr.Dataset:
    """The path as users get it, after warning of whatever fell short."""
    for note in path.notes:
        warn(note)
    return path_dataset(path, data_info.labels, attributes)


@with_parameter_docs
def greedy_path(
    cov: Covariance,
    k_x: int,
    k_y: int,
    *,
    start: str = "exact",
    method: str = "bound",
    direction: str = "forward",
    model: str = "cca",
    ridge: float | tuple[float, float] | str = 0.0,
    scale: bool = False,
    feature_weights: Any = None,
) -> xr.Dataset:
    """Find the greedy path that ends with `k_x` and `k_y` variables.

    Parameters
    ----------
    <cov>
    k_x, k_y : int
        The number of variables from each view at the last stage.
    <start>
    <method>
    <direction>
    <model>
    <ridge>
    <scale>
    <feature_weights>

    Returns
    -------
    xarray.Dataset
        ``objective``, ``correlation``, ``k_x`` and ``k_y`` along ``stage``; ``x_weights`` and
        ``y_weights`` in data units, for the variables that are ever active. At each stage the
        first ``k_x`` and ``k_y`` of them are active.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 500, 20))
    >>> Y[:, 7] += 2 * X[:, 3] - X[:, 15]
    >>> path = daskcca.greedy_path(daskcca.covariance(X, Y), k_x=2, k_y=1)
    >>> path.x_index.values, path.correlation.values.round(1)
    (array([ 3, 15]), array([0.8, 0.9]))
    """
    settings = Settings(
        k=(check_count("k_x", k_x), check_count("k_y", k_y)),
        model=checked_model(model, ridge, scale),
        start=start,
        method=method,
        direction=direction,
    )
    settings = ready_settings(settings, cov, feature_weights)
    path = find_path(settings.problem(cov._sigma.source), settings)
    return labelled_path(path, cov._data_info, path_attributes(settings))


@with_parameter_docs
def exhaustive(
    cov: Covariance,
    k_x: int,
    k_y: int,
    *,
    model: str = "cca",
    ridge: float | tuple[float, float] | str = 0.0,
    scale: bool = False,
    feature_weights: Any = None,
    max_subsets: int = 10_000_000,
) -> xr.Dataset:
    """Find the best `k_x` and `k_y` variables of all, by trying every subset.

    Parameters
    ----------
    <cov>
    k_x, k_y : int
        The number of variables from each view.
    <model>
    <ridge>
    <scale>
    <feature_weights>
    max_subsets : int, default 10,000,000
        A search that would try more subsets than this is refused at once.

    Returns
    -------
    xarray.Dataset
        A path of one stage, with ``objective``, ``correlation``, ``x_weights`` and ``y_weights``.

    Examples
    --------
    >>> import numpy as np, daskcca
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 500, 8))
    >>> Y[:, 7] += X[:, 3] - X[:, 5]
    >>> best = daskcca.exhaustive(daskcca.covariance(X, Y), k_x=2, k_y=1)
    >>> best.x_index.values, best.y_index.values
    (array([3, 5]), array([7]))
    """
    sizes = check_count("k_x", k_x), check_count("k_y", k_y)
    settings = Settings(k=sizes, model=checked_model(model, ridge, scale))
    settings = ready_settings(settings, cov, feature_weights)
    problem = settings.problem(cov._sigma.source)
    path = best_subset(problem, sizes, check_count("max_subsets", max_subsets))
    path.notes = shortfall_notes(problem, path, sizes)
    return labelled_path(
        path, cov._data_info, {**path_attributes(settings), "method": "exhaustive"}
    )
