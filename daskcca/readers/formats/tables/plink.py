"""PLINK's tables of traits and covariates, which begin with the columns FID and IID, or IID."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daskcca.errors import InputError
from daskcca.readers.file import File
from daskcca.readers.formats.tables import numbers
from daskcca.readers.formats.tables.header import TableLayout
from daskcca.readers.formats.tables.ids import read_ids
from daskcca.readers.formats.tables.rows import Row
from daskcca.readers.genetics import missing_code, people

# Tables of these names begin with FID and IID even if they have no header, as for GCTA.
PLINK_NAME = re.compile(r"\.(phe|phen|pheno|cov|covar|qcovar|eigenvec|psam)(\.(gz|bz2|xz))?$")
_HEADER = re.compile(r"\s*#?((?i:FID\s+IID)|IID)\s+\S")
_MISSING = re.compile(r"\s*-9(\.0*)?\s*")


class People(NamedTuple):
    """A PLINK table: its layout with NA for −9, the positions of its variables, and its ids."""

    layout: TableLayout
    columns: list[int]
    families: list[str] | None
    individuals: list[str]


def may_apply(options: File) -> bool:
    """Unless the user has said that the ids are elsewhere."""
    return options.id_column in (None, people.IID) and not options.features_in_rows


def has_plink_header(start: bytes) -> bool:
    """From the first bytes of a file, whatever its name."""
    return bool(_HEADER.match(start.decode("utf-8-sig", "replace")))


def with_header(lines: list[str], name: str) -> list[str]:
    """Without one, the variables are called as PLINK calls them: PHENO1, COVAR1 or PC1, …"""
    suffix, cells = PLINK_NAME.search(name), lines[0].split()
    has_names = all(map(numbers.is_text, cells[2:]))
    if suffix is None or has_names or lines[0].startswith("#") or _HEADER.match(lines[0]):
        return lines
    kind = "PC" if suffix[1] == "eigenvec" else "COVAR" if "cov" in suffix[1] else "PHENO"
    names = [people.FID, people.IID, *(f"{kind}{at}" for at in range(1, len(cells) - 1))]
    return [" ".join(names), *lines]


def delimiter_of(lines: list[str]) -> str | None:
    """Any run of spaces and tabs, unless tabs alone make even rows. None for other tables."""
    if not _HEADER.match(lines[0]) or re.search(r"[,;|]", lines[0]):
        return None
    tabs = {line.count("\t") for line in lines if line.strip()}
    has_spaced_ids = " " in lines[0].split("\t")[0].strip()
    return "\t" if len(tabs) == 1 and not has_spaced_ids else " "


def split_people(layout: TableLayout, picked: Collection[str], where: str) -> People | None:
    """None if this is no PLINK table. A column of ids is a variable only if it was `picked`."""
    positions, names = list(layout.names), list(layout.names.values())
    n_ids = 2 if people.starts_with_both_ids(names) else 1
    if n_ids == 1 and (names[0] != people.IID or len(names) == 1 or people.IID in picked):
        return None
    ids = [read_ids(at, layout.names[at], layout.rows, where) for at in positions[:n_ids]]
    if n_ids == 1 and len(set(ids[0])) < len(ids[0]):
        return None  # several rows a person, which PLINK would refuse
    values = [at for at in positions[n_ids:] if layout.names[at] not in people.OTHER_IDS]
    columns = sorted({*values, *(at for at in positions if layout.names[at] in picked)})
    if not columns:
        raise InputError(
            f"{where} has no columns besides its ids. To take the families as groups, pick the "
            "column FID (var='FID', --group FID)."
        )
    return People(
        layout=_with_missing_marked(layout, values),
        columns=columns,
        families=ids[0] if n_ids == 2 else None,
        individuals=ids[-1],
    )


def _with_missing_marked(layout: TableLayout, columns: list[int]) -> TableLayout:
    rows, marked = [], set()
    for row in layout.rows:
        if "-9" in row.joined:
            cells = row.cells()
            for at in columns:
                if _MISSING.fullmatch(cells[at]):
                    cells[at] = "NA"
                    marked.add(at)
            row = Row.of(row.line, cells)
        rows.append(row)
    if marked:
        signs = np.hstack([_signs(layout.rows, at) for at in sorted(marked)])
        missing_code.report_if_measured([layout.names[at] for at in sorted(marked)], signs)
    return replace(layout, rows=rows)


def _signs(rows: list[Row], column: int) -> np.ndarray:
    negative = [cell for row in rows if (cell := row.cell(column).strip()).startswith("-")]
    values = np.array([numbers.POINT.number(cell) for cell in negative], float)
    return missing_code.signs_in(values[:, np.newaxis])
