"""The paired samples as one table of views and confounds, and the windows that tasks read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, lcm
from typing import Any, NamedTuple

import numpy as np
import xxhash
from distributed import Future

from daskcca.arrays import Floats, Index, as_key, spans
from daskcca.data.dask_chunks import DaskInputs
from daskcca.data.matrix import Matrix
from daskcca.data.visibility import FileProbe, require_all
from daskcca.execution.executor import Executor
from daskcca.execution.tasks import stop_if_cancelled
from daskcca.search.source import side_by_side

FLOAT_BYTES = 8  # slabs, sums and Σ are float64


class ReadSizes(NamedTuple):
    """The most rows that a task fetches at once, and that it converts and multiplies at once.

    A matrix with taller chunks than that may fetch more rows, within ``read_cells``.
    """

    read_rows: int
    slab_rows: int
    read_cells: int = 0

    def rows_for(self, matrix: Matrix) -> int:
        """The most rows of this matrix to fetch at once."""
        return max(self.read_rows, min(matrix.chunk_rows, self.read_cells // len(matrix.columns)))


class Cleaning(NamedTuple):
    """What stands in for missing values. Left-out features read as the constant zero."""

    left_out: np.ndarray  # booleans, shape (columns,)
    fill: Floats | None = None  # for each column's NaNs; None leaves them

    def select(self, columns: Index) -> "Cleaning":
        key = as_key(columns)
        fill = None if self.fill is None else self.fill[key]
        return Cleaning(left_out=self.left_out[key], fill=fill)

    def apply(self, slab: Floats) -> None:
        slab[:, self.left_out] = 0.0
        if self.fill is not None:
            np.copyto(slab, self.fill, where=np.isnan(slab))


@dataclass(frozen=True)
class Samples:
    """Matrices side by side, as one table of shape (count, width). Selecting reads nothing.

    Each view has as many columns as ``sizes`` says, in turn, and any others are confounds.
    ``probes`` are files that a task must see before it reads. ``dask_inputs`` keeps what the
    scheduler computed for the matrices; a selection of columns, such as a task gets, leaves it out.
    """

    matrices: tuple[Matrix, ...]
    sizes: tuple[int, ...]
    cleaning: Cleaning | None = None
    probes: tuple[FileProbe, ...] = ()
    dask_inputs: DaskInputs | None = None

    @classmethod
    def of(
        cls, matrices: Sequence[Matrix], sizes: tuple[int, ...], probes: tuple[FileProbe, ...]
    ) -> "Samples":
        """The samples of one job, whose Dask arrays are computed together."""
        inputs = DaskInputs()
        joined = tuple(matrix.among(inputs) for matrix in matrices)
        return cls(matrices=joined, sizes=sizes, probes=probes, dask_inputs=inputs)

    @classmethod
    def in_memory(cls, values: np.ndarray, sizes: tuple[int, ...]) -> "Samples":
        """From values of shape (count, width)."""
        return cls(matrices=(Matrix.of(values),), sizes=sizes)

    @property
    def views(self) -> tuple[slice, ...]:
        """The columns of each view."""
        return side_by_side(self.sizes)

    @property
    def n_features(self) -> int:
        """Of all the views, without any confounds."""
        return sum(self.sizes)

    @property
    def n_x(self) -> int:
        """Like `n_y`, only for two views."""
        n_x, _ = self.sizes
        return n_x

    @property
    def n_y(self) -> int:
        _, n_y = self.sizes
        return n_y

    def view_of(self, column: int) -> int:
        """The view that holds a column. Confounds come after the last."""
        return sum(view.stop <= column for view in self.views)

    @property
    def count(self) -> int:
        return len(self.matrices[0].rows)

    @property
    def width(self) -> int:
        return sum(len(matrix.columns) for matrix in self.matrices)

    @property
    def nbytes(self) -> int:
        """In the inputs' own dtypes."""
        return self.count * sum(len(matrix.columns) * matrix.itemsize for matrix in self.matrices)

    @property
    def computed_bytes(self) -> int:
        """Of Dask inputs: what the scheduler computes and keeps before any task can read."""
        return self.dask_inputs.computed_bytes if self.dask_inputs else 0

    @property
    def passes_before(self) -> int:
        """The passes that the scheduler takes for that."""
        return self.dask_inputs.passes if self.dask_inputs else 0

    @property
    def is_in_memory(self) -> bool:
        arrays = [matrix.array for matrix in self.matrices]
        return all(isinstance(a, np.ndarray) and not isinstance(a, np.memmap) for a in arrays)

    @property
    def is_sparse(self) -> bool:
        """Whether most of the columns are."""
        return 2 * sum(len(m.columns) for m in self.matrices if m.is_sparse) > self.width

    @property
    def _leading_matrices(self) -> Sequence[Matrix]:
        """Those whose chunks shape the tasks: a narrow view's must not hold up a sparse one."""
        return [m for m in self.matrices if m.is_sparse] if self.is_sparse else self.matrices

    @property
    def chunk_rows(self) -> int:
        """The samples in the tallest chunk."""
        return max(matrix.chunk_rows for matrix in self._leading_matrices)

    @property
    def common_chunk_rows(self) -> int:
        """The fewest samples that are a whole number of chunks in every matrix."""
        return lcm(*(matrix.chunk_rows for matrix in self._leading_matrices))

    def placed(self) -> Iterator[tuple[range, Matrix]]:
        """Each matrix, after the columns of the table that it makes up."""
        start = 0
        for matrix in self.matrices:
            stop = start + len(matrix.columns)
            yield range(start, stop), matrix
            start = stop

    def take(self, rows: Index) -> "Samples":
        """Only these samples, in this order."""
        return replace(self, matrices=tuple(matrix.take(rows) for matrix in self.matrices))

    def select(self, columns: Index) -> "Samples":
        """Only these columns, which must be in rising order."""
        inside = [(matrix, _within(columns, place)) for place, matrix in self.placed()]
        return Samples(
            matrices=tuple(matrix.select(own) for matrix, own in inside if len(own)),
            sizes=tuple(len(_within(columns, range(v.start, v.stop))) for v in self.views),
            cleaning=self.cleaning and self.cleaning.select(columns),
            probes=self.probes,
        )

    def window(
        self, rows: range, panels: Sequence[Index], read_sizes: ReadSizes, executor: Executor
    ) -> tuple["Window", list[Future]]:
        """What one task reads, and the futures that it must wait for."""
        taken = self.take(rows)
        cut_down = []
        needs: dict[Any, Future] = {}
        for panel in map(taken.select, panels):
            matrices, futures = zip(*(m.for_task(executor) for m in panel.matrices), strict=True)
            cut_down.append(replace(panel, matrices=matrices))
            needs |= {future.key: future for own in futures for future in own}
        return Window(panels=cut_down, read_sizes=read_sizes), list(needs.values())

    def slabs(self, read_sizes: ReadSizes, hasher: xxhash.xxh3_128 | None) -> Iterator[Floats]:
        """In a task: the cleaned rows in order, in one reused buffer of shape (slab rows, width).

        ``hasher`` is given the values as they were read.
        """
        buffer = np.empty((min(self.count, read_sizes.slab_rows), self.width))
        fillers = [
            matrix.fill(buffer[:, as_key(place)], read_sizes.rows_for(matrix))
            for place, matrix in self.placed()
        ]
        for rows in spans(self.count, len(buffer)):
            stop_if_cancelled()
            for filler in fillers:
                next(filler)
            slab = buffer[: len(rows)]
            if hasher is not None:
                hasher.update(slab.data)
            if self.cleaning is not None:
                self.cleaning.apply(slab)
            yield slab

    def read_cost(self, columns: Index, read_sizes: ReadSizes) -> float:
        """The passes over the table that it takes to read these columns for all samples."""
        decoded = sum(
            _decodings_a_chunk(matrix, read_sizes.rows_for(matrix)) * matrix.decoded_columns
            for matrix in self.select(columns).matrices
        )
        return decoded / self.width


