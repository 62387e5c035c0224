"""Loads samples into the cluster's memory once, in chunks that later tasks use as they are."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from daskcca.arrays import as_key, spans
from daskcca.covariances.job import Job
from daskcca.covariances.planning.cross_scan import CrossScanPlan
from daskcca.covariances.planning.task_sizes import even_width
from daskcca.data.chunking import ChunkIndex
from daskcca.data.dask_chunks import HeldChunks
from daskcca.data.matrix import Matrix
from daskcca.data.samples import ReadSizes, Samples, Window
from daskcca.execution.executor import Executor, unique_key
from daskcca.execution.tasks import Failure, Runner, unwrapped

_LOAD_BYTES = 2**26  # for one task: quick to read again, or to send to another worker
_LOAD_SHARE = 1 / 4  # of a task's memory; loading also decodes, joins and cuts the values
_WIDEST_CHUNK = 1.5  # in panels of the cross scan, whose tasks fetch whole held chunks


def held_in_memory(samples: Samples, cross_scan: CrossScanPlan, job: Job) -> Samples:
    """The same samples, in their own dtype. Dask reads a chunk again if its worker dies."""
    matrices = []
    for columns, matrix in samples.placed():
        if needs_loading(matrix, job.executor):
            panel = cross_scan.x_panel if columns.start < samples.n_x else cross_scan.y_panel
            matrix = _held(samples.select(columns), panel, job)
        matrices.append(matrix)
    return replace(samples, matrices=tuple(matrices), probes=())


def needs_loading(matrix: Matrix, executor: Executor) -> bool:
    """False if the values are in memory already where the tasks run."""
    if isinstance(matrix.array, HeldChunks):
        return False
    return matrix.chunking is not None or executor.is_remote


def _held(samples: Samples, panel: int, job: Job) -> Matrix:
    """The one matrix of ``samples``, loaded in chunks that are about ``panel`` columns wide."""
    (matrix,) = samples.matrices
    load_rows, load_columns = _load_shape(matrix, panel, job.executor)
    # Loads cover whole chunks of the input; one that is much wider than a panel is then cut up.
    pieces = {
        columns: spans(len(columns), even_width(len(columns), int(_WIDEST_CHUNK * panel)))
        for columns in spans(samples.width, load_columns)
    }
    read_sizes = ReadSizes(read_rows=load_rows, slab_rows=load_rows)
    name = unique_key("held-samples")
    graph: dict[Any, Any] = {}
    indices: list[ChunkIndex] = []
    for row_chunk, rows in enumerate(spans(samples.count, load_rows)):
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
    return Matrix.of(held, chunks=(load_rows, widths))


def _load_shape(matrix: Matrix, panel: int, executor: Executor) -> tuple[int, int]:
    """The rows and columns that one task loads, in whole chunks of the input."""
    chunk_columns = matrix.select(range(1)).decoded_columns
    columns = min(len(matrix.columns), max(1, round(panel / chunk_columns)) * chunk_columns)
    room = min(_LOAD_BYTES, int(_LOAD_SHARE * executor.task_memory))
    most_rows = room // (columns * matrix.itemsize)
    return max(1, most_rows // matrix.chunk_rows) * matrix.chunk_rows, columns


def _load(window: Window) -> np.ndarray:
    """The window's one matrix, neither converted nor cleaned."""
    window.require_inputs()
    (matrix,) = window.panels[0].matrices
    reads = list(matrix.reads(window.count))
    return reads[0] if len(reads) == 1 else np.vstack(reads)


def _cut(columns: slice, loaded: np.ndarray | Failure) -> np.ndarray | Failure:
    return loaded if isinstance(loaded, Failure) else np.ascontiguousarray(loaded[:, columns])
