"""More data than memory: 32 GiB of int8 on two workers of 1 GiB."""

import shutil

import numpy as np
import zarr
from zarr.codecs import BloscCodec

import daskcca
from benchmarks.harness import (
    GIB,
    PLANTED,
    Folders,
    cluster,
    measured,
    planted_columns,
    report,
    report_planted_fit,
)

FEATURES, CHUNK_ROWS = 128, 2**16
SAMPLES = 32 * GIB // (2 * FEATURES)
_ROWS_PER_TASK = 16 * CHUNK_ROWS


def _write_genotypes(start: int, arrays: list[zarr.Array]) -> None:
    """Each value is the sum of two random bits; in the planted columns one bit is shared."""
    generator = np.random.default_rng(start)

    def bits(width: int) -> np.ndarray:
        packed = np.frombuffer(generator.bytes(CHUNK_ROWS * width // 8), np.uint8)
        return np.unpackbits(packed).view(np.int8).reshape(CHUNK_ROWS, width)

    for first in range(start, start + _ROWS_PER_TASK, CHUNK_ROWS):
        shared = bits(1)
        for array in arrays:
            values = bits(FEATURES)
            values[:, planted_columns(FEATURES)] = shared
            values += bits(FEATURES)
            array[first : first + CHUNK_ROWS] = values


def out_of_core(folders: Folders) -> None:
    """A fit that must find the planted variables, with no worker running out of memory."""
    folder = folders.fresh("genotypes")
    paths = [folder / f"{view}.zarr" for view in "xy"]
    codec = BloscCodec(cname="lz4", clevel=1, shuffle="bitshuffle")
    shape, chunks = (SAMPLES, FEATURES), (CHUNK_ROWS, FEATURES)
    arrays = [
        zarr.create_array(path, shape=shape, chunks=chunks, dtype="int8", compressors=codec)
        for path in paths
    ]
    with cluster() as client:
        client.gather(
            client.map(_write_genotypes, range(0, SAMPLES, _ROWS_PER_TASK), arrays=arrays)
        )
    with cluster(memory_limit="1GiB") as client, measured(client) as cost:
        model = daskcca.SparseCCA(PLANTED, PLANTED, store=folder / "sigma.zarr").fit(*paths)
    shutil.rmtree(folder)
    report(f"fit on {SAMPLES:,} samples of {FEATURES} + {FEATURES}", cost.seconds, "s")
    report_planted_fit(model, cost)
