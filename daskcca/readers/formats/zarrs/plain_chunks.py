"""Large, plainly encoded chunks on a local disk, decoded in buffers that are used again.

Zarr makes new bytes for each file and each decoded chunk, and the page faults of those cost as much
as decompressing. Whatever is unusual, absent or damaged is left to Zarr.
"""

import math
import os
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numcodecs
import numpy as np
import zarr
from zarr.storage import LocalStore

from daskcca.arrays import as_key, overlaps

_SMALLEST_CHUNK = 2**20  # bytes; smaller buffers come from the heap, without page faults
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def _zstd_size(frame: np.ndarray) -> int | None:
    """The size that a frame declares, if it has the usual header (RFC 8878, 3.1.1.1)."""
    start = frame[:10].tobytes()
    has_four_byte_size_and_no_dictionary = len(start) == 10 and start[4] & 0b11000011 == 0b10000000
    if not start.startswith(_ZSTD_MAGIC) or not has_four_byte_size_and_no_dictionary:
        return None
    is_single_segment = start[4] & 0b00100000
    at = 5 if is_single_segment else 6
    return int.from_bytes(start[at : at + 4], "little")


def _blosc_size(frame: np.ndarray) -> int | None:
    """The size that a frame declares, if it is as long as it says."""
    if len(frame) < 16:
        return None
    size, _, stored = np.frombuffer(frame[4:16].tobytes(), "<u4")
    return int(size) if stored == len(frame) else None


# A decoder does not say when it fills only part of its buffer, so the size is checked first.
_DECODERS = {"zstd": (numcodecs.Zstd(), _zstd_size), "blosc": (numcodecs.Blosc(), _blosc_size)}


def _compressor(metadata: dict[str, Any]) -> str | None:
    """Its name, if that is all that stands between the file and values in C order."""
    if metadata["zarr_format"] == 2:
        is_plain = metadata["order"] == "C" and not metadata["filters"]
        config = metadata["compressor"]
        return config["id"] if is_plain and isinstance(config, dict) else None
    first, *others = metadata["codecs"]
    is_plain = first["name"] == "bytes" and first.get("configuration", {}).get("endian") != "big"
    return others[0]["name"] if is_plain and len(others) == 1 else None


@dataclass(frozen=True, eq=False)
class PlainChunks:
    """Reads boxes of an array whose chunks are little-endian values under one known compressor."""

    array: zarr.Array
    compressor: str

    @classmethod
    def of(cls, array: zarr.Array) -> Self | None:
        """None if Zarr should read this array."""
        if type(array.store) is not LocalStore or array.dtype != array.dtype.newbyteorder("<"):
            return None
        compressor = _compressor(array.metadata.to_dict())
        if compressor is None or compressor not in _DECODERS:
            return None
        is_large = math.prod(array.chunks) * array.dtype.itemsize >= _SMALLEST_CHUNK
        return cls(array=array, compressor=compressor) if is_large else None

    def read(self, key: tuple[slice, ...]) -> np.ndarray | None:
        """The box that the slices select; None if it or any of its chunks is not as expected."""
        if len(key) != self.array.ndim:
            return None
        values = np.empty([len(axis) for axis in self._box(key)], self.array.dtype)
        return values if self.read_into(key, values) else None

    def read_into(self, key: tuple[slice, ...], out: np.ndarray) -> bool:
        """Copy the box to ``out``, of any dtype. False, with ``out`` spoilt, as for `read`."""
        box = self._box(key)
        if any(axis.step != 1 or not axis for axis in box):
            return False
        chunk = np.empty(self.array.chunks, self.array.dtype)
        encoded = np.empty(2 * chunk.nbytes, np.uint8)  # no compressor doubles the size
        is_like_a_chunk = (out.shape, out.dtype) == (chunk.shape, chunk.dtype) and out.flags.carray
        by_axis = [
            overlaps(np.arange(0, axis.stop + size, size), as_key(axis))
            for axis, size in zip(box, chunk.shape, strict=True)
        ]
        for overlap in product(*by_axis):
            index, in_chunk, in_box = zip(*overlap, strict=True)
            is_whole_box = is_like_a_chunk and chunk[in_chunk].shape == chunk.shape
            if not self._decode(index, encoded, out if is_whole_box else chunk):
                return False
            if not is_whole_box:
                out[in_box] = chunk[in_chunk]
        return True

    def _box(self, key: tuple[slice, ...]) -> list[range]:
        return [range(size)[part] for part, size in zip(key, self.array.shape, strict=True)]

    def _decode(self, index: tuple[int, ...], encoded: np.ndarray, out: np.ndarray) -> bool:
        store: Any = self.array.store
        name = self.array.metadata.encode_chunk_key(index)
        decoder, declared_size = _DECODERS[self.compressor]
        try:
            with open(os.path.join(store.root, self.array.path, name), "rb") as file:
                frame = encoded[: file.readinto(encoded.data)]
            if declared_size(frame) != out.nbytes:
                return False
            decoder.decode(frame, out=out)
        except (OSError, ValueError, RuntimeError):
            return False
        return True
