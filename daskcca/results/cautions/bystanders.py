"""Notices a view that has no part in a component.

A search gives every view its k variables and a variate, even if it is nothing but noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from daskcca.arrays import Floats
from daskcca.results.cautions.noise import noise_ceiling
from daskcca.results.fitted_model import FittedModel
from daskcca.search.connections import connected_pairs
from daskcca.search.ties import highest

_FEATURE_LEVEL = 0.01  # the chance that the features of an unrelated view seem to have a part
# Where the linked views only just show their part, another could hide one as large.
_CLEAR_LEVEL = 1e-6
_TESTED_FEATURES = 1000  # the best of a view; a link that more of them share shows in these too


class Part(NamedTuple):
    """The signs that a view has a part in a component."""

    component: int
    view: int
    correlation: float  # of its variate with the sum of variates that it was fitted to
    ceiling: float  # what a search of as many features of noise could reach
    pvalue: float  # of its features' own correlations with that sum

    @property
    def is_absent(self) -> bool:
        """The ceiling alone would overlook a few linked features among many chosen ones."""
        return self.correlation <= self.ceiling and self.pvalue > _FEATURE_LEVEL


def bystanders(fitted: FittedModel) -> list[Part]:
    """The views without a part, by component."""
    components = range(fitted.n_components)
    return [found for component in components for found in _bystanders_in(fitted, component)]


def is_bystander(fitted: FittedModel) -> np.ndarray:
    """`bystanders` as a mask, shape (components, views)."""
    mask = np.zeros(fitted.shares.shape, bool)
    for found in bystanders(fitted):
        mask[found.component, found.view] = True
    return mask


def _bystanders_in(fitted: FittedModel, component: int) -> list[Part]:
    """There are none unless two connected views are clearly linked."""
    if len(fitted.names) == 2 or fitted.data_info.n_samples is None:
        return []
    parts = [_part(fitted, component, view) for view in range(len(fitted.names))]
    pairs = connected_pairs(fitted.connections)
    if not any(_are_clearly_linked(fitted, parts[first], parts[second]) for first, second in pairs):
        return []
    return [part for part in parts if part.is_absent]


def _are_clearly_linked(fitted: FittedModel, first: Part, second: Part) -> bool:
    """By single features, or by a link that only their combinations show."""
    if first.is_absent or second.is_absent:
        return False
    if max(first.pvalue, second.pvalue) <= _CLEAR_LEVEL:
        return True
    component, x, y = first.component, first.view, second.view
    counts = fitted.data_info.sizes[x], fitted.data_info.sizes[y]
    sizes = fitted.size(x, component), fitted.size(y, component)
    ceiling = noise_ceiling(_independent_samples(fitted, component, x), counts, sizes)
    return bool(abs(fitted.pair_correlations[component, x, y]) > ceiling)


def _part(fitted: FittedModel, component: int, view: int) -> Part:
    agreement, patterns = fitted.agreement, fitted.require_patterns()
    partners = agreement.partners(view, by_share=True)[component]
    loadings = sum(
        factor * patterns.loadings_on(view, other)[component]
        for other, factor in enumerate(partners)
    )
    usable = np.asarray(loadings)[patterns.spread[patterns.views[view]] > 0]
    n_samples = _independent_samples(fitted, component, view)
    return Part(
        component=component,
        view=view,
        correlation=abs(float(partners @ agreement.correlations[component, view])),
        ceiling=noise_ceiling(n_samples, (len(usable), 1), (fitted.size(view, component), 1)),
        pvalue=_simes_pvalue(usable, n_samples),
    )


def _independent_samples(fitted: FittedModel, component: int, view: int) -> float:
    """Unrelated time series reach higher correlations than their length suggests."""
    count = fitted.n_free_samples
    if (departures := fitted.departures) is None:
        return count
    agreement = fitted.agreement
    at = agreement.bonds().index(agreement.strongest_bond(component, view))
    return count / departures.inflation[at] if departures.is_series[at] else count


def _simes_pvalue(correlations: Floats, n_samples: float) -> float:
    """That all are zero. It also holds for features that correlate with one another."""
    if n_samples <= 2:
        return 1.0
    squares = np.minimum(correlations**2, 1.0)
    pvalues = betainc((n_samples - 2) / 2, 1 / 2, 1 - squares[highest(squares, _TESTED_FEATURES)])
    return float((pvalues * len(squares) / np.arange(1, len(pvalues) + 1)).min())


def bystander_remarks(fitted: FittedModel) -> list[str]:
    """One for each, for a summary."""
    return [_remark(fitted, found) for found in bystanders(fitted)]


def _remark(fitted: FittedModel, found: Part) -> str:
    size = fitted.size(found.view, found.component)
    return (
        f"The view '{fitted.shown_names[found.view]}' has no part in component {found.component}, "
        f"as far as {fitted.data_info.n_samples:,} samples can show. Its variate's correlation "
        f"with those it is connected to is {found.correlation:.3f}, and a search for {size} of its "
        f"features could reach about {found.ceiling:.3f} in pure noise. Nor does any one feature "
        "go with them. So do not interpret its variables. It also lowers the mean correlation."
    )
