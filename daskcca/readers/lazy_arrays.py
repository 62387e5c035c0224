"""`LazyArray`s that are made of others: joined, transposed, recoded, or with a new axis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daskcca.arrays import Ints, overlaps
from daskcca.readers.field import LazyArray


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
        whole_axes = (slice(None),) * self.axis
        for part, in_part, in_result in overlaps(self.edges, key[self.axis]):
            out[*whole_axes, in_result] = self.parts[part][*before, in_part, *after]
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


@dataclass(frozen=True, eq=False)
class RecodedArray:
    """The source's values through `recode`, which works cell by cell and gives this `dtype`."""

    source: LazyArray
    recode: Callable[[np.ndarray], np.ndarray]
    dtype: np.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        return self.recode(self.source[key])
