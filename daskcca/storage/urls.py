"""Paths and URLs as users give them."""

import os
import re
from collections.abc import Mapping
from typing import Any

import fsspec
from fsspec import AbstractFileSystem

from daskcca.errors import InputError, printable

_SILENCE_SECONDS = 60  # after which a web server's connection counts as dead


def is_web(address: str) -> bool:
    return address.startswith(("http://", "https://"))


def is_url(address: str) -> bool:
    """Whether the address needs fsspec; a ``file://`` URL counts as a path."""
    return "://" in address and not address.startswith("file://")


def absolute(address: str | os.PathLike[str]) -> str:
    """A URL as it is; a path in a form that holds in any working directory."""
    text = os.fspath(address)
    if is_url(text):
        return text.rstrip("/")
    return os.path.realpath(os.path.expanduser(text.removeprefix("file://")))


def redact(text: str) -> str:
    """Text fit for a message or a log: URLs lose their passwords and signed queries."""
    text = re.sub(r"(://)[^/\s]*@", r"\1", text)
    return printable(re.sub(r"(://[^\s?]*)\?\S*", r"\1", text))


def filesystem(address: str, options: Mapping[str, Any] | None) -> tuple[AbstractFileSystem, str]:
    """The fsspec file system of an address, and the path within it. Listings are never cached."""
    if not is_url(address):
        return fsspec.filesystem("file"), address
    options = dict(options or {})
    if is_web(address):
        options["client_kwargs"] = {"timeout": _web_timeout(), **options.get("client_kwargs", {})}
    try:
        fs, path = fsspec.core.url_to_fs(address, **options)
    except (ImportError, ValueError) as error:
        remedy = ""
        if address.startswith("s3"):
            remedy = " Install daskcca's 's3' extra, or run: pip install s3fs"
        raise InputError(f"Cannot open {redact(address)}: {redact(str(error))}.{remedy}") from None
    fs.invalidate_cache()
    return fs, path


def _web_timeout() -> Any:
    """aiohttp's default would wait five minutes on a dead server, and cut a long download short."""
    from aiohttp import ClientTimeout  # slow to import

    return ClientTimeout(total=None, sock_connect=_SILENCE_SECONDS, sock_read=_SILENCE_SECONDS)
