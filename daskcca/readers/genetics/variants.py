"""The labels of variants: a distinct name for each, its place, and the allele that is counted."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.readers.genetics.dosages import VARIANTS

COUNTED, OTHER = "counted_allele", "other_allele"
UNKNOWN = ("", ".", "0")  # how the formats write an id or an allele that they do not have


def as_text(values: Any) -> np.ndarray:
    """Labels of any dtype, bytes included, as Python strings in an array of the same shape."""
    labels = np.asarray(values)
    texts = [
        label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)
        for label in labels.ravel().tolist()
    ]
    return np.array(texts, object).reshape(labels.shape)


def variant_coordinates(
    *, ids: Any, chromosome: Any, base_pair: Any, other: Any, counted: Any
) -> xr.Dataset:
    """From what is known of the variants. Each argument has shape (variants,), or is None."""
    given = {"chromosome": chromosome, "base_pair": base_pair, OTHER: other, COUNTED: counted}
    known = {
        name: np.asarray(values, np.int64) if name == "base_pair" else as_text(values)
        for name, values in given.items()
        if values is not None
    }
    coords = {name: (VARIANTS, values) for name, values in known.items()}
    if ids is not None or base_pair is not None:
        own = as_text(ids) if ids is not None else np.full(len(base_pair), ".", object)
        coords = {VARIANTS: (VARIANTS, _names(own, known)), **coords}
    return xr.Dataset(coords=coords)


def _names(ids: np.ndarray, known: dict[str, np.ndarray]) -> np.ndarray:
    """An id that is absent gives way to 1:1234:A:G, and one that repeats is followed by that."""
    is_absent = pd.Index(ids).isin(("", "."))
    names = ids.copy()
    for at in np.flatnonzero(is_absent | pd.Index(ids).duplicated(keep=False)):
        place = ":".join(str(values[at]) for values in known.values())
        if "base_pair" not in known:
            place = f"#{at}"
        names[at] = place if is_absent[at] else f"{ids[at]}:{place}"
    for at in np.flatnonzero(pd.Index(names).duplicated()):
        names[at] += f" #{at}"
    return names
