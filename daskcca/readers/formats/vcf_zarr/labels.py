"""The labels of VCF Zarr's samples and variants, which lie in arrays beside the calls."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from daskcca.errors import warn_once
from daskcca.readers.field import Field
from daskcca.readers.formats.vcf_zarr.calls import decoded, is_genotypes
from daskcca.readers.genetics.dosages import SAMPLES, VARIANTS
from daskcca.readers.genetics.people import people_index
from daskcca.readers.genetics.variants import COUNTED, OTHER, as_text, variant_coordinates
from daskcca.readers.id_columns import row_coordinates


class Siblings(NamedTuple):
    """The group or Dataset around a field. `read` gives an array's values by name, or None."""

    read: Callable[[str], np.ndarray | None]
    attrs: Mapping[str, Any]

    def along(self, name: str, length: int) -> np.ndarray | None:
        values = self.read(name)
        return values if values is not None and values.shape[:1] == (length,) else None


def vcf_field(field: Field, name: str, siblings: Siblings) -> Field:
    """The format's field called `name`, decoded and labelled. Labels that it has already stay."""
    sizes = dict(zip(field.dims, field.array.shape, strict=True))
    holds_genotypes = is_genotypes(name, field.dims, field.array.dtype)
    alleles = siblings.along("variant_allele", sizes[VARIANTS])
    alleles = as_text(alleles) if alleles is not None and alleles.ndim == 2 else None
    found = variant_coordinates(
        ids=siblings.along("variant_id", sizes[VARIANTS]),
        chromosome=_chromosomes(siblings, sizes[VARIANTS]),
        base_pair=siblings.along("variant_position", sizes[VARIANTS]),
        other=None if alleles is None else alleles[:, 0],
        counted=None if alleles is None else [",".join(filter(None, own[1:])) for own in alleles],
    )
    if holds_genotypes:
        _report_multi_allelic(field, alleles)
    else:  # the alleles have served for the names, but other fields need not count either
        found = found.drop_vars([COUNTED, OTHER], errors="ignore")
    if SAMPLES in sizes:
        found = found.assign_coords(_sample_ids(siblings, sizes[SAMPLES]))
    found = found.drop_vars(list(field.coords.coords), errors="ignore")
    return decoded(replace(field, coords=field.coords.assign_coords(found.coords)), name)


def _sample_ids(siblings: Siblings, count: int) -> Any:
    """sgkit keeps PLINK's family ids, which are needed if an id recurs."""
    ids = siblings.along("sample_id", count)
    if ids is None:
        return {}
    ids = ids if ids.dtype.kind in "iu" else as_text(ids)
    families = siblings.along("sample_family_id", count) if len(set(ids)) < count else None
    if families is not None:
        return row_coordinates(people_index(families, ids), SAMPLES).coords
    return {"sample_id": (SAMPLES, ids)}


def _chromosomes(siblings: Siblings, count: int) -> np.ndarray | None:
    """Older stores list their names in an attribute."""
    places = siblings.along("variant_contig", count)
    names = siblings.read("contig_id")
    names = siblings.attrs.get("contigs") if names is None else names
    if places is None or names is None or places.dtype.kind not in "iu":
        return places
    return as_text(names)[places] if places.max(initial=0) < len(names) else places


def _report_multi_allelic(field: Field, alleles: np.ndarray | None) -> None:
    """From the sites' alleles, of shape (variants, most), or else from calls that are in memory."""
    count = 0
    if alleles is not None:
        count = int((alleles[:, 2:] != "").any(axis=1).sum())
    elif isinstance(field.array, np.ndarray):
        others = tuple(axis for axis, dim in enumerate(field.dims) if dim != VARIANTS)
        count = int((field.array > 1).any(axis=others).sum())
    if count:
        warn_once(
            f"{count:,} variant(s) have more than one alternate allele. The dosage of each counts "
            "all its alternate alleles together, so 1/2 is 2. To tell them apart, split those "
            "sites before converting the VCF (bcftools norm -m-)."
        )
