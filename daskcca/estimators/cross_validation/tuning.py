"""Cross-validation of whole paths: one for each split and component, scored at every stage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats
from daskcca.covariances.build import ComputedCovariance
from daskcca.covariances.job import Job
from daskcca.estimators.cross_validation.held_out import HeldOut, MeanScores, held_out, mean_scores
from daskcca.estimators.cross_validation.splits import Splits
from daskcca.estimators.cross_validation.training_sets import OpenSplit, TrainingSets
from daskcca.execution.progress import Progress
from daskcca.results.cv_results import Choice, CrossValidationResult, Curves
from daskcca.results.ridges import settle_ridge
from daskcca.search.connections import mean_correlation, view_correlations
from daskcca.search.settings import Settings
from daskcca.search.solver import ComponentSearch, FoundComponents, missing_components
from daskcca.search.stages import Path
from daskcca.search.ties import first_best


@dataclass(frozen=True)
class Tuning:
    """Chooses a ridge, and a stage of each component's path in turn; and refits there."""

    settings: Settings
    ridges: list[tuple[float, ...]]
    rule: str
    splits: Splits

    def with_ridge(self, at: int) -> Settings:
        """The settings for one value of the grid."""
        return replace(self.settings, model=replace(self.settings.model, ridge=self.ridges[at]))

    def run(
        self, computed: ComputedCovariance, job: Job
    ) -> tuple[FoundComponents, Settings, CrossValidationResult]:
        """The refit, its settings and the choice.

        ``splits`` must be of the samples that ``computed`` kept.
        """
        # Where the splits run tasks of their own, those show the progress.
        sets = TrainingSets.of(computed, job, self.splits)
        runs_tasks = computed.strategy != "in-memory" and sets.job is job
        trials = _Trials(self, sets, is_shown=job.executor.shows_progress and not runs_tasks)
        connections = self.settings.connections
        candidates: Sequence[int] = range(len(self.ridges))
        choices: list[Choice] = []
        components: list[Path] = []
        paths: list[Path] = []
        while len(components) < self.settings.n_components:
            tried = trials.try_paths(candidates)
            ridge_index, stage = self._choose(tried)
            candidates = [ridge_index]
            if not components:
                refit = self.with_ridge(ridge_index)
                refit = settle_ridge(refit, computed.sigma, sets.samples, sets.job)
            search = ComponentSearch(computed.sigma.source, refit, components)
            if search.is_spent:
                break
            component = search.component(stage)
            by_pair = trials.settle(tried, ridge_index, stage)
            choice = Choice(
                curves=tried.curves,
                mean=tried.mean,
                standard_error=tried.standard_error,
                stage=stage,
                score=float(mean_correlation(by_pair, connections)),
                sizes=component.sizes(),
                view_scores=view_correlations(by_pair, connections) if refit.names else None,
            )
            choices.append(choice)
            components.append(component)
            paths.append(search.path)
        notes = missing_components(len(components), self.settings)
        found = FoundComponents(path=paths[0], components=components, notes=notes)
        result = CrossValidationResult(
            choices=choices,
            ridges=[refit.model.ridge] if refit.model.is_auto else self.ridges,
            ridge_index=ridge_index,
            is_pooled=trials.is_pooled,
            has_components=self.settings.n_components > 1,
            names=self.settings.names,
        )
        return found, refit, result

    def _choose(self, tried: "_Tried") -> tuple[int, int]:
        """The ridge's place in the grid, and the stage."""
        by_stage = np.nan_to_num(tried.mean, nan=-np.inf).T  # so that ties go to the sparsest
        stage, ridge_index = divmod(first_best(by_stage.ravel()), len(self.ridges))
        if self.rule == "one-se":
            good_enough = by_stage[stage, ridge_index] - tried.standard_error[ridge_index, stage]
            stage = int((by_stage >= good_enough).any(axis=1).argmax())
            ridge_index = first_best(by_stage[stage])
        return ridge_index, stage


