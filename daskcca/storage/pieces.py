"""The checksummed pieces that stores are made of. None holds a pickle."""

import json
import re
import warnings
from typing import Any

import numpy as np
import xxhash
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from daskcca.errors import StoreError
from daskcca.storage.location import StoreLocation
from daskcca.storage.retries import ServerFailure

_LINE = re.compile(rb".*\n")
Arrays = dict[str, np.ndarray]

_DIGEST_LINE_BYTES = 33  # 32 hexadecimal digits and a newline
_ALIGNMENT = 8  # a packet's arrays start at a multiple of this, so that they are used in place
REPAIR_REMEDY = "Run the job that wrote the store again to repair it."


class DamageError(StoreError):
    """A piece of a store is missing, or is not what was written."""


def damaged(location: StoreLocation, key: str, how: str = "is missing or damaged") -> DamageError:
    return DamageError(f"The piece {key} of {location} {how}. {REPAIR_REMEDY}")


def digest(content: bytes | memoryview | np.ndarray) -> str:
    """XXH3-128 in hexadecimal; of an array, that of its bytes in C order."""
    if isinstance(content, np.ndarray):
        content = np.ascontiguousarray(content).reshape(-1).view(np.uint8).data
    return xxhash.xxh3_128_hexdigest(content)


def json_digest(document: Any) -> str:
    return digest(json.dumps(document, sort_keys=True).encode())


def write_packet(location: StoreLocation, key: str, header: dict[str, Any], arrays: Arrays) -> None:
    """One object: a digest line, a JSON line, then the arrays' little-endian bytes."""
    stored = {
        name: np.asarray(array, array.dtype.newbyteorder("<"), order="C")
        for name, array in arrays.items()
    }
    listing = [[name, array.dtype.str, array.shape] for name, array in stored.items()]
    line = json.dumps({"header": header, "arrays": listing}).encode()
    padding = -(_DIGEST_LINE_BYTES + len(line) + len(b"\n")) % _ALIGNMENT
    parts = [np.frombuffer(line + b" " * padding + b"\n", np.uint8)]
    parts += [array.reshape(-1).view(np.uint8) for array in stored.values()]
    hasher = xxhash.xxh3_128()
    for part in parts:
        hasher.update(part.data)
    digest_line = np.frombuffer(hasher.hexdigest().encode() + b"\n", np.uint8)
    location.put_large(key, [digest_line, *parts])


def read_packet(location: StoreLocation, key: str) -> tuple[dict[str, Any], Arrays]:
    """The header and arrays of a packet. The arrays may be read-only."""
    content = location.get_large(key)
    if content is None:
        raise damaged(location, key)
    expected = digest(content[_DIGEST_LINE_BYTES:]).encode() + b"\n"
    if content[:_DIGEST_LINE_BYTES].tobytes() != expected:
        raise damaged(location, key)
    line = _LINE.match(content.data, _DIGEST_LINE_BYTES)
    assert line is not None
    offset = line.end()
    document = json.loads(line[0])
    arrays = {}
    for name, dtype, shape in document["arrays"]:
        values = np.frombuffer(content, dtype, count=int(np.prod(shape)), offset=offset)
        arrays[name] = values.reshape(shape)
        offset += arrays[name].nbytes
    return document["header"], arrays


def write_group(location: StoreLocation, folder: str, attributes: dict[str, Any]) -> None:
    """Make a folder a Zarr v3 group with these attributes, in one write. "" is the root."""
    document = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    location.put(f"{folder}/zarr.json".lstrip("/"), json.dumps(document, indent=1).encode())


def read_group(location: StoreLocation, folder: str) -> dict[str, Any]:
    """A group's attributes."""
    key = f"{folder}/zarr.json".lstrip("/")
    content = location.get(key)
    try:
        return dict(json.loads(content or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        raise damaged(location, key) from None


def write_bundle(
    location: StoreLocation, folder: str, attributes: dict[str, Any], arrays: Arrays
) -> None:
    """A Zarr group of small arrays. Its metadata is written last and vouches for all of them."""
    store = location.zarr_store()
    for name, values in arrays.items():
        with location.guard("write", f"{folder}/{name}"):
            location.delete(f"{folder}/{name}")
            target = zarr.create_array(
                store,
                name=f"{folder}/{name}",
                shape=values.shape,
                chunks=tuple(max(1, size) for size in values.shape),
                dtype=values.dtype,
                compressors=[ZstdCodec(level=1), Crc32cCodec()],
                zarr_format=3,
                config={"write_empty_chunks": True},
            )
            target[...] = values
    sealed = {**attributes, "arrays": {name: _identity(a) for name, a in arrays.items()}}
    write_group(location, folder, {**sealed, "checksum": json_digest(sealed)})


def read_bundle(location: StoreLocation, folder: str) -> tuple[dict[str, Any], Arrays]:
    """The attributes and arrays that `write_bundle` wrote, each checked against its digest."""
    attributes = read_group(location, folder)
    if attributes.pop("checksum", None) != json_digest(attributes):
        raise damaged(location, f"{folder}/zarr.json")
    store = location.zarr_store()
    arrays = {}
    for name, identity in attributes.pop("arrays").items():
        try:
            with warnings.catch_warnings(action="ignore"):
                array = zarr.open_array(store, path=f"{folder}/{name}", mode="r", zarr_format=3)
            is_sound = list(array.shape) == identity["shape"]  # a damaged shape may be huge
            if is_sound:
                arrays[name] = np.asarray(array[...])
                is_sound = _identity(arrays[name]) == identity
        except ServerFailure as error:
            raise location.unavailable("read", f"{folder}/{name}", error) from None
        except Exception:  # codecs raise all kinds of errors on damaged bytes
            is_sound = False
        if not is_sound:
            raise damaged(location, f"{folder}/{name}")
    return attributes, arrays


def _identity(values: np.ndarray) -> dict[str, Any]:
    """What a bundle's metadata records of an array."""
    little = values.astype(values.dtype.newbyteorder("<"), copy=False)
    return {"shape": list(values.shape), "dtype": values.dtype.name, "digest": digest(little)}


def json_to_array(document: Any) -> np.ndarray:
    """A document as bytes, so that a bundle holds it compressed and not in its metadata."""
    return np.frombuffer(json.dumps(document).encode(), np.uint8)


def json_from_array(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())
