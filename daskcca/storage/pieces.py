"""The checksummed pieces that stores are made of. None holds a pickle."""

import json
import warnings
from typing import Any

import numpy as np
import xxhash
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from daskcca.errors import StoreError
from daskcca.storage.location import StoreLocation

Arrays = dict[str, np.ndarray]


class DamageError(StoreError):
    """A piece of a store is missing, or is not what was written."""


def damaged(location: StoreLocation, key: str, how: str = "is missing or damaged") -> DamageError:
    return DamageError(
        f"The piece {key} of {location} {how}. Run the job that wrote the store again to repair it."
    )


def digest(content: bytes | memoryview | np.ndarray) -> str:
    if isinstance(content, np.ndarray):
        content = np.ascontiguousarray(content).reshape(-1).view(np.uint8).data
    return xxhash.xxh3_128_hexdigest(content)


def json_digest(document: Any) -> str:
    return digest(json.dumps(document, sort_keys=True).encode())


def write_packet(location: StoreLocation, key: str, header: dict[str, Any], arrays: Arrays) -> None:
    """One object: a digest line, a JSON line, then the arrays' little-endian bytes."""
    flat = {k: np.asarray(a, a.dtype.newbyteorder("<"), order="C") for k, a in arrays.items()}
    listing = [[name, array.dtype.str, array.shape] for name, array in flat.items()]
    line = json.dumps({"header": header, "arrays": listing}).encode()
    line += b" " * (-(len(line) + 34) % 8) + b"\n"  # the arrays start aligned
    parts: list[Any] = [line, *(array.reshape(-1).view(np.uint8).data for array in flat.values())]
    hasher = xxhash.xxh3_128()
    for part in parts:
        hasher.update(part)
    location.put(key, b"".join([hasher.hexdigest().encode(), b"\n", *parts]))


def read_packet(location: StoreLocation, key: str) -> tuple[dict[str, Any], Arrays]:
    """The header and read-only arrays of a packet."""
    content = location.get(key)
    if content is None or content[:33] != digest(memoryview(content)[33:]).encode() + b"\n":
        raise damaged(location, key)
    offset = content.index(b"\n", 33) + 1
    document, arrays = json.loads(content[33:offset]), {}
    for name, dtype, shape in document["arrays"]:
        arrays[name] = np.frombuffer(content, dtype, int(np.prod(shape)), offset).reshape(shape)
        offset += arrays[name].nbytes
    return document["header"], arrays


def write_group(location: StoreLocation, folder: str, attributes: dict[str, Any]) -> None:
    document = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    location.put(f"{folder}/zarr.json".lstrip("/"), json.dumps(document, indent=1).encode())


def read_group(location: StoreLocation, folder: str) -> dict[str, Any]:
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
    attributes = read_group(location, folder)
    if attributes.pop("checksum", None) != json_digest(attributes):
        raise damaged(location, f"{folder}/zarr.json")
    store, arrays = location.zarr_store(), {}
    for name, identity in attributes.pop("arrays").items():
        try:
            with warnings.catch_warnings(action="ignore"):
                array = zarr.open_array(store, path=f"{folder}/{name}", mode="r", zarr_format=3)
            is_sound = list(array.shape) == identity["shape"]
            is_sound = is_sound and _identity(values := np.asarray(array[...])) == identity
        except Exception:  # codecs raise all kinds of errors on damaged bytes
            is_sound = False
        if not is_sound:
            raise damaged(location, f"{folder}/{name}")
        arrays[name] = values
    return attributes, arrays


def _identity(values: np.ndarray) -> dict[str, Any]:
    little = values.astype(values.dtype.newbyteorder("<"), copy=False)
    return {"shape": list(values.shape), "dtype": values.dtype.name, "digest": digest(little)}


def json_to_array(document: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(document).encode(), np.uint8)


def json_from_array(array: np.ndarray) -> Any:
    return json.loads(array.tobytes())
