"""Plots of paths, models and tests. Each function returns a Matplotlib figure."""

from daskcca.plot.along_path import correlation_path, cross_validation, weight_paths
from daskcca.plot.by_feature import stability, weights
from daskcca.plot.by_sample import variates
from daskcca.plot.null_distribution import significance

__all__ = [
    "correlation_path",
    "cross_validation",
    "significance",
    "stability",
    "variates",
    "weight_paths",
    "weights",
]