class _Tried(NamedTuple):
    """One component's paths over the ridges and splits. NaN for a ridge that was not tried."""

    curves: Curves
    mean: Floats  # (ridges, stages)
    standard_error: Floats
    by_pair: dict[int, Floats]  # by ridge, each (stages, views, views)
    paths: dict[tuple[int, int], Path]  # by ridge and split; kept only if later components need it


@dataclass
class _Trials:
    """The fits on the training sets. Each has earlier components of its own, so nothing leaks."""

    tuning: Tuning
    sets: TrainingSets
    is_shown: bool
    is_pooled: bool = False
    earlier: dict[int, list[Path]] = field(default_factory=dict)  # by split
    settled: dict[int, Settings] = field(default_factory=dict)  # by split, for an automatic ridge

    def try_paths(self, ridge_indices: Sequence[int]) -> _Tried:
        """The next component's path in every training set."""
        settings = self.tuning.settings
        keeps_paths = settings.n_components > 1 and not settings.refine
        tests: dict[int, list[HeldOut]] = {ridge_index: [] for ridge_index in ridge_indices}
        training, paths = {}, {}
        for at, split in self._open_splits():
            for ridge_index in ridge_indices:
                path = self._search(at, split, ridge_index).path
                tests[ridge_index].append(self._test(at, split, path))
                training[ridge_index, at] = path.correlation, *path.k
                if keeps_paths:
                    paths[ridge_index, at] = path
        self.is_pooled = not all(test.has_correlation for test in tests[ridge_indices[0]])

        longest = max(len(correlation) for correlation, *_ in training.values())
        shape = len(self.tuning.ridges), len(self.tuning.splits.each), longest
        curves = np.full((2 + len(settings.k), *shape), np.nan)  # as `Curves.stacked` has them
        for (ridge_index, at), values in training.items():
            curves[1:, ridge_index, at, : len(values[0])] = values
        mean, error = np.full((2, len(self.tuning.ridges), longest), np.nan)
        by_pair = {}
        for ridge_index, own in tests.items():
            scores = self._mean_scores(own)
            stages = slice(len(scores.mean))
            curves[0, ridge_index, :, stages] = scores.by_split
            mean[ridge_index, stages] = scores.mean
            error[ridge_index, stages] = scores.standard_error
            by_pair[ridge_index] = scores.by_pair
        return _Tried(
            curves=Curves.of_stacked(curves),
            mean=mean,
            standard_error=error,
            by_pair=by_pair,
            paths=paths,
        )

    def settle(self, tried: _Tried, ridge_index: int, stage: int) -> Floats:
        """Make this stage each training set's next component.

        Gives its held-out correlations, shape (views, views).
        """
        if not self.tuning.settings.refine:
            for (own_ridge, at), path in tried.paths.items():
                if own_ridge == ridge_index:
                    self.earlier.setdefault(at, []).append(path.stage(stage))
            return tried.by_pair[ridge_index][stage]
        tests = []
        for at, split in self._open_splits():
            component = self._search(at, split, ridge_index).component(stage)
            tests.append(self._test(at, split, component))
            self.earlier.setdefault(at, []).append(component)
        return self._mean_scores(tests).by_pair[0]

    def _mean_scores(self, tests: list[HeldOut]) -> MeanScores:
        connections, splits = self.tuning.settings.connections, self.tuning.splits
        return mean_scores(tests, connections, self.is_pooled, splits.independent_tests)

    def _open_splits(self) -> Iterator[tuple[int, OpenSplit]]:
        with Progress("Cross-validating", len(self.tuning.splits.each), self.is_shown) as progress:
            for at, split in enumerate(self.sets):
                yield at, split
                progress.advance()

    def _search(self, at: int, split: OpenSplit, ridge_index: int) -> ComponentSearch:
        settings = self.tuning.with_ridge(ridge_index)
        if settings.model.is_auto:
            if at not in self.settled:
                samples = split.train_samples()
                self.settled[at] = settle_ridge(settings, split.train, samples, self.sets.job)
            settings = self.settled[at]
        return ComponentSearch(split.train.source, settings, self.earlier.get(at, []))

    def _test(self, at: int, split: OpenSplit, path: Path) -> HeldOut:
        return held_out(path, self.earlier.get(at, []), split, self.sets.job.options.center)
