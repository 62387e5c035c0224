"""One file's share of a variable, with all that the files must agree on."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.readers.cf.variables import names_in
from daskcca.readers.field import Field, LazyArray, plain_index
from daskcca.readers.formats.netcdf import LazyNetCDFArray, attributes_of
from daskcca.readers.id_names import is_dates
from daskcca.readers.lazy_arrays import ArrayWithNewAxis, TransposedArray
from daskcca.readers.paths.input_path import reading
from daskcca.storage.urls import redact

# What a file of one time step calls its date, the likeliest first.
_DATE_NAMES = ("valid_time", "time", "date")


@dataclass(frozen=True, kw_only=True)
class Part:
    """A file's field, its units, and its scalar coordinates, each as an index of one label."""

    field: Field
    units: str | None
    scalars: Mapping[str, pd.Index]

    @classmethod
    def of(cls, field: Field) -> Self:
        array = cast(LazyNetCDFArray, field.array)
        with reading(str(field.address)), array.netcdf.opened() as root:
            variable = root[array.variable]
            attrs, siblings = attributes_of(variable), variable.group().variables
            scalars = {
                name: _label(siblings[name])
                for name in (*_DATE_NAMES, *names_in(attrs, "coordinates"))
                if name in siblings and not siblings[name].shape
            }
        return cls(field=field, units=str(attrs.get("units", "")).strip() or None, scalars=scalars)

    def __str__(self) -> str:
        return redact(str(self.field.address))

    @property
    def array(self) -> LazyArray:
        return cast(LazyArray, self.field.array)

    def size(self, dim: str) -> int:
        return self.array.shape[self.field.dims.index(dim)]

    def transposed(self, dims: tuple[str, ...]) -> Self:
        """With the same dimensions in this order."""
        if dims == self.field.dims:
            return self
        axes = tuple(map(self.field.dims.index, dims))
        chunks = self.field.chunks and tuple(self.field.chunks[axis] for axis in axes)
        array = TransposedArray(source=self.array, axes=axes)
        return replace(self, field=replace(self.field, array=array, dims=dims, chunks=chunks))

    def along_scalar(self, name: str) -> Self:
        """With this scalar coordinate as its first dimension."""
        field = replace(
            self.field,
            array=ArrayWithNewAxis(self.array),
            dims=(name, *self.field.dims),
            coords=self.field.coords.assign_coords({name: self.scalars[name]}),
            chunks=self.field.chunks and (1, *self.field.chunks),
        )
        return replace(self, field=field)


def _label(scalar: Any) -> pd.Index:
    stored: Any = xr.Variable("one", np.atleast_1d(scalar[...]), attributes_of(scalar))
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, OverflowError):
        stored = xr.decode_cf(xr.Dataset({"label": stored})).variables["label"].load()
    return plain_index(pd.Index(stored.values))


def with_dates_as_a_dimension(parts: list[Part]) -> list[Part]:
    """Files of one time step each may hold their date as a scalar, and have no axis for it."""
    indexes = parts[0].field.coords.indexes.values()
    if any(map(is_dates, indexes)):
        return parts
    for name in _DATE_NAMES:
        if all(name in part.scalars and name not in part.field.dims for part in parts):
            if not all(part.scalars[name].equals(parts[0].scalars[name]) for part in parts):
                return [part.along_scalar(name) for part in parts]
    return parts
