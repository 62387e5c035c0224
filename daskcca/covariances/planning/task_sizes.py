"""What every kind of task shares: the sizes of its reads, slabs and step, and their memory."""

from collections.abc import Callable
from math import ceil

from dask.utils import format_bytes

from daskcca.data.samples import FLOAT_BYTES, ReadSizes, Samples
from daskcca.errors import ResourceError
from daskcca.execution.executor import Executor

WIDEST_PANEL = 8192  # wider panels save no time worth having, and make tasks long
WORTH_SPLITTING_FLOPS = 2e9  # less work than this gains nothing from being shared among threads
_WORTH_GROWING_FLOPS = 2e12  # most of a minute on one core, in which more workers can arrive
STEP_CELLS = 2**28  # the most values that one task reads, so that little is lost with it
_MOST_STEPS = 2048  # however long the data, a block costs no more tasks and checkpoints
_MOST_CARRIED_BYTES = 2**28  # of values sent with one task; larger messages stall the scheduler
_CARRIED_SHARE = 1 / 4  # of a task's memory; the rest is for its slabs and sums

SLAB_ROWS = 4096  # enough rows for a product to run at full speed
SHORT_SLAB_ROWS = 256  # below this, products slow down markedly
_SLAB_CELLS = 2**19  # 4 MiB, which stays in the CPU's cache
_SLAB_ROWS_A_COLUMN = 4  # so that adding a product to the sums is cheap beside making it
_FEWEST_ROWS = 16  # of a read or a slab; with fewer, the overhead of each call takes over

_SAMPLED_PANELS = 16  # whose cost is worked out, to estimate that of them all


def round_up(value: float, unit: int) -> int:
    return ceil(value / unit) * unit


def even_width(length: int, most: int) -> int:
    """The width that cuts ``length`` into the fewest nearly equal pieces of up to ``most``."""
    return ceil(length / ceil(length / most))


def threads_to_cut_for(flops: float, executor: Executor) -> int:
    """Where finer cuts cost more reads or checkpoints, only a long job counts on future workers."""
    return executor.expected_threads if flops > _WORTH_GROWING_FLOPS else executor.threads


def sampled_sum(panels: list[range], cost: Callable[[range], float]) -> float:
    """The panels' total cost, estimated from some of them."""
    some = panels[:: max(1, len(panels) // _SAMPLED_PANELS)]
    return sum(map(cost, some)) * sum(map(len, panels)) / sum(map(len, some))


def too_little_memory(samples: Samples, executor: Executor) -> ResourceError:
    chunk = max((m.chunking.nbytes for m in samples.matrices if m.chunking), default=0)
    return ResourceError(
        f"The job does not fit: each task may use {format_bytes(executor.task_memory)}, and the "
        f"largest input chunk takes {format_bytes(chunk)} decoded. Give the workers more memory or "
        "fewer threads, or write the input with smaller chunks."
    )


def fit_read_sizes(samples: Samples, width: int, spare: int, copies: float = 0) -> ReadSizes | None:
    """The best way to read this many columns in ``spare`` bytes, with room for slab ``copies``.

    Reads of whole chunks come first, with ever shorter slabs. Then come reads of ever smaller
    parts of a chunk, which decode it more than once. None if nothing fits.
    """
    # Narrow slabs stay in the CPU's cache; wide ones need many rows to pay for adding up products.
    ideal = max(min(_SLAB_ROWS_A_COLUMN * width, 2 * SLAB_ROWS), _SLAB_CELLS // width)
    ideal = 1 << (ideal - 1).bit_length()  # the next power of two
    chunk_rows = samples.chunk_rows
    whole_chunks = [
        ReadSizes(read_rows=round_up(rows, chunk_rows), slab_rows=rows) for rows in _halved(ideal)
    ]
    split_chunks = [
        ReadSizes(read_rows=rows, slab_rows=min(rows, SHORT_SLAB_ROWS))
        for rows in _halved(chunk_rows)[1:]
    ]
    for read_sizes in [*whole_chunks, *split_chunks]:
        if read_memory(samples, width, read_sizes, copies) <= spare:
            if samples.is_sparse:  # the other matrices' chunks had no say, and may be taller
                return read_sizes._replace(read_cells=read_sizes.read_rows * width)
            return read_sizes
    return None


def _halved(rows: int) -> list[int]:
    """``rows``, its half, its quarter and so on, rounded up, down to the fewest that will do."""
    count = rows.bit_length() - _FEWEST_ROWS.bit_length() + 1
    return [ceil(rows / 2**halvings) for halvings in range(count)]


def read_memory(samples: Samples, width: int, read_sizes: ReadSizes, copies: float = 0) -> int:
    """Bytes in use while a task reads this many columns, and makes ``copies`` of each slab."""
    chunkings = [matrix.chunking for matrix in samples.matrices if matrix.chunking is not None]
    read_rows = min(read_sizes.read_rows, samples.count)
    # Values that are in memory already go straight into the slab, and need neither of these two.
    read = read_rows * width * max((chunking.itemsize for chunking in chunkings), default=0)
    decoding = max((chunking.decoding_bytes(read_rows, width) for chunking in chunkings), default=0)
    slab = FLOAT_BYTES * width * min(read_sizes.slab_rows, samples.count)
    return read + decoding + slab + int(copies * slab)


def carried_bytes_per_row(samples: Samples, width: int, executor: Executor) -> int:
    """Of values that reach a task all at once: arrays sent with it, and persisted chunks."""
    sizes = [matrix.itemsize for matrix in samples.matrices if matrix.arrives_whole(executor)]
    return width * max(sizes, default=0)


def step_rows(samples: Samples, width: int, wanted: float, executor: Executor) -> int:
    """About ``wanted`` rows for one task, in whole chunks."""
    rows = max(wanted, samples.count / _MOST_STEPS, 1)
    if carried := carried_bytes_per_row(samples, width, executor):
        room = min(int(_CARRIED_SHARE * executor.task_memory), _MOST_CARRIED_BYTES)
        rows = min(rows, max(1, room // carried))
    # Whole chunks of every input, unless that makes steps so long that threads would be idle.
    unit = samples.common_chunk_rows
    if unit > max(2 * rows, samples.count / executor.expected_threads):
        unit = samples.chunk_rows
    rounded = max(1, round(rows / unit)) * unit if unit > 1 else ceil(rows)
    return min(samples.count, rounded)
