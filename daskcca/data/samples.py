"""The paired samples as one table with columns x, y, confounds, and the windows that tasks read."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import lcm
from typing import Any, NamedTuple

import numpy as np
import xxhash

from daskcca.arrays import Floats, Index, Ints, as_array, as_key, subindex
from daskcca.data.matrix import Matrix, Stream
from daskcca.data.visibility import FileProbe
from daskcca.execution.executor import Executor
from daskcca.execution.tasks import stop_if_cancelled


class Part(NamedTuple):
    """Adjacent columns of the table that come from one matrix."""

    matrix: Matrix
    rows: Index
    columns: Index


class ReadSizes(NamedTuple):
    """How a task reads: raw blocks of up to ``block`` rows, converted ``slab`` rows at a time."""

    block: int
    slab: int


class Cleaning(NamedTuple):
    """What stands in for missing values. Left-out features read as the constant zero."""

    left_out: np.ndarray
    fill: Floats | None = None

    def part(self, columns: Index) -> "Cleaning":
        key = as_key(columns)
        return Cleaning(self.left_out[key], None if self.fill is None else self.fill[key])

    def apply(self, slab: Floats) -> None:
        slab[:, self.left_out] = 0.0
        if self.fill is not None:
            np.copyto(slab, self.fill, where=np.isnan(slab))


@dataclass
class Panel:
    """Some columns of a window."""

    streams: list[tuple[int, Stream]]  # with their widths
    cleaning: Cleaning | None

    @property
    def width(self) -> int:
        return sum(width for width, _ in self.streams)


@dataclass
class Window:
    """Some rows of one or more panels. It travels to a task, and is read there."""

    rows: int
    panels: list[Panel] = field(repr=False)
    reading: ReadSizes
    probes: tuple[FileProbe, ...] = field(repr=False)

    def slabs(self, digests: list[str] | None = None) -> Iterator[list[Floats]]:
        """Each panel's rows in float64, in buffers that the caller may change and that are reused.

        ``digests`` receives a digest of each panel's values, which chunking and dtype don't affect.
        """
        for probe in self.probes:
            probe.require()
        height = min(self.rows, self.reading.slab)
        buffers = [np.empty((height, panel.width)) for panel in self.panels]
        hashers = [xxhash.xxh3_128() for _ in self.panels]
        feeds = [[_Feed(s.blocks(self.reading.block)) for _, s in p.streams] for p in self.panels]
        for start in range(0, self.rows, height):
            stop_if_cancelled()
            slabs = [buffer[: self.rows - start] for buffer in buffers]
            for panel, slab, hasher, own in zip(self.panels, slabs, hashers, feeds, strict=True):
                offset = 0
                for (width, _), feed in zip(panel.streams, own, strict=True):
                    feed.fill(slab[:, offset : offset + width])
                    offset += width
                if digests is not None:
                    hasher.update(slab.data)
                if panel.cleaning is not None:
                    panel.cleaning.apply(slab)
            yield slabs
        if digests is not None:
            digests.extend(hasher.hexdigest() for hasher in hashers)

    def whole(self) -> Floats:
        return np.vstack([np.hstack(slabs) for slabs in self.slabs()])


class _Feed:
    """Cuts a stream's blocks into slabs, so views that are chunked differently are read once."""

    def __init__(self, blocks: Iterator[np.ndarray]) -> None:
        self._blocks = blocks
        self._rest: np.ndarray | None = None

    def fill(self, out: Floats) -> None:
        while len(out):
            block = next(self._blocks) if self._rest is None else self._rest
            count = min(len(out), len(block))
            out[:count] = block[:count]
            out, self._rest = out[count:], block[count:] if count < len(block) else None
            del block  # freed before the next is read


