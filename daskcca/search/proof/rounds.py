"""One search of the whole tree, for one threshold."""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Ints
from daskcca.search.exhaustive import sound_whiteners
from daskcca.search.proof.clock import Clock
from daskcca.search.proof.nodes import Nodes, Tree
from daskcca.search.proof.pruning import Branches, branches
from daskcca.search.proof.sides import Sides
from daskcca.search.ties import first_best

_BATCH_CELLS = 2**18  # 2 MiB for a batch's factors: few NumPy calls for each node, little memory


class Found(NamedTuple):
    """A support, in joint positions, and its objective."""

    objective: float
    support: Ints


class Round:
    """Once it is done, no support beats both its ``threshold`` and all that `advance` returned.

    It goes down wherever a full batch of nodes waits, and otherwise finishes the top level. So
    batches are full, and memory holds little more than one for each level.
    """

    def __init__(self, sides: Sides, threshold: float, clock: Clock) -> None:
        self.threshold = threshold
        self.nodes = 0
        self.suspects = 0
        self._clock = clock
        self._tree = tree = Tree(sides, threshold)
        self._has_started = False
        # The children that wait, by the depth of their parents.
        self._waiting: list[list[Branches]] = [[] for _ in range(tree.depth)]
        widths = [tree.phase(depth + 1).own.shape[1] for depth in range(tree.depth)]
        self._batch_sizes = [max(1, _BATCH_CELLS // (tree.depth * width)) for width in widths]

    @property
    def is_done(self) -> bool:
        return self._has_started and not any(self._waiting)

    def advance(self) -> Found | None:
        """Deal with one batch of nodes. If those are suspects, the best of them is returned."""
        self._clock.tick()
        found = None
        with np.errstate(all="ignore"):  # NaN marks a factor that failed
            nodes = self._next_batch() if self._has_started else self._tree.root()
            depth = nodes.members.shape[1]
            if depth == self._tree.depth:
                self.suspects += nodes.size
                found = _best_of(self._tree.sides, nodes.members)
            elif len((children := branches(self._tree, nodes, self._clock)).entering):
                self._waiting[depth].append(children)
        self._has_started = True
        self.nodes += nodes.size
        return found

    def _next_batch(self) -> Nodes:
        counts = np.array([sum(len(own.entering) for own in level) for level in self._waiting])
        is_ready = counts >= self._batch_sizes
        is_ready[-1] = counts[-1] > 0  # a better answer helps the more, the sooner it comes
        depth = np.flatnonzero(is_ready)[-1] if is_ready.any() else np.flatnonzero(counts)[0]
        level, room, parts = self._waiting[depth], self._batch_sizes[depth], []
        while level and room:
            first = level.pop(0)
            parent_of, entering = first.parent_of[:room], first.entering[:room]
            if room < len(first.entering):
                rest = {"parent_of": first.parent_of[room:], "entering": first.entering[room:]}
                level.insert(0, first._replace(**rest))
            free = first.ranks[parent_of] > first.ranks[parent_of, entering][:, None]
            parts.append(self._tree.children(first.parents.take(parent_of), entering, free))
            room -= len(entering)
        return Nodes.joined(parts)


def _best_of(sides: Sides, members: Ints) -> Found | None:
    """The best of these supports, solved as `exhaustive` does. None if all are collinear."""
    rows, columns = np.split(members, [sides.outer.size], axis=1)
    has_rows, row_whiteners = sound_whiteners(sides.outer.within, rows, sides.round_off)
    rows, columns = rows[has_rows], columns[has_rows]
    has_both, column_whiteners = sound_whiteners(sides.inner.within, columns, sides.round_off)
    if not has_both.any():
        return None
    rows, columns = rows[has_both], columns[has_both]
    cross = sides.cross[rows[:, :, None], columns[:, None, :]]
    whitened = row_whiteners[has_both] @ cross @ column_whiteners.swapaxes(1, 2)
    values = np.linalg.svd(whitened, compute_uv=False)[:, 0]
    best = first_best(values)
    support = np.concatenate([sides.outer.indices[rows[best]], sides.inner.indices[columns[best]]])
    return Found(objective=float(values.max()), support=support)
