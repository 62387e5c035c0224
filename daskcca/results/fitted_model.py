"""All that a fit leaves behind."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.data_info import DataInfo
from daskcca.data.id_sketch import IdSketch
from daskcca.data.view_names import X_AND_Y, names_in_messages, view_position
from daskcca.errors import InputError
from daskcca.results.agreement import Agreement
from daskcca.results.cautions.noise import Departures
from daskcca.results.cv_results import CrossValidationResult
from daskcca.results.links import Links
from daskcca.results.patterns import Patterns
from daskcca.results.stand_ins import StandIns
from daskcca.search.connections import Pair
from daskcca.search.solver import stacked_weights
from daskcca.search.stages import Path

NEEDS_REFIT = (
    "This model comes from a version of daskcca that kept no loadings (model format 1). Loadings, "
    "explained variance, stand-ins, predictions and heat maps need a refit: fit the model again."
)


class Variates(NamedTuple):
    """What turns one view's chosen variables, and any confounds, into scores.

    The names of the fields are part of the model format.
    """

    positions: Ints  # within the view, rising
    weights: Floats  # (positions, components)
    mean: Floats  # of those variables, which stands in for missing values
    spread: Floats  # their standard deviations
    confound_weights: Floats  # (confounds, components)
    confound_mean: Floats

    @classmethod
    def of(cls, components: list[Path], view: int, sigma: AdjustedCovariance) -> Self:
        joint_positions, weights = stacked_weights(components, view)
        source = sigma.source
        return cls(
            positions=joint_positions - source.views[view].start,
            weights=weights.T,
            mean=sigma.mean[joint_positions],
            spread=np.sqrt(source.diagonal()[joint_positions]),
            confound_weights=-sigma.slopes[:, joint_positions] @ weights.T,
            confound_mean=sigma.mean[source.n_features :],
        )


class Chosen(NamedTuple):
    """The variables of one view that a component uses, by falling standardised weight."""

    positions: Ints  # within the view
    weights: Floats
    standardised: Floats  # the weights times the variables' standard deviations


@dataclass(frozen=True)
class FittedModel:
    """A fit, free of the estimator that made it. Views go by number: 0 for X and 1 for Y."""

    data_info: DataInfo
    variates: tuple[Variates, ...]  # of each view
    correlations: Floats  # (components,); of more views, the mean over the connected pairs
    objectives: Floats  # (components,)
    path: Path  # of the first component, unrefined
    path_attributes: dict[str, Any]
    notes: list[str]  # why it is not quite what was asked for
    cross_validation: CrossValidationResult | None = None
    # Model format 1 lacks the fields below, so each has a default.
    cautions: tuple[str, ...] = ()  # why it may not hold on new samples
    departures: Departures | None = None  # also None for a fit to a covariance
    patterns: Patterns | None = None
    stand_ins: StandIns | None = None
    pair_links: dict[Pair, Links] | None = None  # for every two views, the earlier one first
    training_ids: IdSketch | None = None  # also None for samples without ids
    multi_agreement: Agreement | None = None  # only a `MultiSparseCCA` keeps it; see `agreement`

    @property
    def n_components(self) -> int:
        return len(self.correlations)

    @property
    def is_multi(self) -> bool:
        """Whether the views go by their own names, even if there are only two."""
        return self.multi_agreement is not None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the views in results. A `SparseCCA` has x and y, also on a pair of named views."""
        return self.data_info.names if self.is_multi else X_AND_Y

    @property
    def shown_names(self) -> tuple[str, ...]:
        """Of the views in messages."""
        return names_in_messages(self.names)

    @property
    def agreement(self) -> Agreement:
        return self.multi_agreement or Agreement.of_two_views(self.correlations)

    @property
    def connections(self) -> Floats:
        """Shape (views, views)."""
        return self.agreement.connections

    @property
    def pair_correlations(self) -> Floats:
        """Shape (components, views, views)."""
        return self.agreement.correlations

    @property
    def shares(self) -> Floats:
        """Shape (components, views)."""
        return self.agreement.shares

    @property
    def n_free_samples(self) -> int:
        """The samples, less one for each coded confound. Their number must be known."""
        assert self.data_info.n_samples is not None
        return self.data_info.n_samples - len(self.variates[0].confound_mean)

    def links_between(self, first: int, second: int) -> Links:
        """With these two views as x and y."""
        if self.pair_links is None:
            raise InputError(NEEDS_REFIT)
        if first < second:
            return self.pair_links[first, second]
        return self.pair_links[second, first].transposed()

    def left_out(self, view: int) -> Ints:
        """The positions within a view of the features that were left out for missing values."""
        sizes = self.data_info.sizes
        positions = self.data_info.left_out - sum(sizes[:view])
        return positions[(positions >= 0) & (positions < sizes[view])]

    def require_patterns(self) -> Patterns:
        if self.patterns is None:
            raise InputError(NEEDS_REFIT)
        return self.patterns

    def require_stand_ins(self) -> StandIns:
        if self.stand_ins is None:
            raise InputError(NEEDS_REFIT)
        return self.stand_ins

    def loadings(self, view: int, cross: bool | str = False) -> Floats:
        """Shape (components, features), on the variates that a user's ``cross`` asks for."""
        patterns = self.require_patterns()
        if isinstance(cross, str):
            return patterns.loadings_on(view, view_position(cross, self.names))
        if not isinstance(cross, bool | np.bool_):
            raise InputError(f"cross must be True, False or the name of a view, not {cross!r}.")
        return patterns.cross_loadings(view) if cross else patterns.loadings_on(view, view)

    def dense_weights(self, view: int) -> Floats:
        """Shape (features, components), with zeros for the features that were not chosen."""
        weights = np.zeros((self.data_info.labels[view].size, self.n_components))
        weights[self.variates[view].positions] = self.variates[view].weights
        return weights

    def chosen(self, view: int, component: int) -> Chosen:
        variates = self.variates[view]
        weights = variates.weights[:, component]
        standardised = weights * variates.spread
        order = np.argsort(-np.abs(standardised), kind="stable")[: self.size(view, component)]
        return Chosen(
            positions=variates.positions[order],
            weights=weights[order],
            standardised=standardised[order],
        )

    def size(self, view: int, component: int) -> int:
        """How many variables a component uses."""
        return int(np.count_nonzero(self.variates[view].weights[:, component]))
