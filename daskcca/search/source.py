"""The protocol through which every search sees Σ.

Features are numbered jointly: each view in turn, and then any confounds.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from itertools import accumulate, pairwise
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


def side_by_side(sizes: Sequence[int]) -> tuple[slice, ...]:
    """The positions of runs of these sizes, when each follows the one before."""
    return tuple(slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0)))


class Source(ABC):
    """Serves the diagonal, batches of rows, and the strongest cross pairs of one Σ.

    `strengths`, `strengths_of` and `cross_product` are about Σxy, so a source of more than two
    views is asked for a `pair` first.
    """

    sizes: tuple[int, ...]  # the features of each view; set once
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
    def n_x(self) -> int:
        return self.sizes[X]

    @property
    def n_y(self) -> int:
        return self.sizes[Y]

    @property
    def n_features(self) -> int:
        """Of all the views, without any confounds."""
        return sum(self.sizes)

    @cached_property
    def views(self) -> tuple[slice, ...]:
        """The joint positions of each view."""
        return side_by_side(self.sizes)

    @cached_property
    def _later_starts(self) -> list[int]:
        return [view.start for view in self.views[1:]]

    def n_usable(self, view: int) -> int:
        """How many of a view's variables may be chosen."""
        return int(np.count_nonzero(self.diagonal()[self.views[view]]))

    def view_of(self, index: int) -> int:
        """The view that holds a feature's joint position."""
        return bisect_right(self._later_starts, index)

    def views_of(self, indices: Ints) -> Ints:
        """`view_of` for many."""
        return np.searchsorted(self._later_starts, indices, side="right")

    def counts_in(self, indices: Ints) -> tuple[int, ...]:
        """How many of these joint positions each view holds."""
        return tuple(np.bincount(self.views_of(indices), minlength=len(self.sizes)).tolist())

    def pair(self, first: int, second: int) -> "Source":
        """The Σ of two of the views, as x and y, with any confounds after them."""
        return self if self.is_pair(first, second) else ViewPair(self, first, second)

    def is_pair(self, first: int, second: int) -> bool:
        """Whether these two views, in this order, are all that there is."""
        return (first, second, len(self.sizes)) == (X, Y, 2)

    def pair_positions(self, first: int, second: int) -> Ints:
        """The joint position here of each column of that `pair`, confounds included."""
        confounds = slice(self.n_features, len(self.diagonal()))
        return np.r_[self.views[first], self.views[second], confounds]

    def block(self, indices: Indices) -> Floats:
        """A new array, Σ[indices, indices], for indices in any order."""
        wanted = np.asarray(indices, dtype=np.intp)
        batches = self._batches(len(wanted))
        return np.vstack([self.rows(wanted[batch])[:, wanted] for batch in batches])

    def _batches(self, n_rows: int) -> list[slice]:
        height = max(1, _BATCH_CELLS // self.n_features)
        return [as_key(batch) for batch in spans(n_rows, height)]


class ViewPair(Source):
    """Two views of ``whole``, cut from its rows. ``positions`` is its `Source.pair_positions`."""

    def __init__(self, whole: Source, first: int, second: int) -> None:
        self.whole = whole
        self.positions = whole.pair_positions(first, second)
        self.sizes = whole.sizes[first], whole.sizes[second]
        self.max_rank = whole.max_rank
        self.round_off = whole.round_off
        self.is_costly = whole.is_costly
        self._diagonal = whole.diagonal()[self.positions]

    def _in_whole(self, indices: Indices) -> Ints:
        return self.positions[np.asarray(indices, dtype=np.intp)]

    def diagonal(self) -> Floats:
        return self._diagonal

    def rows(self, indices: Indices, guess: Guess | None = None) -> Floats:
        in_whole = None if guess is None else lambda count: self._in_whole(guess(count))
        return self.whole.rows(self._in_whole(indices), in_whole).take(self.positions, axis=1)

    def block(self, indices: Indices) -> Floats:
        return self.whole.block(self._in_whole(indices))

    def strengths(self, scale: Floats, term: LowRank | None = None) -> Floats:
        """From every row of the narrower view."""
        view = int(self.n_y < self.n_x)
        found = self.strengths_of(view, np.arange(self.sizes[view]), scale, term)
        return np.concatenate(found if view == X else found[::-1])

    def holds(self, index: int) -> bool:
        return self.whole.holds(int(self.positions[index]))

    def keep(self, indices: Indices) -> None:
        self.whole.keep(self._in_whole(indices))

    def _batches(self, n_rows: int) -> list[slice]:
        return self.whole._batches(n_rows)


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