@dataclass(frozen=True)
class Samples:
    parts: tuple[Part, ...]
    n_x: int
    n_y: int
    cleaning: Cleaning | None = None
    probes: tuple[FileProbe, ...] = ()

    @classmethod
    def in_memory(cls, values: np.ndarray, n_x: int, n_y: int) -> "Samples":
        return cls((Part(Matrix(values, 0), *map(range, values.shape)),), n_x, n_y)

    @property
    def count(self) -> int:
        return len(self.parts[0].rows)

    @property
    def width(self) -> int:
        return sum(len(part.columns) for part in self.parts)

    @property
    def nbytes(self) -> int:
        return self.count * sum(len(p.columns) * p.matrix.itemsize for p in self.parts)

    @property
    def is_in_memory(self) -> bool:
        arrays = [part.matrix.array for part in self.parts]
        return all(isinstance(a, np.ndarray) and not isinstance(a, np.memmap) for a in arrays)

    @property
    def chunk_rows(self) -> int:
        return max(part.matrix.chunk_rows for part in self.parts)

    @property
    def common_chunk_rows(self) -> int:
        return lcm(*(part.matrix.chunk_rows for part in self.parts))

    def take(self, rows: Index) -> "Samples":
        parts = tuple(part._replace(rows=subindex(part.rows, rows)) for part in self.parts)
        return replace(self, parts=parts)

    def select(self, columns: Ints) -> "Samples":
        """Only these columns, which must be in rising order."""
        n_x, features = map(int, np.searchsorted(columns, [self.n_x, self.n_x + self.n_y]))
        cleaning = self.cleaning and self.cleaning.part(columns)
        return Samples(tuple(self._parts(columns)), n_x, features - n_x, cleaning, self.probes)

    def _parts(self, columns: Index) -> Iterator[Part]:
        start = 0
        for part in self.parts:
            stop = start + len(part.columns)
            own: Index
            if isinstance(columns, range):
                own = range(max(columns.start, start) - start, min(columns.stop, stop) - start)
            else:
                own = columns[(columns >= start) & (columns < stop)] - start
            if len(own):
                yield part._replace(columns=subindex(part.columns, own))
            start = stop

    def window(
        self, rows: range, panels: list[Index], reading: ReadSizes, executor: Executor
    ) -> tuple[Window, list[Any]]:
        """A window, and the futures that its task must wait for."""
        computed, needs = [], {}
        for columns in panels:
            streams = []
            for matrix, own_rows, own_columns in self._parts(columns):
                stream, futures = matrix.stream(subindex(own_rows, rows), own_columns, executor)
                streams.append((len(own_columns), stream))
                needs.update({future.key: future for future in futures})
            computed.append(Panel(streams, self.cleaning and self.cleaning.part(columns)))
        return Window(len(rows), computed, reading, self.probes), list(needs.values())

    def read_memory(self, width: int, reading: ReadSizes) -> int:
        """Bytes in use while a task reads this many columns."""
        lazy = [part.matrix for part in self.parts if part.matrix.chunking is not None]
        block = min(reading.block, self.count)
        raw = block * width * max((matrix.itemsize for matrix in lazy), default=0)
        decoding = max((m.decoding_memory(block, min(width, m.shape[1])) for m in lazy), default=0)
        return raw + decoding + 8 * width * min(reading.slab, self.count)

    def read_cost(self, columns: Index, reading: ReadSizes) -> float:
        """The passes over the table that it takes to read these columns for all samples."""
        decoded = 0.0
        for matrix, rows, own in self._parts(columns):
            chunk_rows, repeats = min(matrix.chunk_rows, self.count), 1
            if chunk_rows > 1 and not isinstance(rows, range):
                # Shuffled rows: every block has to visit most chunks.
                chunks = as_array(rows[: reading.block]) // chunk_rows
                if (np.diff(chunks) < 0).any():
                    repeats = len(np.unique(chunks)) * chunk_rows // len(chunks)
            repeats = max(repeats, -(-chunk_rows // reading.block))
            decoded += repeats * matrix.decoded_columns(own)
        return decoded / self.width
