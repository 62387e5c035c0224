"""Cautions for shuffles that the data contradict."""

from math import ceil

import numpy as np

from daskcca.errors import a_few
from daskcca.inference.evidence.findings import Findings
from daskcca.inference.evidence.rhythms import bands_of
from daskcca.inference.wording import serial_dependence

_SHORT_SERIES = 30  # samples; in fewer, the seam of a circular shift is too large a part
# The share of a chance correlation's variance that the cuts between blocks lose: what blocks of
# our own choice may lose, and what any may lose without a caution.
_SMALL_LOSS, _BEARABLE_LOSS = 0.03, 0.08
_AUTO = "Leave out scheme and block_size to have the shuffles chosen from the data."


def against_parting_groups(found: Findings) -> str:
    return (
        f"The members of a group resemble each other in {found.both}, and free shuffles part them, "
        "so the p-value may be far too small. Use scheme='whole-groups' or 'within-groups'."
    )


def are_short(found: Findings) -> bool:
    """Whether most samples are in short series, of which there are several."""
    lengths = np.array([len(rows) for rows in found.series])
    return len(lengths) > 1 and 2 * lengths[lengths < _SHORT_SERIES].sum() > lengths.sum()


def needed_block_size(found: Findings, loss: float = _SMALL_LOSS) -> int:
    """For two AR(1) series."""
    assert found.dependence is not None
    both = max(0.0, found.dependence.lag_ones[0] * found.dependence.lag_ones[1])
    return ceil(2 * both / (1 - both**2) / loss)


def against_exchange(found: Findings, mixed: list[str]) -> list[str]:
    """For shuffles of single samples, which mix the levels of the confounds named in ``mixed``."""
    cautions = _on_spreads(found, mixed)
    if found.dependence is not None:
        cautions.append(
            f"{serial_dependence(found)}, which these shuffles ignore, so the p-value may be far "
            f"too small. {_AUTO}"
        )
    return cautions


def _on_spreads(found: Findings, mixed: list[str]) -> list[str]:
    if not mixed:
        return []
    return [
        f"The levels of {a_few(mixed)} differ in spread in {found.both}, and these shuffles mix "
        f"them, so the p-value may be too small. {_AUTO}"
    ]


def against_shifts(found: Findings) -> list[str]:
    if found.dependence is None or not are_short(found):
        return []
    return [
        "The series within the groups are too short for circular shifts to keep their dependence, "
        "so the p-value may be too small. Use scheme='whole-groups', with groups of equal sizes."
    ]


def against_blocks(found: Findings, size: int, keeps: bool = False) -> list[str]:
    """``keeps`` if trends, cycles and spreads stay in place."""
    mixes_levels = not keeps and _blocks_mix_levels(found, size)
    cautions = _on_spreads(found, found.unequal) if mixes_levels else []
    if (dependence := found.dependence) is None:
        return cautions
    if dependence.run_length is not None and size % dependence.run_length == 0:
        return cautions
    both = found.both.capitalize()
    if dependence.has_trend and not keeps:
        fault = f"{both} have a trend, which blocks break up"
    elif len(dependence.cycles):
        if keeps or _hold_whole_turns(found, size):
            return cautions  # the autocorrelation is the cycle's, and says nothing of the size
        fault = f"{both} have a cycle that does not fit into blocks of {size:,} samples"
    elif size < (needed := needed_block_size(found, _BEARABLE_LOSS)):
        fault = f"Blocks of {size:,} samples are too short for these views, which need {needed:,}"
    else:
        return cautions
    return [*cautions, f"{fault}, so the p-value may be too small. {_AUTO}"]


def _blocks_mix_levels(found: Findings, size: int) -> bool:
    if found.levels is None:
        return False
    levels = found.levels
    return any((levels[rows[size:]] != levels[rows[:-size]]).any() for rows in found.series)


def _hold_whole_turns(found: Findings, size: int) -> bool:
    """Whether each band of neighbouring frequencies has one whose period divides a block."""
    assert found.dependence is not None
    length = max(map(len, found.series))
    return all(
        ceil((band[0] - 0.5) * size / length) <= (band[-1] + 0.5) * size / length
        for band in bands_of(found.dependence.cycles * length)
    )
