"""A Zarr array as a field."""

import functools
from dataclasses import dataclass, field

import numpy as np
import zarr

from daskcca.errors import InputError, warn
from daskcca.readers.field import Field
from daskcca.readers.input_paths import reading
from daskcca.readers.packing import Packing
from daskcca.readers.variables import check_values
from daskcca.readers.zarrs.codecs import check_codecs
from daskcca.readers.zarrs.fill import cf_attributes
from daskcca.readers.zarrs.inventory import array_stamp, report_absent_chunks
from daskcca.readers.zarrs.labels import labels_of
from daskcca.readers.zarrs.stores import check_readable, describe, open_node, place_of


@dataclass(frozen=True, eq=False)
class ZarrReader:
    array: zarr.Array = field(repr=False)
    packing: Packing
    address: str = field(repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype:
        return self.packing.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        # The store's own errors pass through, so that the caller can tell a passing fault.
        try:
            raw = np.asarray(self.array[key])
        except (ValueError, RuntimeError, EOFError):
            with reading(self.address):
                raise
        return self.packing.decode(raw)


def zarr_field(array: zarr.Array) -> Field:
    """Reads the array's metadata and its coordinates, but none of its chunks."""
    check_readable(array.store)
    opened = _field(array)
    if opened.address is not None:
        with reading(opened.address):
            _report_stale_shape(array)
    return opened


def _field(array: zarr.Array) -> Field:
    place, where = place_of(array.store_path), describe(array.store_path)
    check_values(array.dtype, array.shape, where)
    check_codecs(array, where)
    name = array.basename or (place.name if place else "")
    address = place.address if place else where
    with reading(address):
        dims, coords = labels_of(array, name, where)
    # A store's own file name is not the name of a variable.
    is_variable = bool(array.basename or coords.coords) and not name.endswith((".zarr", ".zip"))
    return Field(
        ZarrReader(array, Packing.of(array.dtype, cf_attributes(array, where), where), address),
        dims,
        coords,
        name=name if is_variable else None,
        chunks=_chunks(array, where),
        address=place.address if place else None,
        stamp=functools.partial(array_stamp, place) if place else None,
    )


def audited_field(array: zarr.Array) -> Field:
    """For an array just opened by path: warns if chunks are absent."""
    opened = _field(array)
    if place := place_of(array.store_path):
        fill = np.array([array.fill_value or 0], array.dtype)
        report_absent_chunks(array, place, opened.array.packing.decode(fill)[0])
    return opened


def _report_stale_shape(array: zarr.Array) -> None:
    current = open_node(array.store_path, (array.metadata.zarr_format,))
    if isinstance(current, zarr.Array) and current.shape != array.shape:
        warn(
            f"{describe(array.store_path)} now has the shape {current.shape}, but the array given "
            f"has {array.shape} and is read so. It was opened before a resize, or through stale "
            "consolidated metadata. Pass the path to read what is there now."
        )


def _chunks(array: zarr.Array, where: str) -> tuple[int, ...]:
    try:
        return array.chunks
    except NotImplementedError:
        raise InputError(
            f"{where} has chunks of varying size, which are not supported. "
            "Open it with xarray or Dask and pass that."
        ) from None
