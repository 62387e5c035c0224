"""A Zarr array as a field."""

import functools
from dataclasses import dataclass, field

import numpy as np
import zarr

from daskcca.errors import InputError, warn
from daskcca.readers.cf.packing import Packing
from daskcca.readers.checks import check_values
from daskcca.readers.field import Field
from daskcca.readers.formats.vcf_zarr.calls import is_genotypes, is_vcf_field
from daskcca.readers.formats.vcf_zarr.labels import vcf_field
from daskcca.readers.formats.zarrs.codecs import check_codecs
from daskcca.readers.formats.zarrs.fill import cf_attributes
from daskcca.readers.formats.zarrs.inventory import array_stamp, report_absent_chunks
from daskcca.readers.formats.zarrs.labels import labels_of, siblings_of
from daskcca.readers.formats.zarrs.plain_chunks import PlainChunks
from daskcca.readers.formats.zarrs.stores import check_readable, describe, input_path_of, open_node
from daskcca.readers.paths.input_path import DECODING_ERRORS, reading


@dataclass(frozen=True, eq=False)
class LazyZarrArray:
    """A `LazyArray` that reads through the array's own store. `address` is for messages."""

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
        plain = PlainChunks.of(self.array)
        if plain is not None and (raw := plain.read(key)) is not None:
            return self.packing.decode(raw)
        # The store's own errors pass through, so that the caller can tell a passing fault.
        try:
            raw = np.asarray(self.array[key])
        except DECODING_ERRORS:
            with reading(self.address):
                raise
        return self.packing.decode(raw)

    def read_into(self, key: tuple[slice, ...], out: np.ndarray) -> bool:
        """See `ReadsInPlace`."""
        as_stored = Packing(stored=self.array.dtype, missing=(), scale=1.0, offset=0.0)
        plain = PlainChunks.of(self.array) if self.packing == as_stored else None
        return plain is not None and plain.read_into(key, out)


def zarr_field(array: zarr.Array) -> Field:
    """For an array that the user opened. Reads its metadata and coordinates, but no chunks."""
    check_readable(array.store)
    opened = _field(array, report_absent=False)
    if opened.address is not None:
        with reading(opened.address):
            _report_stale_shape(array)
    return _decoded(opened, array)


def _decoded(opened: Field, array: zarr.Array) -> Field:
    name = array.basename or opened.name or ""
    if not is_vcf_field(name, opened.dims, array.dtype):
        return opened
    with reading(opened.address or describe(array.store_path)):
        return vcf_field(opened, name, siblings_of(array))


def _field(array: zarr.Array, *, report_absent: bool) -> Field:
    input_path = input_path_of(array.store_path)
    where = describe(array.store_path)
    check_values(array.dtype, array.shape, where)
    check_codecs(array, where)
    name = array.basename or (input_path.name if input_path else "")
    address = input_path.address if input_path else where
    with reading(address):
        dims, coords = labels_of(array, name, where)
    # A store's own file name is not the name of a variable.
    is_variable = bool(array.basename or coords.coords) and not name.endswith((".zarr", ".zip"))
    # Genotypes have codes of their own, whatever the fill value.
    attrs = {} if is_genotypes(name, dims, array.dtype) else cf_attributes(array, where)
    packing = Packing.of(array.dtype, attrs, where)
    chunks = _chunks(array, where)
    if report_absent and input_path:
        fill = np.array([array.fill_value or 0], array.dtype)
        report_absent_chunks(array, input_path, reads_as=packing.decode(fill)[0])
    return Field(
        array=LazyZarrArray(array=array, packing=packing, address=address),
        dims=dims,
        coords=coords,
        name=name if is_variable else None,
        chunks=chunks,
        address=input_path.address if input_path else None,
        stamp=functools.partial(array_stamp, input_path) if input_path else None,
    )


def audited_field(array: zarr.Array) -> Field:
    """For an array just opened by path: warns if chunks are absent."""
    return _decoded(_field(array, report_absent=True), array)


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
