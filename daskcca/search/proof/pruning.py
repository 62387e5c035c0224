"""Which children of a node can hold a suspect.

If no support of only some *harmless* variables is a suspect, every suspect has one of the others.
So only those need a child, which takes that variable in and leaves the earlier ones out.
"""

from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, as_key, spans
from daskcca.search.proof.clock import Clock
from daskcca.search.proof.factors import GrowingFactors
from daskcca.search.proof.nodes import Nodes, Phase, Tree
from daskcca.search.proof.shares import (
    could_come_first,
    could_take_part,
    cross_shares,
    harm_shares,
    has_cross_shares,
    sum_of_largest,
)

_CACHED_CELLS = 2**16  # 512 KiB: arrays that are swept several times stay in the CPU's cache
_GROWING_CELLS = 2**19  # growing factors take many small calls, which more nodes must share
_TINY = 1e-300


class Branches(NamedTuple):
    """Children that are still to be made. Each frees the variables ranked after its own."""

    parents: Nodes
    ranks: Ints  # (parents, n): -1 for a variable that is not free
    parent_of: Ints  # (children,)
    entering: Ints  # (children,)


def branches(tree: Tree, nodes: Nodes, clock: Clock) -> Branches:
    """The children of ``nodes`` that no bound rules out. The cheapest bounds come first."""
    depth = nodes.members.shape[1]
    phase = tree.phase(depth)
    to_go, width = phase.last_depth - depth, len(phase.test)
    is_independent = nodes.own.pivots[:, phase.variables] > tree.sides.collinear
    nodes = nodes._replace(free=nodes.free & is_independent)

    all_shares = [harm_shares(phase, nodes, tree.sides.margin)]
    if has_cross_shares(tree, phase):
        all_shares.append(np.empty(nodes.free.shape))
        for part in _parts(nodes.size, _CACHED_CELLS // tree.sides.cross.size):
            clock.tick()
            all_shares[-1][part] = cross_shares(tree, nodes.take(part), to_go)
    free = np.logical_and.reduce([could_take_part(shares, to_go) for shares in all_shares])
    alive = np.flatnonzero(free.sum(axis=1) >= to_go)
    nodes = nodes._replace(free=free).take(alive)
    all_shares = [np.where(nodes.free, shares[alive], -np.inf) for shares in all_shares]

    harmless, urgency = _harmless(phase, nodes, to_go, clock)
    if len(all_shares) > 1:
        urgency = np.where(all_shares[-1] < 1, all_shares[-1], 1 + urgency)
    must_branch = nodes.free & ~harmless
    order = np.argsort(np.where(must_branch, -urgency, np.inf), axis=1, kind="stable")
    is_child = np.take_along_axis(must_branch, order, axis=1)
    for shares in all_shares:
        is_child &= could_come_first(np.take_along_axis(shares, order, axis=1), to_go)
    kept = np.flatnonzero(is_child.any(axis=1))  # waiting children hold on to all these parents
    nodes, order = nodes.take(kept), order[kept]
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(width), axis=1)
    ranks[~nodes.free] = -1
    parent_of, places = is_child[kept].nonzero()
    return Branches(
        parents=nodes, ranks=ranks, parent_of=parent_of, entering=order[parent_of, places]
    )


def _parts(count: int, step: int) -> list[slice]:
    return [as_key(span) for span in spans(count, max(step, 1))]


def _harmless(phase: Phase, nodes: Nodes, to_go: int, clock: Clock) -> tuple[np.ndarray, Floats]:
    """The largest harmless set found for each node, and how much each other variable matters.

    Both have shape (nodes, n). The urgency is finite and not negative.
    """
    passes = nodes.free & (nodes.test.pivots > 0)
    harmless = passes if to_go == 1 else np.zeros_like(passes)
    urgency = _harm_ratios(nodes.own.pivots[:, phase.variables], nodes.test.pivots)
    cells = len(phase.test) ** 2

    def batches(most_cells: int) -> list[Ints]:
        """The nodes whose harmless set could still grow, those of a like size together."""
        hopeful = np.flatnonzero((passes & ~harmless).any(axis=1))
        hopeful = hopeful[np.argsort(passes[hopeful].sum(axis=1), kind="stable")]
        return [hopeful[part] for part in _parts(len(hopeful), most_cells // cells)]

    if to_go <= 2 or phase.side.overlaps[to_go - 1] < 1:
        for which in batches(_CACHED_CELLS):
            clock.tick()
            harmless[which] = _dominant(phase, nodes.take(which), passes[which], to_go)
    if to_go > 2:
        for which in batches(_GROWING_CELLS):
            grown, urgency[which] = _grown(phase, nodes.take(which), passes[which], clock)
            is_larger = grown.sum(axis=1) > harmless[which].sum(axis=1)
            harmless[which[is_larger]] = grown[is_larger]
    return harmless, urgency


def _harm_ratios(own_pivots: Floats, test_pivots: Floats) -> Floats:
    """Each variable's harm over its own pivot. From 1 on, it alone makes a suspect."""
    return np.fmax(np.fmin(1 - test_pivots / own_pivots, 1 / _TINY), 0.0)


def _dominant(phase: Phase, nodes: Nodes, passes: np.ndarray, to_go: int) -> np.ndarray:
    """The variables whose pivot outweighs their ties to any ``to_go`` − 1 others.

    Any ``to_go`` of them are diagonally dominant, and so definite. For two, nothing else is.
    """
    rows = np.where(passes[:, None, :], nodes.test.rows, 0.0)
    scales = np.where(passes, nodes.test.pivots, np.inf) ** -0.5
    ties = np.ascontiguousarray(rows.swapaxes(1, 2)) @ rows
    ties -= phase.test
    np.abs(ties, out=ties)
    ties *= scales[:, None, :]
    ties.reshape(nodes.size, -1)[:, :: len(phase.test) + 1] = 0.0
    return passes & (scales * sum_of_largest(ties, to_go - 1) < 1)


def _grown(
    phase: Phase, nodes: Nodes, passes: np.ndarray, clock: Clock
) -> tuple[np.ndarray, Floats]:
    """Variables that stay below the threshold even all together, and the others' harm beside them.

    The set grows by the variable that has the largest share of its own pivot to spare, for as long
    as one has any. Growing the own factors too finds larger sets, but costs more than it saves.
    """
    steps = int(passes.sum(axis=1).max())
    test = GrowingFactors(phase.test, nodes.test, steps)
    own_pivots = np.fmax(nodes.own.pivots[:, phase.variables], _TINY)
    each = np.arange(nodes.size)
    left, is_growing = passes.copy(), np.ones(nodes.size, bool)
    last_pivots = np.empty(passes.shape)
    for _ in range(steps + 1):
        clock.tick()
        np.copyto(last_pivots, test.pivots, where=is_growing[:, None])
        spare = np.fmax(test.pivots, 0.0) * left / own_pivots
        entering = spare.argmax(axis=1)
        is_growing &= spare[each, entering] > 0
        if not is_growing.any():
            break
        left[each, entering] &= ~is_growing
        test.extend(entering)
    return passes & ~left, _harm_ratios(own_pivots, last_pivots)
