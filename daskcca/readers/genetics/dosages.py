"""Genotype calls as one dosage a variant: how many copies of an allele each sample has."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from daskcca.arrays import Index
from daskcca.readers.field import LazyArray

SAMPLES, VARIANTS = "samples", "variants"  # the dimensions, as VCF Zarr calls them


@runtime_checkable
class PicksCells(Protocol):
    """What counts (samples, variants) may offer, if scattered variants cost no more than others."""

    def pick(self, rows: Index, columns: Index) -> np.ndarray:
        """``self[np.ix_(rows, columns)]``."""


@dataclass(frozen=True, eq=False)
class Dosages:
    """A 2-D `LazyArray` of floats over ``counts``, which are int8 and negative where missing.

    The longest passes work on the counts, which are an eighth the size of float64.
    """

    counts: LazyArray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts.shape

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float32)

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        return as_dosages(self.counts[key])


def as_dosages(counts: Any) -> Any:
    """NumPy or Dask counts as float32, with NaN for the missing ones."""
    return np.where(counts < 0, np.float32(np.nan), counts.astype(np.float32))
