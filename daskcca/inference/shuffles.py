"""The orders of the samples that a test's null hypothesis allows."""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from math import ceil, lgamma, log

import numpy as np

from daskcca.arrays import Ints, grouped
from daskcca.inference.seeds import generator_for


def members_of(count: int, groups: Ints | None, times: Ints | None = None) -> list[Ints]:
    """The rows of each group, in the order of ``times`` if there are any."""
    rows = np.arange(count) if times is None else np.argsort(times, kind="stable")
    return [rows] if groups is None else [rows[own] for own in grouped(groups[rows])]


class Orders(ABC):
    """A set of shuffles. An order gives, for each place, the sample that moves there.

    A shuffle has an order for each of the ``n_views`` views that move.
    """

    @abstractmethod
    def orders(self, seed: int, draw: int, n_views: int) -> list[Ints]:
        """One shuffle. Draws are counted from 1."""

    @abstractmethod
    def log_distinct(self, n_views: int = 1) -> float:
        """The logarithm of the number of shuffles, with the one that changes nothing."""

    @abstractmethod
    def n_movable(self) -> int:
        """How many samples some order moves."""

    def n_draws(self, wanted: int, n_views: int) -> int:
        return wanted


class RandomOrders(Orders):
    """Each view draws its order by itself, and all orders are equally likely."""

    @abstractmethod
    def draw(self, generator: np.random.Generator) -> Ints: ...

    @abstractmethod
    def _log_orders(self) -> float: ...

    def orders(self, seed: int, draw: int, n_views: int) -> list[Ints]:
        generator = generator_for(seed, draw)
        return [self.draw(generator) for _ in range(n_views)]

    def log_distinct(self, n_views: int = 1) -> float:
        return n_views * self._log_orders()


@dataclass(frozen=True)
class Shuffle(RandomOrders):
    """Samples change places within their group, in blocks of consecutive ones."""

    count: int
    groups: Ints | None  # a code for each sample
    block_size: int  # the number of samples that move together
    times: Ints | None = None  # what makes samples consecutive, if not their rows

    @cached_property
    def _members(self) -> list[Ints]:
        return members_of(self.count, self.groups, self.times)

    def draw(self, generator: np.random.Generator) -> Ints:
        order = np.arange(self.count)
        for rows in self._members:
            block_of = np.arange(len(rows)) // self.block_size
            new_place = generator.permutation(block_of[-1] + 1)[block_of]
            order[rows] = rows[np.argsort(new_place, kind="stable")]
        return order

    def _log_orders(self) -> float:
        return sum(lgamma(1 + ceil(len(rows) / self.block_size)) for rows in self._members)

    def n_movable(self) -> int:
        return sum(len(rows) for rows in self._members if len(rows) > self.block_size)


@dataclass(frozen=True)
class Shifts(RandomOrders):
    """Each series is rotated by a multiple of ``step``: what leaves its end enters at its start."""

    series: list[Ints]  # the rows of each, in the order of time
    step: int

    @cached_property
    def _n_shifts(self) -> Ints:
        return np.array([ceil(len(rows) / self.step) for rows in self.series])

    def _are_few(self, n_views: int) -> bool:
        """One series of one view has so few shifts that none is drawn twice."""
        return len(self.series) == n_views == 1

    def orders(self, seed: int, draw: int, n_views: int) -> list[Ints]:
        if not self._are_few(n_views):
            return super().orders(seed, draw, n_views)
        shifts = 1 + generator_for(seed, 0).permutation(self._n_shifts[0] - 1)
        return [self._rotated(shifts[[draw - 1]])]

    def draw(self, generator: np.random.Generator) -> Ints:
        return self._rotated(generator.integers(self._n_shifts))

    def _rotated(self, shifts: Ints) -> Ints:
        order = np.arange(sum(map(len, self.series)))
        for rows, shift in zip(self.series, shifts, strict=True):
            order[rows] = np.roll(rows, shift * self.step)
        return order

    def _log_orders(self) -> float:
        return float(np.log(self._n_shifts).sum())

    def n_movable(self) -> int:
        return sum(len(rows) for rows in self.series if len(rows) > self.step)

    def n_draws(self, wanted: int, n_views: int) -> int:
        return min(wanted, int(self._n_shifts[0]) - 1) if self._are_few(n_views) else wanted


@dataclass(frozen=True)
class GroupSwaps(RandomOrders):
    """Whole groups change places with others of their kind, and keep their members' order."""

    kinds: list[Ints]  # the rows of the groups of each kind, shape (groups, members)

    @classmethod
    def of(cls, members: list[Ints], levels: Ints | None) -> "GroupSwaps":
        """Groups are of a kind if they have the same size, and the same ``levels`` in order."""
        by_kind = defaultdict(list)
        for rows in members:
            by_kind[len(rows) if levels is None else levels[rows].tobytes()].append(rows)
        return cls(kinds=[np.array(groups) for groups in by_kind.values()])

    def without_lone_samples(self) -> "GroupSwaps":
        """The same, but groups of one sample stay."""
        kinds = []
        for rows in self.kinds:
            kinds += [rows] if rows.shape[1] > 1 else list(rows[:, None])
        return GroupSwaps(kinds=kinds)

    def draw(self, generator: np.random.Generator) -> Ints:
        order = np.arange(sum(rows.size for rows in self.kinds))
        for rows in self.kinds:
            order[rows] = rows[generator.permutation(len(rows))]
        return order

    def _log_orders(self) -> float:
        return sum(lgamma(1 + len(rows)) for rows in self.kinds)

    def n_movable(self) -> int:
        return sum(rows.size for rows in self.kinds if len(rows) > 1)


@dataclass(frozen=True)
class GivenOrders(Orders):
    """The user's own."""

    given: np.ndarray  # (permutations, views that move, samples)

    def orders(self, seed: int, draw: int, n_views: int) -> list[Ints]:
        return list(self.given[draw - 1].astype(np.intp))

    @property
    def _unchanged(self) -> np.ndarray:
        _, n_views, count = self.given.shape
        return np.tile(np.arange(count, dtype=self.given.dtype), (n_views, 1))

    def log_distinct(self, n_views: int = 1) -> float:
        return log(len({shuffle.tobytes() for shuffle in (self._unchanged, *self.given)}))

    def n_movable(self) -> int:
        return int((self.given != self._unchanged).any(axis=(0, 1)).sum())

    def n_draws(self, wanted: int, n_views: int) -> int:
        return len(self.given)
