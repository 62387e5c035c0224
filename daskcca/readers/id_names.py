"""How ids are told from variables: by their column's name, and by their values."""

import re
from collections.abc import Hashable

import pandas as pd
import xarray as xr

_UNITS = "sample|subject|patient|participant|individual|specimen|animal|mouse|donor|case|record|row"
_ID_NAME = re.compile(
    rf"(.* )?(id|ids|identifier)|iid|eid|barcode|rownames|({_UNITS}|gene|probe)id"
    rf"|({_UNITS}|id) ?(name|names|no|nr|num|number|code)|id (ref|{_UNITS})"
    r"|samples?|subject|participant|specimen"
)
# In the first column these name the rows. Elsewhere they may well be variables.
_LEADING_ID_NAME = re.compile(rf"{_UNITS}|name|index|obs|observation|gene|feature|probe")
_LABEL_NAME = re.compile(r"(.* )?(names?|labels?)|times?|dates?")


def words(name: Hashable) -> str:
    """'sample id' for sampleID, Sample_ID and their like."""
    spaced = re.sub(r"(?<=[a-z])(?=I[Dd]$)", " ", str(name))
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


def is_id_name(name: Hashable, *, leading: bool = True) -> bool:
    """Whether ids go by this name. More names count in the `leading` column."""
    return bool(_ID_NAME.fullmatch(words(name))) or (leading and is_leading_id_name(name))


def is_leading_id_name(name: Hashable) -> bool:
    return bool(_LEADING_ID_NAME.fullmatch(words(name)))


def may_repeat(name: Hashable) -> bool:
    """Whether these are ids even if they repeat. Samples may, but a batch_id is a grouping."""
    return is_id_name(name, leading=False) and bool(re.match(rf"id|{_UNITS}", words(name)))


def is_label_name(name: Hashable) -> bool:
    """Whether an array so named, beside the data in a file, may label it."""
    return is_id_name(name) or bool(_LABEL_NAME.fullmatch(words(name)))


def is_dates(values: pd.Index) -> bool:
    """Of any type and calendar."""
    kinds = ("datetime64", "datetime", "date", "period")
    return isinstance(values, xr.CFTimeIndex) or values.inferred_type in kinds


def is_whole(values: pd.Index) -> bool:
    if values.inferred_type == "floating":
        return not values.hasnans and bool((values % 1 == 0).all())
    return values.inferred_type == "integer"


def is_distinct_text(values: pd.Index) -> bool:
    """Measurements that were left as text are distinct too, and do not count."""
    if values.inferred_type not in ("string", "bytes") or values.hasnans or not values.is_unique:
        return False
    is_padded = values.inferred_type == "string" and values.str.match(r"0\d").any()
    return is_padded or 2 * pd.to_numeric(values, errors="coerce").notna().sum() < len(values)
