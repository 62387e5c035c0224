"""Which features are in the pool: all of a few, or those of many that promise most just now."""

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.problem import Problem
from daskcca.search.refinement.pool import Pool
from daskcca.search.refinement.solutions import Solutions
from daskcca.search.refinement.supports import Supports
from daskcca.search.source import X
from daskcca.search.ties import highest

_MOST_IN_FULL = 1024  # among so few features, choosing would cost more than it saves
# A pool of this share of the features finds answers as good as all of them do. Its size is kept
# within bounds, since on demand its whole Σ goes to the driver.
_POOL_SHARE, _SMALLEST_POOL, _LARGEST_POOL = 1 / 8, 400, 2048
_SPARE_A_VARIABLE = 4  # large supports make more swaps between one pool and the next
_ALL_AT_ONCE = 512  # most rows of so few features get used, so they are fetched together
_MOST_ROW_CELLS = 2**26  # 512 MiB: the whole rows of the supports that a pool is chosen for


class PoolChooser:
    """Makes the pools for supports of the given ``sizes``. Supports are in joint positions here."""

    def __init__(self, problem: Problem, sizes: tuple[int, ...]) -> None:
        self.problem = problem
        self.sizes = sizes
        self._everything = Pool(problem, np.flatnonzero(problem.diagonal()))
        self.counts = self._everything.counts  # each view's usable features
        count = sum(self.counts)
        share = int(np.clip(_POOL_SHARE * count, _SMALLEST_POOL, _LARGEST_POOL))
        self.pool_size = share + _SPARE_A_VARIABLE * sum(sizes)
        self.takes_all = count <= max(_MOST_IN_FULL, self.pool_size)
        if self.takes_all:
            self.pool_size = count
            if problem.is_costly or count <= _ALL_AT_ONCE:
                self._everything.fetch_all()

    def of_strongest(self, strengths: Floats, count: int) -> Pool:
        """For choosing starts: at least the ``count`` strongest features of each view."""
        everything = self._everything
        if self.takes_all:
            return everything
        by_view = [everything.features[part] for part in everything.views]
        return self._pool([features[highest(strengths[features], count)] for features in by_view])

    def around(self, supports: Ints, also: Ints, sprouts: Ints | None = None) -> Pool:
        """The supports' members, ``also`` those, and the features that would add most to one.

        ``supports`` has shape (any, variables), with the best first. ``sprouts``, shape
        (any, views), are starts that have still to grow.
        """
        everything = self._everything
        if self.takes_all:
            return everything
        most = max(1, _MOST_ROW_CELLS // (sum(self.sizes) * sum(self.counts)))
        groups = [(everything.places(supports[:most]), self.sizes)]
        chosen = [supports.ravel(), also.ravel()]
        if sprouts is not None:
            groups.append((everything.places(sprouts), (1,) * len(self.sizes)))
            chosen.append(sprouts.ravel())
        solutions = [Solutions(Supports.of(everything, *group), X) for group in groups]
        for view, part in enumerate(everything.views):
            features = everything.features[part]
            in_others = sum(self.counts) - self.counts[view]
            room = max(self.pool_size // len(self.sizes), self.pool_size - in_others)
            if len(features) > room:
                promise = _promise(np.vstack([own.bounds(view) for own in solutions]))
                features = features[highest(promise, room)]
            chosen.append(features)
        return self._pool(chosen)

    def _pool(self, features: list[Ints]) -> Pool:
        pool = Pool(self.problem, np.unique(np.concatenate(features)))
        if self.problem.is_costly:
            pool.fetch_all()
        return pool


def _promise(bounds: Floats) -> Floats:
    """Each feature's largest bound, as a share of that support's best, so that all count alike."""
    best = bounds.max(axis=1, keepdims=True)
    # In float32, bounds that differ by round-off are equal, so it cannot change the choice.
    return (bounds / np.where(best > 0, best, 1.0)).max(axis=0).astype(np.float32)
