"""VCF Zarr that was opened in xarray. A store given by its path goes through `zarrs.groups`."""

from typing import Any

import numpy as np
import xarray as xr

from daskcca.errors import warn
from daskcca.readers.field import Field
from daskcca.readers.formats.vcf_zarr.calls import GENOTYPES, PLOIDY, is_vcf_field
from daskcca.readers.formats.vcf_zarr.labels import Siblings, vcf_field
from daskcca.readers.formats.xarrays import XarrayReader
from daskcca.readers.genetics.dosages import SAMPLES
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
        name = str(array.name)
        siblings = Siblings(
            read=lambda label: around[label].values if label in around.variables else None,
            attrs=around.attrs,
        )
        if name == GENOTYPES and PLOIDY not in array.dims:
            _report_summed_codes()
        (field,) = super().fields(_unmasked(array), request)
        return vcf_field(field, name, siblings)


def _unmasked(array: xr.DataArray) -> xr.DataArray:
    """xarray takes the fill value of Zarr v2 for missing, even the reference allele or padding."""
    fill, stored = array.encoding.get("_FillValue"), np.dtype(array.encoding.get("dtype", float))
    if fill in (0, -2) and stored.kind == "i" and array.dtype.kind == "f":
        return array.fillna(fill).astype(stored).drop_encoding()
    return array


def _report_summed_codes() -> None:
    """Whatever the values: ./1 sums to a plain 0, and so does a call that xarray masked."""
    warn(
        f"'{GENOTYPES}' has no dimension '{PLOIDY}'. If it was summed, the codes of missing and "
        "padded alleles were added as numbers, and so were those of further alternates. Pass its "
        "Dataset, which also has the ids, and daskcca counts the alleles. If these are dosages "
        "already, rename the array."
    )
