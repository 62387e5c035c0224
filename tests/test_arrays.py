"""Positions stay ranges wherever they can, however many samples there are."""

from daskcca.arrays import as_index


def test_only_consecutive_positions_become_a_range():
    assert as_index([3, 4, 5]) == range(3, 6)
    assert as_index([3, 5, 4]).tolist() == [3, 5, 4]
    assert as_index(range(0, 6, 2)).tolist() == [0, 2, 4]


def test_a_range_is_never_spelt_out():
    assert as_index(range(10**15)) == range(10**15)
