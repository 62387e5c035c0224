"""NetCDF files that are given together, and their joining once the samples' dimension is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from typing import Any, cast

import numpy as np

from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers import members
from daskcca.readers.field import Field
from daskcca.readers.formats.netcdf import LazyNetCDFArray, NetCDFReader
from daskcca.readers.formats.netcdf_parts import agreement, samples
from daskcca.readers.formats.netcdf_parts.join import joined
from daskcca.readers.formats.netcdf_parts.part import Part, with_dates_as_a_dimension
from daskcca.readers.paths.input_path import reading
from daskcca.readers.paths.parts import LocatedParts
from daskcca.readers.protocol import ViewRequest

# Gives the dimensions of the samples for the fields of one member of a view.
SampleDims = Callable[[list[Field]], tuple[str, ...]]


@dataclass(frozen=True)
class UnjoinedFiles:
    """Stands for a variable's values until `with_files_joined`. Only its size is right."""

    variable: str
    parts: list[Part]

    @property
    def shape(self) -> tuple[int, ...]:
        others = self.parts[0].array.shape[1:]
        size = sum(prod(part.array.shape) for part in self.parts)
        return (size // max(1, prod(others)), *others)

    @property
    def dtype(self) -> np.dtype:
        return self.parts[0].array.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        raise RuntimeError("The files have not been joined.")


class ManyNetCDFReader(NetCDFReader):
    """Also a list or pattern of files, which must all hold the same variables."""

    joins_files = True

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        if not isinstance(data, LocatedParts):
            return super().fields(data, request)
        by_file: list[list[Field]] = []
        for file in data.files:
            with reading(file.input_path.address):
                by_file.append(super().fields(file, request))
            first, own = ([field.name for field in by_file[at]] for at in (0, -1))
            if own != first:
                raise InputError(
                    f"{data.files[0]} holds {a_few(first)}, but {file} holds {a_few(own)}. Files "
                    "that are joined need the same variable. For several variables, give a list "
                    "with one pattern for each."
                )
        return [_unjoined(list(fields)) for fields in zip(*by_file, strict=True)]


def _unjoined(fields: list[Field]) -> Field:
    parts = _parts_of(fields)
    return replace(parts[0].field, array=UnjoinedFiles(variable=str(fields[0].name), parts=parts))


def _parts_of(fields: list[Field]) -> list[Part]:
    parts = []
    for field in fields:
        parts += field.array.parts if isinstance(field.array, UnjoinedFiles) else [Part.of(field)]
    return agreement.in_one_layout(with_dates_as_a_dimension(parts))


def with_files_joined(fields: list[Field], sample_dims: SampleDims) -> list[Field]:
    """A view's fields, with one for each variable that is spread over several files.

    Those are the files of a pattern or of one `File`, and the members of a list that hold one
    variable for different samples.
    """
    if not any(isinstance(field.array, UnjoinedFiles | LazyNetCDFArray) for field in fields):
        return fields
    namesakes: dict[Any, list[int]] = {}
    for at, field in enumerate(fields):
        namesakes.setdefault(_shared_variable(field) or at, []).append(at)
    result = dict(enumerate(fields))
    for places in namesakes.values():
        if len(places) > 1 and (whole := _continued(fields, places, sample_dims)) is not None:
            result = {at: field for at, field in result.items() if at not in places[1:]}
            result[places[0]] = whole
            continue
        for at in places:
            if isinstance(array := fields[at].array, UnjoinedFiles):
                dims = _dims_for(fields, at, array.parts[0], sample_dims)
                whole = _whole(array.parts, dims)
                result[at] = replace(whole, name=fields[at].name, member=fields[at].member)
    if len(result) < len(fields) and len({field.member for field in result.values()}) == 1:
        return [replace(field, member=None) for field in result.values()]  # it is no list of fields
    return list(result.values())


def _shared_variable(field: Field) -> tuple[str, frozenset[str]] | None:
    """Its variable and dimensions, if another member of its list has a field of that name."""
    if not isinstance(field.array, UnjoinedFiles | LazyNetCDFArray):
        return None
    is_shared = field.name == members.numbered(field.array.variable, field.member)
    return (field.array.variable, frozenset(field.dims)) if is_shared else None


def _dims_for(fields: list[Field], at: int, part: Part, sample_dims: SampleDims) -> tuple[str, ...]:
    """Those of the samples, where the field `at` is laid out as `part` is."""
    laid_out = [*fields[:at], replace(part.field, member=fields[at].member), *fields[at + 1 :]]
    return sample_dims([field for field in laid_out if field.member == fields[at].member])


def _whole(parts: list[Part], dims: tuple[str, ...]) -> Field:
    """A variable without samples, such as a land mask, is the first file's."""
    return (joined(parts, dims) if set(dims) <= set(parts[0].field.dims) else parts[0]).field


def _continued(fields: list[Field], places: list[int], sample_dims: SampleDims) -> Field | None:
    """Members of a list with one variable, joined; None if they are fields of the same samples."""
    own = [fields[at] for at in places]
    name = cast(UnjoinedFiles | LazyNetCDFArray, own[0].array).variable
    parts = [replace(part, field=replace(part.field, name=name)) for part in _parts_of(own)]
    dims = _dims_for(fields, places[0], parts[0], sample_dims)
    addresses = [field.address for field in own]
    # Each member is represented by its first file.
    firsts = [next(part for part in parts if part.field.address == at) for at in addresses]
    if set(dims) <= set(parts[0].field.dims) and _are_fields(firsts, dims):
        return None
    return replace(_whole(parts, dims), member=own[0].member)


def _are_fields(parts: list[Part], dims: tuple[str, ...]) -> bool:
    """Whether they have the same samples; or, on grids of their own, some of the same period."""
    first = parts[0]
    share_a_grid = not any(agreement.grid_difference(first, part, dims) for part in parts[1:])
    names = {dim: samples.label_name(parts, dim) for dim in dims}
    for dim, name in names.items():
        if name is None:
            if any(part.size(dim) != first.size(dim) for part in parts):
                return False
            continue
        if not share_a_grid and samples.have_common_samples(parts, name):
            continue
        labels = [set(samples.labels_in(p, name)) for p in samples.on_one_calendar(parts, name)]
        if any(own != labels[0] for own in labels):
            return False
    if share_a_grid and not any(names.values()):
        warn(
            f"{first} and {parts[1]} hold '{printable(first.field.name)}' without labels for the "
            "samples, and are joined along them. To say so, give daskcca.File([...]). "
            f"{agreement.AS_FIELDS}"
        )
        return False
    return True
