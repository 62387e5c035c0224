"""How samples are cut into the loads that bring them into the workers' memory."""

from typing import NamedTuple

import numpy as np

from daskcca.covariances.planning.cross_scan import CrossScanPlan
from daskcca.data.dask_chunks import ChunkGraph, HeldChunks
from daskcca.data.matrix import Matrix
from daskcca.data.samples import Samples
from daskcca.execution.executor import Executor
from daskcca.readers.sparse.base import SparseInMemory

_LOAD_BYTES = 2**26  # for one task: quick to read again, or to send to another worker
_LOAD_SHARE = 1 / 4  # of a task's memory; loading also decodes, joins and cuts the values
_LOADS_A_THREAD = 2  # so that workers that join find some left
_LEAST_LOAD_BYTES = 2**22  # so that a load's work outweighs its scheduling


class LoadPlan(NamedTuple):
    """One matrix in loads of ``rows`` by ``columns``, which are whole chunks of the input."""

    rows: int
    columns: int
    panel: int  # of the cross scan, to which the loads are then cut
    memory: int  # bytes, of one task, besides the chunks that it leaves
    held_bytes: int  # of the whole matrix


def plan_loads(
    samples: Samples, cross_scan: CrossScanPlan, executor: Executor
) -> list[LoadPlan | None]:
    """For each matrix; None if it is in memory already where the tasks run."""
    plans = []
    for columns, matrix in samples.placed():
        is_in_memory = isinstance(matrix.array, np.ndarray | SparseInMemory)
        is_at_hand = is_in_memory and not executor.is_remote
        is_kept = matrix.is_sparse and isinstance(matrix.array, ChunkGraph)  # once it is computed
        is_held = is_at_hand or is_kept or isinstance(matrix.array, HeldChunks)
        panel = cross_scan.widths[min(samples.view_of(columns.start), len(samples.sizes) - 1)]
        plans.append(None if is_held else _plan_load(matrix, panel, executor))
    return plans


def _plan_load(matrix: Matrix, panel: int, executor: Executor) -> LoadPlan:
    count, width = matrix.shape
    room = min(_LOAD_BYTES, int(_LOAD_SHARE * executor.task_memory))
    if matrix.is_sparse:  # its panel is the whole view, which is too much if its chunks are tall
        panel = min(panel, max(1, room // (matrix.chunk_rows * matrix.itemsize)))
    chunk_columns = matrix.select(range(1)).decoded_columns
    columns = min(width, max(1, round(panel / chunk_columns)) * chunk_columns)
    if executor.expected_threads > executor.threads:
        share = count * width * matrix.itemsize // (_LOADS_A_THREAD * executor.expected_threads)
        room = min(room, max(share, _LEAST_LOAD_BYTES))
    most_rows = room // (columns * matrix.itemsize)
    rows = min(count, max(1, most_rows // matrix.chunk_rows) * matrix.chunk_rows)
    decoding = matrix.chunking.decoding_bytes(rows, columns) if matrix.chunking else 0
    return LoadPlan(
        rows=rows,
        columns=columns,
        panel=panel,
        memory=rows * columns * matrix.itemsize + decoding,
        held_bytes=count * width * matrix.itemsize,
    )
