"""Stored numbers to real ones, by the CF conventions: missing values, scale and offset."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from daskcca.errors import InputError, printable


@dataclass(frozen=True)
class Packing:
    """How one variable's values are decoded: raw × scale + offset, or NaN.

    Attributes
    ----------
    stored
        The dtype of the raw values, with the sign that the attributes declare.
    missing
        The raw values that mark a missing one.
    """

    stored: np.dtype
    missing: tuple[Any, ...]
    scale: float
    offset: float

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

    @property
    def dtype(self) -> np.dtype:
        """Of the decoded values."""
        if self.scale != 1 or self.offset != 0:
            return np.dtype(np.float64)
        return np.promote_types(self.stored, np.float32) if self.missing else self.stored

    def decode(self, raw: np.ndarray) -> np.ndarray:
        """Values of the same shape and of `dtype`. May overwrite `raw`."""
        if raw.dtype.kind != self.stored.kind:
            raw = raw.astype(self.stored)
        values = raw.astype(self.dtype, copy=False)
        for marker in self.missing:
            values[raw == marker] = np.nan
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
