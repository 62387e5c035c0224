"""Every field holds real numbers, whichever reader it came from."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xxhash

from daskcca.errors import InputError, printable
from daskcca.readers.field import Field

# Hashing needs contiguous memory, and this many cells keep each copy to a few megabytes.
_CELLS_HASHED_AT_ONCE = 2**20


def is_numeric(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def check_values(dtype: Any, shape: tuple[int, ...], where: str) -> None:
    """Refuse a stored array that is a scalar, or not of real numbers, before it is decoded."""
    if not is_numeric(dtype):
        raise InputError(
            f"{where} holds values of type {printable(dtype)}. Give an array of real numbers."
        )
    if not shape:
        raise InputError(f"{where} is a single number. Give an array of samples.")


def checked_field(field: Field, name: str) -> Field:
    """The field with real numbers, a known shape and, if it is in memory, a stamp of its values."""
    array = field.array
    if isinstance(array, np.ndarray):
        array = as_plain_numbers(array)
    kind = np.dtype(array.dtype).kind
    if kind == "c":
        raise InputError(
            f"Complex data not supported: {name} holds complex numbers. Pass their real and "
            "imaginary parts as separate features."
        )
    if kind not in "biuf" or not len(array.shape):
        what = f"'{printable(field.name)}' in {name}" if field.name else name
        raise InputError(
            f"{what} must be an array of numbers, but it holds text or other objects (dtype "
            f"{array.dtype}, shape {array.shape}). Convert it, or leave the non-numeric part out."
        )
    if isinstance(array, da.Array) and np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    stamp = field.stamp
    if isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
        stamp = partial(_content_digest, array)
    return replace(field, array=array, stamp=stamp)


def as_plain_numbers(array: np.ndarray) -> np.ndarray:
    """Masked cells as NaN, and numbers held as objects as floats. Other arrays stay as they are."""
    if isinstance(array, np.ma.MaskedArray) and is_numeric(array.dtype):
        return np.ma.filled(array.astype(float), np.nan)
    if array.dtype == object and array.ndim:
        if not any(isinstance(cell, str | bytes | complex) for cell in array.flat):
            return array.astype(float)
    return array


def _content_digest(array: np.ndarray) -> str:
    hasher = xxhash.xxh3_128(array.dtype.str.encode())
    rows = max(1, _CELLS_HASHED_AT_ONCE // array[0].size)
    for start in range(0, len(array), rows):
        hasher.update(np.ascontiguousarray(array[start : start + rows]).data)
    return hasher.hexdigest()
