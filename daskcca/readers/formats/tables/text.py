"""A table's bytes as lines of text."""

import codecs
import unicodedata

from daskcca.errors import InputError, printable

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_BYTES_EXAMINED = 4096  # for the NULs of UTF-16, which every digit and delimiter brings
# Plain text in UTF-16 has NULs in half of its bytes, all on one side. This allows for other text.
_LEAST_NUL_SHARE = 1 / 4
_BYTES_QUOTED = 12  # on each side of what cannot be decoded: about a cell


def read_lines(data: bytes, encoding: str | None, where: str) -> list[str]:
    """A file's lines, whatever its encoding and line ends."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{where} is a workbook or an archive, not text. Save the table as CSV.")
    text = _decoded(data, encoding, where)
    del data
    if not text.isascii():
        # macOS stores accents apart from their letters; the labels are the same.
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # NUL pads fixed-width exports, and Ctrl-Z ends files from DOS.
    return text.replace("\0", "").removesuffix("\x1a").split("\n")


def opening_text(start: bytes) -> str:
    """A file's first bytes as text, good enough to tell its format by."""
    encoding = _marked_encoding(start) or _unmarked_encoding(start)
    return start.decode(encoding, "ignore").lstrip("\ufeff")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for marks, name in _MARKS if data.startswith(marks)), None)


def _decoded(data: bytes, encoding: str | None, where: str) -> str:
    # A mark outranks the option, which the command line applies to every table.
    encoding = _marked_encoding(data) or encoding or _unmarked_encoding(data[:_BYTES_EXAMINED])
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(
            f"The encoding '{printable(encoding)}' is not known. Use a name such as 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        line = 1 + max(before.count("\n"), before.count("\r"))
        around = data[max(error.start - _BYTES_QUOTED, 0) : error.end + _BYTES_QUOTED]
        near = around.decode(encoding, "backslashreplace")
        raise InputError(
            f"{where}, line {line}: '{printable(near)}' is not {printable(encoding)} text. Save "
            "the file as UTF-8, or give its encoding (encoding=, --encoding): 'cp1252' for "
            "Western European Windows, 'cp1251' for Cyrillic, 'gbk', 'cp932', 'cp949' and so on."
        ) from None


def _unmarked_encoding(start: bytes) -> str:
    """UTF-16 if every other byte tends to be NUL, and otherwise UTF-8."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > _LEAST_NUL_SHARE * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
