"""Cross-validation of a whole path: one path a fold, scored on that fold's held-out moments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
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
from daskcca.search.refine import refine
from daskcca.search.solver import FoundComponents, Settings, find_path
from daskcca.search.stages import Path
from daskcca.search.ties import first_best


class _Split(NamedTuple):
    train: AdjustedCovariance
    # For some rising columns: the held-out covariance and mean.
    test: Callable[[Ints], tuple[Floats, Floats]]


def _moments(source: SampleSource, columns: Ints) -> tuple[Floats, Floats]:
    block = source.block(columns)
    varies = source.diagonal()[columns] > 0
    return block * varies * varies[:, None], source.summary.mean[columns]


def _open_split(computed: ComputedCovariance, job: Job, splits: Splits, at: int) -> _Split:
    if computed.folds and not computed.gaps.imputed:
        train, test = (
            Pooled([computed.folds[f] for f in s[at]]) for s in (splits.train, splits.test)
        )
        return _Split(adjusted(train, job.options.center), lambda columns: _moments(test, columns))
    # Imputed values depend on the training set, so here no moments can be shared between splits.
    samples = computed.unfilled
    sigma = build_subset(samples.take(splits.rows(splits.train[at])), job).sigma

    def held_out(columns: Ints) -> tuple[Floats, Floats]:
        chosen = samples.take(splits.rows(splits.test[at])).select(columns)
        filled = replace(
            chosen, cleaning=Cleaning(np.zeros(len(columns), bool), sigma.mean[columns])
        )
        return _moments(compute_in_memory(filled, job)[0], np.arange(len(columns)))

    return _Split(sigma, held_out)


def _held_out_correlations(path: Path, split: _Split, center: bool) -> Floats:
    """Signed. The confounds are removed with the training set's slopes."""
    slopes = split.train.slopes
    confounds = np.arange(slopes.shape[1], sum(slopes.shape))
    columns = np.concatenate([path.x_index, path.y_index, confounds])
    order = np.argsort(columns)
    matrix, mean = split.test(columns[order])
    if not center:
        matrix = matrix + np.outer(mean, mean)
    a, b = path.x_weights, path.y_weights
    u = np.hstack([a, np.zeros_like(b), -a @ slopes[:, path.x_index].T])[:, order]
    v = np.hstack([np.zeros_like(a), b, -b @ slopes[:, path.y_index].T])[:, order]
    scale = inverse_root((u @ matrix * u).sum(axis=1)) * inverse_root((v @ matrix * v).sum(axis=1))
    return np.clip((u @ matrix * v).sum(axis=1) * scale, -1, 1)


class Curves(NamedTuple):
    """Each has shape (ridges, splits, stages), and is NaN past the end of a path."""

    test_correlation: Floats
    train_correlation: Floats
    k_x: Floats
    k_y: Floats

    @property
    def mean(self) -> Floats:
        return self.test_correlation.mean(axis=1)

    @property
    def standard_error(self) -> Floats:
        splits = self.test_correlation.shape[1]
        return self.test_correlation.std(axis=1) / np.sqrt(max(splits - 1, 1))


class Tuned(NamedTuple):
    curves: Curves
    ridge: int  # its place in the grid
    stage: int
    score: float
    fit: FoundComponents


@dataclass(frozen=True)
class Tuning:
    """The procedure that is scored and then refitted: the path's first stages, refined or not."""

    settings: Settings
    ridges: list[tuple[float, float]]
    rule: str

    def with_ridge(self, at: int) -> Settings:
        return replace(self.settings, model=replace(self.settings.model, ridge=self.ridges[at]))

    def run(self, computed: ComputedCovariance, job: Job, splits: Splits) -> Tuned:
        """``splits`` is on the samples that ``built`` kept."""
        curves, center = self._curves(computed, job, splits), job.options.center
        ridge, stage = self._choose(curves)
        score = float(curves.mean[ridge, stage])
        if self.settings.refine:
            scores = []
            for at in range(len(splits.test)):
                split = _open_split(computed, job, splits, at)
                refined = self._fit(split.train, ridge, stage).components[0]
                scores.append(_held_out_correlations(refined, split, center)[0])
            score = float(np.mean(scores))
        return Tuned(curves, ridge, stage, score, self._fit(computed.sigma, ridge, stage))

    def _curves(self, computed: ComputedCovariance, job: Job, splits: Splits) -> Curves:
        source, n_splits = computed.sigma.source, len(splits.test)
        most = sum(self.settings.sizes(source.n_x, source.n_y)) - 1
        curves, longest = np.full((4, len(self.ridges), n_splits, most), np.nan), 0
        # Where the splits run tasks of their own, those show the progress.
        is_shown = (
            job.executor.shows_progress
            and computed.strategy == "in-memory"
            and not computed.gaps.imputed
        )
        with Progress("Cross-validating", n_splits * len(self.ridges), is_shown) as progress:
            for at in range(n_splits):
                split = _open_split(computed, job, splits, at)
                for ridge, settings in enumerate(map(self.with_ridge, range(len(self.ridges)))):
                    path = find_path(settings.problem(split.train.source), settings)
                    test = _held_out_correlations(path, split, job.options.center)
                    curves[:, ridge, at, : len(test)] = test, path.correlation, path.k_x, path.k_y
                    longest = max(longest, len(test))
                    progress.advance()
        return Curves(*curves[..., :longest])

    def _choose(self, curves: Curves) -> tuple[int, int]:
        by_stage = np.nan_to_num(curves.mean, nan=-np.inf).T  # so that ties go to the sparsest
        stage, ridge = divmod(first_best(by_stage.ravel()), len(self.ridges))
        if self.rule == "one-se":
            is_close = by_stage >= by_stage[stage, ridge] - curves.standard_error[ridge, stage]
            stage = int(is_close.any(axis=1).argmax())
            ridge = first_best(by_stage[stage])
        return ridge, stage

    def _fit(self, sigma: AdjustedCovariance, ridge: int, stage: int) -> FoundComponents:
        settings = self.with_ridge(ridge)
        problem = settings.problem(sigma.source)
        strengths = problem.strengths(problem.pair_scale)
        path = find_path(problem, settings, strengths)
        component = path.stage(min(stage, len(path.objective) - 1))
        if settings.refine:
            component = refine(problem, component, strengths, settings.n_starts)
        return FoundComponents(path, [component], [])
