"""Options and URLs that work as given, but whose ``repr`` shows no credential."""

from collections.abc import Mapping
from typing import Any

from daskcca.storage.urls import is_url, redact


class _HiddenOptions(dict[str, Any]):
    def __repr__(self) -> str:
        return repr(dict.fromkeys(self, "…"))


class _HiddenURL(str):
    def __repr__(self) -> str:
        return repr(redact(self))


def hidden(value: Any) -> Any:
    """An equal value that is safe to print. One that is safe already is returned itself."""
    if isinstance(value, _HiddenOptions | _HiddenURL):
        return value
    if isinstance(value, Mapping):
        return _HiddenOptions(value)
    if isinstance(value, str) and is_url(value) and redact(value) != value:
        return _HiddenURL(value)
    return value


def plain(value: Any) -> Any:
    """Undoes `hidden`, so that a pickle names no class of this module."""
    if isinstance(value, _HiddenOptions):
        return dict(value)
    return str(value) if isinstance(value, _HiddenURL) else value
