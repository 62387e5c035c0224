"""The protocol through which every search sees Σ. Features are numbered jointly: x, then y."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Indices, Ints, as_key, spans

# Given a count, the features whose rows are most likely to be asked for next.
Guess = Callable[[int], Indices]
Maxima = tuple[Floats, Floats]  # of a scored block of Σxy: for each of its rows, and each column

X, Y = 0, 1  # the views, as positions in any pair
# A residual variance below this share of a variable's own variance is round-off.
ROUND_OFF = {"float64": 1e-10, "float32": 1e-5}
EXACT_STRENGTHS = 1024  # of each view: searches take their first pair and their seeds from these
_STRIP_CELLS = 2**17  # scoring works on strips that stay in the CPU's cache
_BATCH_CELLS = 2**23  # 64 MiB of whole rows at a time, while a part of them is used


class LowRank(NamedTuple):
    """The term ``left.T @ right``, added to Σxy. Shapes (rank, n_x) and (rank, n_y)."""

    left: Floats
    right: Floats

    def plus(self, other: "LowRank | None") -> "LowRank":
        """The sum of two terms, whose rank is the sum of theirs."""
        if other is None:
            return self
        return LowRank(
            left=np.vstack([self.left, other.left]), right=np.vstack([self.right, other.right])
        )

    def seen_from(self, view: int) -> "LowRank":
        """The term for Σxy if ``view`` is `X`, and for its transpose Σyx if it is `Y`."""
        return self if view == X else LowRank(left=self.right, right=self.left)

    def part(self, x: slice | Ints, y: slice) -> "LowRank":
        """The term for the block Σxy[x, y]."""
        return LowRank(left=self.left[:, x], right=self.right[:, y])


class Source(ABC):
    """Serves the diagonal, batches of rows, and the strongest cross pairs of one Σ."""

    n_x: int
    n_y: int
    max_rank: int | None = None  # the most independent variables that the samples allow
    round_off: float = ROUND_OFF["float64"]
    is_costly: bool = False  # each batch of rows is a pass over the samples; a `block` is cheaper

    @abstractmethod
    def diagonal(self) -> Floats:
        """Variances, shape (features,); exactly zero for variables that must never be chosen."""

    @abstractmethod
    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        """A new array of shape (len(indices), features). A costly source fetches ``guess`` too."""

    @abstractmethod
    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        """Each feature's largest ``|Σxy + term|[i, j] * scale[i] * scale[j]``, shape (n_x + n_y,).

        A feature's partner in that pair is then found in its row. Below each view's strongest
        `EXACT_STRENGTHS`, values may be right to float32's round-off only.
        """

    def strengths_of(
        self, view: int, chosen: Ints, scale: Floats, term: LowRank | None = None
    ) -> Maxima:
        """The strengths of ``chosen``, and of the other view's features against those alone.

        ``chosen`` holds rising positions within ``view``. ``scale`` has shape (n_x + n_y,).
        """
        own_scale, other_scale = scale[self.views[view]][chosen], scale[self.views[1 - view]]
        by_chosen, by_other = np.empty(len(chosen)), np.zeros(len(other_scale))
        for batch in self._batches(len(chosen)):
            own_term = term and term.seen_from(view).part(chosen[batch], slice(None))
            cross = self._cross_rows(view, chosen[batch])
            found = block_strengths(cross, own_scale[batch], other_scale, own_term)
            by_chosen[batch] = found[0]
            np.maximum(by_other, found[1], out=by_other)
        return by_chosen, by_other

    def cross_product(self, view: int, weights: Floats) -> Floats:
        """The covariances of some combinations of a view's features with the other view's features.

        ``weights`` has shape (n, this view's features), and the result (n, the other's).
        """
        every = np.arange(weights.shape[1])
        parts = (
            weights[:, at] @ self._cross_rows(view, every[at]) for at in self._batches(len(every))
        )
        return reduce(np.add, parts)

    def _cross_rows(self, view: int, chosen: Ints) -> Floats:
        """The covariances of some of a view's features with the other view's, (chosen, those)."""
        return self.rows(self.views[view].start + chosen)[:, self.views[1 - view]]

    def holds(self, index: int) -> bool:
        """Whether the row is at hand, so that waiting to batch it with others gains nothing."""
        return True

    def keep(self, indices: Indices) -> None:  # noqa: B027
        """These rows will be asked for again, so a costly source holds them until the next call."""

    @property
    def views(self) -> tuple[slice, slice]:
        """The joint positions of x and of y."""
        return slice(0, self.n_x), slice(self.n_x, self.n_x + self.n_y)

    def view_of(self, index: int) -> int:
        """`X` or `Y`, for a feature's joint position."""
        return int(index >= self.n_x)

    def block(self, indices: Indices) -> Floats:
        """A new array, Σ[indices, indices], for indices in any order."""
        wanted = np.asarray(indices, dtype=np.intp)
        batches = self._batches(len(wanted))
        return np.vstack([self.rows(wanted[batch])[:, wanted] for batch in batches])

    def _batches(self, n_rows: int) -> list[slice]:
        height = max(1, _BATCH_CELLS // (self.n_x + self.n_y))
        return [as_key(batch) for batch in spans(n_rows, height)]


def block_strengths(
    cross: Floats, x_scale: Floats, y_scale: Floats, term: LowRank | None
) -> Maxima:
    """Row and column maxima of a block of Σxy, as `Source.strengths` defines them.

    ``cross`` has shape (len(x_scale), len(y_scale)), and ``term`` is cut to the same block.
    The results have the shapes of ``x_scale`` and ``y_scale``.
    """
    by_x, by_y = np.empty(len(x_scale)), np.zeros(len(y_scale))
    height = max(1, _STRIP_CELLS // len(y_scale))
    for start in range(0, len(x_scale), height):
        rows = slice(start, start + height)
        strip = cross[rows] if term is None else cross[rows] + term.left[:, rows].T @ term.right
        strip = strip * y_scale
        np.abs(strip, out=strip)
        strip *= x_scale[rows, None]
        by_x[rows] = strip.max(axis=1)
        np.maximum(by_y, strip.max(axis=0), out=by_y)
    return by_x, by_y
