"""The public data sets, from the folder that --data names."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

Pair = tuple[np.ndarray, np.ndarray]  # X and Y, each of shape (samples, features)


def table(data: Path, name: str) -> np.ndarray:
    return pd.read_csv(data / f"{name}.csv", index_col=0).to_numpy(float)


def climate(data: Path) -> Pair:
    """Sea cells against all cells of geopotential height, in the winters that both have."""
    sst = xr.load_dataset(data / "climate/sst_ndjfm_anom.nc").sst
    height = xr.load_dataset(data / "climate/hgt_djf.nc").z
    height = height[np.isin(height.time.dt.year, sst.time.dt.year)]
    x = sst.values.reshape(len(sst), -1)
    return x[:, np.isfinite(x[0])], height.values.reshape(len(sst), -1)
