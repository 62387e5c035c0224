"""The orders of the samples that a test's null hypothesis allows."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from daskcca.arrays import Ints, grouped
from daskcca.errors import InputError, check_count


@dataclass(frozen=True)
class Shuffle:
    """Samples change places within their group, in stretches of consecutive ones."""

    count: int
    groups: Ints | None  # a code for each sample
    stretch: int  # the number of samples that move together

    def members(self) -> list[Ints]:
        """The rows of each group."""
        return [np.arange(self.count)] if self.groups is None else grouped(self.groups)

    def draw(self, generator: np.random.Generator) -> Ints:
        """For each place, the sample that moves there."""
        order = np.arange(self.count)
        for rows in self.members():
            stretch_of = np.arange(len(rows)) // self.stretch
            new_place = generator.permutation(stretch_of[-1] + 1)[stretch_of]
            order[rows] = rows[np.argsort(new_place, kind="stable")]
        return order


def checked_shuffle(count: int, groups: Ints | None, block_size: int) -> Shuffle:
    """Raises if it would leave every sample where it is."""
    shuffle = Shuffle(count=count, groups=groups, stretch=check_count("block_size", block_size))
    if all(ceil(len(rows) / shuffle.stretch) < 2 for rows in shuffle.members()):
        raise InputError(
            "No samples can change places: each group is a single block. Use larger groups or a "
            "smaller block_size."
        )
    return shuffle
