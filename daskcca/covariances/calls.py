"""Passes over genotype calls, which go along the variants and stay in the CPU's cache.

A slab of float64 would be eight times the calls' size and at right angles to their layout. Here
only a *patch* is converted at a time. It has shape (variants, samples), as in the files.
"""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, as_key, spans
from daskcca.covariances.moments import ColumnMoments
from daskcca.data.matrix import Matrix
from daskcca.data.samples import Samples
from daskcca.execution.tasks import stop_if_cancelled

# Half a MiB of float64. So few samples' squares also sum exactly in float32, whatever the ploidy.
_PATCH_VARIANTS, _PATCH_SAMPLES = 128, 512
_READ_CALLS = 2**24  # so that a read's work outweighs the cost of the call


class Patch(NamedTuple):
    """Some calls, and where they lie in a panel. ``missing`` holds positions in ``values.flat``."""

    variants: slice
    samples: slice
    values: np.ndarray
    missing: Ints


def holds_calls(samples: Samples) -> bool:
    return any(matrix.counts is not None for matrix in samples.matrices)


def holds_only_calls(panel: Samples) -> bool:
    return len(panel.matrices) == 1 and holds_calls(panel)


def _strips(counts: Matrix) -> list[range]:
    """Its columns, cut between chunks into as many as are read at once."""
    assert counts.chunking is not None
    n_samples, width = counts.shape
    chunk = counts.chunking.columns
    step = max(1, _READ_CALLS // (n_samples * chunk)) * chunk
    first = counts.columns[0] % step
    cuts = {0, *range(step - first, width, step), width}
    return [range(start, stop) for start, stop in pairwise(sorted(cuts))]


def _patches(panel: Samples, dtype: Any) -> Iterator[Patch]:
    """The counts as they are read, in one reused buffer that the caller may change."""
    counts = panel.matrices[0].counts
    assert counts is not None
    buffer = np.empty(_PATCH_VARIANTS * _PATCH_SAMPLES, dtype)
    for strip in _strips(counts):
        done = 0
        for read in counts.select(strip).reads(max(counts.chunk_rows, _READ_CALLS // len(strip))):
            stop_if_cancelled()
            cuts = spans(len(strip), _PATCH_VARIANTS), spans(len(read), _PATCH_SAMPLES)
            for variants, samples in product(*cuts):
                own = read.T[as_key(variants), as_key(samples)]
                values = buffer[: own.size].reshape(own.shape)
                np.copyto(values, own)
                yield Patch(
                    variants=as_key(strip[as_key(variants)]),
                    samples=slice(done + samples.start, done + samples.stop),
                    values=values,
                    missing=np.flatnonzero(own < 0),
                )
            done += len(read)


def cleaned_patches(panel: Samples, origin: Floats, dtype: Any = float) -> Iterator[Patch]:
    """The values that slabs of the panel would have, less ``origin``, shape (variants,)."""
    left_out, fill = panel.cleaning or (np.zeros(panel.width, bool), None)
    stand_ins = np.full(panel.width, np.nan) if fill is None else fill - origin
    origin = origin.astype(dtype)
    for patch in _patches(panel, dtype):
        variants, _, values, missing = patch
        values -= origin[variants, None]
        values.ravel()[missing] = stand_ins[variants][missing // values.shape[1]]
        if (are_left_out := left_out[variants]).any():
            values[are_left_out] = -origin[variants][are_left_out, None]
        yield patch


def call_products(left: np.ndarray, panel: Samples, mean: Floats) -> Floats:
    """``left.T`` times the centred panel, in the precision of ``left``, shape (samples, n)."""
    total = np.zeros((panel.width, left.shape[1]))
    for variants, samples, values, _ in cleaned_patches(panel, mean, left.dtype):
        total[variants] += values @ left[samples]
    return total.T


class CallCounts(NamedTuple):
    """What a panel of calls holds."""

    column_moments: ColumnMoments  # of the calls that are there
    first_missing: Ints  # each variant's first sample without a call, or the number of samples
    empty_rows: Ints  # the samples without any call


def count_calls(panel: Samples) -> CallCounts:
    """Of a panel that is not cleaned. All its sums are of whole numbers, and so are exact."""
    sums, squares = np.zeros((2, panel.width))
    present, first_missing = np.full((2, panel.width), panel.count)
    gaps = np.zeros(panel.count, np.intp)
    for variants, samples, values, missing in _patches(panel, np.float32):
        height, width = values.shape
        values.ravel()[missing] = 0
        sums[variants] += values @ np.ones(width, np.float32)
        squares[variants] += np.vecdot(values, values)
        of_variant, of_sample = np.divmod(missing, width)
        present[variants] -= np.bincount(of_variant, minlength=height)
        gaps[samples] += np.bincount(of_sample, minlength=width)
        np.minimum.at(first_missing[variants], of_variant, samples.start + of_sample)
    origin = np.rint(sums / np.maximum(present, 1))
    squares -= origin * (2 * sums - present * origin)
    sums -= present * origin
    offset = sums / np.maximum(present, 1)
    return CallCounts(
        column_moments=ColumnMoments(
            count=present, origin=origin, offset=offset, squares=squares - sums * offset
        ),
        first_missing=first_missing,
        empty_rows=np.flatnonzero(gaps == panel.width),
    )
