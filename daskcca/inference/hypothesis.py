"""Which null hypothesis a test is of: the views that it shuffles, and its words."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np

from daskcca.arrays import Floats
from daskcca.data.view_names import X_AND_Y, listed, view_position
from daskcca.errors import printable
from daskcca.search.connections import Pair


@dataclass(frozen=True)
class Hypothesis:
    """That no two views are linked; or, with a ``view``, that this one is unrelated to the rest.

    With two views those are the same, and differ only in which view is shuffled.
    """

    names: tuple[str, ...] = X_AND_Y
    view: int | None = None

    @classmethod
    def checked(cls, names: tuple[str, ...], view: Any) -> Self:
        """``view`` is a name, a number or None."""
        return cls(names=names, view=None if view is None else view_position(view, names))

    @property
    def has_two_views(self) -> bool:
        return len(self.names) == 2

    @property
    def is_of_one_view(self) -> bool:
        """Whether links among the other views are allowed, and there can be any."""
        return self.view is not None and not self.has_two_views

    @property
    def moved(self) -> range:
        """The views that are shuffled, each in an order of its own."""
        return range(1, len(self.names)) if self.view is None else range(self.view, self.view + 1)

    @property
    def parted(self) -> list[Pair]:
        """The pairs of views that a shuffle takes apart. The second of each moves."""
        views = range(len(self.names))
        if self.view is None:
            return list(combinations(views, 2))
        return [(other, self.view) for other in views if other != self.view]

    def pair_shares(self, connections: Floats) -> Floats:
        """How much each of the `parted` pairs counts in a mean correlation. They sum to 1."""
        weights = np.array([connections[pair] for pair in self.parted])
        return weights / weights.sum()

    def name(self, view: int) -> str:
        """For a message."""
        return "XY"[view] if self.names == X_AND_Y else f"'{printable(self.names[view])}'"

    @property
    def whose(self) -> str:
        """The views that move, as in "the samples of …"."""
        if len(self.moved) == 1:
            return self.name(self.moved[0])
        return f"each view but {self.name(0)} (separately)"

    @property
    def both(self) -> str:
        """The views that some evidence was found in."""
        return "both views" if self.has_two_views else "two or more views"

    @property
    def in_words(self) -> str:
        every = list(map(self.name, range(len(self.names))))
        if self.has_two_views:
            return f"{listed(every)} are unrelated"
        if self.view is None:
            return f"no two of {listed(every)} are linked"
        return f"{every.pop(self.view)} is unrelated to {listed(every)}"
