"""A table's bytes, decompressed, if there is memory enough to parse them."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from daskcca.readers import memory
from daskcca.readers.paths.located import LocatedFile
from daskcca.storage.retries import retried

REMEDY = (
    "Text tables and workbooks are loaded whole. Convert it to Parquet or Zarr, which the workers "
    "read in pieces: polars.scan_csv(path).sink_parquet(new_path) does so in little memory."
)
# Compression is told by the content, since names mislead.
_DECOMPRESSORS: dict[re.Pattern[bytes], Callable[[Any], Any]] = {
    re.compile(rb"\x1f\x8b"): gzip.open,
    re.compile(rb"BZh.1AY&SY"): bz2.open,
    re.compile(rb"\xfd7zXZ\x00"): lzma.open,
}
_BLOCK_BYTES = 2**22  # enough lines to tell what the rest will take
_BYTES_A_ROW = 160  # of Python's objects around a row's text
_BYTES_A_CELL = 8
# A compressed file's size is projected from the part that has been read. It is refused before
# the limit is reached only if it would be this far beyond.
_PROJECTION_MARGIN = 2


def load(file: LocatedFile, copies_of_values: int) -> bytes:
    """The text. Its numbers will be held `copies_of_values` times; 0 if only a few are wanted."""
    input_path = file.input_path
    available, where = memory.available_memory(), str(input_path)
    require = partial(memory.require_room, available=available, where=where, remedy=REMEDY)
    size = retried(partial(input_path.fs.size, input_path.path)) or 0
    if not input_path.is_local:
        require(size)  # before it is fetched
    stored = input_path.open() if input_path.is_local else io.BytesIO(input_path.read_bytes())
    with stored, decompressed(stored, file.signature) as stream:
        blocks = [stream.read(_BLOCK_BYTES)]
        factor = _memory_a_byte(blocks[0], copies_of_values)
        if stream is stored:
            require(factor * size)
            stored.seek(0)
            return stored.read()
        while block := stream.read(_BLOCK_BYTES):
            blocks.append(block)
            needed = factor * _BLOCK_BYTES * (len(blocks) - 1)
            require(max(needed, needed * size / stored.tell() / _PROJECTION_MARGIN))
    return b"".join(blocks)


def is_compressed(signature: bytes) -> bool:
    return any(magic.match(signature) for magic in _DECOMPRESSORS)


def decompressed(stream: Any, signature: bytes) -> Any:
    """A stream of the text, from that of a file which begins with `signature`."""
    found = (opened(stream) for magic, opened in _DECOMPRESSORS.items() if magic.match(signature))
    return next(found, stream)


def _memory_a_byte(start: bytes, copies_of_values: int) -> float:
    """The least that parsing takes at its peak, for each byte of a table that begins so."""
    text = start.replace(b"\0", b"")  # as UTF-16 has them
    rows = max(text.count(b"\n"), text.count(b"\r"))
    counts = (text.count(delimiter) for delimiter in (b"\t", b";", b"|", b","))
    cells = next((count for count in counts if count > rows), None) or len(text.split()) - rows
    as_rows = len(text) + _BYTES_A_ROW * rows
    values = _BYTES_A_CELL * cells * copies_of_values
    # Held together are the bytes and the text, then lines and rows, then rows and values.
    peak = max(len(start) + len(text), len(text) + as_rows, as_rows + values)
    return peak / max(1, len(start))
