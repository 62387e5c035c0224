"""Checks of the permutations that a user brings."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from daskcca.errors import InputError
from daskcca.inference.hypothesis import Hypothesis
from daskcca.inference.shuffles import GivenOrders

_FORM = "one row for each permutation, which holds each of the numbers 0 to samples − 1 once"


def checked_orders(permutations: Any) -> np.ndarray:
    """Shape (permutations, views that move, samples), in the smallest type that holds them."""
    try:
        orders = np.asarray(
            list(permutations) if isinstance(permutations, Iterator) else permutations
        )
    except ValueError:  # rows of several lengths
        orders = np.empty(0)
    if orders.ndim not in (2, 3) or not orders.size or orders.dtype.kind not in "iuf":
        raise InputError(f"permutations must be a 2-D array of whole numbers, with {_FORM}.")
    count = orders.shape[-1]
    rows = orders.reshape(-1, count)
    for at, order in enumerate(rows):
        if (np.sort(order) != np.arange(count)).any():
            raise InputError(f"permutations must have {_FORM}, but {_fault(rows, at)}.")
    return rows.astype(np.min_scalar_type(count)).reshape(len(orders), -1, count)


def _fault(orders: np.ndarray, at: int) -> str:
    first_column = np.sort(orders[:, 0])
    if len(orders) > 1 and (np.diff(first_column) == 1).all() and first_column[0] in (0, 1):
        return "its columns look like the permutations. Transpose it"
    if (np.sort(orders[at]) == 1 + np.arange(orders.shape[1])).all():
        return "they count from 1. Subtract 1"
    return f"row {at} does not"


def require_order_for_each(orders: np.ndarray, hypothesis: Hypothesis) -> None:
    """Views that moved together would keep their link, so each needs orders of its own."""
    n_moved = len(hypothesis.moved)
    if orders.shape[1] == n_moved:
        return
    if n_moved == 1:
        raise InputError(
            f"Only {hypothesis.whose} is shuffled, so permutations must be a 2-D array, with "
            f"{_FORM}."
        )
    raise InputError(
        f"Each view but the first is shuffled separately, so permutations must have the shape "
        f"(permutations, {n_moved}, samples). Orders that were drawn at random can be dealt out "
        f"with reshape(-1, {n_moved}, {orders.shape[2]})."
    )


def given_orders(orders: np.ndarray, count: int, hypothesis: Hypothesis) -> GivenOrders:
    """Raises unless they are orders of ``count`` samples."""
    if orders.shape[2] != count:
        raise InputError(
            f"The permutations are of {orders.shape[2]:,} samples, but {count:,} are tested. "
            f"Number the samples in the order of {hypothesis.name(0)}, without those that are "
            "left out as unpaired or missing."
        )
    # The tests of single views that come with a held-out test take the first view's orders.
    return GivenOrders(orders[:, : len(hypothesis.moved)])
