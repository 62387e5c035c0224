"""What files must have in common to be joined: dimensions, grid and units."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.errors import InputError, a_few, printable, warn
from daskcca.readers.formats.netcdf_parts.part import Part
from daskcca.readers.id_names import is_dates

AS_FIELDS = "If they are different fields of the same samples, give them in a dict."
# A few roundings to float32, of a grid's largest coordinate.
_GRID_TOLERANCE = 4 * float(np.finfo(np.float32).eps)
_UNIT_SPELLINGS = {
    **dict.fromkeys(["kelvin", "degk", "degreek", "degreesk"], "K"),
    **dict.fromkeys(["celsius", "degc", "degreec", "degreesc", "degreescelsius", "°c"], "degC"),
}


def in_one_layout(parts: list[Part]) -> list[Part]:
    """With their dimensions in the first one's order. They must have the same ones."""
    first = parts[0]
    for part in parts:
        if set(part.field.dims) != set(first.field.dims):
            raise InputError(
                f"{first} has the dimensions {a_few(first.field.dims, 8)}, but {part} has "
                f"{a_few(part.field.dims, 8)}. Give files with the same dimensions."
            )
    return [part.transposed(first.field.dims) for part in parts]


def grid_difference(first: Part, other: Part, sample_dims: tuple[str, ...]) -> str | None:
    """In words, how they differ on the other dimensions; None if they do not."""
    for dim in first.field.dims:
        if dim not in sample_dims and first.size(dim) != other.size(dim):
            return f"'{printable(dim)}' has {first.size(dim):,} and {other.size(dim):,} entries"
    ours, theirs = (_grid_coordinates(part, sample_dims) for part in (first, other))
    for name in ours | theirs:
        if name in ours and name in theirs:
            if difference := _difference(ours[name], theirs[name]):
                return f"'{printable(name)}' {difference}"
        elif name in first.field.dims:
            return f"'{printable(name)}' has labels in only one"
    return None


def _grid_coordinates(part: Part, sample_dims: tuple[str, ...]) -> dict[str, xr.Variable]:
    variables = part.field.coords.variables.items()
    return {str(name): own for name, own in variables if set(own.dims).isdisjoint(sample_dims)}


def _difference(ours: xr.Variable, theirs: xr.Variable) -> str | None:
    if set(ours.dims) != set(theirs.dims):
        return "lies along other dimensions"
    a, b = ours.values.ravel(), theirs.transpose(*ours.dims).values.ravel()
    differs = ~(pd.isna(a) & pd.isna(b)) & (a.astype(object) != b.astype(object))
    if a.dtype.kind == b.dtype.kind == "f" and differs.any():
        is_near = np.abs(a - b) <= _GRID_TOLERANCE * np.nanmax(np.abs(a))
        differs &= ~is_near | ((a % 1 == 0) & (b % 1 == 0))  # whole numbers were not rounded
    if not differs.any():
        return None
    at = int(np.argmax(differs))
    return f"is {printable(a[at])} in one where it is {printable(b[at])} in the other"


def require_one_grid(parts: list[Part], dim: str) -> None:
    for part in parts[1:]:
        if difference := grid_difference(parts[0], part, (dim,)):
            raise InputError(
                f"{parts[0]} and {part} are on different grids: {difference}. To be joined along "
                f"'{printable(dim)}', they need the same one, so regrid or crop them. If the "
                f"samples lie along another dimension, give sample_dim. {AS_FIELDS}"
            )


def require_same_units(parts: list[Part]) -> None:
    """A change of units would pass for a strong signal."""
    stated = [part for part in parts if part.units]
    for part in stated:
        if _plain_units(part) != _plain_units(stated[0]):
            raise InputError(
                f"'{printable(part.field.name)}' is in '{printable(stated[0].units)}' in "
                f"{stated[0]}, but in '{printable(part.units)}' in {part}. Convert the files to "
                "one unit, and give their units attributes one spelling."
            )
    if stated and (bare := [part for part in parts if not part.units]):
        warn(f"{bare[0]} states no units, and is taken to be in '{printable(stated[0].units)}'.")


def _plain_units(part: Part) -> str:
    """The same for 'm/s', 'm s-1' and 'm s**-1'."""
    text = re.sub(r"[\s_^*]", "", re.sub(r"/\s*([A-Za-z]+)$", r"\1-1", str(part.units)))
    return _UNIT_SPELLINGS.get(text.lower(), text)


def report_other_scalars(parts: list[Part]) -> None:
    """Such as the height, which tells one variable from another. Dates are bound to differ."""
    first = parts[0]
    for name, label in first.scalars.items():
        if name in first.field.dims or is_dates(label):
            continue
        for part in parts:
            if not part.scalars.get(name, label).equals(label):
                warn(
                    f"{first} and {part} are joined, although '{printable(name)}' is "
                    f"{printable(label[0])} in one and {printable(part.scalars[name][0])} in the "
                    "other. Check that they hold the same quantity."
                )
                break
