"""One view by least squares on others' variates and any confounds, on its own grids."""

from dataclasses import replace
from math import prod
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Floats
from daskcca.data.aligned_views import InputOptions
from daskcca.data.labels import FeatureLabels
from daskcca.results.fitted_model import FittedModel
from daskcca.results.scores import joined_scores
from daskcca.search.source import ROUND_OFF

_CHUNK_CELLS = 2**24  # 128 MiB of lazy predictions, however many features the view has


def predictions(
    fitted: FittedModel, inputs: dict[int, Any], target: int, options: InputOptions, confounds: Any
) -> Any:
    """Of the view ``target``, for the samples of the first of ``inputs``, which go by number.

    Unlabelled if both of those views are, pandas if both are tables, and otherwise xarray.
    """
    given = list(inputs)
    coefficients, labels = _coefficients(fitted, given, target), fitted.data_info.labels[target]
    regressors = joined_scores(
        _scoring_confounds_too(fitted, given[-1]), inputs, options, confounds
    )
    on_grids: Any = labels.unstack(coefficients, "term")
    if isinstance(regressors, pd.DataFrame) and _is_table(labels):
        return _as_pandas(regressors, on_grids)
    if not isinstance(regressors, pd.DataFrame | xr.DataArray) and _is_plain_array(labels):
        return _combined(regressors, on_grids.values)
    regressors = _as_xarray(regressors)
    if isinstance(on_grids, xr.Dataset):
        return xr.Dataset({name: _on_grid(regressors, own) for name, own in on_grids.items()})
    if isinstance(on_grids, list):
        return [_on_grid(regressors, own) for own in on_grids]
    return _on_grid(regressors, on_grids)


def _coefficients(fitted: FittedModel, given: list[int], target: int) -> Floats:
    """The intercept, the slopes on the variates, then those on the confounds: (terms, features).

    The variates are free of the confounds, so the two regressions do not disturb each other.
    """
    patterns, data_info = fitted.require_patterns(), fitted.data_info

    def with_variates(view: int) -> Floats:
        return np.vstack([patterns.covariances(view, other) for other in given])

    between_variates = np.hstack(
        [
            with_variates(at)[:, fitted.variates[at].positions] @ fitted.variates[at].weights
            for at in given
        ]
    )
    inverse = np.linalg.pinv(between_variates, ROUND_OFF[data_info.precision], hermitian=True)
    slopes, baseline = inverse @ with_variates(target), patterns.baselines[target]
    coefficients = np.vstack([baseline.mean * data_info.center, slopes, baseline.slopes])
    coefficients[:, fitted.left_out(target)] = np.nan
    return coefficients


def _scoring_confounds_too(fitted: FittedModel, view: int) -> FittedModel:
    """A model whose scores of a view have a further column for each coded and centred confound."""
    variates = list(fitted.variates)
    own = variates[view]
    count = len(own.confound_mean)
    variates[view] = own._replace(
        weights=np.pad(own.weights, [(0, 0), (0, count)]),
        confound_weights=np.hstack([own.confound_weights, np.eye(count)]),
    )
    return replace(fitted, variates=tuple(variates))


def _is_table(labels: FeatureLabels) -> bool:
    return not labels.is_list and len(labels.grids) == 1 and len(labels.grids[0].dims) <= 1


def _is_plain_array(labels: FeatureLabels) -> bool:
    grid, *others = labels.grids
    has_names = any(dim != "feature" and not dim.startswith("dim_") for dim in grid.dims)
    return not (labels.is_list or others or grid.coords.coords or has_names)


def _combined(regressors: Any, coefficients: Floats) -> Any:
    """From (*samples, terms − 1) and (terms, *grid) to (*samples, *grid); lazy if the first is."""
    if not isinstance(regressors, da.Array):
        predicted = np.tensordot(regressors, coefficients[1:], axes=1)
        predicted += coefficients[0]
        return predicted
    cells = prod(regressors.chunksize[1:-1]) * coefficients[0].size
    if regressors.chunksize[0] * cells > _CHUNK_CELLS:
        regressors = regressors.rechunk({0: max(1, _CHUNK_CELLS // cells)})
    term = regressors.ndim - 1
    axes = tuple(range(regressors.ndim + coefficients.ndim - 1))
    return da.blockwise(
        _combined,
        axes[:term] + axes[term + 1 :],
        regressors,
        axes[: term + 1],
        da.from_array(coefficients, chunks=-1),  # one copy in the graph, not one in each task
        axes[term:],
        align_arrays=False,
        concatenate=True,
        meta=np.empty((0,) * (len(axes) - 1)),
        token="predictions",
    )


def _as_pandas(regressors: pd.DataFrame, coefficients: xr.DataArray) -> pd.DataFrame | pd.Series:
    values = _combined(regressors.to_numpy(), coefficients.values)
    if values.ndim == 1:
        return pd.Series(values, index=regressors.index, name=coefficients.name)
    columns = coefficients.indexes.get(coefficients.dims[1])
    return pd.DataFrame(values, index=regressors.index, columns=columns)


def _as_xarray(regressors: Any) -> xr.DataArray:
    if isinstance(regressors, xr.DataArray):
        return regressors
    if not isinstance(regressors, pd.DataFrame):
        return xr.DataArray(regressors, dims=("sample", "component"))
    dim = regressors.index.name or "sample"
    return xr.DataArray(regressors, dims=(dim, "component"))


def _on_grid(regressors: xr.DataArray, coefficients: xr.DataArray) -> xr.DataArray:
    """Where the samples and the grid use one name, the samples' gets an underscore."""
    samples = regressors.isel({regressors.dims[-1]: 0}, drop=True)
    grid = coefficients.isel({coefficients.dims[0]: 0}, drop=True)
    shared = {*samples.dims, *samples.coords} & {*grid.dims, *grid.coords}
    samples = samples.rename({name: f"{name}_" for name in shared})
    predicted = xr.DataArray(
        _combined(regressors.data, coefficients.values), dims=(*samples.dims, *grid.dims)
    )
    return predicted.assign_coords(samples.coords).assign_coords(grid.coords).rename(grid.name)
