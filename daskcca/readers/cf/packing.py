"""Stored numbers to real ones, by the CF conventions: missing values, scale and offset."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from daskcca.errors import InputError, printable, warn

# What NetCDF leaves in the unwritten parts of a variable that declares no fill value. The byte
# types have one too, but their few values are all taken for data.
_NETCDF_DEFAULT_FILLS = {
    "i2": 1 - 2**15,
    "u2": 2**16 - 1,
    "i4": 1 - 2**31,
    "u4": 2**32 - 1,
    "i8": 2 - 2**63,
    "u8": 2**64 - 2,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


@dataclass(frozen=True)
class Packing:
    """How one variable's values are decoded: raw × scale + offset, or NaN.

    Attributes
    ----------
    stored
        The dtype of the raw values, with the sign that the attributes declare.
    missing
        The raw values that mark a missing one.
    valid
        The least and the greatest raw value that is not missing; None for no limit.
    """

    stored: np.dtype
    missing: tuple[Any, ...]
    scale: float
    offset: float
    valid: tuple[Any, Any] = (None, None)

    @classmethod
    def of(cls, dtype: np.dtype, attrs: Mapping[str, Any], where: str) -> Self:
        """From a variable's dtype and attributes. `where` names it in messages."""
        markers = [
            marker
            for name in ("_FillValue", "missing_value")
            for marker in _numbers(attrs, name, where)
        ]
        stored = _with_declared_sign(dtype, attrs)
        # A marker may be written with either sign convention.
        missing = {
            np.array(marker).astype(kind).view(stored).item()
            for marker in markers
            for kind in (dtype, stored)
            if _can_hold(kind, marker)
        }
        scale = _numbers(attrs, "scale_factor", where) or [1]
        offset = _numbers(attrs, "add_offset", where) or [0]
        if len(scale) > 1 or len(offset) > 1:
            raise InputError(
                f"{where} has several values of scale_factor or add_offset, where the CF "
                "conventions allow one. Unpack it and pass the result."
            )
        return cls(
            stored=stored,
            missing=tuple(sorted(missing)),
            scale=float(scale[0]),
            offset=float(offset[0]),
        )

    @classmethod
    def of_netcdf(cls, dtype: np.dtype, attrs: Mapping[str, Any], where: str) -> Self:
        """With all that netCDF4 masks: also the type's default fill, and a valid range."""
        fill = _NETCDF_DEFAULT_FILLS.get(dtype.str[1:])
        packing = cls.of(dtype, {"_FillValue": fill, **attrs}, where)
        limits = _limits(attrs, "valid_range", 2, dtype, where) or [
            (_limits(attrs, name, 1, dtype, where) or [None])[0]
            for name in ("valid_min", "valid_max")
        ]
        low, high = (None if at is None else at.view(packing.stored).item() for at in limits)
        return replace(packing, valid=(low, high))

    @property
    def dtype(self) -> np.dtype:
        """Of the decoded values."""
        if self.scale != 1 or self.offset != 0:
            return np.dtype(np.float64)
        has_missing = bool(self.missing) or self.valid != (None, None)
        return np.promote_types(self.stored, np.float32) if has_missing else self.stored

    def decode(self, raw: np.ndarray) -> np.ndarray:
        """Values of the same shape and of `dtype`. May overwrite `raw`."""
        if raw.dtype.kind != self.stored.kind:
            raw = raw.astype(self.stored)
        values = raw.astype(self.dtype, copy=False)
        for marker in self.missing:
            values[raw == marker] = np.nan
        low, high = self.valid
        if low is not None:
            values[raw < low] = np.nan
        if high is not None:
            values[raw > high] = np.nan
        if self.scale != 1:
            values *= self.scale
        if self.offset != 0:
            values += self.offset
        return values


def _numbers(attrs: Mapping[str, Any], name: str, where: str) -> list[int | float]:
    """An attribute's numbers, if any. Integers stay so, since a float would round large ones."""
    if attrs.get(name) is None:
        return []
    try:
        items = np.ravel(attrs[name]).tolist()
        return [item if isinstance(item, int) else float(item) for item in items]
    except (TypeError, ValueError):
        raise InputError(
            f"{where} has {name} = '{printable(attrs[name])}', which is not a number. "
            "Correct or remove the attribute."
        ) from None


def _limits(
    attrs: Mapping[str, Any], name: str, count: int, dtype: np.dtype, where: str
) -> list[Any]:
    """An attribute's `count` numbers in `dtype`. None of them unless they are surely raw values."""
    if name not in attrs:
        return []
    given = np.ravel(attrs[name])
    if given.dtype.kind in "iuf" and len(given) == count:
        with np.errstate(all="ignore"):
            limits = given.astype(dtype)
        # Many files give the range of packed integers after unpacking, and it would mask them all.
        is_packed = dtype.kind != "f" and bool({"scale_factor", "add_offset"} & attrs.keys())
        is_unpacked = is_packed and given.dtype.kind == "f"
        if np.array_equal(limits, given, equal_nan=True) and not is_unpacked:
            return list(limits)
    warn(
        f"{where} has {name} = {printable(attrs[name])}, which is not of its stored type ({dtype}) "
        "and is not applied. If values beyond it are missing, mask them and pass the result."
    )
    return []


def _with_declared_sign(dtype: np.dtype, attrs: Mapping[str, Any]) -> np.dtype:
    """Classic NetCDF has no unsigned types, and marks them with an attribute."""
    kind = {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")).lower())
    if kind is None or dtype.kind not in "iu":
        return dtype
    return np.dtype(f"{dtype.byteorder}{kind}{dtype.itemsize}")


def _can_hold(dtype: np.dtype, marker: int | float) -> bool:
    """Whether a value of this dtype could equal the marker."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return bool(np.isfinite(dtype.type(marker)) or np.isinf(float(marker)))
    if dtype.kind == "b":
        return False
    return np.iinfo(dtype).min <= marker <= np.iinfo(dtype).max and marker == int(marker)
