import array
import collections
import decimal

import numpy as np
import pytest

from daskcca import InputError
from daskcca.readers import open_side_table, to_fields


class Bottomless:
    """Like AnnData and many tables: each row is such an object again."""

    def __init__(self):
        self.asked = 0

    def __len__(self):
        return 1000

    def __getitem__(self, at):
        self.asked += 1
        assert self.asked < 100, "NumPy was let loose on it"
        return self


class Rows:
    def __len__(self):
        return 2

    def __getitem__(self, at):
        return np.array([[1.0, 2], [3, 4]])[at]


class OnAGpu:
    def __array__(self, dtype=None, copy=None):
        raise TypeError("use .get()")


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (Bottomless, "Bottomless"),
        (lambda: [Bottomless()], "list, which holds Bottomless"),
        (lambda: iter([1, 2]), "list_iterator"),
        (lambda: {1, 2}, "set"),
        (lambda: collections.UserDict(a=np.eye(2)), r"UserDict \(from collections\)"),
        (lambda: 3, "int"),
    ],
)
def test_other_objects_are_refused_by_their_type(make, named):
    with pytest.raises(InputError, match=f"X cannot be read: it is of the type {named}.*Give a"):
        to_fields(make(), "X", None)
    with pytest.raises(InputError, match=f"groups cannot be read: it is of the type {named}"):
        open_side_table(make(), "groups", None)


def test_an_array_that_will_not_convert_says_why():
    with pytest.raises(InputError, match=r"OnAGpu.*use .get\(\)"):
        to_fields(OnAGpu(), "X", None)


@pytest.mark.parametrize(
    "data",
    [
        Rows(),
        collections.deque([(1, 2), (3, 4)]),
        [[decimal.Decimal(1), 2], [3, 4]],
        memoryview(np.array([[1, 2], [3, 4]])),
        array.array("d", [1, 2, 3, 4]),
        range(1, 5),
    ],
    ids=lambda data: type(data).__name__,
)
def test_array_likes_are_read(data):
    assert to_fields(data, "X", None)[0].array.ravel().tolist() == [1, 2, 3, 4]
