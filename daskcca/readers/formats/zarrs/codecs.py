"""Find out at opening whether an array's chunks can be decoded here."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numcodecs
import zarr

from daskcca.errors import InputError, printable

_PACKAGES = {"pcodec": "numcodecs[pcodec]", "zfpy": "numcodecs[zfpy]"}
_UNKNOWN_CODEC = re.compile(
    r"(?:codec not available|unknown codec|for codec)\W+(?:numcodecs\.)?([\w.-]*\w)", re.IGNORECASE
)


def check_codecs(array: zarr.Array, where: str) -> None:
    """Zarr v3 loads a codec from numcodecs only when it meets the first chunk."""
    for config in _numcodecs_configs(array.metadata.to_dict()):
        if config["id"] == "pickle":
            raise InputError(
                f"{where} is encoded with pickle, which is not safe to load. "
                "Write it again with another codec."
            )
        with explaining_codecs(where):
            numcodecs.get_codec(config)


def _numcodecs_configs(metadata: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The configuration of each codec from numcodecs, in v2 or v3, also within shards."""
    for codec in [metadata.get("compressor"), *(metadata.get("filters") or ())]:
        if codec is not None:
            yield dict(codec) if isinstance(codec, Mapping) else codec.get_config()
    for codec in metadata.get("codecs", ()):
        config = codec.get("configuration", {})
        if codec["name"].startswith("numcodecs."):
            yield {**config, "id": codec["name"].removeprefix("numcodecs.")}
        yield from _numcodecs_configs({"codecs": config.get("codecs", ())})


@contextmanager
def explaining_codecs(where: str) -> Iterator[None]:
    """Turn Zarr's errors for an unknown codec into one that names what to install."""
    try:
        yield
    except (ValueError, KeyError) as error:
        unknown = _UNKNOWN_CODEC.search(str(error))
        if unknown is None:
            raise
        name = unknown[1]
        remedy = (
            f"Install it, on the workers too: pip install '{_PACKAGES[name]}'."
            if name in _PACKAGES
            else "Install the package that provides it, on the workers too."
        )
        raise InputError(
            f"{where} needs the codec '{printable(name)}', which is not installed. {remedy}"
        ) from None
