"""Scores as one table, with a row for each sample and its ids."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import as_array, subindex
from daskcca.data.aligned_views import InputOptions
from daskcca.data.graphs.spill import compute_within_memory
from daskcca.data.labels import Grid
from daskcca.results.fitted_model import FittedModel
from daskcca.results.given_views import some_views
from daskcca.results.scores import joined_scores, paired_scores


def score_table(
    fitted: FittedModel, x: Any, y: Any, options: InputOptions, confounds: Any
) -> pd.DataFrame:
    """The ids, then x_0, x_1, … and the same for each further view that is given.

    With every view there is a row for each paired sample, and otherwise for each of the first's.
    """
    inputs = some_views(fitted, x, y)
    if len(inputs) < len(fitted.names):
        labelled = xr.DataArray(joined_scores(fitted, inputs, options, confounds))
        samples = labelled.isel({labelled.dims[-1]: 0}, drop=True)
        ids = _ids(samples.coords.to_dataset(), dict(samples.sizes), np.arange(samples.size))
        (values,) = compute_within_memory(labelled.data)
        scores = np.split(values.reshape(samples.size, -1), len(inputs), axis=1)
    else:
        paired = paired_scores(fitted, x, y, options, confounds)
        axes = [view.axis for view in paired.aligned.views]
        lead = next((at for at, axis in enumerate(axes) if axis.ids), 0)
        rows = as_array(subindex(paired.aligned.rows[lead], paired.kept))
        ids = _ids(axes[lead].coords, {axes[lead].dim: axes[lead].count}, rows)
        scores = paired.by_view
    columns = {
        f"{fitted.names[view]}_{component}": column
        for view, own in zip(inputs, scores, strict=True)
        for component, column in enumerate(own.T)
    }
    ids = {f"{name}_label" if name in columns else name: own for name, own in ids.items()}
    return pd.DataFrame(ids | columns)


def _ids(coords: xr.Dataset, sizes: dict[Any, int], rows: np.ndarray) -> dict[str, np.ndarray]:
    """These samples' coordinates; failing any, their row numbers."""
    grid = Grid(name=None, dims=tuple(sizes), shape=tuple(sizes.values()), coords=coords)
    return grid.coordinates(rows) or {"sample": rows}
