"""VCF Zarr that was opened in xarray. A store given by its path goes through `zarrs.groups`."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr
import zarr

from daskcca.errors import warn
from daskcca.readers.field import Field
from daskcca.readers.formats.vcf_zarr.calls import GENOTYPES, PLOIDY, is_genotypes, is_vcf_field
from daskcca.readers.formats.vcf_zarr.labels import Siblings, vcf_field, warn_of_multi_allelic
from daskcca.readers.formats.vcf_zarr.origin import origin_of
from daskcca.readers.formats.xarrays import XarrayReader
from daskcca.readers.formats.zarrs.arrays import undecoded_field
from daskcca.readers.formats.zarrs.labels import siblings_of
from daskcca.readers.formats.zarrs.stores import with_retries
from daskcca.readers.genetics.dosages import SAMPLES
from daskcca.readers.genetics.variants import as_text
from daskcca.readers.protocol import ViewRequest

_LABELS = ("variant_id", "variant_contig", "variant_position", "variant_allele", "contig_id")


def _holds_calls(array: xr.DataArray) -> bool:
    return SAMPLES in array.dims and is_vcf_field(array.name, array.dims, array.dtype)


class VcfXarrayReader(XarrayReader):
    """A Dataset with genotypes stands for those. Any other gives each variable, as usual."""

    def recognises(self, data: object) -> bool:
        if isinstance(data, xr.Dataset):
            return any(map(_holds_calls, data.data_vars.values()))
        return isinstance(data, xr.DataArray) and _holds_calls(data)

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        if isinstance(data, xr.DataArray):
            return [self._calls(data, data.coords.to_dataset(), request)]
        genotypes = data.data_vars.get(GENOTYPES)
        if genotypes is not None and _holds_calls(genotypes):
            return [self._calls(genotypes, data, request)]
        fields = super().fields(data.drop_vars(set(_LABELS) & set(data.data_vars)), request)
        return [
            self._calls(data[field.name], data, request)
            if _holds_calls(data[field.name])
            else field
            for field in fields
        ]

    def _calls(self, array: xr.DataArray, around: xr.Dataset, request: ViewRequest) -> Field:
        name, origin = str(array.name), origin_of(array)
        siblings = Siblings(
            read=lambda label: around[label].values if label in around.variables else None,
            attrs=around.attrs,
        )
        if origin is not None and origin.is_whole:
            field = undecoded_field(cast(zarr.Array, with_retries(origin.array)))
            own = array.coords.to_dataset()
            # The user's labels outrank the store's.
            stale = [label for label in field.coords.coords if label in around.variables]
            coords = field.coords.drop_vars(stale).assign_coords(own.coords)
            stored = siblings_of(origin.array)
            return vcf_field(replace(field, coords=coords), name, _either(siblings, stored))
        if name == GENOTYPES and PLOIDY not in array.dims:
            _report_summed_codes(array)
        elif origin is not None and "variant_allele" not in around.variables:
            _report_alleles_of_store(array, siblings_of(origin.array))
        (field,) = super().fields(_unmasked(array), request)
        return vcf_field(field, name, siblings)


def _either(first: Siblings, second: Siblings) -> Siblings:
    def read(name: str) -> np.ndarray | None:
        values = first.read(name)
        return second.read(name) if values is None else values

    return Siblings(read=read, attrs={**second.attrs, **first.attrs})


def _unmasked(array: xr.DataArray) -> xr.DataArray:
    """xarray takes the fill value of Zarr v2 for missing, even the reference allele or padding."""
    fill, stored = array.encoding.get("_FillValue"), np.dtype(array.encoding.get("dtype", float))
    if fill in (0, -2) and stored.kind == "i" and array.dtype.kind == "f":
        return array.fillna(fill).astype(stored).drop_encoding()
    return array


def _report_summed_codes(dosages: xr.DataArray) -> None:
    if dosages.dtype.kind == "i" and (dosages.chunks or (dosages < 0).any()):
        warn(
            f"'{GENOTYPES}' has no dimension '{PLOIDY}'. If it was summed, the codes of missing "
            "and padded alleles were added as numbers, and only -1 and -2 are seen to be missing. "
            f"Pass {GENOTYPES} itself, or its Dataset, and daskcca counts the alleles."
        )


def _report_alleles_of_store(array: xr.DataArray, stored: Siblings) -> None:
    """For some of a store's calls, without their labels: which sites they are is not known."""
    alleles = stored.read("variant_allele")
    if is_genotypes(array.name, array.dims, array.dtype) and alleles is not None:
        if alleles.ndim == 2 and (as_text(alleles)[:, 2:] != "").any():
            warn_of_multi_allelic(f"Some variants in the store of '{array.name}' have")
