"""Array types, and small helpers on positions that every layer uses."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Indices = Sequence[int] | Ints  # positions in any form
Index = range | Ints  # from `as_index`: a range has the step 1, and stays small however long it is


def inverse_root(variances: Floats) -> Floats:
    """1 / √variance, and 0 for the variables that are left out."""
    usable = variances > 0
    return usable / np.sqrt(np.where(usable, variances, 1.0))


def as_index(positions: Sequence[int] | Index) -> Index:
    """A range where the positions are consecutive."""
    if isinstance(positions, range) and positions.step == 1:
        return positions
    array = np.asarray(positions, dtype=np.intp)
    if len(array) and (np.diff(array) == 1).all():
        return range(int(array[0]), int(array[-1]) + 1)
    return array


def as_key(index: Index) -> Any:
    """The positions as an array subscript: a slice where possible, as that copies nothing."""
    return slice(index.start, index.stop) if isinstance(index, range) else index


def as_array(index: Index) -> Ints:
    return np.arange(index.start, index.stop) if isinstance(index, range) else index


def subindex(index: Index, positions: Index) -> Index:
    """``index[positions]``, which stays a range if both are."""
    if isinstance(positions, range):
        return index[positions.start : positions.stop]
    return positions + index.start if isinstance(index, range) else index[positions]


def spans(length: int, step: int) -> list[range]:
    """``range(length)`` cut into pieces of ``step``; the last may be shorter."""
    return [range(start, min(start + step, length)) for start in range(0, length, step)]


def chunk_of(edges: Ints, positions: Any) -> Any:
    """The chunk that holds each position, where chunk i starts at ``edges[i]``."""
    return np.searchsorted(edges, positions, side="right") - 1


class Overlap(NamedTuple):
    """What a slice takes from one chunk of an axis."""

    chunk: int
    in_chunk: slice
    in_result: slice


def overlaps(edges: Ints, wanted: slice) -> list[Overlap]:
    """The chunks that a slice meets. ``edges`` run from 0 to the axis' length."""
    start, stop, _ = wanted.indices(int(edges[-1]))
    first, last = chunk_of(edges, [start, stop - 1])
    found = []
    for chunk in range(first, last + 1):
        edge = int(edges[chunk])
        low, high = max(start, edge), min(stop, int(edges[chunk + 1]))
        if high > low:
            in_chunk, in_result = slice(low - edge, high - edge), slice(low - start, high - start)
            found.append(Overlap(chunk=chunk, in_chunk=in_chunk, in_result=in_result))
    return found


def grouped(labels: Ints) -> list[Ints]:
    """The positions of each distinct label, in the order of the sorted labels."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
