"""What an estimator does in a fit, free of the estimator itself.

A fit runs the procedure once. Permutation tests and stability send it to the workers, and run it
on many versions of the samples.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from daskcca.arrays import Floats, Index
from daskcca.covariances.build import ComputedCovariance
from daskcca.covariances.job import CovarianceOptions, Job
from daskcca.estimators.cross_validation.tuning import Tuning
from daskcca.results.agreement import Agreement
from daskcca.results.cv_results import CrossValidationResult
from daskcca.results.ridges import settle_ridge
from daskcca.search.progress import no_bar
from daskcca.search.settings import Settings
from daskcca.search.solver import FoundComponents, find_components


class Outcome(NamedTuple):
    """What one run of a procedure found, and the settings that it ended with."""

    found: FoundComponents
    settings: Settings
    cross_validation: CrossValidationResult | None = None

    @property
    def agreement(self) -> Agreement:
        return Agreement.of(self.found.components, self.settings.connections)

    @property
    def statistics(self) -> Floats:
        """What a test compares: each component's objective, or its held-out score if tuned."""
        if self.cross_validation is not None:
            return self.cross_validation.scores
        return np.concatenate([component.objective for component in self.found.components])


@dataclass(frozen=True)
class Procedure:
    """A model's whole selection of variables, checked against one data set."""

    options: CovarianceOptions
    settings: Settings
    tuning: Tuning | None = None  # None unless the size is cross-validated

    @property
    def folds(self) -> np.ndarray | None:
        """Each sample's fold, if the moments of folds must be kept apart."""
        return None if self.tuning is None else self.tuning.splits.fold_of

    def take(self, rows: Index) -> Self:
        """The same procedure for some of the samples."""
        if self.tuning is None:
            return self
        return replace(self, tuning=replace(self.tuning, splits=self.tuning.splits.take(rows)))

    def first_component(self) -> Self:
        """The same, but it stops after one component."""
        return self._with_settings(replace(self.settings, n_components=1))

    def _with_settings(self, settings: Settings) -> Self:
        tuning = self.tuning and replace(self.tuning, settings=settings)
        return replace(self, settings=settings, tuning=tuning)

    def quiet(self) -> Self:
        """The same without progress bars, for one fit among many."""
        return self._with_settings(replace(self.settings, open_bar=no_bar))

    def run(self, computed: ComputedCovariance, job: Job) -> Outcome:
        """Search the Σ of the samples that this procedure is for."""
        if self.tuning is not None:
            return Outcome(*self.tuning.run(computed, job))
        settings = settle_ridge(self.settings, computed.sigma, computed.unfilled, job)
        return Outcome(found=find_components(computed.sigma.source, settings), settings=settings)
