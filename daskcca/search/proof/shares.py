"""Bounds that use k: each variable gets a share, and those of a suspect sum to 1 or more.

They rest on the views' floors, so they are sharp for a diagonal model or nearly unrelated features.
Shares have shape (nodes, n). They are at most 1, and -inf for a variable that is not free.
"""

import numpy as np

from daskcca.arrays import Floats
from daskcca.search.proof.nodes import Nodes, Phase, Tree

_USEFUL_FLOORS = 0.02  # below this product of both views' floors, no node is ever cut


def harm_shares(phase: Phase, nodes: Nodes, margin: float) -> Floats:
    """Each variable's harm, over its floor.

    The Schur complement of the test matrix is that of the view's own, less a semi-definite H whose
    diagonal holds the harms. With the floors D, it is definite if the trace of D⁻¹H is below 1.
    """
    harms = nodes.own.pivots[:, phase.variables] - nodes.test.pivots
    return _capped(np.maximum(harms, margin) / phase.side.floors, nodes)


def has_cross_shares(tree: Tree, phase: Phase) -> bool:
    floors = tree.outer.side.floors.min() * tree.inner.side.floors.min()
    return phase is tree.outer and bool(floors > _USEFUL_FLOORS)


def cross_shares(tree: Tree, nodes: Nodes, to_go: int) -> Floats:
    """For outer variables: what each could add to the harm shares of its best inner partners.

    Unlike the outer view's test matrix, this does not let every inner variable help.
    """
    outer, inner = tree.outer.side, tree.inner.side
    n_outer = len(outer.within)
    outer_rows, inner_rows = np.split(nodes.own.rows, [n_outer], axis=2)
    harms = outer_rows.swapaxes(1, 2) @ inner_rows
    harms -= tree.outer.own[:, n_outer:]
    harms *= harms
    harms /= outer.floors[:, None]
    harms += (inner_rows**2).sum(axis=1, keepdims=True) / to_go  # the members' harm, shared out
    harms /= inner.floors
    return _capped(sum_of_largest(harms, inner.size), nodes)


def _capped(shares: Floats, nodes: Nodes) -> Floats:
    return np.where(nodes.free, np.fmin(shares, 1.0), -np.inf)


def sum_of_largest(values: Floats, count: int) -> Floats:
    """Along the last axis, which it reorders. NaN counts as the largest."""
    if count == 1:
        return values.max(axis=-1)
    values.partition(-count, axis=-1)
    return values[..., -count:].sum(axis=-1)


def could_take_part(shares: Floats, to_go: int) -> np.ndarray:
    """Whether each variable is among some ``to_go`` whose shares reach 1."""
    largest = np.sort(shares, axis=1)[:, -to_go:]
    return np.minimum(shares, largest[:, :1]) + largest[:, 1:].sum(axis=1, keepdims=True) >= 1


def could_come_first(shares: Floats, to_go: int) -> np.ndarray:
    """Whether each variable is the first, in this order, of some ``to_go`` whose shares reach 1."""
    best = shares
    for _ in range(to_go - 1):
        from_here_on = np.maximum.accumulate(best[:, ::-1], axis=1)[:, ::-1]
        best = np.full(shares.shape, -np.inf)
        best[:, :-1] = shares[:, :-1] + from_here_on[:, 1:]
    return best >= 1
