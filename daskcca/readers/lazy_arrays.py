"""`LazyArray`s that are made of others: joined end to end, transposed, or with a new axis."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Ints, chunk_of
from daskcca.readers.field import LazyArray


class Overlap(NamedTuple):
    """What a slice takes from one piece of an axis."""

    piece: int
    within: slice  # the piece
    place: slice  # in the result


def overlaps(edges: Ints, wanted: slice) -> Iterator[Overlap]:
    """The pieces that a slice meets. `edges` run from 0 to the axis' length."""
    start, stop, _ = wanted.indices(int(edges[-1]))
    if stop <= start:
        return
    first, last = chunk_of(edges, [start, stop - 1])
    for piece in range(first, last + 1):
        edge = int(edges[piece])
        low, high = max(start, edge), min(stop, int(edges[piece + 1]))
        within, place = slice(low - edge, high - edge), slice(low - start, high - start)
        yield Overlap(piece=piece, within=within, place=place)


def sliced_shape(shape: tuple[int, ...], key: tuple[slice, ...]) -> tuple[int, ...]:
    return tuple(len(range(size)[along]) for size, along in zip(shape, key, strict=True))


@dataclass(frozen=True, eq=False)
class JoinedArray:
    """Arrays end to end along `axis`. `edges` are where each begins, and where the last ends."""

    parts: tuple[LazyArray, ...]
    axis: int
    edges: Ints
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, parts: list[LazyArray], axis: int) -> "JoinedArray":
        edges = np.cumsum([0, *(part.shape[axis] for part in parts)])
        shape = list(parts[0].shape)
        shape[axis] = int(edges[-1])
        dtype = np.result_type(*{part.dtype for part in parts})
        return cls(parts=tuple(parts), axis=axis, edges=edges, shape=tuple(shape), dtype=dtype)

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        out = np.empty(sliced_shape(self.shape, key), self.dtype)
        before, after = key[: self.axis], key[self.axis + 1 :]
        for piece, within, place in overlaps(self.edges, key[self.axis]):
            out[(*[slice(None)] * self.axis, place)] = self.parts[piece][(*before, within, *after)]
        return out


@dataclass(frozen=True, eq=False)
class TransposedArray:
    """Its axis i is the source's `axes[i]`."""

    source: LazyArray
    axes: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[axis] for axis in self.axes)

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        return self.source[tuple(key[at] for at in np.argsort(self.axes))].transpose(self.axes)


@dataclass(frozen=True, eq=False)
class ArrayWithNewAxis:
    """The source after a first axis of length 1."""

    source: LazyArray

    @property
    def shape(self) -> tuple[int, ...]:
        return (1, *self.source.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        return self.source[key[1:]][np.newaxis][key[0]]