def _within(columns: Index, place: range) -> Index:
    """Those of the columns that lie in ``place``, numbered from its start."""
    if isinstance(columns, range):
        start, stop = max(columns.start, place.start), min(columns.stop, place.stop)
        return range(start - place.start, stop - place.start)
    return columns[(columns >= place.start) & (columns < place.stop)] - place.start


def _decodings_a_chunk(matrix: Matrix, read_rows: int) -> int:
    """How often each chunk is decoded, when all the rows are read ``read_rows`` at a time."""
    chunk_rows = min(matrix.chunk_rows, len(matrix.rows))
    repeats = ceil(chunk_rows / read_rows)
    if chunk_rows > 1 and not isinstance(matrix.rows, range):
        chunks = matrix.rows[:read_rows] // chunk_rows
        if (np.diff(chunks) < 0).any():  # shuffled rows: every read has to visit most chunks
            repeats = max(repeats, len(np.unique(chunks)) * chunk_rows // len(chunks))
    return repeats


@dataclass(frozen=True)
class Window:
    """What one task reads: the same rows of one or more panels. It travels, and is read there."""

    panels: list[Samples] = field(repr=False)
    read_sizes: ReadSizes

    @property
    def count(self) -> int:
        return self.panels[0].count

    def require_inputs(self) -> None:
        require_all(self.panels[0].probes)

    def slabs(self, digests: list[str] | None = None) -> Iterator[list[Floats]]:
        """A slab of each panel at a time, in reused buffers that the caller may change.

        At the end, ``digests`` receives a digest of each panel's values, which chunking and dtype
        don't affect.
        """
        self.require_inputs()
        hashers = [xxhash.xxh3_128() for _ in self.panels]
        by_panel = [
            panel.slabs(self.read_sizes, None if digests is None else hasher)
            for panel, hasher in zip(self.panels, hashers, strict=True)
        ]
        yield from map(list, zip(*by_panel, strict=True))
        if digests is not None:
            digests.extend(hasher.hexdigest() for hasher in hashers)

    def whole(self) -> Floats:
        """A new array of shape (count, all the panels' columns)."""
        out = np.empty((self.count, sum(panel.width for panel in self.panels)))
        done = 0
        for slabs in self.slabs():
            rows = len(slabs[0])
            np.concatenate(slabs, axis=1, out=out[done : done + rows])
            done += rows
        return out
