"""All that a fit leaves behind."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Ints
from daskcca.covariances.adjusted import AdjustedCovariance
from daskcca.covariances.data_info import DataInfo
from daskcca.data.id_sketch import IdSketch
from daskcca.errors import InputError
from daskcca.results.cautions.noise import Departures
from daskcca.results.cv_results import CrossValidationResult
from daskcca.results.links import Links
from daskcca.results.patterns import Patterns
from daskcca.results.stand_ins import StandIns
from daskcca.search.solver import FoundComponents, stacked_weights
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
    def of(cls, components: list[Path], view: str, sigma: AdjustedCovariance) -> Self:
        """``view`` is "x" or "y"."""
        joint_positions, weights = stacked_weights(components, view)
        source = sigma.source
        view_start = source.n_x if view == "y" else 0
        return cls(
            positions=joint_positions - view_start,
            weights=weights.T,
            mean=sigma.mean[joint_positions],
            spread=np.sqrt(source.diagonal()[joint_positions]),
            confound_weights=-sigma.slopes[:, joint_positions] @ weights.T,
            confound_mean=sigma.mean[source.n_x + source.n_y :],
        )


@dataclass(frozen=True)
class FittedModel:
    """A fit, free of the estimator that made it. Views are numbered 0 for X and 1 for Y."""

    data_info: DataInfo
    variates: tuple[Variates, Variates]
    correlations: Floats  # (components,)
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
    links: Links | None = None
    training_ids: IdSketch | None = None  # also None for samples without ids

    @classmethod
    def of(
        cls,
        found: FoundComponents,
        sigma: AdjustedCovariance,
        data_info: DataInfo,
        path_attributes: dict[str, Any],
        cross_validation: CrossValidationResult | None = None,
    ) -> Self:
        components = found.components
        return cls(
            data_info=data_info,
            variates=(Variates.of(components, "x", sigma), Variates.of(components, "y", sigma)),
            correlations=np.concatenate([component.correlation for component in components]),
            objectives=np.concatenate([component.objective for component in components]),
            path=found.path,
            path_attributes=path_attributes,
            notes=found.notes,
            cross_validation=cross_validation,
        )

    def require_patterns(self) -> Patterns:
        if self.patterns is None:
            raise InputError(NEEDS_REFIT)
        return self.patterns

    def require_stand_ins(self) -> StandIns:
        if self.stand_ins is None:
            raise InputError(NEEDS_REFIT)
        return self.stand_ins

    def dense_weights(self, view: int) -> Floats:
        """Shape (features, components), with zeros for the features that were not chosen."""
        weights = np.zeros((self.data_info.labels[view].size, len(self.correlations)))
        weights[self.variates[view].positions] = self.variates[view].weights
        return weights

    def chosen(self, view: int, component: int) -> tuple[Ints, Floats]:
        """The positions and weights of the variables that a component uses."""
        weights = self.variates[view].weights[:, component]
        is_used = weights != 0
        return self.variates[view].positions[is_used], weights[is_used]

    def spreads(self, view: int, positions: Ints) -> Floats:
        """The standard deviations of some chosen variables."""
        variates = self.variates[view]
        return variates.spread[np.searchsorted(variates.positions, positions)]
