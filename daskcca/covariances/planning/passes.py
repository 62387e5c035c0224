"""How one pass over the samples is cut into tasks."""

from dataclasses import dataclass
from functools import partial
from math import ceil

from daskcca.arrays import spans
from daskcca.covariances.planning.task_sizes import (
    SLAB_ROWS,
    STEP_CELLS,
    fit_read_sizes,
    reading_memory,
    round_up,
    sampled_sum,
    step_rows,
    too_little_memory,
)
from daskcca.data.samples import ReadSizes, Samples
from daskcca.execution.executor import Executor


@dataclass(frozen=True)
class PassPlan:
    """One pass over the samples, in tasks of ``step`` rows by ``panel`` columns."""

    panel: int
    step: int
    reading: ReadSizes
    memory: int


def plan_pass(samples: Samples, executor: Executor, column_bytes: int = 0) -> PassPlan:
    """``column_bytes`` is what a task keeps for each of its columns."""
    panel = min(samples.width, 2**17)
    if samples.count * panel > 2**24:  # enough tasks to keep every thread busy
        by_rows = samples.count // max(samples.chunk_rows, SLAB_ROWS)
        panel = min(panel, ceil(samples.width / ceil(2 * executor.threads / max(1, by_rows))))
        chunk = max(p.matrix.chunking.columns if p.matrix.chunking else 1 for p in samples.parts)
        panel = min(samples.width, round_up(panel, chunk))
    options = []
    while panel >= 1:
        kept = (column_bytes + 64) * panel
        if reading := fit_read_sizes(samples, panel, executor.task_memory * 3 // 4 - kept, 1.25):
            panels = spans(samples.width, panel)
            passes = sampled_sum(panels, partial(samples.read_cost, reading=reading))
            share = samples.count * len(panels) / (2 * executor.threads)
            wanted = min(STEP_CELLS / panel, max(share, SLAB_ROWS, 2**22 / panel))
            memory = kept + reading_memory(samples, panel, reading, 1.25)
            pass_plan = PassPlan(
                panel, step_rows(samples, panel, wanted, executor), reading, memory
            )
            options.append((passes, pass_plan))
            if reading.block >= samples.chunk_rows and reading.slab >= min(256, samples.count):
                break
        panel //= 2
    if not options:
        raise too_little_memory(samples, executor)
    return min(reversed(options), key=lambda option: round(option[0], 1))[1]
