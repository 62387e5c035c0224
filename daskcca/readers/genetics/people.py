"""PLINK's conventions for people: a family id and an id within it."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from daskcca.readers.genetics.variants import as_text

FID, IID, BOTH = "FID", "IID", "FID_IID"
OTHER_IDS = ("SID", "PAT", "MAT")  # a sample's own id, and its parents'
_NO_FAMILY = "0"


def starts_with_both_ids(names: Sequence[Hashable]) -> bool:
    """Whether these are the columns of a table headed FID IID."""
    return [str(name).lstrip("#").upper() for name in names[:2]] == [FID, IID]


def people_index(families: Any, individuals: Any) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([as_text(families), as_text(individuals)], names=[FID, IID])


def is_people_index(index: pd.Index) -> bool:
    return index.nlevels == 2 and starts_with_both_ids(index.names)


def ids_of(people: pd.Index) -> tuple[pd.Index, pd.Index | None]:
    """From a `people_index`: the ids to go by, and others that the partner may have to go by.

    An IID is enough unless it recurs in another family. The FID alone is never offered, since it
    would pair relatives.
    """
    families, individuals = (as_text(people.get_level_values(at)) for at in (0, 1))
    own = pd.Index(individuals, dtype=object, name=IID)
    if (families == _NO_FAMILY).all():
        return own, None
    both = pd.Index(families + "_" + individuals, dtype=object, name=BOTH)
    return (own, both) if own.is_unique else (both, None)


def count_id_columns(names: Sequence[Hashable]) -> int:
    """2 for a table with some values that is headed FID IID, 1 if it is headed IID, and else 0."""
    starts_with_iid = any(map(_is_iid, names[:1]))
    count = 2 if starts_with_both_ids(names) else int(starts_with_iid)
    return count if any(name not in OTHER_IDS for name in names[count:]) else 0


def id_positions(names: Sequence[Hashable]) -> list[int]:
    """In a PLINK table, the columns that it has for ids."""
    count = count_id_columns(names)
    return [at for at, name in enumerate(names) if at < count or name in OTHER_IDS]


def is_indexed_by_iid(index: pd.Index) -> bool:
    return _is_iid(index.names[-1]) or starts_with_both_ids(index.names)


def _is_iid(name: Hashable) -> bool:
    return str(name).lstrip("#") == IID
