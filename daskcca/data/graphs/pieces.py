"""What is kept of each chunk that the scheduler computes, and how a later task gets it back."""

import socket
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import xxhash
from dask.array.utils import meta_from_array
from scipy.sparse import csr_array, issparse, load_npz, save_npz

from daskcca.data.graphs.spill import SpillFolder
from daskcca.errors import ResourceError, printable
from daskcca.readers.sparse.base import sparse_digest, stored_bytes

Values: TypeAlias = np.ndarray | csr_array
# From a chunk or partition: what the driver gets, and the numbers to keep for tasks, if any.
Split = Callable[[Any], tuple[Any, Values | None]]


def has_sparse_chunks(array: da.Array) -> bool:
    """Whether it declares them to be SciPy's sparse matrices."""
    return array.ndim == 2 and issparse(meta_from_array(array))


def _nbytes(values: Values) -> int:
    return values.nbytes if isinstance(values, np.ndarray) else stored_bytes(values)


def plain_values(chunk: Any) -> np.ndarray:
    """A NumPy array, with NaN where the chunk is masked."""
    if isinstance(chunk, np.ma.MaskedArray):
        return np.ma.filled(chunk.astype(float), np.nan)
    return np.asarray(chunk.todense() if hasattr(chunk, "todense") else chunk)


@dataclass(frozen=True, repr=False)
class Piece:
    """One computed chunk. Its numbers are in ``values``, in ``file``, or were not wanted."""

    for_driver: Any = None
    values: Values | None = None
    file: str | None = None
    is_sparse: bool = False  # of ``file``
    digest: str | None = None  # of ``values``

    def __sizeof__(self) -> int:
        """Tells a worker when to spill."""
        return 0 if self.values is None else _nbytes(self.values)


@dataclass(frozen=True)
class Keeper:
    """Makes a `Piece` of a chunk. One of more than ``most_bytes`` goes to the ``folder``."""

    split: Split
    most_bytes: float
    folder: SpillFolder

    def __call__(self, chunk: Any) -> Piece:
        for_driver, values = self.split(chunk)
        if values is None:
            return Piece(for_driver=for_driver)
        if _nbytes(values) > self.most_bytes and self.folder.is_writable():
            with self.folder.new_file() as file:
                if issparse(values):
                    save_npz(file, values, compressed=False)
                else:
                    np.save(file, values, allow_pickle=False)
            return Piece(for_driver=for_driver, file=file.name, is_sparse=issparse(values))
        if issparse(values):
            return Piece(for_driver=for_driver, values=values, digest=sparse_digest(values))
        values = np.array(values, order="C")  # a view would keep all of its base alive
        return Piece(for_driver=for_driver, values=values, digest=xxhash.xxh3_128_hexdigest(values))


def piece_values(piece: Piece, digest: str | None, folder: SpillFolder) -> Values:
    """In a task: the numbers of a piece that had this ``digest`` when it was first computed.

    The graph that holds ``folder`` keeps its files from being removed.
    """
    if piece.digest != digest:
        raise ResourceError(
            "A worker was lost with a part of a Dask input, which came out differently when it "
            "was computed again. Run the same call again, or write the input to Zarr and pass that."
        )
    if piece.values is not None:
        return piece.values
    assert piece.file is not None
    try:
        return load_npz(piece.file) if piece.is_sparse else np.load(piece.file, mmap_mode="r")
    except FileNotFoundError:
        raise ResourceError(
            f"A worker on {printable(socket.gethostname())} cannot see {printable(folder.path)}, "
            "which holds a computed Dask input. Point Dask's setting temporary-directory at a "
            "disk that all workers share, or write the input to Zarr and pass that."
        ) from None
