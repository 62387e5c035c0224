"""How one pass over the samples is cut into tasks."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from math import ceil, isqrt

import numpy as np

from daskcca.arrays import Ints, as_key, spans
from daskcca.covariances.calls import holds_calls
from daskcca.covariances.planning.task_sizes import (
    SHORT_SLAB_ROWS,
    SLAB_ROWS,
    STEP_CELLS,
    carried_bytes_per_row,
    even_width,
    fit_read_sizes,
    read_memory,
    round_up,
    sampled_sum,
    step_rows,
    too_little_memory,
)
from daskcca.data.dask_chunks import HeldChunks
from daskcca.data.samples import FLOAT_BYTES, ReadSizes, Samples
from daskcca.execution.executor import Executor

ROW_BATCH = 256  # rows of Σ that one pass computes on demand
_LARGEST_BATCH = 2048  # so that one pass redoes all of a view's contenders
_MOST_SUMS = 2**24  # of one task: 128 MiB, which is still quick to send to another worker
_WIDEST_BLOCK_PART = 1024  # small parts share out well, and skip most of the lower triangle
_GATHER_BYTES = 2**26  # of the chosen columns' values in one step, which every worker receives
_GATHER_SHARE = 1 / 4  # of a task's memory, for the same

_WIDEST_PASS_PANEL = 2**17  # a pass keeps little for each column, so its panels can be wide
# Genotype files hold each variant's calls together, so tasks take few variants of many samples.
_WIDEST_PANEL_OF_CALLS = 2**13
_WORTH_SPLITTING_CELLS = 2**24  # a smaller pass is not cut by columns for the sake of threads
_LEAST_TASK_CELLS = 2**22  # so that a task's work outweighs its scheduling
_TASKS_A_THREAD = 2  # so that a thread that ends early finds more to do
_MEMORY_SHARE = 3 / 4  # of a task's memory; the rest is for values that travel with it
_MOMENT_BYTES = 8 * FLOAT_BYTES  # for each column: its moments and first rows with NaN or infinity
_SLAB_COPIES = 1.25  # room for a slab's masks of missing values, or for its float32 copies


@dataclass(frozen=True)
class PassPlan:
    """One pass over the samples, in tasks of ``step`` rows by ``panel`` columns."""

    panel: int
    step: int
    read_sizes: ReadSizes
    memory: int  # bytes, of one task

    def n_tasks(self, samples: Samples) -> int:
        return ceil(samples.count / self.step) * ceil(samples.width / self.panel)


def plan_survey(samples: Samples, executor: Executor) -> PassPlan:
    return _plan_pass(samples, executor, column_bytes=_MOMENT_BYTES, widest=_WIDEST_PASS_PANEL)


def plan_row_pass(samples: Samples, executor: Executor, batch: int = ROW_BATCH) -> PassPlan:
    """A pass that multiplies ``batch`` chosen columns with the others."""
    sums_and_product = 2 * FLOAT_BYTES * batch
    row_pass = _plan_pass(
        samples,
        executor,
        column_bytes=_MOMENT_BYTES + sums_and_product,
        widest=min(_WIDEST_PASS_PANEL, _MOST_SUMS // batch),
    )
    n_chosen = min(batch, samples.width)
    chunks = _gathered_cells(executor) // (n_chosen * samples.chunk_rows)
    step = min(row_pass.step, max(1, chunks) * samples.chunk_rows)
    # The chosen columns come with the task, and it may make a float32 slab of them.
    chosen = FLOAT_BYTES * n_chosen * (step + min(row_pass.read_sizes.slab_rows, step) // 2)
    return replace(row_pass, step=step, memory=row_pass.memory + chosen)


def largest_batch(samples: Samples, executor: Executor) -> int:
    """The most chosen columns for one pass whose sums stay on the workers."""
    shortest_step = max(min(samples.chunk_rows, samples.count), SHORT_SLAB_ROWS)
    fitting = _gathered_cells(executor) // shortest_step
    return max(ROW_BATCH, min(fitting, _LARGEST_BATCH))


def plan_block(samples: Samples, executor: Executor, n_chosen: int) -> tuple[int, int]:
    """For a block of Σ: the side of one task's part, and the samples that it takes at once."""
    cells = _gathered_cells(executor)
    step = max(1, cells // n_chosen)
    if step > samples.chunk_rows:
        step -= step % samples.chunk_rows
    return even_width(n_chosen, min(_WIDEST_BLOCK_PART, isqrt(cells))), step


def plan_sparse_block(samples: Samples, executor: Executor, chosen: Ints) -> PassPlan | None:
    """For a block of Σ that each task sums whole. None unless it is of sparse columns, and fits."""
    selected = samples.select(chosen)
    if not selected.is_sparse or len(chosen) ** 2 > _MOST_SUMS:
        return None
    sums_and_mirror = 3 * FLOAT_BYTES * len(chosen)
    return _with_panel(selected, executor, len(chosen), _MOMENT_BYTES + sums_and_mirror)


def _gathered_cells(executor: Executor) -> int:
    return int(min(_GATHER_BYTES, _GATHER_SHARE * executor.task_memory)) // FLOAT_BYTES


def pass_panels(samples: Samples, columns: slice, widest: int) -> list[range]:
    """``columns`` in panels. None spans two held chunks, so tasks run where their values are.

    Genotype calls share no panel with other values, since they have passes of their own.
    """
    cuts = {columns.start, columns.stop}
    for place, matrix in samples.placed():
        if isinstance(matrix.array, HeldChunks) and matrix.chunking is not None:
            edges = place.start + matrix.chunking.feature_edges[0]
            cuts.update(edges[(edges > columns.start) & (edges < columns.stop)].tolist())
        elif matrix.counts is not None:
            cuts.update(at for at in (place.start, place.stop) if columns.start < at < columns.stop)
    return [
        range(at, min(at + widest, stop))
        for start, stop in pairwise(sorted(cuts))
        for at in range(start, stop, widest)
    ]


def gathered_together(samples: Samples, chosen: Ints, widest: int) -> list[Ints]:
    """Rising columns, in those of one task each: by panel, unless their places do not matter."""
    picked = [place for place, matrix in samples.placed() if matrix.picks_cells]
    starts = {panel.start for panel in pass_panels(samples, slice(0, samples.width), widest)}
    cuts = sorted(at for at in starts if not any(at in place[1:] for place in picked))
    groups = np.split(chosen, np.searchsorted(chosen, cuts))
    return [own[as_key(part)] for own in groups for part in spans(len(own), widest)]


def _plan_pass(samples: Samples, executor: Executor, column_bytes: int, widest: int) -> PassPlan:
    """Halve the panel until it reads at full speed, and take the plan that decodes the least.

    ``column_bytes`` is what a task keeps for each of its columns.
    """
    candidates = []
    panel = _widest_panel(samples, executor, widest)
    while panel >= 1:
        if pass_plan := _with_panel(samples, executor, panel, column_bytes):
            read_sizes = pass_plan.read_sizes
            cost = partial(samples.read_cost, read_sizes=read_sizes)
            candidates.append((sampled_sum(spans(samples.width, panel), cost), pass_plan))
            reads_whole_chunks = read_sizes.read_rows >= samples.chunk_rows
            if reads_whole_chunks and read_sizes.slab_rows >= min(SHORT_SLAB_ROWS, samples.count):
                break
        panel //= 2
    if not candidates:
        raise too_little_memory(samples, executor)
    # Among those within a tenth of a pass, the narrowest has the tallest slabs.
    return min(reversed(candidates), key=lambda candidate: round(candidate[0], 1))[1]


def _widest_panel(samples: Samples, executor: Executor, widest: int) -> int:
    """In whole chunks, and narrow enough to keep every thread busy where the samples are few."""
    panel = min(samples.width, widest, _WIDEST_PANEL_OF_CALLS if holds_calls(samples) else widest)
    if samples.count * panel <= _WORTH_SPLITTING_CELLS:
        return panel
    most_steps = max(1, samples.count // max(samples.chunk_rows, SLAB_ROWS))
    n_panels = ceil(_TASKS_A_THREAD * executor.expected_threads / most_steps)
    panel = min(panel, ceil(samples.width / n_panels))
    chunk_columns = max(m.chunking.columns if m.chunking else 1 for m in samples.matrices)
    return min(samples.width, round_up(panel, chunk_columns))


def _with_panel(
    samples: Samples, executor: Executor, panel: int, column_bytes: int
) -> PassPlan | None:
    """None if panels of this width do not fit in memory."""
    kept = column_bytes * panel
    spare = int(_MEMORY_SHARE * executor.task_memory) - kept
    read_sizes = fit_read_sizes(samples, panel, spare, _SLAB_COPIES)
    if read_sizes is None:
        return None
    n_panels = ceil(samples.width / panel)
    fair_share = samples.count * n_panels / (_TASKS_A_THREAD * executor.expected_threads)
    wanted = min(STEP_CELLS / panel, max(fair_share, SLAB_ROWS, _LEAST_TASK_CELLS / panel))
    step = step_rows(samples, panel, wanted, executor)
    carried = step * carried_bytes_per_row(samples, panel, executor)
    return PassPlan(
        panel=panel,
        step=step,
        read_sizes=read_sizes,
        memory=kept + carried + read_memory(samples, panel, read_sizes, _SLAB_COPIES),
    )
