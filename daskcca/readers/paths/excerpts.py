"""Tells local files of one size apart, at a cost that does not grow with them."""

import os

import xxhash

_EXCERPTS = 8  # spread over the file, since files of one format often begin and end alike
_EXCERPT_BYTES = 2**15  # reading this much costs a disk about as much as seeking to it


def excerpt_digest(path: str) -> str:
    """A digest of a file's size and of a few pieces of it, from its first byte to its last."""
    with open(path, "rb", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        hasher = xxhash.xxh3_128(str(size).encode())
        last = max(0, size - _EXCERPT_BYTES)
        for start in sorted({last * at // (_EXCERPTS - 1) for at in range(_EXCERPTS)}):
            file.seek(start)
            hasher.update(file.read(_EXCERPT_BYTES))
    return hasher.hexdigest()
