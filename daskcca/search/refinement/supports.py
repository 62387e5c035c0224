"""Many sets of variables side by side, with their rows of Σ."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.refinement.pool import Pool
from daskcca.search.source import side_by_side

# Every step asks for these several times, with the same arguments.
_slots = lru_cache(side_by_side)


@lru_cache
def _row_starts(count: int, size: int, width: int) -> Ints:
    """Where each row starts in a flattened array of this shape: (count, size, 1)."""
    return np.arange(0, count * size * width, width).reshape(count, size, 1)


class Supports(NamedTuple):
    """Sets of variables from a pool, all of the same sizes. In each, the views come in order."""

    pool: Pool
    members: Ints  # (supports, variables)
    rows: Floats  # (supports, variables, the pool's features): the members' rows of Σ
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, pool: Pool, members: Ints, sizes: tuple[int, ...]) -> "Supports":
        return cls(pool=pool, members=members.copy(), rows=pool.rows(members), sizes=sizes)

    @property
    def all_slots(self) -> tuple[slice, ...]:
        return _slots(self.sizes)

    def slots(self, view: int) -> slice:
        """Where a view's variables are among the members."""
        return _slots(self.sizes)[view]

    def take(self, which: Ints) -> "Supports":
        return self._replace(members=self.members[which], rows=self.rows[which])

    def with_variables(self, entering: dict[int, Ints]) -> "Supports":
        """With one more variable each, shape (supports,), for some of the views."""
        by_view = [self.members[:, slots] for slots in _slots(self.sizes)]
        for view, variables in entering.items():
            by_view[view] = np.column_stack([by_view[view], variables])
        return Supports.of(self.pool, np.hstack(by_view), tuple(own.shape[1] for own in by_view))

    def columns(self, features: Ints) -> Floats:
        """Σ[members, features], for ``features`` of shape (supports, n): (supports, members, n)."""
        return self.rows.take(_row_starts(*self.rows.shape) + features[:, None, :])
