"""Loads samples into the cluster's memory once, in chunks that later tasks use as they are."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import issparse

from daskcca.arrays import as_key, spans
from daskcca.covariances.job import Job
from daskcca.covariances.planning.cross_scan import CrossScanPlan
from daskcca.covariances.planning.holding import LoadPlan, plan_loads
from daskcca.covariances.planning.task_sizes import even_width
from daskcca.data.chunking import ChunkIndex
from daskcca.data.dask_chunks import HeldChunks
from daskcca.data.graphs.pieces import Values
from daskcca.data.matrix import Matrix
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.data.sparse_matrix import SparseMatrix
from daskcca.execution.tasks import Failure, Runner, unique_key, unwrapped

_WIDEST_CHUNK = 1.5  # in panels of the cross scan, whose tasks fetch whole held chunks


def held_in_memory(samples: Samples, cross_scan: CrossScanPlan, job: Job) -> Samples:
    """The same samples, in their own dtype. Dask reads a chunk again if its worker dies."""
    loads = plan_loads(samples, cross_scan, job.executor)
    matrices = tuple(
        matrix if load is None else _held(samples.select(columns), load, job)
        for (columns, matrix), load in zip(samples.placed(), loads, strict=True)
    )
    return replace(samples, matrices=matrices, probes=())


def _held(samples: Samples, load: LoadPlan, job: Job) -> Matrix:
    """The one matrix of ``samples``, loaded."""
    (matrix,) = samples.matrices
    # Loads cover whole chunks of the input; one that is much wider than a panel is then cut up.
    pieces = {
        columns: spans(len(columns), even_width(len(columns), int(_WIDEST_CHUNK * load.panel)))
        for columns in spans(samples.width, load.columns)
    }
    read_sizes = ReadSizes(read_rows=load.rows, slab_rows=load.rows)
    name = unique_key("held-samples")
    graph: dict[Any, Any] = {}
    indices: list[ChunkIndex] = []
    for row_chunk, rows in enumerate(spans(samples.count, load.rows)):
        cuts = []
        for columns, own_pieces in pieces.items():
            # Not counted: the survey, which takes these chunks as they come, is this pass.
            task = job.task(
                "load-samples", _load, samples, rows, [columns], read_sizes, is_counted=False
            )
            graph[loaded := unique_key(task.name)] = (Runner(task), *task.needs)
            cuts += [(partial(_cut, as_key(piece)), loaded) for piece in own_pieces]
        for column_chunk, cut in enumerate(cuts):
            graph[name, row_chunk, column_chunk] = cut
            indices.append((row_chunk, column_chunk))
    results = job.executor.hold(graph, [(name, *index) for index in indices])
    chunks = dict(zip(indices, map(unwrapped, results), strict=True))
    widths = tuple(len(piece) for own_pieces in pieces.values() for piece in own_pieces)
    held = HeldChunks(chunks=chunks, shape=matrix.shape, dtype=matrix.array.dtype)
    if isinstance(matrix, SparseMatrix):
        return SparseMatrix.over(held, matrix.shape, 0, (load.rows, widths), matrix.density)
    return Matrix.of(held, chunks=(load.rows, widths))


def _load(window: Window) -> Values:
    """The window's one matrix, neither converted nor cleaned."""
    window.require_inputs()
    (matrix,) = window.panels[0].matrices
    if isinstance(matrix, SparseMatrix):
        return matrix.stored_values()
    reads = list(matrix.reads(window.count))
    return reads[0] if len(reads) == 1 else np.vstack(reads)


def _cut(columns: slice, loaded: Values | Failure) -> Values | Failure:
    if isinstance(loaded, Failure):
        return loaded
    piece = loaded[:, columns]
    return piece if issparse(piece) else np.ascontiguousarray(piece)
