"""The file of --permutations."""

import io
from collections.abc import Mapping
from typing import Any

import fsspec
import numpy as np

from daskcca.errors import InputError
from daskcca.storage.urls import redact


def read_permutations(path: str, storage_options: Mapping[str, Any] | None) -> np.ndarray:
    """A .npy array, or lines of numbers between commas or spaces."""
    options = (storage_options or {}) if "://" in path else {}
    try:
        with fsspec.open(path, "rb", compression="infer", **options) as file:
            content = file.read()
    except OSError as error:
        raise InputError(f"Cannot read --permutations {redact(path)}: {error}") from None
    try:
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            return np.load(io.BytesIO(content), allow_pickle=False)
        return np.loadtxt(content.decode("utf-8-sig").replace(",", " ").splitlines(), ndmin=2)
    except ValueError:
        raise InputError(
            f"--permutations {redact(path)} must be a .npy array of numbers, or text with a line "
            "of numbers for each permutation and no header."
        ) from None
