"""Checks of the permutations that a user brings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from daskcca.errors import InputError
from daskcca.inference.shuffles import GivenOrders

_FORM = "one row for each permutation, which holds each of the numbers 0 to samples − 1 once"


def checked_orders(permutations: Any) -> np.ndarray:
    """Shape (permutations, samples), in the smallest type that holds them."""
    try:
        orders = np.asarray(
            list(permutations) if isinstance(permutations, Iterator) else permutations
        )
    except ValueError:  # rows of several lengths
        orders = np.empty(0)
    if orders.ndim != 2 or not orders.size or orders.dtype.kind not in "iuf":
        raise InputError(f"permutations must be a 2-D array of whole numbers, with {_FORM}.")
    count = orders.shape[1]
    for at, order in enumerate(orders):
        if (np.sort(order) != np.arange(count)).any():
            raise InputError(f"permutations must have {_FORM}, but {_fault(orders, at)}.")
    return orders.astype(np.min_scalar_type(count))


def _fault(orders: np.ndarray, at: int) -> str:
    first_column = np.sort(orders[:, 0])
    if len(orders) > 1 and (np.diff(first_column) == 1).all() and first_column[0] in (0, 1):
        return "its columns look like the permutations. Transpose it"
    if (np.sort(orders[at]) == 1 + np.arange(orders.shape[1])).all():
        return "they count from 1. Subtract 1"
    return f"row {at} does not"


def given_orders(orders: np.ndarray, count: int) -> GivenOrders:
    """Raises unless they are orders of ``count`` samples."""
    if orders.shape[1] != count:
        raise InputError(
            f"The permutations are of {orders.shape[1]:,} samples, but {count:,} are tested. "
            "Number the samples in the order of X, without those that are left out as unpaired or "
            "missing."
        )
    return GivenOrders(orders)
