"""A Σ of so few samples that the rows which a search wants cost less than all of it."""

import numpy as np

from daskcca.arrays import Floats, Indices, Ints
from daskcca.covariances.job import IOCounters, Job
from daskcca.covariances.moments import ColumnMoments, NotFinite
from daskcca.covariances.sources import MemoryTiles, SigmaShape, TiledSource
from daskcca.data.samples import ReadSizes, Samples, Window

_MOST_CELLS = 2**19  # 4 MiB of samples stay in the CPU's cache from one row to the next
_FEWEST_COLUMNS = 1024  # a smaller Σ takes no time, and refinement wants most of its rows


def has_few_samples(samples: Samples) -> bool:
    return samples.width >= _FEWEST_COLUMNS and samples.count * samples.width <= _MOST_CELLS


class _ProductTiles(MemoryTiles):
    """Σ = FᵀF, multiplied out as it is read. ``matrix`` is F, shape (samples, columns)."""

    def rows(self, indices: Ints, io: IOCounters) -> Floats:
        return self.matrix[:, indices].T @ self.matrix

    def block(self, rows: slice, columns: slice) -> Floats:
        return self.matrix[:, rows].T @ self.matrix[:, columns]


class _FewSamplesSource(TiledSource):
    """A block costs only the products of its own columns, far less than its whole rows."""

    is_costly = True
    tiles: _ProductTiles

    def block(self, indices: Indices) -> Floats:
        columns = self.tiles.matrix[:, indices]
        return columns.T @ columns


def _centred(window: Window) -> tuple[Floats, ColumnMoments]:
    values = window.whole()
    origin = values[0].copy()
    with np.errstate(all="ignore"):
        values -= origin
        offset = values.mean(axis=0)
        values -= offset
        squares = np.einsum("ij,ij->j", values, values)
    if not np.isfinite(squares).all():
        raise NotFinite
    return values, ColumnMoments(count=len(values), origin=origin, offset=offset, squares=squares)


def few_samples_source(samples: Samples, job: Job, read_sizes: ReadSizes) -> TiledSource:
    """Reads the samples in one task. Raises `NotFinite` on meeting a missing value."""
    rows, panels = range(samples.count), [range(samples.width)]
    task = job.task("load-samples", _centred, samples, rows, panels, read_sizes)
    ((values, moments),) = job.executor.map(None, [task], 1)
    shape = SigmaShape(sizes=samples.sizes, precision=job.options.precision)
    tiles = _ProductTiles(values / np.sqrt(samples.count))
    return _FewSamplesSource(tiles, shape, moments, job.io)
