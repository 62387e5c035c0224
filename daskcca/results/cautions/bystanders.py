"""Notices a view that has no part in a component.

A search gives every view its k variables and a variate, even if it is nothing but noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from daskcca.arrays import Floats
from daskcca.results.cautions.noise import noise_ceiling
from daskcca.results.fitted_model import FittedModel

_FEATURE_LEVEL = 0.01  # the chance that the features of an unrelated view seem to have a part
_TESTED_FEATURES = 1000  # the best of a view; a link that more of them share shows in these too


class Bystander(NamedTuple):
    """A view whose variate goes with the others no better than chosen noise would."""

    component: int
    view: int
    correlation: float  # with the sum of variates that it was fitted to
    ceiling: float  # what a search of as many features of noise could reach


def bystanders(fitted: FittedModel) -> list[Bystander]:
    """By component and view. There are none unless two connected views do have a part."""
    if len(fitted.names) == 2 or fitted.data_info.n_samples is None:
        return []
    found = []
    for component in range(len(fitted.correlations)):
        each = [_bystander(fitted, component, view) for view in range(len(fitted.names))]
        has_part = np.array([own is None for own in each])
        if fitted.connections[np.ix_(has_part, has_part)].any():
            found += [own for own in each if own is not None]
    return found


def _bystander(fitted: FittedModel, component: int, view: int) -> Bystander | None:
    """Two tests must both find nothing: of the chosen variables together, and of each feature.

    The first alone would overlook a few linked features among many chosen ones.
    """
    agreement, patterns = fitted.agreement, fitted.require_patterns()
    partners = agreement.partners(view, by_share=True)[component]
    loadings = sum(
        factor * patterns.loadings_on(view, other)[component]
        for other, factor in enumerate(partners)
    )
    usable = np.asarray(loadings)[patterns.spread[patterns.views[view]] > 0]
    n_samples = _independent_samples(fitted, component, view)
    size = len(fitted.chosen(view, component)[0])
    ceiling = noise_ceiling(n_samples, (len(usable), 1), (size, 1))
    correlation = abs(float(partners @ agreement.correlations[component, view]))
    if correlation > ceiling or _has_linked_features(usable, n_samples):
        return None
    return Bystander(component=component, view=view, correlation=correlation, ceiling=ceiling)


def _independent_samples(fitted: FittedModel, component: int, view: int) -> float:
    """Unrelated time series reach higher correlations than their length suggests."""
    count = fitted.n_free_samples
    if (departures := fitted.departures) is None:
        return count
    agreement = fitted.agreement
    at = agreement.ties().index(agreement.strongest_tie(component, view))
    return count / departures.inflation[at] if departures.is_series[at] else count


def _has_linked_features(correlations: Floats, n_samples: float) -> bool:
    """Simes's test of them all, which also holds for features that correlate with one another."""
    if n_samples <= 2:
        return False
    squares = np.minimum(np.sort(correlations**2)[::-1][:_TESTED_FEATURES], 1.0)
    pvalues = betainc((n_samples - 2) / 2, 1 / 2, 1 - squares)
    ranks = np.arange(1, len(pvalues) + 1)
    return bool((pvalues <= _FEATURE_LEVEL * ranks / len(correlations)).any())


def bystander_remarks(fitted: FittedModel) -> list[str]:
    """One for each, for a summary."""
    return [_remark(fitted, found) for found in bystanders(fitted)]


def _remark(fitted: FittedModel, found: Bystander) -> str:
    size = len(fitted.chosen(found.view, found.component)[0])
    return (
        f"The view '{fitted.shown_names[found.view]}' has no part in component {found.component}, "
        f"as far as {fitted.data_info.n_samples:,} samples can show. Its variate's correlation "
        f"with those it is connected to is {found.correlation:.3f}, and a search for {size} of its "
        f"features could reach about {found.ceiling:.3f} in pure noise. Nor does any one feature "
        "go with them. So do not interpret its variables. It also lowers the mean correlation."
    )
