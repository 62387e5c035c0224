"""Loads samples into the cluster's memory once, in blocks that later tasks use as they are."""

from dataclasses import replace
from functools import partial
from itertools import count
from types import SimpleNamespace
from typing import Any

import numpy as np

from daskcca.arrays import as_key, spans
from daskcca.covariances.job import Job
from daskcca.covariances.planning.cross_scan import CrossScanPlan
from daskcca.covariances.planning.task_sizes import even_width
from daskcca.data.dask_chunks import ChunkGraph
from daskcca.data.matrix import Matrix
from daskcca.data.samples import Part, ReadSizes, Samples, Window
from daskcca.execution.executor import unique_key
from daskcca.execution.tasks import Failure, Runner, unwrapped

_BLOCK_BYTES = 2**26


def _load(window: Window) -> np.ndarray:
    for probe in window.probes:
        probe.require()
    ((_, stream),) = window.panels[0].streams
    blocks = list(stream.blocks(window.rows))
    return blocks[0] if len(blocks) == 1 else np.vstack(blocks)


def _cut(columns: slice, block: Any) -> Any:
    return block if isinstance(block, Failure) else np.ascontiguousarray(block[:, columns])


def _held_part(samples: Samples, part: Part, columns: range, panel: int, job: Job) -> Part:
    matrix, executor = part.matrix, job.executor
    is_held = isinstance(matrix.array, SimpleNamespace)
    if is_held or (matrix.chunking is None and not executor.is_remote):
        return part
    # Reads cover whole chunks of the input; one that is much wider than a panel is then cut up.
    chunk = matrix.decoded_columns(part.columns[:1])
    width = min(len(columns), max(1, round(panel / chunk)) * chunk)
    most = min(_BLOCK_BYTES, executor.task_memory // 4) // (width * matrix.itemsize)
    step = max(1, most // matrix.chunk_rows) * matrix.chunk_rows
    groups = [
        (group, spans(len(group), even_width(len(group), 3 * panel // 2)))
        for group in spans(len(columns), width)
    ]
    name, graph = unique_key("held-samples"), {}
    for r, rows in enumerate(spans(samples.count, step)):
        numbers = count()
        for group, pieces in groups:
            own = columns[group.start : group.stop]
            # Not counted: the survey, which takes these blocks as they come, is this pass.
            task = job.task(
                "load-samples", _load, samples, rows, [own], ReadSizes(step, step), False
            )
            graph[read := unique_key(task.name)] = (Runner(task), *task.needs)
            for piece in pieces:
                key: Any = name, r, next(numbers)
                graph[key] = (partial(_cut, as_key(piece)), read)
    widths = tuple(len(piece) for _, pieces in groups for piece in pieces)
    keys = [key for key in graph if isinstance(key, tuple)]
    shape = samples.count, len(columns)
    held = Matrix(SimpleNamespace(shape=shape, dtype=matrix.array.dtype), 0, (step, widths))
    held.graph = ChunkGraph({}, name)
    held.graph.settle(dict(zip(keys, map(unwrapped, executor.hold(graph, keys)), strict=True)))
    return Part(held, *map(range, shape))


def held_in_memory(samples: Samples, scan: CrossScanPlan, job: Job) -> Samples:
    """The same samples, in their own dtype. Dask reads a block again if its worker dies."""
    parts, start = [], 0
    for part in samples.parts:
        columns = range(start, start := start + len(part.columns))
        panel = scan.x_panel if columns.start < samples.n_x else scan.y_panel
        parts.append(_held_part(samples, part, columns, panel, job))
    return replace(samples, parts=tuple(parts), probes=())
