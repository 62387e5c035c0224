"""The nodes of the search tree, many to an array.

A support's objective is below t exactly if its submatrix of

    M = [ Σx       Σxy / t ]
        [ Σyx / t  Σy      ]

is positive definite. A support for which that cannot be shown is called a *suspect*.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.search.proof.factors import Factors
from daskcca.search.proof.sides import Side, Sides


class Phase(NamedTuple):
    """The matrices with which one view's n variables are chosen, for one threshold."""

    side: Side
    own: Floats  # (n, n or more): its covariance; for the outer view, Σxy / t follows it
    test: Floats  # (n, n): what must be definite; for the outer view, with all of the inner
    last_depth: int  # the variables of both views that are chosen when it ends

    @property
    def variables(self) -> slice:
        return slice(len(self.test))


class Nodes(NamedTuple):
    """Each stands for the supports that add some ``free`` variables to its ``members``.

    All have as many members, and so are choosing from the same view. In the inner view, ``test``
    has the outer members eliminated too. A variable's test pivot is thus its own pivot, less the
    *harm* that it would do: the share of the way to the threshold that it would take the objective.
    """

    members: Ints  # (nodes, depth): places in the outer view, and then in the inner
    free: np.ndarray  # (nodes, n), boolean
    own: Factors
    test: Factors

    @classmethod
    def joined(cls, parts: Sequence["Nodes"]) -> "Nodes":
        if len(parts) == 1:
            return parts[0]
        return cls(
            members=np.concatenate([part.members for part in parts]),
            free=np.concatenate([part.free for part in parts]),
            own=Factors.joined([part.own for part in parts]),
            test=Factors.joined([part.test for part in parts]),
        )

    @property
    def size(self) -> int:
        return len(self.members)

    def take(self, which: Ints | slice) -> "Nodes":
        return Nodes(
            members=self.members[which],
            free=self.free[which],
            own=self.own.take(which),
            test=self.test.take(which),
        )


class Tree:
    """How nodes are made, for one threshold."""

    def __init__(self, sides: Sides, threshold: float) -> None:
        outer, inner = sides.outer, sides.inner
        self.sides = sides
        if outer.explained is None or outer.size == len(outer.within):
            relaxed = np.broadcast_to(np.nan, outer.within.shape)  # which never passes
        else:
            relaxed = outer.within - outer.explained / (threshold / sides.unit) ** 2
        joint = np.hstack([outer.within, sides.cross / threshold])
        self.depth = outer.size + inner.size
        self.outer = Phase(side=outer, own=joint, test=relaxed, last_depth=outer.size)
        self.inner = Phase(side=inner, own=inner.within, test=inner.within, last_depth=self.depth)

    def phase(self, depth: int) -> Phase:
        """That of nodes with so many members."""
        return self.outer if depth < self.outer.last_depth else self.inner

    def root(self) -> Nodes:
        # Test matrices lose the margin twice, so that round-off cannot make a harm negative.
        margin = self.sides.margin
        diagonal = np.full(self.outer.own.shape[1], 1 - 2 * margin)
        diagonal[self.outer.variables] = 1 - margin
        return Nodes(
            members=np.empty((1, 0), np.intp),
            free=np.ones((1, len(self.outer.test)), bool),
            own=Factors.untouched(diagonal),
            test=Factors.untouched(self.outer.test.diagonal() - 2 * margin),
        )

    def children(self, parents: Nodes, entering: Ints, free: np.ndarray) -> Nodes:
        """One child of each parent, whose factors are the parent's with one more row."""
        phase = self.phase(parents.members.shape[1])
        members = np.column_stack([parents.members, entering])
        own = parents.own.extended(phase.own, entering)
        if members.shape[1] != self.outer.last_depth:
            test = parents.test.extended(phase.test, entering)
            return Nodes(members=members, free=free, own=own, test=test)
        count, width = parents.size, len(self.inner.test)
        pivots = np.full((count, width), 1 - self.sides.margin)
        return Nodes(
            members=members,
            free=np.ones((count, width), bool),
            own=Factors(rows=np.empty((count, 0, width)), pivots=pivots),
            test=own.columns(slice(-width, None)),
        )
