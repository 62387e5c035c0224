"""PLINK 1's binary genotypes: a .bed file with its .fam and .bim, decoded by bed-reader."""

import csv
import functools
import io
import re
import sys
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from daskcca.arrays import Index, as_array
from daskcca.errors import InputError
from daskcca.readers.choices import requested
from daskcca.readers.extras import optional_library
from daskcca.readers.field import Field
from daskcca.readers.genetics.dosages import SAMPLES, VARIANTS, Dosages
from daskcca.readers.genetics.people import people_index
from daskcca.readers.genetics.variants import variant_coordinates
from daskcca.readers.id_columns import row_coordinates
from daskcca.readers.paths.downloads import LocalFile
from daskcca.readers.paths.input_path import InputPath, reading
from daskcca.readers.paths.located import LocatedFile
from daskcca.readers.protocol import Reader, ViewRequest
from daskcca.storage.urls import absolute

_BY_VARIANT, _BY_SAMPLE = b"\x6c\x1b\x01", b"\x6c\x1b\x00"  # the first bytes of the two layouts
_CALLS_A_BYTE = 4
# The columns of the two files of labels, by bed-reader's names for them.
_COLUMNS = {
    "fam": ["fid", "iid", "father", "mother", "sex", "pheno"],
    "bim": ["chromosome", "sid", "cm_position", "bp_position", "allele_1", "allele_2"],
}


@dataclass(frozen=True)
class LazyBedCounts:
    """The counts of `Dosages`, of shape (samples, variants). It also `PicksCells`."""

    file: LocalFile
    shape: tuple[int, ...]
    counts_first_allele: bool

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.int8)

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        return self._read(key)

    def pick(self, rows: Index, columns: Index) -> np.ndarray:
        return self._read((as_array(rows), as_array(columns)))

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        """Each variant's calls lie together in the result, as they do in the file."""
        with reading(self.file.input_path.address):
            bed = _bed_reader(self.file.input_path).open_bed(
                self.file.path(),
                iid_count=self.shape[0],
                sid_count=self.shape[1],
                count_A1=self.counts_first_allele,
                skip_format_check=True,
            )
            # Dask's threads are the parallel ones.
            return bed.read(key, dtype="int8", order="F", num_threads=1)


class _Labels(NamedTuple):
    """The columns of .fam and .bim by name, any of which may be None; and the shape of .bed."""

    columns: dict[str, Any]
    shape: tuple[int, int]


class BedFileReader(Reader[LocatedFile]):
    """One field (samples, variants), which counts the allele in the fifth column of .bim."""

    file_format = "PLINK .bed"

    def recognises(self, data: object) -> bool:
        layouts = _BY_VARIANT, _BY_SAMPLE
        return isinstance(data, LocatedFile) and data.signature.startswith(layouts)

    def fields(self, data: LocatedFile, request: ViewRequest) -> list[Field]:
        _bed_reader(data.input_path)
        if requested(data.options.var):
            raise InputError(
                f"{data} holds only genotypes. Leave out var (--x-var, --y-var); to use some of "
                "the variants, write them with PLINK's --extract."
            )
        fam, bim = (_read_labels(data.input_path, suffix) for suffix in _COLUMNS)
        columns = {name: column.to_numpy() for own in (fam, bim) for name, column in own.items()}
        labels = _Labels(columns=columns, shape=(len(fam), len(bim)))
        return [_field(data.input_path, labels, counts_first_allele=True)]


class OpenBedReader(Reader[Any]):
    """bed-reader's ``open_bed``, with the labels and the counted allele that it was given."""

    def recognises(self, data: object) -> bool:
        return isinstance(data, getattr(sys.modules.get("bed_reader"), "open_bed", ()))

    def fields(self, data: Any, request: ViewRequest) -> list[Field]:
        location = data.location
        address = absolute(location.geturl() if hasattr(location, "geturl") else location)
        with reading(address):
            columns = {name: data.property_item(name) for own in _COLUMNS.values() for name in own}
            labels = _Labels(columns=columns, shape=data.shape)
            input_path = InputPath.at(address, request.storage_options)
            return [_field(input_path, labels, counts_first_allele=data.count_A1)]


def _bed_reader(bed: InputPath) -> Any:
    return optional_library("bed_reader", extra="plink", needed_by=f"{bed} is a PLINK file")


def _read_labels(bed: InputPath, suffix: str) -> pd.DataFrame:
    """The .fam or .bim beside a .bed, as text. PLINK parts their cells by any white space."""
    path, address = (
        re.sub(r"(\.bed)?(?=\?[^/]*$|$)", f".{suffix}", own, count=1, flags=re.IGNORECASE)
        for own in (bed.path, bed.address)
    )
    beside = replace(bed, path=path, address=address)
    if beside.signature() is None:
        raise InputError(
            f"{bed} needs {beside} beside it, which does not exist. Copy it there, or say where "
            f"it is with bed_reader.open_bed(path, {suffix}_location=...) and pass that."
        )
    names = _COLUMNS[suffix]
    with reading(address):
        text = io.BytesIO(beside.read_bytes())
        table = pd.read_csv(
            text, sep=r"\s+", header=None, dtype=object, na_filter=False, quoting=csv.QUOTE_NONE
        )
    # Some programs add traits to .fam.
    if table.shape[1] < len(names) or table[len(names) - 1].isin(["", None]).any():
        raise InputError(f"{beside} needs six cells on each line. Write it again with PLINK.")
    return table.iloc[:, : len(names)].set_axis(names, axis=1)


def _field(bed: InputPath, labels: _Labels, counts_first_allele: bool) -> Field:
    _check_size(bed, labels.shape)
    counts = LazyBedCounts(
        file=LocalFile.of(bed), shape=labels.shape, counts_first_allele=counts_first_allele
    )
    return Field(
        array=Dosages(counts),
        dims=(SAMPLES, VARIANTS),
        coords=_coordinates(labels.columns, counts_first_allele),
        address=bed.address,
        stamp=functools.partial(bed.file_stamp, "A1" if counts_first_allele else "A2"),
    )


def _check_size(bed: InputPath, shape: tuple[int, int]) -> None:
    """The file does not state its shape, so this is all that ties it to its labels."""
    is_by_variant = (bed.signature() or b"").startswith(_BY_VARIANT)
    packed, lines = shape if is_by_variant else shape[::-1]
    expected = len(_BY_VARIANT) + ceil(packed / _CALLS_A_BYTE) * lines
    if (size := bed.fs.size(bed.path)) not in (expected, None):
        raise InputError(
            f"{bed} has {size:,} bytes, but the {shape[0]:,} people of its .fam and the "
            f"{shape[1]:,} variants of its .bim take {expected:,}. Copy all three files again, "
            "from the same run of PLINK."
        )


def _coordinates(columns: dict[str, Any], counts_first_allele: bool) -> xr.Dataset:
    alleles = columns["allele_1"], columns["allele_2"]
    counted, other = alleles if counts_first_allele else alleles[::-1]
    base_pair = columns["bp_position"]
    coords = variant_coordinates(
        ids=columns["sid"],
        chromosome=columns["chromosome"],
        base_pair=None if base_pair is None else pd.to_numeric(base_pair),  # R writes 1e+05
        other=other,
        counted=counted,
    )
    if (individuals := columns["iid"]) is None:
        return coords
    families = np.zeros(len(individuals), int) if columns["fid"] is None else columns["fid"]
    people = row_coordinates(people_index(families, individuals), SAMPLES)
    return people.assign_coords(coords.coords)
