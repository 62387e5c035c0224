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
from daskcca.results.scores import paired_scores, scores_of


def score_table(
    fitted: FittedModel, x: Any, y: Any, options: InputOptions, confounds: Any
) -> pd.DataFrame:
    """The ids, then x_0, x_1, …; with ``y`` the samples are paired, and y_0, y_1, … follow."""
    if y is None:
        labelled = xr.DataArray(scores_of(fitted, [x], options, confounds)[0])
        samples = labelled.isel({labelled.dims[-1]: 0}, drop=True)
        ids = _ids(samples.coords.to_dataset(), dict(samples.sizes), np.arange(samples.size))
        (values,) = compute_within_memory(labelled.data)
        scores = [values.reshape(samples.size, -1)]
    else:
        paired = paired_scores(fitted, x, y, options, confounds)
        axes = [view.axis for view in paired.aligned.views]
        lead = int(not axes[0].ids and bool(axes[1].ids))
        rows = as_array(subindex(paired.aligned.rows[lead], paired.kept))
        ids = _ids(axes[lead].coords, {axes[lead].dim: axes[lead].count}, rows)
        scores = [paired.x, paired.y]
    columns = {
        f"{view}_{component}": column
        for view, own in zip("xy", scores, strict=False)
        for component, column in enumerate(own.T)
    }
    ids = {f"{name}_label" if name in columns else name: own for name, own in ids.items()}
    return pd.DataFrame(ids | columns)


def _ids(coords: xr.Dataset, sizes: dict[Any, int], rows: np.ndarray) -> dict[str, np.ndarray]:
    """These samples' coordinates; failing any, their row numbers."""
    grid = Grid(name=None, dims=tuple(sizes), shape=tuple(sizes.values()), coords=coords)
    return grid.coordinates(rows) or {"sample": rows}
