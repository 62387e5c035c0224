"""Positions stay ranges wherever they can, however many samples there are."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daskcca.arrays import as_index, overlaps


def test_only_consecutive_positions_become_a_range():
    assert as_index([3, 4, 5]) == range(3, 6)
    assert as_index([3, 5, 4]).tolist() == [3, 5, 4]
    assert as_index(range(0, 6, 2)).tolist() == [0, 2, 4]


def test_a_range_is_never_spelt_out():
    assert as_index(range(10**15)) == range(10**15)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=5), st.integers(0, 9), st.integers(0, 9))
def test_the_overlaps_of_a_slice_make_it_up(sizes, start, stop):
    edges, values = np.cumsum([0, *sizes]), np.arange(sum(sizes))
    chunks, found = np.split(values, edges[1:-1]), np.full_like(values[start:stop], -1)
    for chunk, in_chunk, in_result in overlaps(edges, slice(start, stop)):
        assert chunks[chunk][in_chunk].size
        found[in_result] = chunks[chunk][in_chunk]
    assert found.tolist() == values[start:stop].tolist()
