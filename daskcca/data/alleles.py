"""Makes sure that new genotypes count the same alleles as those of a fit."""

from collections.abc import Callable, Mapping

import numpy as np

from daskcca.errors import InputError, a_few
from daskcca.readers.genetics.variants import COUNTED, OTHER, UNKNOWN

Coordinates = Mapping[str, np.ndarray]


class OtherAlleles(InputError):
    """The variants are all there, but are not counted alike."""


def require_same_alleles(
    fitted: Coordinates, new: Coordinates, names: Callable[[], list[str]], view: str
) -> None:
    """From the coordinates of the chosen variants, in the same order.

    PLINK 1.9 counts whichever allele is rarer in each file, so two files often differ.
    """
    if not all({COUNTED, OTHER} <= side.keys() for side in (fitted, new)):
        return
    differs = [
        _are_at_odds(*alleles)
        for alleles in zip(fitted[COUNTED], fitted[OTHER], new[COUNTED], new[OTHER], strict=True)
    ]
    if len(places := np.flatnonzero(differs)):
        ours, theirs = (
            " against ".join(a_few([side[allele][places[0]]]) for allele in (COUNTED, OTHER))
            for side in (fitted, new)
        )
        raise OtherAlleles(
            f"{view} counts other alleles than the fit did, at {len(places):,} chosen variant(s): "
            f"{a_few(np.array(names(), object)[places])}. At the first it counts {theirs}, and the "
            f"fit counted {ours}. Write it with the fit's alleles: plink --a1-allele FITTED.bim "
            "5 2 --make-bed."
        )


def _are_at_odds(counted: str, other: str, new_counted: str, new_other: str) -> bool:
    """An allele that nobody in a file has may be unknown there, and a site may gain alleles."""
    ours, theirs = (set(own.split(",")) - set(UNKNOWN) for own in (counted, new_counted))
    is_swapped = new_other in ours or other in theirs
    has_other_reference = other != new_other and not {other, new_other} & set(UNKNOWN)
    return is_swapped or has_other_reference or bool(ours and theirs and not ours & theirs)
