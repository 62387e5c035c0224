"""The cross scan in float32, with the features that may be among the strongest redone in float64.

The proof of the error bound:

Samples are centred and scaled in float64, so large means play no part. Let aᵢ and bⱼ be the
resulting columns. Their norms wᵢ are the features' *sizes*: standard deviation times scale.
Confounds, deflation and ``center=False`` add a term LᵀR of rank r, scaled alike, so an entry is
aᵢᵀbⱼ + Σₖ Lₖᵢ Rₖⱼ. By Cauchy–Schwarz, its products sum in absolute value to at most i's *reach*,

    Tᵢ = wᵢ maxⱼ wⱼ + Σₖ |Lₖᵢ| maxⱼ |Rₖⱼ|.

1. Rounding. Let u = 2⁻²⁴, and d the rows of a slab (slabs are added in float64). In whatever order
   BLAS sums, a product meets at most c = d + r + 3 roundings: two of its factors, its own, and the
   additions. So the entry is off by at most ((1 + u)ᶜ − 1) Tᵢ ≤ (4/3) c u Tᵢ, given c u ≤ 1/4. We
   take 2 c u Tᵢ, which also covers the round-off in Tᵢ.
2. Float64's own roundings, in both scans, add at most 4 (N + r + 3) 2⁻⁵³ Tᵢ for N samples.
3. Range. The views and each row of L and R are rescaled so that no factor passes 1, and all sums
   are divided by T = maxᵢ Tᵢ over X, so nothing overflows. A product meets at most four underflows
   of 2⁻¹²⁶ each, for which we add 8 (N + r + 3) 2⁻¹²⁶ T.

Absolute values and maxima enlarge no error, so the sum eᵢ of the three bounds the error of strength
i. For Y, exchange the views. With m = `EXACT_STRENGTHS`, at least m true strengths reach the m-th
largest of strengthᵢ − eᵢ. A feature whose strengthᵢ + eᵢ is below that, by more than a tie, is
therefore not among the m strongest, in truth or as reported.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.sources import SampleSource
from daskcca.search.source import EXACT_STRENGTHS, LowRank, X, Y
from daskcca.search.ties import TIE

# A whole cross scan for a scale and a term, with its products in "float32" or "float64".
Scan = Callable[[Floats, LowRank | None, str], Floats]

MOST_REDONE = 0.3  # of Σxy; float32 saves under half of the time, so more would eat the gain
_UNIT_32, _UNIT_64 = 2.0**-24, 2.0**-53  # the relative error of one rounding
_UNDERFLOW = 2.0**-126  # the error of one underflow in float32, even if it is flushed to zero


def screened_strengths(
    source: SampleSource, scan: Scan, depth: int, scale: Floats, term: LowRank | None
) -> Floats:
    """`Source.strengths`. In float32, ``scan`` sums up to ``depth`` samples' products at a time."""
    is_rough_enough = source.shape.precision == "float32"
    least_redone = EXACT_STRENGTHS / source.n_x + EXACT_STRENGTHS / source.n_y
    if least_redone > MOST_REDONE and not is_rough_enough:
        return scan(scale, term, "float64")
    rough = rough_strengths(source, scan, depth, scale, term)
    if rough is None:
        return scan(scale, term, "float64")
    strengths, errors = rough
    if is_rough_enough:
        return strengths
    # Searches treat strengths within TIE of the strongest as equal, so such ties contend too.
    margin = 2 * TIE * float((strengths + errors).max())
    redone = [_contenders(strengths[part], errors[part], margin) for part in source.views]
    if len(redone[X]) / source.n_x + len(redone[Y]) / source.n_y >= 1:
        return scan(scale, term, "float64")
    for view, part in enumerate(source.views):
        strengths[part][redone[view]], _ = source.strengths_of(view, redone[view], scale, term)
    return strengths


def _contenders(strengths: Floats, errors: Floats, margin: float) -> Ints:
    """Those of a view's features that may be among its strongest, and are not exact already."""
    surely_reached = np.partition(strengths - errors, -EXACT_STRENGTHS)[-EXACT_STRENGTHS]
    return np.flatnonzero((strengths + errors >= surely_reached - margin) & (errors > 0))


class _Bounds(NamedTuple):
    """Of one scan. ``y_peaks`` is the term's largest scaled entry for y, shape (rank,)."""

    sizes: Floats
    reach: Floats
    y_peaks: Floats


def _bounds(source: SampleSource, scale: Floats, term: LowRank | None) -> _Bounds:
    x, y = source.views
    moments = source.column_moments.part(slice(y.stop))
    # A filled-in mean is rounded, so centring leaves its last bit.
    deviations = np.sqrt(moments.squares / moments.count) + 2 * _UNIT_64 * np.abs(moments.mean)
    sizes = deviations * scale
    left, right = term or _no_term(source)
    with np.errstate(all="ignore"):
        of_x, of_y = np.abs(left) * scale[x], np.abs(right) * scale[y]
        x_peaks, y_peaks = of_x.max(axis=1), of_y.max(axis=1)
        reach = np.concatenate(
            [sizes[x] * sizes[y].max() + y_peaks @ of_x, sizes[y] * sizes[x].max() + x_peaks @ of_y]
        )
    return _Bounds(sizes=sizes, reach=reach, y_peaks=y_peaks)


def _no_term(source: SampleSource) -> LowRank:
    return LowRank(left=np.zeros((0, source.n_x)), right=np.zeros((0, source.n_y)))


def _roundings(summed: int, term: LowRank | None) -> int:
    """The most that one of so many summed products meets."""
    return summed + (len(term.left) if term else 0) + 3


def float32_errors(source: SampleSource, depth: int, scale: Floats, term: LowRank | None) -> Floats:
    """How far each strength from float32 may be from float64's."""
    reach = _bounds(source, scale, term).reach
    terms = _roundings(source.column_moments.count, term)
    errors = 2 * (_roundings(depth, term) * _UNIT_32 + 2 * terms * _UNIT_64) * reach
    return errors + 8 * terms * _UNDERFLOW * reach[source.views[X]].max() * (scale > 0)


def rough_strengths(
    source: SampleSource, scan: Scan, depth: int, scale: Floats, term: LowRank | None
) -> tuple[Floats, Floats] | None:
    """Strengths from float32, and their `float32_errors`. None if there is no bound."""
    x, y = source.views
    sizes, reach, y_peaks = _bounds(source, scale, term)
    left, right = term or _no_term(source)
    with np.errstate(all="ignore"):
        # Rescaled so that no factor, product or sum passes 1. The products are divided by `unit`.
        unit, y_unit = reach[x].max(), sizes[y].max()
        in_range = np.concatenate([scale[x] * (y_unit / unit), scale[y] / y_unit])
        left = left * y_peaks[:, None] / y_unit
        right = right / np.where(y_peaks > 0, y_peaks, 1.0)[:, None] * y_unit
    is_finite = all(np.isfinite(values).all() for values in (reach, in_range, left, right))
    if not is_finite or _roundings(depth, term) * _UNIT_32 > 1 / 4:
        return None
    strengths = unit * scan(in_range, term and LowRank(left=left, right=right), "float32")
    return strengths, float32_errors(source, depth, scale, term)
