"""How much each sample resembles the one before it, and what that costs a correlation."""

import numpy as np

from daskcca.arrays import Floats


def lag_one_correlations(centred: Floats) -> Floats:
    """Of each column of (samples, columns) with itself one row later; 0 for a constant one."""
    squares = np.einsum("ij,ij->j", centred, centred)
    products = np.einsum("ij,ij->j", centred[1:], centred[:-1])
    return products / np.where(squares > 0, squares, 1.0)


def variance_inflation(x_lag_one: float, y_lag_one: float) -> float:
    """Of the correlation of two unrelated AR(1) series, against independent samples (Bartlett).

    The samples are worth their number divided by this.
    """
    both = x_lag_one * y_lag_one
    return (1 + both) / (1 - both)
