"""How the work is cut into tasks that fit the workers' memory. Arithmetic on shapes only."""

from collections.abc import Callable
from math import ceil

from dask.utils import format_bytes

from daskcca.data.samples import ReadSizes, Samples
from daskcca.errors import ResourceError
from daskcca.execution.executor import Executor

WIDEST_PANEL = 8192  # wider panels save no time worth having, and make tasks long
SLAB_ROWS = 4096
_SLAB_CELLS = 2**19
STEP_CELLS = 2**28
_MOST_STEPS = 2048
WORTH_SPLITTING_FLOPS = 2e9


def round_up(value: float, unit: int) -> int:
    return ceil(value / unit) * unit


def too_little_memory(samples: Samples, executor: Executor) -> ResourceError:
    chunk = max((p.matrix.chunking.nbytes for p in samples.parts if p.matrix.chunking), default=0)
    return ResourceError(
        f"The job does not fit: each task may use {format_bytes(executor.task_memory)}, and the "
        f"largest input chunk takes {format_bytes(chunk)} decoded. Give the workers more memory or "
        "fewer threads, or write the input with smaller chunks."
    )


def fit_read_sizes(samples: Samples, width: int, spare: int, copies: float = 0) -> ReadSizes | None:
    """The best way to read this many columns in ``spare`` bytes, with room for slab ``copies``."""
    # Narrow slabs stay in the CPU's cache; wide ones need many rows to pay for adding up products.
    ideal = max(min(4 * width, 2 * SLAB_ROWS), _SLAB_CELLS // width)
    ideal, chunk = 1 << (ideal - 1).bit_length(), samples.chunk_rows
    slabs = [max(1, ideal >> halvings) for halvings in range(ideal.bit_length() - 4)]
    whole_chunks = [ReadSizes(round_up(slab, chunk), slab) for slab in slabs]
    parts = [ceil(chunk / 2**halvings) for halvings in range(1, chunk.bit_length() - 4)]
    split_chunks = [ReadSizes(block, min(block, 256)) for block in parts]
    for reading in [*whole_chunks, *split_chunks]:
        if reading_memory(samples, width, reading, copies) <= spare:
            return reading
    return None


def reading_memory(samples: Samples, width: int, reading: ReadSizes, copies: float = 0) -> int:
    slab = 8 * width * min(reading.slab, samples.count)
    return samples.read_memory(width, reading) + int(copies * slab)


def carried_bytes_per_row(samples: Samples, width: int, executor: Executor) -> int:
    """Of values that reach a task all at once: arrays sent with it, and persisted blocks."""
    sizes = [part.matrix.itemsize for part in samples.parts if part.matrix.travels(executor)]
    return width * max(sizes, default=0)


def step_rows(samples: Samples, width: int, wanted: float, executor: Executor) -> int:
    """About ``wanted`` rows for one task, in whole chunks."""
    rows = max(wanted, samples.count / _MOST_STEPS, 1)
    if carried := carried_bytes_per_row(samples, width, executor):
        rows = min(rows, max(1, min(executor.task_memory // 4, 2**28) // carried))
    unit = samples.common_chunk_rows
    unit = unit if unit <= max(2 * rows, samples.count / executor.threads) else samples.chunk_rows
    return min(samples.count, max(1, round(rows / unit)) * unit if unit > 1 else ceil(rows))


def even_width(length: int, most: int) -> int:
    return ceil(length / ceil(length / most))


def sampled_sum(panels: list[range], cost: Callable[[range], float]) -> float:
    some = panels[:: max(1, len(panels) // 16)]
    return sum(map(cost, some)) * sum(map(len, panels)) / sum(map(len, some))
