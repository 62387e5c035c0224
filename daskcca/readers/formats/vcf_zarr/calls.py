"""The values of VCF Zarr's fields: genotypes as dosages, and the format's codes as NaN."""

import operator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import dask.array as da
import numpy as np

from daskcca.readers.field import Field, LazyArray
from daskcca.readers.genetics.dosages import SAMPLES, VARIANTS, Dosages, as_dosages
from daskcca.readers.lazy_arrays import RecodedArray

GENOTYPES, PLOIDY = "call_genotype", "ploidy"
# In every field of integers, for a missing value and for the padding of a shorter entry. Floats
# have two signalling NaNs instead.
_MISSING, _PADDING = -1, -2


def is_genotypes(name: Any, dims: tuple[Any, ...], dtype: np.dtype) -> bool:
    """Whether an array holds the number of each of a sample's alleles, with 0 for the reference."""
    if len(dims) != 3 or set(dims) != {VARIANTS, SAMPLES, PLOIDY}:
        return False
    return name == GENOTYPES or (dtype.kind == "i" and not str(name).startswith("call_"))


def is_vcf_field(name: Any, dims: tuple[Any, ...], dtype: np.dtype) -> bool:
    """By its name too, since in other arrays on these dimensions −1 may be a genotype."""
    if str(name).startswith("call_"):
        return {VARIANTS, SAMPLES} <= set(dims)
    is_about_variants = str(name).startswith("variant_") and VARIANTS in dims
    return is_about_variants or is_genotypes(name, dims, dtype)


def _count_alternates(calls: Any, axis: int) -> Any:
    """NumPy or Dask calls, with the ploidy along `axis`, as the int8 counts of `Dosages`.

    A call that lacks any of its alleles is missing. Padding adds nothing, so haploids count to 1.
    """
    # Copying each allele out first is several times quicker than reducing so short an axis.
    alleles = [
        calls[(slice(None),) * axis + (at,)].astype(calls.dtype) for at in range(calls.shape[axis])
    ]
    counts = reduce(operator.add, [(allele > 0).astype(np.int8) for allele in alleles])
    gaps = [allele == _MISSING for allele in alleles] + [alleles[0] == _PADDING]
    if calls.dtype.kind == "f":
        gaps += [np.isnan(allele) for allele in alleles]
    return counts | -reduce(operator.or_, gaps).astype(np.int8)


def _without_codes(values: Any) -> Any:
    """NumPy or Dask values as floats with plain NaNs: a signalling one makes NumPy warn."""
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), values.dtype.type(np.nan), values)
    dtype = _decoded_dtype(values.dtype)
    is_code = (values == _MISSING) | (values == _PADDING)
    return np.where(is_code, dtype.type(np.nan), values.astype(dtype))


def _decoded_dtype(stored: np.dtype) -> np.dtype:
    return np.promote_types(stored, np.float32)


@dataclass(frozen=True, eq=False)
class LazyCounts:
    """A `LazyArray`: `_count_alternates` of stored calls."""

    calls: LazyArray
    axis: int

    @property
    def shape(self) -> tuple[int, ...]:
        return _without(self.calls.shape, self.axis)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.int8)

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        every_allele = slice(0, self.calls.shape[self.axis])
        calls = self.calls[(*key[: self.axis], every_allele, *key[self.axis :])]
        return _count_alternates(calls, self.axis)


def decoded(field: Field, name: str) -> Field:
    """The format's field called `name`, with the values that a fit is to see."""
    array = field.array
    is_lazy = not isinstance(array, np.ndarray | da.Array)
    if is_genotypes(name, field.dims, array.dtype):
        axis = field.dims.index(PLOIDY)
        return replace(
            field,
            array=(
                Dosages(LazyCounts(calls=array, axis=axis))
                if is_lazy
                else as_dosages(_count_alternates(array, axis))
            ),
            dims=_without(field.dims, axis),
            coords=field.coords.drop_dims(PLOIDY, errors="ignore"),
            chunks=field.chunks and _without(field.chunks, axis),
        )
    if array.dtype.kind not in "if":
        return field
    if not is_lazy:
        return replace(field, array=_without_codes(array))
    dtype = _decoded_dtype(array.dtype)
    return replace(field, array=RecodedArray(source=array, recode=_without_codes, dtype=dtype))


def _without(items: tuple[Any, ...], axis: int) -> tuple[Any, ...]:
    return items[:axis] + items[axis + 1 :]
