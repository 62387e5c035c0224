"""Plots of paths, models and tests. Each takes ``ax``, and returns a Matplotlib figure."""

from daskcca.plot.along_path import correlation_path
from daskcca.plot.by_feature import loadings, stability, weights
from daskcca.plot.by_sample import samples, time_series, variates
from daskcca.plot.circle import correlation_circle
from daskcca.plot.clustered import heat_map
from daskcca.plot.held_out import cross_validation
from daskcca.plot.null_distribution import significance
from daskcca.plot.weight_lines import weight_paths

__all__ = [
    "correlation_circle",
    "correlation_path",
    "cross_validation",
    "heat_map",
    "loadings",
    "samples",
    "significance",
    "stability",
    "time_series",
    "variates",
    "weight_paths",
    "weights",
]
