"""Cross-validation of a whole path: one path a split, scored on that split's held-out moments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from daskcca.arrays import Floats, Ints, inverse_root
from daskcca.covariances.adjusted import AdjustedCovariance, adjusted
from daskcca.covariances.build import ComputedCovariance, build_subset
from daskcca.covariances.in_memory import compute_in_memory
from daskcca.covariances.job import Job
from daskcca.covariances.sources import Pooled, SampleSource
from daskcca.data.samples import Cleaning
from daskcca.estimators.folds import Splits
from daskcca.execution.progress import Progress
from daskcca.results.cv_results import CrossValidationResult, Curves
from daskcca.search.solver import FoundComponents, Settings, find_path, refined
from daskcca.search.stages import Path
from daskcca.search.ties import first_best


class _OpenSplit(NamedTuple):
    """The training set's Σ, and a way to the test set's moments."""

    train: AdjustedCovariance
    # For some rising columns: the held-out covariance (columns, columns) and mean (columns,).
    test_moments: Callable[[Ints], tuple[Floats, Floats]]


def _moments(source: SampleSource, columns: Ints) -> tuple[Floats, Floats]:
    """The covariance and mean of some columns, with exact zeros for the constant ones."""
    block = source.block(columns)
    varies = source.diagonal()[columns] > 0
    return block * varies * varies[:, None], source.column_moments.mean[columns]


def _open_split(computed: ComputedCovariance, job: Job, splits: Splits, at: int) -> _OpenSplit:
    """Split number ``at``, from the folds' moments where those are at hand."""
    if computed.folds and not computed.missing_values.imputed:
        train = Pooled([computed.folds[fold] for fold in splits.train[at]])
        test = Pooled([computed.folds[fold] for fold in splits.test[at]])
        return _OpenSplit(
            train=adjusted(train, job.options.center), test_moments=partial(_moments, test)
        )
    # Imputed values depend on the training set, so here no moments can be shared between splits.
    samples = computed.unfilled
    sigma = build_subset(samples.take(splits.rows(splits.train[at])), job).sigma

    def test_moments(columns: Ints) -> tuple[Floats, Floats]:
        held_out = samples.take(splits.rows(splits.test[at])).select(columns)
        cleaning = Cleaning(left_out=np.zeros(len(columns), bool), fill=sigma.mean[columns])
        (source,) = compute_in_memory(replace(held_out, cleaning=cleaning), job)
        return _moments(source, np.arange(len(columns)))

    return _OpenSplit(train=sigma, test_moments=test_moments)


def _held_out_correlations(path: Path, split: _OpenSplit, center: bool) -> Floats:
    """Signed, shape (stages,). The confounds are removed with the training set's slopes."""
    slopes = split.train.slopes
    n_confounds, n_features = slopes.shape
    columns = np.concatenate([path.x_index, path.y_index, n_features + np.arange(n_confounds)])
    order = np.argsort(columns)
    matrix, mean = split.test_moments(columns[order])
    if not center:
        matrix = matrix + np.outer(mean, mean)
    a, b = path.x_weights, path.y_weights
    u = np.hstack([a, np.zeros_like(b), -a @ slopes[:, path.x_index].T])[:, order]
    v = np.hstack([np.zeros_like(a), b, -b @ slopes[:, path.y_index].T])[:, order]
    u_variance, v_variance = (u @ matrix * u).sum(axis=1), (v @ matrix * v).sum(axis=1)
    scale = inverse_root(u_variance) * inverse_root(v_variance)
    return np.clip((u @ matrix * v).sum(axis=1) * scale, -1, 1)


@dataclass(frozen=True)
class Tuning:
    """Chooses a ridge and a stage of the path, and refits there, refined or not."""

    settings: Settings
    ridges: list[tuple[float, float]]
    rule: str
    splits: Splits

    def with_ridge(self, at: int) -> Settings:
        """The settings for one value of the grid."""
        return replace(self.settings, model=replace(self.settings.model, ridge=self.ridges[at]))

    def run(
        self, computed: ComputedCovariance, job: Job
    ) -> tuple[FoundComponents, CrossValidationResult]:
        """The refit and the choice. ``splits`` must be of the samples that ``computed`` kept."""
        curves = self._curves(computed, job)
        ridge_index, stage = self._choose(curves)
        if self.settings.refine:
            score = self._refined_score(computed, job, ridge_index, stage)
        else:
            score = float(curves.mean[ridge_index, stage])
        found = self._fit(computed.sigma, ridge_index, stage)
        (component,) = found.components
        return found, CrossValidationResult(
            curves=curves,
            ridges=self.ridges,
            ridge_index=ridge_index,
            stage=stage,
            score=score,
            sizes=(int(component.k_x[0]), int(component.k_y[0])),
        )

    def _curves(self, computed: ComputedCovariance, job: Job) -> Curves:
        source, n_splits = computed.sigma.source, len(self.splits.test)
        most_stages = sum(self.settings.sizes(source.n_x, source.n_y)) - 1
        curves = np.full((len(Curves._fields), len(self.ridges), n_splits, most_stages), np.nan)
        longest = 0
        # Where the splits run tasks of their own, those show the progress.
        runs_tasks = computed.strategy != "in-memory" or computed.missing_values.imputed
        is_shown = job.executor.shows_progress and not runs_tasks
        with Progress("Cross-validating", n_splits * len(self.ridges), is_shown) as progress:
            for at in range(n_splits):
                split = _open_split(computed, job, self.splits, at)
                for ridge_index in range(len(self.ridges)):
                    settings = self.with_ridge(ridge_index)
                    path = find_path(settings.problem(split.train.source), settings)
                    test = _held_out_correlations(path, split, job.options.center)
                    curves[:, ridge_index, at, : len(test)] = Curves(
                        test_correlation=test,
                        train_correlation=path.correlation,
                        k_x=path.k_x.astype(float),
                        k_y=path.k_y.astype(float),
                    )
                    longest = max(longest, len(test))
                    progress.advance()
        return Curves(*curves[..., :longest])

    def _choose(self, curves: Curves) -> tuple[int, int]:
        """The ridge's place in the grid, and the stage."""
        by_stage = np.nan_to_num(curves.mean, nan=-np.inf).T  # so that ties go to the sparsest
        stage, ridge_index = divmod(first_best(by_stage.ravel()), len(self.ridges))
        if self.rule == "one-se":
            good_enough = by_stage[stage, ridge_index] - curves.standard_error[ridge_index, stage]
            stage = int((by_stage >= good_enough).any(axis=1).argmax())
            ridge_index = first_best(by_stage[stage])
        return ridge_index, stage

    def _refined_score(
        self, computed: ComputedCovariance, job: Job, ridge_index: int, stage: int
    ) -> float:
        scores = []
        for at in range(len(self.splits.test)):
            split = _open_split(computed, job, self.splits, at)
            (component,) = self._fit(split.train, ridge_index, stage).components
            scores.append(_held_out_correlations(component, split, job.options.center)[0])
        return float(np.mean(scores))

    def _fit(self, sigma: AdjustedCovariance, ridge_index: int, stage: int) -> FoundComponents:
        """The whole path, and the component at ``stage`` or at its end if that comes first."""
        settings = self.with_ridge(ridge_index)
        problem = settings.problem(sigma.source)
        strengths = settings.strengths(problem)
        path = find_path(problem, settings, strengths)
        component = path.stage(min(stage, len(path.objective) - 1))
        if settings.refine:
            component = refined(problem, component, strengths, settings)
        return FoundComponents(path=path, components=[component], notes=[])
