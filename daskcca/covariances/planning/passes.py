"""How one pass over the samples is cut into tasks."""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil

from daskcca.arrays import spans
from daskcca.covariances.planning.task_sizes import (
    SHORT_SLAB_ROWS,
    SLAB_ROWS,
    STEP_CELLS,
    carried_bytes_per_row,
    fit_read_sizes,
    read_memory,
    round_up,
    sampled_sum,
    step_rows,
    too_little_memory,
)
from daskcca.data.samples import FLOAT_BYTES, ReadSizes, Samples
from daskcca.execution.executor import Executor

ROW_BATCH = 256  # rows of Σ that one pass computes on demand
_GATHER_ROWS = 2**15  # of the chosen columns' values, sent with each task: 64 MiB for a full batch

_WIDEST_PASS_PANEL = 2**17  # a pass keeps little for each column, so its panels can be wide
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
    return _plan_pass(samples, executor, column_bytes=_MOMENT_BYTES)


def plan_row_pass(samples: Samples, executor: Executor) -> PassPlan:
    """A pass that computes a batch of rows of Σ."""
    sums_and_product = 2 * FLOAT_BYTES * ROW_BATCH
    row_pass = _plan_pass(samples, executor, column_bytes=_MOMENT_BYTES + sums_and_product)
    step = row_pass.step
    slab_rows = min(row_pass.read_sizes.slab_rows, step)
    if row_pass.panel >= samples.width:
        chosen_rows = slab_rows  # each task copies the chosen columns out of its own slabs
    else:
        step = min(step, max(1, _GATHER_ROWS // samples.chunk_rows) * samples.chunk_rows)
        chosen_rows = step + slab_rows // 2  # they come with the task; and a float32 slab of them
    chosen = FLOAT_BYTES * chosen_rows * min(ROW_BATCH, samples.width)
    return replace(row_pass, step=step, memory=row_pass.memory + chosen)


def _plan_pass(samples: Samples, executor: Executor, column_bytes: int) -> PassPlan:
    """Halve the panel until it reads at full speed, and take the plan that decodes the least.

    ``column_bytes`` is what a task keeps for each of its columns.
    """
    candidates = []
    panel = _widest_panel(samples, executor)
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


def _widest_panel(samples: Samples, executor: Executor) -> int:
    """In whole chunks, and narrow enough to keep every thread busy where the samples are few."""
    panel = min(samples.width, _WIDEST_PASS_PANEL)
    if samples.count * panel <= _WORTH_SPLITTING_CELLS:
        return panel
    most_steps = max(1, samples.count // max(samples.chunk_rows, SLAB_ROWS))
    n_panels = ceil(_TASKS_A_THREAD * executor.threads / most_steps)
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
    fair_share = samples.count * n_panels / (_TASKS_A_THREAD * executor.threads)
    wanted = min(STEP_CELLS / panel, max(fair_share, SLAB_ROWS, _LEAST_TASK_CELLS / panel))
    step = step_rows(samples, panel, wanted, executor)
    carried = step * carried_bytes_per_row(samples, panel, executor)
    return PassPlan(
        panel=panel,
        step=step,
        read_sizes=read_sizes,
        memory=kept + carried + read_memory(samples, panel, read_sizes, _SLAB_COPIES),
    )
