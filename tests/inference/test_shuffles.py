"""The sets of orders, against a count of all permutations that obey each rule."""

from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daskcca.inference.shuffles import GivenOrders, GroupSwaps, Shifts, Shuffle, members_of

GROUPS = np.array([0, 1, 0, 2, 1, 3])
MEMBERS = [[0, 2], [1, 4], [3], [5]]


def stays_within_groups(order):
    return (GROUPS[order] == GROUPS).all()


def swaps_whole_groups(order):
    return all(order[rows].tolist() in MEMBERS for rows in MEMBERS)


def moves_blocks(order):
    return all(order.tolist().index(at) + 1 == order.tolist().index(at + 1) for at in (0, 2, 4))


def rotates_halves(order):
    halves = order[:3], order[3:] - 3
    return all(any((np.roll(range(3), by) == own).all() for by in range(3)) for own in halves)


@pytest.mark.parametrize(
    ("orders", "obeys"),
    [
        (Shuffle(6, GROUPS, 1), stays_within_groups),
        (Shuffle(6, None, 2), moves_blocks),
        (GroupSwaps.of(members_of(6, GROUPS), None), swaps_whole_groups),
        (Shifts([np.arange(3), np.arange(3, 6)], 1), rotates_halves),
    ],
)
def test_the_draws_are_exactly_the_orders_that_obey_the_rule(orders, obeys):
    allowed = {order for order in permutations(range(6)) if obeys(np.array(order))}
    assert {tuple(*orders.orders(0, draw, 1)) for draw in range(1, 100)} == allowed
    assert np.exp(orders.log_distinct()) == pytest.approx(len(allowed))
    of_two_views = {tuple(map(tuple, orders.orders(0, draw, 2))) for draw in range(1, 3000)}
    assert of_two_views == set(product(allowed, repeat=2))
    assert np.exp(orders.log_distinct(2)) == pytest.approx(len(of_two_views))
    assert orders.n_movable() == (np.array(list(allowed)) != np.arange(6)).any(axis=0).sum()


def test_one_series_takes_each_shift_once_in_the_order_of_time():
    times = np.array([3, 0, 4, 1, 2])
    shifts = Shifts(members_of(5, None, times), 1)
    assert (shifts.n_draws(999, 1), shifts.n_draws(3, 1), shifts.n_draws(999, 2)) == (4, 3, 999)
    moved_by = [set((times - times[shifts.orders(7, draw, 1)[0]]) % 5) for draw in range(1, 5)]
    assert sorted(moved_by, key=min) == [{1}, {2}, {3}, {4}]


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 1)), min_size=1, max_size=20))
def test_whole_groups_stay_whole_and_keep_their_levels(labels):
    groups, levels = np.array(labels).T
    (order,) = GroupSwaps.of(members_of(len(groups), groups), levels).orders(1, 1, 1)
    assert sorted(order) == list(range(len(groups)))
    assert ((groups[order] == groups[order, None]) == (groups == groups[:, None])).all()
    assert (levels[order] == levels).all()


def test_given_orders_count_once_each():
    orders = GivenOrders(np.array([[0, 1, 2], [1, 0, 2], [1, 0, 2]], np.uint8)[:, None])
    assert (np.exp(orders.log_distinct()), orders.n_movable()) == (pytest.approx(2), 2)
