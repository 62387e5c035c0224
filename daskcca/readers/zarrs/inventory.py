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
from daskcca.readers.input_paths import Entry, InputPath, digest, reading

_CHUNK_KEY = re.compile(r"(?:c[./])?(\d+(?:[./]\d+)*)")
_NO_CHUNK = 2**64 - 1
# Shard indexes are read only while that stays a small part of opening.
_MOST_LOCAL_SHARDS = 4096
_MOST_REMOTE_SHARDS = 256
_MOST_ZIPPED_BYTES = 2**26

Position = tuple[int, ...]


def array_stamp(place: InputPath) -> str | None:
    with reading(place.address):
        return digest(_listing(place))


def _listing(place: InputPath) -> dict[str, Entry]:
    """Empty where files can be fetched but not listed, as on many web servers."""
    try:
        entries = place.listing()
    except (PermissionError, FileNotFoundError, NotImplementedError):
        return {}
    return entries if "zarr.json" in entries or ".zarray" in entries else {}


def report_absent_chunks(array: zarr.Array, place: InputPath, reads_as: object) -> None:
    entries = _listing(place)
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
    if gaps := _gaps_in_shards(array, place, present, entries):
        findings.append(
            f"{sum(gaps.values()):,} of the chunks within its shards (such as in '{min(gaps)}')"
        )
    if findings:
        warn(
            f"{place} lacks {' and '.join(findings)}. Absent chunks read as the fill value, "
            f"{reads_as}. That is right if they held nothing else, since Zarr does not write such "
            "chunks, and wrong if a write or a copy was cut short."
        )


def _grid(shape: tuple[int, ...], piece: tuple[int, ...]) -> Position:
    return tuple(-(-size // max(step, 1)) for size, step in zip(shape, piece, strict=True))


def _stored_positions(entries: Mapping[str, Entry], grid: Position) -> dict[Position, str]:
    """Files beyond the grid, left by a resize, do not count."""
    positions = {}
    for key in entries:
        if match := _CHUNK_KEY.fullmatch(key):
            at = tuple(map(int, match[1].replace("/", ".").split(".")))
            if len(at) == len(grid) and all(i < n for i, n in zip(at, grid, strict=True)):
                positions[at] = key
    return positions


def _gaps_in_shards(
    array: zarr.Array,
    place: InputPath,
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
    per_shard, grid = _grid(array.shards, array.chunks), _grid(array.shape, array.chunks)
    length = 16 * math.prod(per_shard)
    from_end = length + 4 * len(checksums)
    if not is_plain or not _is_cheap(place, sizes) or min(sizes.values()) < from_end:
        return {}
    at_start = config.get("index_location") == "start"
    starts = {key: 0 if at_start else size - from_end for key, size in sizes.items()}
    gaps = {}
    for (at, key), index in zip(present.items(), _ranges(place, starts, length), strict=True):
        if len(index) != length:  # The server ignored the range.
            return {}
        offsets = np.frombuffer(index, np.uint64)[::2].reshape(per_shard)
        inside = tuple(slice(n - i * step) for i, step, n in zip(at, per_shard, grid, strict=True))
        if absent := int((offsets[inside] == _NO_CHUNK).sum()):
            gaps[key] = absent
    return gaps


def _is_cheap(place: InputPath, sizes: Mapping[str, int]) -> bool:
    # Seeking within a member of a zip reads everything before that point.
    if place.member is not None and sum(sizes.values()) > _MOST_ZIPPED_BYTES:
        return False
    return len(sizes) <= (_MOST_LOCAL_SHARDS if place.is_local else _MOST_REMOTE_SHARDS)


def _ranges(place: InputPath, starts: Mapping[str, int], length: int) -> list[bytes]:
    if place.member is None:
        paths, ends = [(place / key).path for key in starts], [s + length for s in starts.values()]
        return place.fs.cat_ranges(paths, list(starts.values()), ends, on_error="raise")
    with place.archive() as archive:
        return [
            archive.read(posixpath.join(place.member, key))[start : start + length]
            for key, start in starts.items()
        ]
