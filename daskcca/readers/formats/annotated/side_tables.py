"""Columns of obs, and entries of obsm, as confounds, groups or classes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from daskcca.errors import InputError, a_few, printable
from daskcca.readers import choices
from daskcca.readers.formats.annotated.parts import Parts

_MOST_COLUMNS_SHOWN = 20


def obs_table(parts: Parts, var: str | Sequence[str] | None) -> pd.DataFrame:
    """What ``var`` names, indexed by the cells' names. All of obs is never what is meant."""
    columns = _obs_columns(parts)
    names = choices.requested(var)
    if not names:
        raise InputError(
            f"Say which columns of obs to take from {parts.where}: with daskcca.File(data, "
            "var=[...]), or with --confound, --group or --class on the command line. "
            + _listed(list(columns))
        )
    pieces = [_piece(parts, columns, name) for name in names]
    index = pieces[0].index
    if not all(piece.index.equals(index) for piece in pieces):
        if not all(piece.index.is_unique for piece in pieces):
            raise InputError(
                f"The modalities of {parts.where} have different cells, whose names repeat. Make "
                "the names unique, or take all the columns from one modality."
            )
    return pd.concat(pieces, axis=1)


def no_such_column(name: str, names: list[str], where: str) -> InputError:
    return InputError(f"{where} has no column '{printable(name)}' in obs. {_listed(names)}")


def _listed(names: list[str]) -> str:
    return f"It has {a_few(names, _MOST_COLUMNS_SHOWN)}." if names else "It has none."


def _obs_columns(parts: Parts) -> dict[str, pd.Series]:
    """By name. Those of a modality are called as MuData calls them, such as "rna:batch"."""
    columns = dict(parts.table("obs").items())
    for modality in parts.modalities():
        own = parts.table(f"mod/{modality}/obs")
        columns = own.add_prefix(f"{modality}:").to_dict("series") | columns
    return columns


def _piece(parts: Parts, columns: dict[str, pd.Series], name: str) -> pd.DataFrame:
    owner, below = parts.split(name)
    section, _, key = below.partition("/")
    if name not in columns and section == "obsm" and parts.kind(owner + below):
        return _obsm_entry(parts, owner, key)
    label = name
    if name not in columns and section == "obs":
        label = f"{owner.split('/')[1]}:{key}" if owner else key
    if label in columns:
        return columns[label].to_frame(label)
    in_modalities = [f"{modality}:{label}" for modality in parts.modalities()]
    found = [own for own in in_modalities if own in columns]
    if len(found) > 1:
        raise InputError(
            f"Several modalities of {parts.where} have a column '{printable(label)}'. Name one of "
            f"{a_few(found)}."
        )
    if not found:
        raise no_such_column(label, list(columns), parts.where)
    return columns[found[0]].to_frame(label)


def _obsm_entry(parts: Parts, owner: str, key: str) -> pd.DataFrame:
    """Its columns are named after it."""
    path = f"{owner}obsm/{key}"
    if parts.kind(path) == "table":
        table = parts.table(path)
    else:
        array = parts.matrix(path).array
        values = np.asarray(array[tuple(slice(0, size) for size in array.shape)])
        table = pd.DataFrame(values.reshape(len(values), -1), parts.row_names(owner + "obs"))
    return table.add_prefix(f"{key}_")
