"""What a listing of an array's files tells: whether they have changed, and which are absent."""

import itertools
import math
import posixpath
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr

from daskcca.errors import warn
from daskcca.readers.paths.input_path import Entry, InputPath, reading

_CHUNK_KEY = re.compile(r"(?:c[./])?(\d+(?:[./]\d+)*)")
# A shard's index has an offset and a length for each chunk, as uint64, and then any checksums.
_INDEX_ENTRY_BYTES = 16
_CHECKSUM_BYTES = 4
_NO_CHUNK = 2**64 - 1  # the offset of an absent chunk
# Shard indexes are read only while that stays a small part of opening.
_MOST_LOCAL_SHARDS = 4096
_MOST_REMOTE_SHARDS = 256
_MOST_ZIPPED_BYTES = 2**26

Position = tuple[int, ...]  # in the grid of an array's chunks or shards


def array_stamp(input_path: InputPath) -> str | None:
    """The stamp of an array's metadata and chunks; None if they cannot be listed."""
    with reading(input_path.address):
        return input_path.stamp(_listing(input_path))


def _listing(input_path: InputPath) -> dict[str, Entry]:
    """Empty where files can be fetched but not listed, as on many web servers."""
    try:
        entries = input_path.listing()
    except (PermissionError, FileNotFoundError, NotImplementedError):
        return {}
    return entries if "zarr.json" in entries or ".zarray" in entries else {}


def report_absent_chunks(array: zarr.Array, input_path: InputPath, reads_as: object) -> None:
    """Warn of chunks that are not stored, and so give the value `reads_as`."""
    entries = _listing(input_path)
    if not entries:
        return
    grid = _grid(array.shape, array.shards or array.chunks)
    present = _stored_positions(entries, grid)
    total = math.prod(grid)
    findings = []
    if len(present) < total:
        first = next(at for at in itertools.product(*map(range, grid)) if at not in present)
        findings.append(
            f"{total - len(present):,} of its {total:,} {'shards' if array.shards else 'chunks'} "
            f"(such as '{array.metadata.encode_chunk_key(first)}')"
        )
    if absent_counts := _absent_within_shards(array, input_path, present, entries):
        findings.append(
            f"{sum(absent_counts.values()):,} of the chunks within its shards "
            f"(such as in '{min(absent_counts)}')"
        )
    if findings:
        warn(
            f"{input_path} lacks {' and '.join(findings)}. Absent chunks read as the fill value, "
            f"{reads_as}. That is right if they held nothing else, since Zarr does not write such "
            "chunks, and wrong if a write or a copy was cut short."
        )


def _grid(shape: tuple[int, ...], piece: tuple[int, ...]) -> Position:
    """How many pieces cover the shape, along each axis."""
    return tuple(-(-size // max(step, 1)) for size, step in zip(shape, piece, strict=True))


def _stored_positions(entries: Mapping[str, Entry], grid: Position) -> dict[Position, str]:
    """Each stored chunk's or shard's key. Files beyond the grid, left by a resize, don't count."""
    positions = {}
    for key in entries:
        if match := _CHUNK_KEY.fullmatch(key):
            at = tuple(map(int, match[1].replace("/", ".").split(".")))
            if len(at) == len(grid) and all(i < n for i, n in zip(at, grid, strict=True)):
                positions[at] = key
    return positions


def _absent_within_shards(
    array: zarr.Array,
    input_path: InputPath,
    present: Mapping[Position, str],
    entries: Mapping[str, Entry],
) -> dict[str, int]:
    """The number of absent chunks in each stored shard that has any."""
    if array.shards is None or not present:
        return {}
    metadata: Any = array.metadata.to_dict()
    config = metadata["codecs"][0]["configuration"]
    layout, *checksums = config["index_codecs"]
    sizes = {key: entries[key].size or 0 for key in present.values()}
    is_plain = layout["name"] == "bytes" and all(c["name"] == "crc32c" for c in checksums)
    per_shard = _grid(array.shards, array.chunks)
    grid = _grid(array.shape, array.chunks)
    length = _INDEX_ENTRY_BYTES * math.prod(per_shard)
    from_end = length + _CHECKSUM_BYTES * len(checksums)
    if not is_plain or not _is_cheap(input_path, sizes) or min(sizes.values()) < from_end:
        return {}
    at_start = config.get("index_location") == "start"
    starts = {key: 0 if at_start else size - from_end for key, size in sizes.items()}
    absent_counts = {}
    for (at, key), index in zip(present.items(), _ranges(input_path, starts, length), strict=True):
        if len(index) != length:  # The server ignored the range.
            return {}
        offsets = np.frombuffer(index, np.uint64)[::2].reshape(per_shard)
        # A shard at the array's edge has entries for chunks beyond it.
        inside = tuple(slice(n - i * step) for i, step, n in zip(at, per_shard, grid, strict=True))
        if absent := int((offsets[inside] == _NO_CHUNK).sum()):
            absent_counts[key] = absent
    return absent_counts


def _is_cheap(input_path: InputPath, sizes: Mapping[str, int]) -> bool:
    """Whether the indexes of shards of these sizes are worth reading."""
    # Seeking within a member of a zip reads everything before that point.
    if input_path.member is not None and sum(sizes.values()) > _MOST_ZIPPED_BYTES:
        return False
    return len(sizes) <= (_MOST_LOCAL_SHARDS if input_path.is_local else _MOST_REMOTE_SHARDS)


def _ranges(input_path: InputPath, starts: Mapping[str, int], length: int) -> list[bytes]:
    """`length` bytes of each file, from its own start."""
    if input_path.member is None:
        return input_path.read_ranges(starts, length)
    with input_path.archive() as archive:
        return [
            archive.read(posixpath.join(input_path.member, key))[start : start + length]
            for key, start in starts.items()
        ]
