"""Strengths from the scan for another scale, where only a few features are scaled differently.

So it is with ``ridge="auto"`` and another k: the ridge changes alike for all of a view's features,
except those whose own is raised for their tails.
"""

import numpy as np

from daskcca.arrays import Floats
from daskcca.covariances.on_demand.saved.scan_key import SAME
from daskcca.covariances.screening import MOST_REDONE, float32_errors
from daskcca.covariances.sources import SampleSource
from daskcca.search.source import LowRank

_LEAST_ROWS = 128  # a pass for fewer rows costs about as much, since it reads the same samples


def rescored(
    source: SampleSource,
    scale: Floats,
    term: LowRank | None,
    scanned_scale: Floats,
    scanned: Floats,
    depth: int,
) -> Floats | None:
    """The strengths for ``scale``, as exact as those ``scanned``. None if a scan is cheaper.

    A feature keeps its strength, unless a changed feature now beats it, or may have been its
    partner and is now weaker. All arrays have shape (n_x + n_y,).
    """
    if not np.array_equal(scale > 0, scanned_scale > 0):
        return None
    factors = [_usual_ratio(scale[view], scanned_scale[view]) for view in source.views]
    before = scanned_scale * np.repeat(factors, source.sizes)
    strengths = scanned * np.prod(factors)
    is_redone = ~np.isclose(scale, before, rtol=SAME, atol=0)
    is_weaker = is_redone & (scale < before)
    if _cost(source, is_weaker) + _cost(source, is_redone) > MOST_REDONE:
        return None
    # Both the scan and the pass may have rounded to float32.
    surely_reached = strengths - 2 * float32_errors(source, depth, before, term)
    for view, (own, other) in enumerate([source.views, source.views[::-1]]):
        if len(weaker := np.flatnonzero(is_weaker[own])):
            _, with_weaker = source.strengths_of(view, weaker, before, term)
            is_redone[other] |= (with_weaker >= surely_reached[other]) & (scale[other] > 0)
    if _cost(source, is_redone) > MOST_REDONE:
        return None
    strengths[is_redone] = 0.0
    for view, (own, other) in enumerate([source.views, source.views[::-1]]):
        if len(redone := np.flatnonzero(is_redone[own])):
            strengths[own][redone], with_redone = source.strengths_of(view, redone, scale, term)
            np.maximum(strengths[other], with_redone, out=strengths[other])
    return strengths


def _usual_ratio(scale: Floats, scanned_scale: Floats) -> float:
    is_used = scale > 0
    return float(np.median(scale[is_used] / scanned_scale[is_used])) if is_used.any() else 1.0


def _cost(source: SampleSource, is_chosen: np.ndarray) -> float:
    """Of scoring these features, as a share of Σxy."""
    counts = [int(is_chosen[view].sum()) for view in source.views]
    by_view = zip(counts, source.sizes, strict=True)
    return sum(max(count, _LEAST_ROWS) / size for count, size in by_view if count)
