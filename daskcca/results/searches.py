"""The searches as functions of a covariance."""

from dataclasses import replace
from typing import Any

import xarray as xr

from daskcca.covariances.covariance import Covariance
from daskcca.data.feature_weights import resolve_feature_weights
from daskcca.data.labels import FeatureLabels
from daskcca.errors import InputError, check_count, warn
from daskcca.results.path_dataset import path_dataset
from daskcca.search.exhaustive import best_subset
from daskcca.search.solver import Settings, checked_model, find_path
from daskcca.search.source import X, Y
from daskcca.search.stages import Path, shortfall_notes


def for_data(
    settings: Settings, labels: tuple[FeatureLabels, FeatureLabels], feature_weights: Any
) -> Settings:
    """Settings that are checked against the data's shape, with the feature weights resolved."""
    settings.sizes(labels[X].size, labels[Y].size)
    return replace(settings, importance=resolve_feature_weights(feature_weights, labels))


def warn_of_idle_weights(settings: Settings) -> None:
    model, importance = settings.model, settings.importance
    is_scale_free = model.name in ("cca", "dcca") and not any(model.ridge)
    if importance is not None and is_scale_free and importance.all():
        warn(
            f"feature_weights have no effect on model='{model.name}' without a ridge, because a "
            "correlation ignores the features' scales."
        )


def path_attributes(settings: Settings) -> dict[str, Any]:
    model = settings.model
    return {
        "model": model.name,
        "ridge": list(model.ridge),
        "scale": int(model.scale),
        "method": "dense" if settings.is_dense else settings.method,
        "direction": settings.direction,
    }


def require_covariance(cov: Any) -> None:
    if not isinstance(cov, Covariance):
        raise InputError(
            f"Expected a Covariance, not a {type(cov).__name__}. Make one with daskcca.covariance, "
            "daskcca.open_covariance or Covariance.from_matrices."
        )


def _settings(cov: Covariance, settings: Settings, feature_weights: Any) -> Settings:
    require_covariance(cov)
    check_count("k_x", settings.k_x)
    check_count("k_y", settings.k_y)
    settings = for_data(settings, cov._data_info.labels, feature_weights)
    warn_of_idle_weights(settings)
    return settings


def _labelled(path: Path, cov: Covariance, attributes: dict[str, Any]) -> xr.Dataset:
    for note in path.notes:
        warn(note)
    return path_dataset(path, cov._data_info.labels, attributes)


def greedy_path(
    cov: Covariance,
    k_x: int,
    k_y: int,
    *,
    method: str = "bound",
    direction: str = "forward",
    model: str = "cca",
    ridge: float | tuple[float, float] = 0.0,
    scale: bool = False,
    feature_weights: Any = None,
) -> xr.Dataset:
    """The greedy path that ends with ``k_x`` and ``k_y`` variables.

    Parameters
    ----------
    method
        ``"bound"`` scores candidates by the paper's Lemma 1, ``"exact"`` by their true effect.
    direction
        ``"forward"`` starts from 1+1 variables, ``"backward"`` from all of them.
    model
        ``"cca"``, ``"pls"`` (Σx = Σy = I), ``"dcca"`` (their diagonals) or ``"mlr"`` (Σy = I).
    ridge
        Added to the diagonal: one value, or one for each view.
    scale
        Ridge and PLS act on standardised variables.
    feature_weights
        A pair of factors for the features of X and Y, or ``"sqrt-cos-lat"``. They affect ridge,
        PLS and MLR.

    Returns
    -------
    xarray.Dataset
        ``objective``, ``correlation``, ``k_x`` and ``k_y`` along ``stage``; ``x_weights`` and
        ``y_weights`` in data units, for the variables that are ever active. At each stage the
        first ``k_x`` and ``k_y`` of them are active.
    """
    settings = Settings(k_x, k_y, checked_model(model, ridge, scale), method, direction)
    settings = _settings(cov, settings, feature_weights)
    path = find_path(settings.problem(cov._sigma.source), settings)
    return _labelled(path, cov, path_attributes(settings))


def exhaustive(
    cov: Covariance,
    k_x: int,
    k_y: int,
    *,
    model: str = "cca",
    ridge: float | tuple[float, float] = 0.0,
    scale: bool = False,
    feature_weights: Any = None,
    max_subsets: int = 10_000_000,
) -> xr.Dataset:
    """The best ``k_x`` and ``k_y`` variables of all, as a one-stage path. See `greedy_path`."""
    settings = _settings(
        cov, Settings(k_x, k_y, checked_model(model, ridge, scale)), feature_weights
    )
    problem = settings.problem(cov._sigma.source)
    path = best_subset(problem, (int(k_x), int(k_y)), check_count("max_subsets", max_subsets))
    path.notes = shortfall_notes(problem, path, (k_x, k_y))
    return _labelled(path, cov, {**path_attributes(settings), "method": "exhaustive"})
